"""The even-odd difference of the whole beat, and the parts of it that are not the T wave's own."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from dsp.beats.landmarks import Landmarks
from dsp.compiling.jit import dot, kernel
from dsp.decision.swings import LEVEL, POINT_HZ, POINTS, R_POINT, ROW, SLOPE, STRIDE
from dsp.window.ring import SLOT_MASK

QRS_START, QRS_STOP = R_POINT - 7, R_POINT + 7
EDGE = 2  # points on each side of the ST-T that count as neither inside nor outside
QRS_WEIGHT = 0.03  # an alternans may begin in the QRS, so that says little of the sway
MOVED_UV = 2.0  # a point that a moving P wave changes by this much counts half
# Order and corner, in Hz, of the Butterworth high-passes that devices have.
HIGH_PASSES = ((1, 0.3), (1, 0.5), (1, 0.75), (2, 0.35), (2, 0.5), (2, 0.67))


class Cycle(NamedTuple):
    """Points of one whole cycle, which begins before the QRS, and if it can, after the previous T wave."""

    first: int
    quiet: int  # where the previous T wave is over
    start: int  # of the ST-T
    stop: int
    last: int  # what lies from here on may hold an early next QRS
    length: int


@kernel
def cycle_of(marks: Landmarks, mean_rr_s: float) -> Cycle:
    first, stop = min(marks.first // STRIDE, QRS_START - 2 * EDGE), marks.stop // STRIDE
    length = min(round(mean_rr_s * POINT_HZ), POINTS - first)
    return Cycle(
        first,
        marks.first // STRIDE,
        marks.start // STRIDE,
        stop,
        max(min(marks.end // STRIDE, first + length), stop),
        length,
    )


@kernel
def mean_and_noise(
    swings_uv: np.ndarray, shares: np.ndarray, slot: int, cycle: Cycle
) -> tuple[np.ndarray, np.ndarray]:
    """One lead's even minus odd, as a row of swings that is 0 after the cycle; and the noise in it.

    `shares` are signed weights, newest first. The noise is the same mean with its middle half turned over,
    so that the alternation cancels.
    """
    total, backs, halves_uv = np.abs(shares).sum(), np.flatnonzero(shares), np.zeros((2, ROW))
    for n, back in enumerate(backs):
        share, swing_uv = shares[back] / total, swings_uv[(slot - back) & SLOT_MASK]
        sum_uv = halves_uv[int((len(backs) + 3) // 4 <= n < (3 * len(backs) + 3) // 4)]
        for j in range(max(cycle.last, cycle.first + cycle.length)):
            sum_uv[j] += share * swing_uv[j]
        for j in range(POINTS, ROW):
            sum_uv[j] += share * swing_uv[j]
    return halves_uv[0] + halves_uv[1], halves_uv[0] - halves_uv[1]


@kernel
def add_baseline(swing_uv: np.ndarray, raw_uv: np.ndarray) -> np.ndarray:
    """Fills `raw_uv` with as many of a row's points as it has room for, and returns it."""
    level_uv, slope_uv = swing_uv[LEVEL], np.float64(swing_uv[SLOPE])
    for j in range(len(raw_uv)):
        raw_uv[j] = swing_uv[j] + level_uv + slope_uv * np.int32(j)
    return raw_uv


@kernel
def half_cycle_waves(cycle: Cycle, n_points: int) -> np.ndarray:
    """The cosine and the sine of 0.5 cycles per beat. Turning a step at a time is much faster than `sin`."""
    waves, wave, step = np.empty((2, n_points)), complex(1.0), cmath.exp(1j * math.pi / cycle.length)
    for j in range(n_points):
        waves[0, j], waves[1, j], wave = wave.real, wave.imag, wave * step
    return waves


@kernel
def _integral(values: np.ndarray) -> np.ndarray:
    """Over time in s, of one cycle of a wave that changes sign from each cycle to the next."""
    return (np.cumsum(values) - values / 2 - values.sum() / 2) / POINT_HZ


@kernel
def undo_high_pass(raw_uv: np.ndarray, cycle: Cycle, order: int, corner_hz: float) -> np.ndarray:
    """An alternation as it was before a device's filter, whose inverse adds integrals of it."""
    angular, before_uv = 2 * math.pi * corner_hz, raw_uv.copy()
    once = _integral(raw_uv[cycle.first : cycle.first + cycle.length])
    twice = _integral(once)
    for j in range(len(once)):
        if order == 1:
            before_uv[cycle.first + j] += angular * once[j]
        else:
            before_uv[cycle.first + j] += math.sqrt(2) * angular * once[j] + angular**2 * twice[j]
    return before_uv


@kernel
def outside_weights(moved_uv: np.ndarray, cycle: Cycle) -> np.ndarray:
    """How far each point is free of the T wave. Those where the next P wave has moved count little."""
    weights = np.zeros(len(moved_uv))
    for j in range(cycle.first, cycle.last):
        if j < QRS_STOP:
            weights[j] = 1.0 if cycle.quiet <= j < QRS_START else QRS_WEIGHT
        elif j >= cycle.stop + EDGE:
            weights[j] = 1 / (1 + (moved_uv[j] / MOVED_UV) ** 2)
    return weights


@kernel
def _fit(values: np.ndarray, shapes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Weighted least squares, by elimination."""
    n = len(shapes)
    system = np.zeros((n, n + 1))
    for a in range(n):
        weighted = weights * shapes[a]
        for b in range(n):
            system[a, b] = dot(weighted, shapes[b]) + 1e-3 * (a == b)
        system[a, n] = dot(weighted, values)
    for a in range(n):
        for b in range(n):
            ratio = system[b, a] / system[a, a] if b != a else 0.0
            for c in range(n + 1):
                system[b, c] -= ratio * system[a, c]
    sizes = np.empty(n)
    for a in range(n):
        sizes[a] = system[a, n] / system[a, a]
    return sizes


@kernel
def take_off_size(rest_uv: np.ndarray, mean_uv: np.ndarray, slope_uv: np.ndarray, stop: int) -> float:
    """Fit the QRS's change of size and timing, whatever it rides on, and take that off. Returns the gain."""
    shapes = np.ones((4, QRS_STOP - QRS_START))
    for j in range(QRS_START, QRS_STOP):
        i = j - QRS_START
        shapes[0, i], shapes[1, i], shapes[2, i] = mean_uv[j], slope_uv[j], j - R_POINT
    gain, shift, _, _ = _fit(rest_uv[QRS_START:QRS_STOP], shapes, shapes[3])
    for j in range(QRS_START, stop):
        rest_uv[j] -= gain * mean_uv[j] + (shift * slope_uv[j] if j < QRS_STOP else 0.0)
    return gain


@kernel
def take_off_sway(rest_uv: np.ndarray, weights: np.ndarray, cycle: Cycle) -> float:
    """Fit a wave of 0.5 cycles per beat outside the ST-T, and take it off everywhere. Returns its height."""
    shapes = half_cycle_waves(cycle, cycle.last)
    cosine_uv, sine_uv = _fit(rest_uv, shapes, weights[: cycle.last])
    for j in range(cycle.last):
        rest_uv[j] -= cosine_uv * shapes[0, j] + sine_uv * shapes[1, j]
    return math.hypot(sine_uv, cosine_uv)
