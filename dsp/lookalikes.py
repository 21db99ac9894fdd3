"""Asks whether something other than the T wave explains an alternation, by comparing sizes.

True alternans stays inside the ST-T. Breathing, movement, an alternating cycle length and an alternating
QRS all leave marks on the rest of the even-odd difference, which is taken with the baseline put back.
"""

import math
from typing import NamedTuple

import numpy as np

from dsp.beat import BEAT_SAMPLES, R_INDEX, RATE_HZ, WINDOW_BEATS
from dsp.jit import kernel
from dsp.landmarks import beat_end, previous_t_end
from dsp.noise import power
from dsp.ring import SLOT_MASK, BeatRing
from dsp.spans import TERM_MASK, sign_of

REASONS = (
    "The whole trace rises and falls every other beat, as breathing or movement in step with the heart does.",
    "Long and short beats take turns, which is enough to explain the change in the T wave.",
    "The whole beat changes size every other beat, as with breathing, and the T wave only follows it.",
    "The QRS changes every other beat, as with fusion beats, which explains the change in the T wave.",
)
TRACE, CYCLE, SIZE, SHAPE = range(4)
QRS_START, QRS_STOP = R_INDEX - 14, R_INDEX + 13
EDGE = 4  # samples on each side of the ST-T that count as neither inside nor outside
# How much T-wave alternation each mark can account for, as a multiple of its own size.
OUTSIDE_FACTOR = 3.0  # a sway fitted outside the ST-T is less exact inside it
SIZE_FACTOR = 1.5  # breathing turns the heart's axis, so T and QRS scale differently
SHAPE_FACTOR = 1.0  # a change of depolarisation is mirrored in the T wave
SPILL_FACTOR = 0.05  # the QRS spills into the PQ level and the ST segment
SWAY_FACTOR = 0.08  # the harmonics of a smooth sway
CYCLE_FACTOR = 0.15  # the share of a change in RR that the next QT follows
MOVED_FACTOR = 1.5  # a P wave on the T wave follows RR in full, and takes the baseline with it
ROUGH_SWAY_FACTOR, ROUGH_CYCLE_FACTOR = (
    1.2,
    0.6,
)  # for sway and cycle when the outside shows a bad fit,
ROUGH_OUTSIDE = 10.0  # but never more than this many times what the outside shows
QRS_WEIGHT = 0.03  # an alternans may begin in the QRS, so that says little of the sway
STILL_SHARE = 0.15  # with less than this outside, a change of size spares the P wave and the baseline
P_REACH = 55  # samples before R from which the P wave may stand: it moves with its own beat
MOVED_UV = 2.0
PEAK_OVER_RMS = 5.0  # even of a narrow alternans: a higher peak is that of an artefact
NOISE_PEAK = 2.5  # over its RMS
LEAD_LOG_P = math.log(1e-3)
OTHER_LEAD_MARGIN = 2.0


class Finding(NamedTuple):
    lead: int
    size_uv: float  # peak even-odd difference in the ST-T
    sure_uv: float  # the same, less what noise may have added
    reason: str | None  # a cause that is large enough to explain it
    concordant: bool  # whether the beat with the larger QRS has the larger T wave


