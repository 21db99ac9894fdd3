"""Where the QRS begins and the T wave ends, in a mean beat of several leads.

The T wave's end is after Zhang and others (2006): where the trace has just come down from the largest area.
Departures: the leads' areas are combined, either sign counts, a second hump that follows closely is
part of the wave, and so is a tail that is still steep. Where the next P wave may lie on that tail, the
tangent to the T wave's descent gives its end instead.
"""

import math
from typing import NamedTuple

import numpy as np

from dsp.beat import LATEST_T_END, R_INDEX
from dsp.compiling.jit import kernel, largest_of

AREA_SAMPLES = 38  # 152 ms
TAIL_SHARE = 0.4  # of its steepest slope, at which a T wave is over
SHORTEST_T = 12  # samples from the start of the ST-T
# A second hump is part of the T wave if it has this share of the largest's area, and follows within so many
# samples. A U wave is mostly smaller, but a large one within those 200 ms counts too.
HUMP_SHARE, HUMP_WITHIN = 0.3, 50
LATE_SHARE = 0.8  # of the largest area so far, which a hump needs where it could be the next P wave
P_AREA_UV = 150.0  # such a hump also needs this area, which is more than a tall P wave's
LIMB_SHARE = 0.7  # of the steepest descent, which the T wave's own limb has at least
HUMPS_APART = 8  # samples between humps
STEEPEST_REACH = 15  # samples on each side of R in which the QRS is steepest
# Before the QRS, the slope stays under this share of its steepest for so many samples.
LEVEL_SLOPE_SHARE, LEVEL_SAMPLES = 0.04, 3
EARLIEST_ONSET = R_INDEX - 35
_AREA_SHARES = 1 / np.minimum(np.arange(1, LATEST_T_END + 1), AREA_SAMPLES)  # the first areas are shorter


class WaveEnd(NamedTuple):
    sample: int  # 0 if no wave was found
    area_uv: float  # the mean height above its end, as RMS over the leads
    doubt_uv: float  # the same of the largest hump that was left out as a possible P wave


@kernel
def qrs_onset(beat_uv: np.ndarray, weights: np.ndarray) -> int:
    """`beat_uv` is (leads, samples), and `weights` sum to 1."""
    slope_uv2 = np.zeros(R_INDEX + STEEPEST_REACH)
    for lead in range(len(beat_uv)):
        for j in range(1, len(slope_uv2)):
            slope_uv2[j] += weights[lead] * (beat_uv[lead, j + 1] - beat_uv[lead, j - 1]) ** 2
    onset, steepest_uv2 = R_INDEX - STEEPEST_REACH, largest_of(slope_uv2[R_INDEX - STEEPEST_REACH :])
    while slope_uv2[onset] < steepest_uv2 / 4:
        onset += 1
    flat_uv2 = max(LEVEL_SLOPE_SHARE**2 * steepest_uv2, 4 * slope_uv2[EARLIEST_ONSET:onset].min())
    while onset > EARLIEST_ONSET and largest_of(slope_uv2[onset - LEVEL_SAMPLES : onset]) > flat_uv2:
        onset -= 1
    return onset


@kernel
def descent_areas(beat_uv: np.ndarray, weights: np.ndarray, start: int, stop: int) -> np.ndarray:
    """For each sample, the square of the mean height from which the trace has come back towards zero."""
    areas_uv2, means_uv = np.zeros(stop + HUMPS_APART), np.empty(stop - start)
    for lead in range(len(beat_uv)):
        row_uv, total_uv = beat_uv[lead, start:stop], 0.0
        for j in range(len(row_uv)):  # apart from the next loop, which can then be vectorised
            total_uv += row_uv[j] - (row_uv[j - AREA_SAMPLES] if j >= AREA_SAMPLES else 0.0)
            means_uv[j] = total_uv * _AREA_SHARES[j]
        ends_uv, own_uv2, weight = row_uv[1:], areas_uv2[start + 1 :], weights[lead]
        for j in range(len(ends_uv)):
            height_uv = means_uv[j] - ends_uv[j]
            own_uv2[j] += weight * height_uv**2 * (height_uv * means_uv[j] > 0)
    return areas_uv2


