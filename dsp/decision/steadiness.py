"""How the single swings follow their mean: in time, and in size.

Alternans is locked to the QRS. Walking or breathing at about half the heart rate is not, so its wave slips
to and fro over the cycle. An alternation changes sign from each cycle to the next, so it has only odd
harmonics of 0.5 cycles per beat, and a slip turns each of them in proportion to its number.
"""

import math
from typing import NamedTuple

import numpy as np

from dsp.compiling.jit import dot, kernel
from dsp.compiling.vectors import weigh_rows
from dsp.decision.difference import QRS_START, QRS_STOP, Cycle, add_baseline, half_cycle_waves
from dsp.decision.swings import POINT_HZ, STRIDE
from dsp.window.ring import SLOT_MASK

N_HARMONICS = 8
N_WAVES = 2 * N_HARMONICS
SLIP_SWINGS = 24
# A slip counts beyond this, in radians of the first harmonic, plus this share of the swings' other scatter.
SLIP_RAD, SLIP_OVER_SCATTER = 0.025, 0.25
MOST_SCATTER = 0.55  # beyond this the swings are mostly noise, which may slip over a true alternans
SMOOTH_SHARE = 0.5  # of the power, in the first harmonic: a T wave whose own timing varies is sharper
JITTER_S = 0.006  # of a swing, when the T wave's timing varies by 5 ms from beat to beat
NEWEST_SWINGS = 6
LEAST_GAIN = 0.5  # whether an alternation has ended is for the tests to say


class Slip(NamedTuple):
    rad: float  # RMS
    scatter: float  # RMS of what is neither slip nor a change of size, over that of the mean
    jitter_rad: float  # what the T wave's own ordinary jitter would look like
    first_share: float  # of the mean's power, in its first harmonic


@kernel
def harmonics(cycle: Cycle) -> np.ndarray:
    """(points of the cycle, N_WAVES): the cosine and sine of each odd harmonic."""
    waves, first = np.empty((cycle.length, N_WAVES)), half_cycle_waves(cycle, cycle.length)
    for j in range(cycle.length):
        wave = complex(first[0, j], first[1, j])
        step = wave * wave
        for n in range(N_HARMONICS):
            waves[j, 2 * n], waves[j, 2 * n + 1] = wave.real, wave.imag
            wave *= step
    return waves


@kernel
def _newest_in_harmonics(
    swings_uv: np.ndarray, shares: np.ndarray, slot: int, cycle: Cycle, waves: np.ndarray
) -> np.ndarray:
    """One row a swing, with its baseline, and with a line in place of its QRS."""
    backs = np.flatnonzero(shares)[:SLIP_SWINGS]
    rows_uv, raw_uv = np.empty((len(backs), N_WAVES)), np.empty(max(cycle.first + cycle.length, QRS_STOP + 1))
    for row, back in enumerate(backs):
        add_baseline(swings_uv[(slot - back) & SLOT_MASK], raw_uv)
        rise_uv = (raw_uv[QRS_STOP] - raw_uv[QRS_START]) / (QRS_STOP - QRS_START)
        for j in range(QRS_START, QRS_STOP):
            raw_uv[j + 1] = raw_uv[j] + rise_uv
        weigh_rows(raw_uv[cycle.first : cycle.first + cycle.length], waves, N_WAVES, rows_uv[row])
        for n in range(N_WAVES):
            rows_uv[row, n] *= np.sign(shares[back])
    return rows_uv


@kernel
def _jitter_in_harmonics(typical_uv: np.ndarray, cycle: Cycle, waves: np.ndarray) -> np.ndarray:
    """What a shift of the mean T wave by JITTER_S adds to a swing."""
    jitter_uv = np.zeros(N_WAVES)
    for j in range(cycle.start, min(cycle.stop, cycle.first + cycle.length)):
        rise_uv = 0.0
        for own_uv in typical_uv:
            rise_uv += (own_uv[STRIDE * j + 1] - own_uv[STRIDE * j - 1]) / len(typical_uv)
        for n in range(N_WAVES):
            jitter_uv[n] += JITTER_S * POINT_HZ * STRIDE / 2 * rise_uv * waves[j - cycle.first, n]
    return jitter_uv


@kernel
def measure_slip(
    swings_uv: np.ndarray, shares: np.ndarray, slot: int, typical_uv: np.ndarray, cycle: Cycle
) -> Slip:
    """Fit each of one lead's newest swings as their mean, with another size and shifted in time."""
    waves = harmonics(cycle)
    rows_uv = _newest_in_harmonics(swings_uv, shares, slot, cycle, waves)
    mean_uv, slope_uv = rows_uv.sum(axis=0) / len(rows_uv), np.empty(N_WAVES)
    for n in range(N_HARMONICS):
        slope_uv[2 * n], slope_uv[2 * n + 1] = (2 * n + 1) * mean_uv[2 * n + 1], -(2 * n + 1) * mean_uv[2 * n]
    power_uv2, steepness_uv2 = dot(mean_uv, mean_uv) + 1e-9, dot(slope_uv, slope_uv) + 1e-9
    slip_rad2 = rest_uv2 = 0.0
    for row_uv in rows_uv:  # the mean and its slope are at right angles, so they are fitted apart
        gain, shift_rad = dot(row_uv, mean_uv) / power_uv2, dot(row_uv, slope_uv) / steepness_uv2
        slip_rad2 += shift_rad**2 / len(rows_uv)
        rest_uv2 += (dot(row_uv, row_uv) - gain**2 * power_uv2 - shift_rad**2 * steepness_uv2) / len(rows_uv)
    jitter_rad = abs(dot(_jitter_in_harmonics(typical_uv, cycle, waves), slope_uv)) / steepness_uv2
    first_share = (mean_uv[0] ** 2 + mean_uv[1] ** 2) / power_uv2
    return Slip(math.sqrt(slip_rad2), math.sqrt(max(rest_uv2, 0.0) / power_uv2), jitter_rad, first_share)


@kernel
def slips(slip: Slip, caution: float) -> bool:
    if slip.scatter > MOST_SCATTER:
        return False
    smooth = max(caution, 1.0) ** 2 * slip.first_share > SMOOTH_SHARE
    return smooth and caution * slip.rad > SLIP_RAD + slip.jitter_rad + SLIP_OVER_SCATTER * slip.scatter


@kernel
def present_gain(
    swings_uv: np.ndarray, shares: np.ndarray, slot: int, mean_uv: np.ndarray, cycle: Cycle
) -> float:
    """The size now over the mean: 1, unless all but one of the newest swings are larger, or smaller."""
    st_t_uv, backs = mean_uv[cycle.start : cycle.stop], np.flatnonzero(shares)[:NEWEST_SWINGS]
    if len(backs) < NEWEST_SWINGS:
        return 1.0
    gains, power_uv2 = np.empty(len(backs)), dot(st_t_uv, st_t_uv) + 1e-9
    for n, back in enumerate(backs):
        swing_uv = swings_uv[(slot - back) & SLOT_MASK, cycle.start :]
        gains[n] = np.sign(shares[back]) * dot(st_t_uv, swing_uv) / power_uv2
    gains.sort()
    return min(max(1.0, gains[1]), max(gains[-2], LEAST_GAIN))