@kernel
def _even_minus_odd(
    slot: int, span: int, weights: np.ndarray, waves_uv: np.ndarray, lines_uv: np.ndarray, rr_s: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """With the test's weights: of one lead's beats, of the same with their baselines, and of RR."""
    shares, total = np.zeros(span + 2), 1e-9
    for back in range(span):
        weight = weights[(slot - back) & TERM_MASK]
        shares[back], shares[back + 1], shares[back + 2] = (
            shares[back] + weight,
            shares[back + 1] + 2 * weight,
            weight,
        )
        total += weight
    wave_uv, first_uv, slope_uv, step_s = np.zeros(BEAT_SAMPLES), 0.0, 0.0, 0.0
    for back in range(span + 2):
        if shares[back] > 0:
            row, share = (slot - back) & SLOT_MASK, sign_of(slot - back) * shares[back] / (2 * total)
            for j in range(BEAT_SAMPLES):
                wave_uv[j] += share * waves_uv[row, j]
            first_uv, slope_uv = first_uv + share * lines_uv[row, 0], slope_uv + share * lines_uv[row, 1]
            step_s += share * rr_s[row]
    raw_uv = np.empty(BEAT_SAMPLES)
    for j in range(BEAT_SAMPLES):
        raw_uv[j] = wave_uv[j] + first_uv + slope_uv * j
    return wave_uv, raw_uv, step_s


@kernel
def _fit(rest_uv: np.ndarray, shapes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Weighted least squares, by elimination."""
    n = len(shapes)
    system = np.zeros((n, n + 1))
    for a in range(n):
        system[a, a] = 1e-3
        for j in range(BEAT_SAMPLES):
            for b in range(n):
                system[a, b] += weights[j] * shapes[a, j] * shapes[b, j]
            system[a, n] += weights[j] * shapes[a, j] * rest_uv[j]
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
def _rms(values: np.ndarray, start: int, stop: int) -> float:
    return math.sqrt(power(values, start, stop) / (stop - start))


@kernel
def _take_off_size(rest_uv: np.ndarray, mean_uv: np.ndarray, slope_uv: np.ndarray, stop: int) -> float:
    """Fit the QRS's change of size and timing, whatever it rides on, and take that off. Returns the gain."""
    shapes, weights = np.zeros((4, BEAT_SAMPLES)), np.zeros(BEAT_SAMPLES)
    for j in range(QRS_START, QRS_STOP):
        shapes[0, j], shapes[1, j], shapes[2, j], shapes[3, j] = mean_uv[j], slope_uv[j], 1.0, j - R_INDEX
        weights[j] = 1.0
    gain, shift, _, _ = _fit(rest_uv, shapes, weights)
    for j in range(QRS_START, stop):
        rest_uv[j] -= gain * mean_uv[j] + (shift * slope_uv[j] if j < QRS_STOP else 0.0)
    return gain


@kernel
def _take_off_sway(
    rest_uv: np.ndarray, moved_uv: np.ndarray, rr: float, first: int, t_end: int, last: int
) -> tuple[float, float, float]:
    """Fit a wave of 0.5 cycles per beat outside the ST-T, and take it off everywhere.

    Returns its height, the RMS left outside, and how many samples that rests on. Those where the next
    beat's P wave has moved count little.
    """
    shapes, weights = np.empty((2, BEAT_SAMPLES)), np.zeros(BEAT_SAMPLES)
    for j in range(BEAT_SAMPLES):
        shapes[0, j], shapes[1, j] = math.sin(math.pi * j / rr), math.cos(math.pi * j / rr)
        if first <= j < QRS_STOP:
            weights[j] = QRS_WEIGHT if j >= QRS_START else 1.0
        elif t_end <= j < last:
            weights[j] = 1 / (1 + (moved_uv[j] / MOVED_UV) ** 2)
    sine_uv, cosine_uv = _fit(rest_uv, shapes, weights)
    outside_uv2 = total_weight = 0.0
    for j in range(BEAT_SAMPLES):
        rest_uv[j] -= sine_uv * shapes[0, j] + cosine_uv * shapes[1, j]
        outside_uv2, total_weight = outside_uv2 + weights[j] * rest_uv[j] ** 2, total_weight + weights[j]
    return math.hypot(sine_uv, cosine_uv), math.sqrt(outside_uv2 / total_weight), total_weight


@kernel
def _weigh_causes(
    wave_uv: np.ndarray,
    rest_uv: np.ndarray,
    rr_step_s: float,
    typical_uv: np.ndarray,
    bounds: tuple[int, int, int, int],
    mean_rr_s: float,
) -> tuple[float, float, int, float, float, bool]:
    """The RMS that no fit removes, the most that a cause explains, that cause, and a Finding's figures."""
    first, start, stop, end = bounds
    rr = mean_rr_s * RATE_HZ
    last = max(min(end, first + int(rr)), stop + EDGE)
    mean_uv, slope_uv, moved_uv = np.empty(BEAT_SAMPLES), np.zeros(BEAT_SAMPLES), np.zeros(BEAT_SAMPLES)
    for j in range(BEAT_SAMPLES):
        mean_uv[j] = (typical_uv[0, j] + typical_uv[1, j]) / 2
    for j in range(QRS_START, min(last, end - 1)):
        slope_uv[j] = (mean_uv[j + 1] - mean_uv[j - 1]) / 2
        if j > R_INDEX + rr - P_REACH:
            moved_uv[j] = rr_step_s * RATE_HZ * slope_uv[j]
    gain = _take_off_size(rest_uv, mean_uv, slope_uv, stop)
    sway_uv, outside_uv, n_outside = _take_off_sway(rest_uv, moved_uv, rr, first, stop + EDGE, last)

    unscaled_uv2 = along_uv2 = peak_uv = 0.0
    for j in range(start, stop):
        unscaled_uv2 += (wave_uv[j] - gain * mean_uv[j]) ** 2 / (stop - start)
        along_uv2, peak_uv = along_uv2 + wave_uv[j] * mean_uv[j], max(peak_uv, abs(wave_uv[j]))
    inside_uv = min(_rms(wave_uv, start, stop), math.sqrt(unscaled_uv2), _rms(rest_uv, start, stop))
    shift_uv = abs(rr_step_s) * RATE_HZ * _rms(slope_uv, start, stop)
    reshaped_uv = _rms(rest_uv, QRS_START, QRS_STOP)
    # At high rates little lies outside, and any sway fits it well.
    rough_uv = ROUGH_OUTSIDE * max(outside_uv, reshaped_uv) * math.sqrt(max((stop - start) / n_outside, 1.0))
    scaled_uv = abs(gain) * _rms(mean_uv, start, stop)
    if max(sway_uv, outside_uv) < STILL_SHARE * scaled_uv:
        inside_uv, scaled_uv = _rms(wave_uv, start, stop), 0.0  # the ventricles themselves alternate
    explained_uv = (
        max(SWAY_FACTOR * sway_uv, min(ROUGH_SWAY_FACTOR * sway_uv, rough_uv)),
        max(
            CYCLE_FACTOR * shift_uv,
            MOVED_FACTOR * _rms(moved_uv, start, stop),
            min(ROUGH_CYCLE_FACTOR * shift_uv, rough_uv),
        ),
        SIZE_FACTOR * scaled_uv,
        max(SHAPE_FACTOR * reshaped_uv, SPILL_FACTOR * abs(gain) * _rms(mean_uv, QRS_START, QRS_STOP)),
    )
    cause = TRACE
    for other in (CYCLE, SIZE, SHAPE):
        if explained_uv[other] > explained_uv[cause]:
            cause = other
    # One breath can swell the beat and lengthen the cycle at once, so those two add up.
    together_uv = math.hypot(
        math.hypot(explained_uv[TRACE], explained_uv[SHAPE]), explained_uv[SIZE] + explained_uv[CYCLE]
    )
    most_uv = max(together_uv, OUTSIDE_FACTOR * outside_uv)
    cause = cause if together_uv > inside_uv else TRACE
    if inside_uv > most_uv:
        peak_uv = min(peak_uv, PEAK_OVER_RMS * inside_uv)
    return inside_uv, most_uv, cause, peak_uv, peak_uv - NOISE_PEAK * outside_uv, gain * along_uv2 > 0


@kernel
def _examine(
    groups: np.ndarray,
    slot: int,
    span: int,
    waves_uv: np.ndarray,
    lines_uv: np.ndarray,
    rr_s: np.ndarray,
    typical_uv: np.ndarray,
    bounds: tuple[int, int, int, int],
    mean_rr_s: float,
    caution: float,
) -> tuple[int, float, float, int, bool]:
    n_leads, best_log_p = waves_uv.shape[1], 0.0
    for lead in range(n_leads):
        best_log_p = min(best_log_p, groups[lead].log_p)
    findings = [(0, 0.0, 0.0, TRACE, False, 0.0)]  # a Finding's fields, and the margin over its cause
    largest, largest_uv = 0, 0.0
    for lead in range(n_leads):
        if groups[lead].log_p > max(best_log_p / 2, LEAD_LOG_P):
            continue
        wave_uv, raw_uv, step_s = _even_minus_odd(
            slot, span, groups[lead].weights, waves_uv[:, lead], lines_uv[:, lead], rr_s
        )
        inside_uv, explained_uv, cause, peak_uv, sure_uv, concordant = _weigh_causes(
            wave_uv, raw_uv, step_s, typical_uv[:, lead], bounds, mean_rr_s
        )
        findings.append((lead, peak_uv, sure_uv, cause, concordant, inside_uv / (caution * explained_uv)))
        if inside_uv > largest_uv:
            largest, largest_uv = len(findings) - 1, inside_uv
    # The largest alternation decides, but an artefact in one lead must not hide what is plain in another.
    lead, peak_uv, sure_uv, cause, concordant, margin = findings[largest]
    needed = 1.0 if margin > 1 else OTHER_LEAD_MARGIN
    for other in findings:
        if other[5] > needed and (cause >= 0 or other[1] > peak_uv):
            lead, peak_uv, sure_uv, _, concordant, _ = other
            cause = -1
    return lead, peak_uv, sure_uv, cause, concordant


def examine(
    ring: BeatRing, groups: np.ndarray, span: int, st_t: tuple[int, int], mean_rr_s: float, caution: float
) -> Finding:
    """Look at the newest `span` beats in the leads that alternate, and report the largest.

    It counts as explained unless it is `caution` times as large as the causes could make it.
    """
    first = min(max(previous_t_end(st_t[1], mean_rr_s), 0), QRS_START - 2 * EDGE)
    lead, size_uv, sure_uv, cause, concordant = _examine(
        groups,
        ring.newest,
        min(span, WINDOW_BEATS - 2),
        ring.waves_uv,
        ring.lines_uv,
        ring.rr_s,
        ring.typical_uv,
        (first, *st_t, beat_end(mean_rr_s)),
        mean_rr_s,
        caution,
    )
    return Finding(lead, size_uv, sure_uv, REASONS[cause] if cause >= 0 else None, concordant)
