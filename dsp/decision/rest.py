"""What is left of an even-odd difference once a device's filter, the QRS's size and a sway are taken off."""

import math
from typing import NamedTuple

import numpy as np

from dsp.compiling.jit import dot, kernel
from dsp.decision.difference import (
    HIGH_PASSES,
    QRS_START,
    Cycle,
    take_off_size,
    take_off_sway,
    undo_high_pass,
)
from dsp.decision.noise import power
from dsp.decision.swings import POINT_HZ, POINTS, R_POINT, STRIDE

SMOOTH_POINTS = 5  # a mean over 40 ms leaves a T wave as it is
P_REACH = 28  # points before R from which the P wave may stand: it moves with its own beat


class MeanBeat(NamedTuple):
    wave_uv: np.ndarray
    slope_uv: np.ndarray  # for each point
    moved_uv: np.ndarray  # what the alternation of RR does to the next beat's P wave


class Rest(NamedTuple):
    """The difference with its baseline, less the QRS's change of size and the sway."""

    wave_uv: np.ndarray
    gain: float  # of the QRS
    sway_uv: float
    outside_uv: float  # its RMS outside the ST-T
    n_outside: float  # the points that this rests on


@kernel
def mean_beat(typical_uv: np.ndarray, rr_step_s: float, cycle: Cycle) -> MeanBeat:
    both_uv = (typical_uv[0] + typical_uv[1]) / 2
    slope_uv, moved_uv = np.zeros(POINTS), np.zeros(POINTS)
    for j in range(QRS_START, cycle.last - 1):
        slope_uv[j] = (both_uv[STRIDE * j + 1] - both_uv[STRIDE * j - 1]) * STRIDE / 2
        if j > R_POINT + cycle.length - P_REACH:
            moved_uv[j] = rr_step_s * POINT_HZ * slope_uv[j]
    return MeanBeat(both_uv[::STRIDE].copy(), slope_uv, moved_uv)


@kernel
def unfiltered(raw_uv: np.ndarray, weights: np.ndarray, mean: MeanBeat, cycle: Cycle) -> np.ndarray:
    """The device's filter is not known, so undo the one that leaves least outside the ST-T."""
    least_share, best_uv = np.inf, raw_uv
    for order, corner_hz in HIGH_PASSES:
        before_uv = undo_high_pass(raw_uv, cycle, order, corner_hz)
        rest_uv = before_uv.copy()
        take_off_size(rest_uv, mean.wave_uv, mean.slope_uv, cycle.stop)
        share = dot(weights, rest_uv**2) / (power(rest_uv, cycle.start, cycle.stop) + 1e-9)
        if share < least_share:
            least_share, best_uv = share, before_uv
    return best_uv


@kernel
def take_off_fits(raw_uv: np.ndarray, weights: np.ndarray, mean: MeanBeat, cycle: Cycle) -> Rest:
    rest_uv = raw_uv.copy()
    gain = take_off_size(rest_uv, mean.wave_uv, mean.slope_uv, cycle.stop)
    sway_uv = take_off_sway(rest_uv, weights, cycle)
    outside_uv2 = 0.0
    for j in range(cycle.first, cycle.last):  # what is too sharp to pass for a T wave is only noise here
        total_uv, total_weight = 0.0, 1e-9
        for near in range(max(j - SMOOTH_POINTS // 2, 0), min(j + SMOOTH_POINTS // 2 + 1, cycle.last)):
            total_uv, total_weight = total_uv + weights[near] * rest_uv[near], total_weight + weights[near]
        outside_uv2 += weights[j] * (total_uv / total_weight) ** 2
    return Rest(rest_uv, gain, sway_uv, math.sqrt(outside_uv2 / weights.sum()), weights.sum())
