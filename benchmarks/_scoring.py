"""Scores the monitor on annotated recordings: its beats, its alarms, its verdicts and its QT."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb
from wfdb.io.annotation import ann_label_table, is_qrs
from wfdb.processing import compare_annotations

from dsp.decision import reasons
from replay.readers import ReadOptions, open_recording
from stream.protocol.messages import Message
from stream.rules.monitor import Monitor

QRS_SYMBOLS = {row.symbol for row in ann_label_table.itertuples() if is_qrs[row.label_store]} - {"!"}
FIBRILLATION = reasons.TEXTS[reasons.FIBRILLATION]
LEARNING_S, MATCH_S = 300, 0.15  # as in ANSI/AAMI EC57
ONSET_S, EPISODE_S, AFTER_S = 300, 300, 200


class Holter(NamedTuple):
    name: str
    fs_hz: float
    leads: list[str]
    signal_uv: np.ndarray
    marks_s: np.ndarray  # the database's annotations; empty if it has none
    symbols: np.ndarray

    @property
    def hours(self) -> float:
        return len(self.signal_uv) / self.fs_hz / 3600

    def beats(self, start_s: float, stop_s: float) -> tuple[np.ndarray, np.ndarray]:
        chosen = (
            np.isin(self.symbols, list(QRS_SYMBOLS)) & (self.marks_s >= start_s) & (self.marks_s < stop_s)
        )
        return self.marks_s[chosen], self.symbols[chosen]


def load(header: Path, leads: tuple[str, ...] | None = None) -> Holter:
    recording = open_recording(header, ReadOptions(leads=leads))
    signal_uv = np.concatenate([block for block in recording.blocks() if isinstance(block, np.ndarray)])
    marks_s, symbols = np.empty(0), np.empty(0, str)
    if header.with_suffix(".atr").exists():
        notes = wfdb.rdann(str(header.with_suffix("")), "atr")
        marks_s, symbols = notes.sample / (notes.fs or recording.fs_hz), np.array(notes.symbol)
    return Holter(recording.name, recording.fs_hz, recording.leads, signal_uv, marks_s, symbols)


def run(holter: Holter) -> list[Message]:
    return Monitor(holter.fs_hz, holter.leads).push(holter.signal_uv)


def twa_times_s(messages: Iterable[Message], state: str = "raised") -> list[float]:
    return [m["t"] for m in messages if m.get("condition") == "twa" and m["state"] == state]


def count_beats(holter: Holter, messages: list[Message]) -> Counter[str]:
    """True, false and missed beats after the learning period, outside ventricular flutter."""
    stop_s = holter.hours * 3600 - 2
    found_s = np.array(
        [m["r_t"] for m in messages if m["kind"] == "beat" and LEARNING_S <= m["r_t"] < stop_s]
    )
    for start_s, end_s in zip(*(holter.marks_s[holter.symbols == mark] for mark in "[]"), strict=False):
        found_s = found_s[(found_s < start_s) | (found_s > end_s)]
    true_ms, found_ms = (
        np.sort(1000 * s).astype(int) for s in (holter.beats(LEARNING_S, stop_s)[0], found_s)
    )
    if not len(true_ms) or not len(found_ms):
        return Counter(missed=len(true_ms), false=len(found_ms) if len(holter.marks_s) else 0)
    match = compare_annotations(true_ms, found_ms, int(1000 * MATCH_S))
    return Counter(true=match.tp, false=match.fp, missed=match.fn)


def delay_s(messages: list[Message], onset_s: float = ONSET_S, high: bool = False) -> float:
    """From an episode's onset to its alarm, or to high priority; infinite if there was none."""
    delays_s = (time_s - onset_s for time_s in twa_times_s(messages, "escalated" if high else "raised"))
    return min((delay for delay in delays_s if 0 < delay < EPISODE_S + 30), default=math.inf)


def measures(messages: Iterable[Message], start_s: float = 0, stop_s: float = math.inf) -> list[Message]:
    return [m for m in messages if m["kind"] == "measure" and start_s <= m["t"] < stop_s]


def judged_s(messages: list[Message]) -> float:
    """The time with a verdict."""
    pairs = pairwise(measures(messages))
    return sum(min(b["t"] - a["t"], 3) for a, b in pairs if a["state"] in ("present", "absent"))


def fibrillation_times_s(messages: list[Message]) -> list[float]:
    return [m["t"] for m in messages if m.get("condition") == "no_beats" and FIBRILLATION in m["text"]]


def fibrillation_delays_s(header: Path, messages: list[Message]) -> list[float]:
    """For each labelled fibrillation or flutter of 15 s or more: the time until it is named, or infinite."""
    if not header.with_suffix(".atr").exists():
        return []
    notes = wfdb.rdann(str(header.with_suffix("")), "atr")
    labels = zip(notes.sample / notes.fs, notes.aux_note, strict=True)
    rhythms = [(time_s, note) for time_s, note in labels if note.startswith("(")]
    named_s = np.array([m["t"] for m in measures(messages) if m["reason"] == FIBRILLATION])
    return [
        min(named_s[(named_s > start_s) & (named_s < end_s)], default=math.inf) - start_s
        for (start_s, rhythm), (end_s, _) in pairwise([*rhythms, (messages[-1]["t"], "")])
        if rhythm.startswith("(VF") and end_s - start_s >= 15
    ]


def marked_qts_ms(header: Path) -> list[tuple[float, float]]:
    """From the QT database's `.q1c`: the time of each marked beat, and its QT."""
    notes = wfdb.rdann(str(header.with_suffix("")), "q1c")
    times_s = notes.sample / (notes.fs or 250)
    beats = re.finditer(r"\(N\)?\(?t+\)", "".join(notes.symbol))
    return [(times_s[b.start()], 1000 * (times_s[b.end() - 1] - times_s[b.start()])) for b in beats]
