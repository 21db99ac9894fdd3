"""One window in detail: even and odd beats, their spectrum, and the ECG itself."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, MultipleLocator

from replay.report.exhibits import STRIP_S
from replay.report.plots import BLUE, GREY, INK, ORANGE, RED
from replay.wording import clock, number
from stream.protocol.messages import Message
from stream.terminal import printable

COLUMNS = 4
_LEAST_DIFFERENCE_UV = 20  # so that noise is not blown up to look like alternans
_LEAST_POWER_UV2 = 4
_BREATHING_BAND = 0.1  # cycles per beat; slower drift may run off the spectrum's scale
_STRIP_POINTS = 5000


def draw_window(figure: Figure, detail: Message, lead: Message) -> None:
    panels = figure.subplot_mosaic([["beats", "spectrum"], ["difference", "spectrum"]], height_ratios=(2, 1))
    beats, difference = panels["beats"], panels["difference"]
    difference.sharex(beats)
    t_ms, even_uv, odd_uv = _draw_beats(beats, detail, lead)
    beats.set(title=f"Lead {printable(lead['name'])}: mean even and odd beats", ylabel="µV")
    beats.tick_params(labelbottom=False)
    beats.legend(loc="upper right")
    difference_uv = even_uv - odd_uv
    _shade_st_t(difference, detail)
    difference.axhline(0, color=GREY, lw=0.8)
    difference.plot(t_ms, difference_uv, color=RED)
    limit_uv = 1.15 * np.nanmax([_LEAST_DIFFERENCE_UV, *np.abs(difference_uv)])
    difference.set(xlabel="Time from the R peak, ms", ylabel="Even − odd, µV", ylim=(-limit_uv, limit_uv))
    _draw_spectrum(panels["spectrum"], _floats(lead["spectrum_uv2"]), detail["noise_band"])
    figure.align_ylabels([beats, difference])


def draw_leads(figure: Figure, detail: Message, leads: Sequence[Message]) -> None:
    for axes, lead in zip(_grid(figure, len(leads)), leads, strict=True):
        _draw_beats(axes, detail, lead)
        axes.set_title(printable(lead["name"]))


def draw_alarms(figure: Figure, alarms: Sequence[Message]) -> None:
    for axes, alarm in zip(_grid(figure, len(alarms)), alarms, strict=True):
        evidence = alarm["evidence"]
        _draw_beats(axes, evidence, evidence)
        axes.set_title(
            f"{clock(alarm['t'])}, {printable(evidence['lead'])}, {number(evidence['size_uv'], 0, 'µV')}"
        )


def draw_strip(
    figure: Figure, signal_uv: np.ndarray, fs_hz: float, end_t: float, names: Sequence[str], time_scale: float
) -> None:
    """On ECG paper's grid: 0.2 s by 0.5 mV. A faster heart gets faster paper."""
    step = math.ceil(len(signal_uv) / _STRIP_POINTS)
    t = (np.arange(len(signal_uv)) / fs_hz)[::step]
    panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for axes, name, lead_uv in zip(panels, names, signal_uv[::step].T, strict=True):
        lead_mv = np.ma.masked_invalid(lead_uv / 1000)
        if lead_mv.count():
            lead_mv -= np.ma.median(lead_mv)
            margin_mv = max(1.5 - lead_mv.ptp(), 0.2) / 2
            axes.set_ylim(lead_mv.min() - margin_mv, lead_mv.max() + margin_mv)
            if lead_mv.ptp() < 10:  # an artefact or a wrong unit would need thousands of lines
                axes.yaxis.set_minor_locator(MultipleLocator(0.5))
        axes.plot(t, lead_mv, color=INK, lw=0.8)
        axes.set(ylabel=f"{printable(name)}, mV", xlim=(0, STRIP_S / time_scale))
        axes.xaxis.set_major_locator(MaxNLocator(round(STRIP_S), steps=[1, 2, 5, 10]))
        axes.vlines(
            np.arange(0, STRIP_S, 0.2) / time_scale,
            0,
            1,
            transform=axes.get_xaxis_transform(),
            color="#f3d3d3",
            lw=0.6,
            zorder=0,
        )
        axes.grid(which="both", color="#f3d3d3")
    panels[-1].set_xlabel(f"Seconds from {clock(end_t - len(signal_uv) / fs_hz)}")
    figure.align_ylabels()


def _grid(figure: Figure, count: int) -> list[Axes]:
    panels = list(figure.subplots(math.ceil(count / COLUMNS), COLUMNS, squeeze=False).flat)
    for unused in panels[count:]:
        unused.remove()
    for axes in panels[:count:COLUMNS]:
        axes.set_ylabel("µV")
    for axes in panels[:count][-COLUMNS:]:
        axes.set_xlabel("ms from R")
    return panels[:count]


def _draw_beats(axes: Axes, timing: Message, beats: Message) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    even_uv, odd_uv = _floats(beats["even_uv"]), _floats(beats["odd_uv"])
    t_ms = _ms_from_r(np.arange(len(even_uv)), timing)
    _shade_st_t(axes, timing)
    axes.plot(t_ms, even_uv, color=BLUE, label="even")
    axes.plot(t_ms, odd_uv, color=ORANGE, label="odd", lw=1.0)
    return t_ms, even_uv, odd_uv


def _shade_st_t(axes: Axes, timing: Message) -> None:
    axes.axvspan(*_ms_from_r(np.array(timing["st_t"]), timing), color=BLUE, alpha=0.07, lw=0, label="ST-T")


def _draw_spectrum(axes: Axes, power_uv2: np.ndarray, noise_band: Sequence[float]) -> None:
    cycles = np.linspace(0, 0.5, len(power_uv2))
    axes.axvspan(*noise_band, color=GREY, alpha=0.25, lw=0, label="noise band")
    axes.plot(cycles[1:], power_uv2[1:], color=INK, lw=1)
    axes.plot(0.5, power_uv2[-1], "o", color=RED, clip_on=False, label="every other beat")
    top_uv2 = 1.25 * np.nanmax([_LEAST_POWER_UV2, *power_uv2[cycles >= _BREATHING_BAND]])
    axes.set(title="Beat spectrum of the ST-T", xlabel="Cycles per beat", ylabel="Power, µV²")
    axes.set(xlim=(0, 0.51), ylim=(0, top_uv2))
    axes.legend(loc="upper center", frameon=True, edgecolor="none")


def _ms_from_r(index: np.ndarray, timing: Message) -> np.ndarray:
    return (index - timing["r_index"]) * 1000 / timing["fs_hz"]


def _floats(values: Any) -> np.ndarray:
    """A detail packs its arrays as bytes; an alarm's evidence has lists."""
    return np.frombuffer(values, "<f4") if isinstance(values, bytes) else np.array(values, dtype=float)
