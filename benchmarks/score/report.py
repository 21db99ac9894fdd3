"""The cross-validated figures as Markdown tables, and the plot of delay against false alarms."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.score import cases
from benchmarks.score.outcomes import Outcome, alarms_a_day, steady_delays_s
from benchmarks.score.subjects import DATABASES
from stream.rules.settings import Settings

SIZES_UV = (10, 20, 50)
SOON_S = 60
HEADLINE = ("Alarms a day", "Found at 10 / 20 / 50 µV, %", "Median delay at 20 / 50 µV, s")

Outcomes = Sequence[Outcome]


def print_table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print()
    for row in (head, ["---"] * len(head), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def headline(outcomes: Outcomes) -> list[str]:
    delays_s = [steady_delays_s(outcomes, size_uv) for size_uv in SIZES_UV]
    found = " / ".join(f"{100 * np.isfinite(own).mean():.0f}" if len(own) else "–" for own in delays_s)
    medians = " / ".join(f"{np.median(own):.0f}" if len(own) else "–" for own in delays_s[1:])
    return [f"{alarms_a_day(outcomes):.2f}", found, medians]


def print_databases(outcomes: Outcomes, textbook: Outcomes) -> None:
    rows = []
    for database in DATABASES:
        own, theirs = ([o for o in each if o.label.database == database] for each in (outcomes, textbook))
        if plain := [o for o in own if o.label.kind == cases.AS_IT_IS]:
            at_50 = [
                o.delay_s <= SOON_S for o in own if (o.label.kind, o.label.size_uv) == (cases.STEADY, 50)
            ]
            hours, subjects = f"{24 * sum(o.days for o in plain):.0f}", len({o.label.subject for o in plain})
            counts = [
                sum(len(o.raised_t) for o in each if o.label.kind == cases.AS_IT_IS) for each in (own, theirs)
            ]
            rows.append(
                [database, subjects, hours, *counts, f"{100 * np.mean(at_50):.0f}", *headline(own)[1:]]
            )
    head = ["Database", "Subjects", "Hours", "Alarms", "Textbook's", f"50 µV within {SOON_S} s, %"]
    print_table([*head, *HEADLINE[1:]], rows)
    alarms = (
        f"{o.label.name} at {t:.0f} s" for o in outcomes if o.label.kind == cases.AS_IT_IS for t in o.raised_t
    )
    print("\nWith nothing added:", ", ".join(alarms) or "none")


def print_kinds(outcomes: Outcomes) -> None:
    found, fooled = defaultdict(list), defaultdict(list)
    for outcome in outcomes:
        if outcome.label.size_uv >= 50:
            found[outcome.label.kind].append(outcome.delay_s)
        elif not outcome.label.size_uv and outcome.label.kind not in cases.UNALTERED:
            fooled[outcome.label.kind].append(bool(outcome.raised_t))
    print_table(
        ["Alternans of 50 µV or more", "Cases", f"Found within {SOON_S} s, %", "Median delay, s"],
        (
            [kind, len(s), f"{100 * np.less_equal(s, SOON_S).mean():.0f}", f"{np.median(s):.0f}"]
            for kind, s in found.items()
        ),
    )
    print_table(
        ["Look-alike", "Cases", "With an alarm, %"],
        ([kind, len(own), f"{100 * np.mean(own):.0f}"] for kind, own in fooled.items()),
    )


def plot(by_evidence_s: dict[float, Outcomes], textbook: Outcomes, path: Path) -> None:
    figure = Figure(figsize=(7.5, 4), layout="constrained")
    axes, default_s = figure.subplots(), Settings().twa_evidence_s
    for size_uv, colour in zip(SIZES_UV, ("tab:green", "tab:blue", "tab:red"), strict=True):
        points = {
            name: (alarms_a_day(outcomes), np.median(steady_delays_s(outcomes, size_uv)))
            for name, outcomes in {**by_evidence_s, "textbook": textbook}.items()
        }
        axes.plot(
            *np.transpose([points[s] for s in by_evidence_s]), ".-", color=colour, label=f"{size_uv} µV"
        )
        axes.plot(*points[default_s], "o", color=colour, markersize=10, fillstyle="none")
        axes.plot(*points["textbook"], "x", color=colour, markersize=9)
    for evidence_s in by_evidence_s:
        axes.annotate(
            f"{evidence_s:g}", points[evidence_s], (0, -16), textcoords="offset points", ha="center"
        )
    axes.plot([], [], "ko", markersize=10, fillstyle="none", label="default")
    axes.plot([], [], "kx", markersize=9, label="textbook rule")
    axes.set_xscale("symlog", linthresh=1)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(
        xlabel="Alarms a day with nothing added",
        ylabel="Median time to alarm, s",
        xlim=(0, None),
        ylim=(-5, None),
    )
    axes.set_title("Cross-validated by subject. The numbers are values of twa_evidence_s.", fontsize=10)
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(path, dpi=100)