@kernel
def _is_second_hump(areas_uv2: np.ndarray, other_uv2: np.ndarray, largest: int, j: int) -> bool:
    """Even and odd beats decide together, or alternans would let a U wave into one of them."""
    own_uv, own_largest_uv = math.sqrt(areas_uv2[j]), math.sqrt(areas_uv2[largest])
    if j - largest >= HUMP_WITHIN or own_uv <= HUMP_SHARE / 2 * own_largest_uv:
        return False
    other_uv = math.sqrt(largest_of(other_uv2[j - HUMPS_APART : j + HUMPS_APART]))
    return own_uv + other_uv > HUMP_SHARE * (own_largest_uv + math.sqrt(largest_of(other_uv2[:j])))


@kernel
def t_wave_end(areas_uv2: np.ndarray, other_uv2: np.ndarray, start: int, stop: int, p_from: int) -> WaveEnd:
    """From the `descent_areas` of a beat and of the other parity's. From `p_from` on may come a P wave."""
    end, largest, doubt_uv2 = 0, 0, 0.0
    for j in range(start + SHORTEST_T, stop):
        own_uv2 = areas_uv2[j]
        is_peak = areas_uv2[j - 1] < own_uv2 >= areas_uv2[j + 1]
        if not is_peak or own_uv2 < largest_of(areas_uv2[j - HUMPS_APART : j + HUMPS_APART]):
            continue
        if j >= p_from and own_uv2 < max(P_AREA_UV**2, LATE_SHARE**2 * areas_uv2[largest]):
            doubt_uv2 = max(doubt_uv2, own_uv2)
        elif own_uv2 > areas_uv2[largest]:
            end = largest = j
        elif _is_second_hump(areas_uv2, other_uv2, largest, j):
            end = j
    return WaveEnd(end, math.sqrt(areas_uv2[largest]), math.sqrt(doubt_uv2))


@kernel
def follow_tail(beat_uv: np.ndarray, weights: np.ndarray, start: int, end: int, stop: int) -> int:
    """The area ends a very broad T wave too early. Go on while it still comes down steeply."""
    steepest_uv2 = 0.0
    for j in range(max(end - AREA_SAMPLES, start), stop):
        slope_uv2 = 0.0
        for lead in range(len(beat_uv)):
            slope_uv2 += weights[lead] * (beat_uv[lead, j + 3] - beat_uv[lead, j - 3]) ** 2
        steepest_uv2 = max(steepest_uv2, slope_uv2)
        if j >= end and slope_uv2 < TAIL_SHARE**2 * steepest_uv2:
            return j
    return stop


@kernel
def tangent_end(beat_uv: np.ndarray, weights: np.ndarray, start: int, end: int) -> int:
    """Where the tangent to the first steep descent from the wave's peak meets the level at `end`."""
    heights_uv, peak = np.zeros(end + 1), start
    for j in range(start - 1, end):
        for lead in range(len(beat_uv)):
            heights_uv[j] += weights[lead] * (beat_uv[lead, j] - beat_uv[lead, end]) ** 2
        heights_uv[j] = math.sqrt(heights_uv[j])
        peak = j if j > start and heights_uv[j] > heights_uv[peak] else peak
    falls_uv, steepest_uv = np.zeros(end + 1), 0.0
    for j in range(peak, end):
        falls_uv[j] = (heights_uv[j - 1] - heights_uv[j + 1]) / 2
        steepest_uv = max(steepest_uv, falls_uv[j])
    for j in range(peak, end):
        if falls_uv[j] > LIMB_SHARE * steepest_uv and falls_uv[j] >= falls_uv[j + 1]:
            return min(j + round(heights_uv[j] / falls_uv[j]), end)
    return end
