"""The cohort report's plots."""

import warnings

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from replay.cohort.members import Cohort, bin_name
from replay.cohort.statistics import Statistics, kaplan_meier, roc
from replay.report.plots import BLUE, GREY, INK, ORANGE

OUTCOMES = (("No event", False, BLUE), ("Event", True, ORANGE))


def _label(name: str, cohort: Cohort) -> str:
    return f"{name} ({cohort.shown_unit})" if cohort.unit else name


def _box(axes: Axes, values: np.ndarray, position: float, width: float, colour: str) -> None:
    if not len(values):
        return
    line = {"color": colour}
    axes.boxplot(
        values,
        positions=[position],
        widths=width,
        patch_artist=True,
        showmeans=True,
        manage_ticks=False,
        boxprops={"facecolor": (colour, 0.2), "edgecolor": colour},
        whiskerprops=line,
        capprops=line,
        medianprops={**line, "linewidth": 2},
        meanprops={"marker": "D", "markersize": 4, "markerfacecolor": "white", "markeredgecolor": INK},
        flierprops={"markersize": 3.5, "markeredgecolor": colour},
    )


def by_outcome(figure: Figure, cohort: Cohort, result: Statistics) -> None:
    axes = figure.subplots()
    labels = []
    for position, (name, event, colour) in enumerate(OUTCOMES):
        values = cohort.values[cohort.events == event]
        _box(axes, values, position, 0.45, colour)
        labels.append(f"{name}\nn = {len(values)}")
    if result.cutoff is not None:
        axes.axhline(result.cutoff, color=INK, linestyle="--", linewidth=0.9, label="Cut-off")
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    axes.set_xticks([0, 1], labels)
    axes.set(xlim=(-0.6, 1.6), ylabel=_label(cohort.index_name, cohort))
    axes.grid(False, axis="x")


def by_heart_rate(figure: Figure, cohort: Cohort) -> None:
    axes = figure.subplots()
    edges = cohort.bins
    labels = []
    for position, edge in enumerate(edges):
        values, events = cohort.in_bin(edge)
        for _, event, colour in OUTCOMES:
            _box(axes, values[events == event], position + (0.18 if event else -0.18), 0.3, colour)
        labels.append(f"{bin_name(edge)}\n{(~events).sum()} | {events.sum()}")
        if edge == cohort.hr_bin:
            axes.axvspan(position - 0.5, position + 0.5, color=GREY, alpha=0.15, linewidth=0)
    axes.set_xticks(range(len(edges)), labels)
    axes.set(xlim=(-0.6, len(edges) - 0.4), ylabel=_label(cohort.method, cohort))
    axes.set_xlabel("Heart rate (bpm), and records without | with an event")
    axes.grid(False, axis="x")
    patches = [Patch(facecolor=(colour, 0.2), edgecolor=colour, label=name) for name, _, colour in OUTCOMES]
    axes.legend(handles=patches, ncols=2, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)


def roc_curve(figure: Figure, cohort: Cohort, result: Statistics) -> None:
    axes = figure.subplots()
    curve = roc(cohort.values, cohort.events)
    axes.plot([0, 1], [0, 1], color=GREY, linestyle=":", label="Chance")
    axes.plot(1 - curve.specificity, curve.sensitivity, color=BLUE, label=f"Area {result.auc:.3f}")
    if result.specificity is not None and result.sensitivity is not None:
        label = f"Cut-off {cohort.amount(result.cutoff)}"
        axes.plot(1 - result.specificity, result.sensitivity, "o", color=ORANGE, label=label)
    axes.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), xlabel="1 − specificity", ylabel="Sensitivity", aspect=1)
    axes.legend(loc="lower right")


def survival(figure: Figure, cohort: Cohort, result: Statistics) -> None:
    curves, table = figure.subplots(2, sharex=True, height_ratios=(6, 1))
    end = float(cohort.times.max()) or 1.0
    ticks = np.array(
        [tick for tick in MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(0, end) if tick <= end]
    )
    groups = cohort.groups(result.cutoff)
    for row, ((name, members), colour) in enumerate(zip(groups.items(), (BLUE, ORANGE), strict=False)):
        times = cohort.times[members]
        if len(times):
            _survival_curve(curves, times, cohort.events[members], name, colour)
        for tick in ticks:
            table.text(tick, row, str((times >= tick).sum()), ha="center", va="center", color=colour)
    curves.set(xlim=(-0.03 * end, 1.02 * end), ylim=(0, 1.03), xticks=ticks, ylabel="Free of the event")
    curves.set_xlabel(f"Follow-up ({cohort.time_unit or 'in the unit of the outcomes file'})")
    curves.yaxis.set_major_formatter(PercentFormatter(1))
    curves.tick_params(labelbottom=True)
    curves.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    table.set_yticks(range(len(groups)), list(groups))
    table.set(ylim=(len(groups) - 0.5, -0.5), title="Number at risk", frame_on=False)
    table.tick_params(length=0, labelbottom=False)
    table.grid(False)


def _survival_curve(axes: Axes, times: np.ndarray, events: np.ndarray, name: str, colour: str) -> None:
    curve = kaplan_meier(times, events)
    steps = np.append(0, curve.quantiles)
    axes.step(steps, np.append(1, curve.probabilities), where="post", color=colour, label=name)
    axes.plot(times[~events], curve.evaluate(times[~events]), "|", color=colour, markersize=6)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # there is no band at 0 or 100 %
        band = curve.confidence_interval(method="log-log")
    low, high = band.low.probabilities, band.high.probabilities
    axes.fill_between(curve.quantiles, low, high, step="post", color=colour, alpha=0.12, linewidth=0)
