"""What the alarm would have done in each case, with a table that never saw its subject."""

import math
import zlib
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from benchmarks.score import cases
from benchmarks.score.cases import Label
from benchmarks.score.corpus import Trace
from benchmarks.score.fitting import best_scores, examples_of, fit, log_clues_of, loss_and_gradient
from stream.rules.accumulator import Accumulator
from stream.rules.settings import Settings

N_FOLDS = 4


class Outcome(NamedTuple):
    label: Label
    days: float
    raised_t: list[float]

    @property
    def delay_s(self) -> float:
        return min(
            (t - self.label.onset_s for t in self.raised_t if t > self.label.onset_s), default=math.inf
        )


def fold_of(trace: Trace) -> int:
    return zlib.crc32(trace.label.subject.encode()) % N_FOLDS


class CrossValidation:
    def __init__(self, traces: Sequence[Trace]) -> None:
        self._traces = traces
        self._trained_on = [examples_of([t for t in traces if fold_of(t) != n]) for n in range(N_FOLDS)]
        self._tested_on = [examples_of([t for t in traces if fold_of(t) == n]) for n in range(N_FOLDS)]
        self.tables = self._each_fold(lambda n: fit(self._trained_on[n]))

    def tables_without(self, clue: str) -> list[np.ndarray]:
        return self._each_fold(lambda n: fit(self._trained_on[n], [clue], self.tables[n]))

    def loss(self, tables: list[np.ndarray]) -> float:
        return sum(loss_and_gradient(*pair)[0] for pair in zip(tables, self._tested_on, strict=True))

    def outcomes(self, tables: list[np.ndarray], settings: Settings) -> list[Outcome]:
        return [outcome_of(trace, tables[fold_of(trace)], settings) for trace in self._traces]

    @staticmethod
    def _each_fold(work: Callable[[int], np.ndarray]) -> list[np.ndarray]:
        with ThreadPoolExecutor() as pool:
            return list(pool.map(work, range(N_FOLDS)))


def outcome_of(trace: Trace, table: np.ndarray, settings: Settings) -> Outcome:
    """As `ScoreRule`, except that any quiet time counts towards clearing an alarm."""
    scores, _ = best_scores(table, log_clues_of(trace.clues), np.r_[0, np.cumsum(trace.n_candidates)])
    summed = Accumulator(settings, settings.twa_clear_s)
    active, raised_t, last_t, last_quiet_s = False, [], 0.0, 0.0
    for t, step_s, quiet_s, score in np.c_[trace.t, trace.step_s, trace.quiet_s, scores][scores > 0].tolist():
        summed.drain(quiet_s - last_quiet_s if active else t - step_s - last_t)
        active, last_t, last_quiet_s = active and summed.level > 0, t, quiet_s
        summed.fill(score, step_s)
        if summed.level == 1 and not active:
            active, raised_t = True, [*raised_t, t]
            if t > trace.label.onset_s:
                break
    return Outcome(trace.label, trace.days, raised_t)


def alarms_a_day(outcomes: Sequence[Outcome]) -> float:
    plain = [outcome for outcome in outcomes if outcome.label.kind == cases.AS_IT_IS]
    return sum(len(outcome.raised_t) for outcome in plain) / sum(outcome.days for outcome in plain)


def steady_delays_s(outcomes: Sequence[Outcome], size_uv: float) -> np.ndarray:
    """Of the episodes that last five minutes. One that is missed has an endless delay."""
    wanted = (cases.STEADY, size_uv, cases.STEADY_END_S)
    return np.array([o.delay_s for o in outcomes if (o.label.kind, o.label.size_uv, o.label.end_s) == wanted])
