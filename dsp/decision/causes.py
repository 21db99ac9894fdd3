"""How much of one lead's T-wave alternation each look-alike could account for.

True alternans was zero from the end of this patient's T wave to the next QRS, until the device's high-pass
spread it over the cycle. Breathing, movement, an alternating cycle length and an alternating QRS leave marks
there that no such filter explains. So the difference is taken with its baseline, and with the filter undone.
"""

import math
from typing import NamedTuple

import numpy as np

from dsp.compiling.jit import dot, kernel
from dsp.decision.difference import (
    QRS_START,
    QRS_STOP,
    Cycle,
    add_baseline,
    outside_weights,
)
from dsp.decision.noise import power
from dsp.decision.rest import SMOOTH_POINTS, MeanBeat, Rest, mean_beat, take_off_fits, unfiltered
from dsp.decision.swings import POINT_HZ, POINTS, RR

REASONS = (
    "The whole trace rises and falls every other beat, as breathing or movement in step with the heart does.",
    "Long and short beats take turns, which is enough to explain the change in the T wave.",
    "The whole beat changes size every other beat, as with breathing, and the T wave only follows it.",
    "The QRS changes every other beat, as with fusion beats, which explains the change in the T wave.",
    "A spike, too sharp for a T wave, comes every other beat, as from interference or a pacemaker.",
    "A wave at about half the heart rate drifts against the beats, as movement or breathing does.",
)
TRACE, CYCLE, SIZE, SHAPE, SPIKE, SLIP = range(6)
# How much T-wave alternation each mark can account for, as a multiple of its own size.
OUTSIDE_FACTOR = 3.0  # a sway fitted outside the ST-T is less exact inside it
SIZE_FACTOR = 1.5  # breathing turns the heart's axis, so T and QRS scale differently
SHAPE_FACTOR = 1.0  # a change of depolarisation is mirrored in the T wave
SPILL_FACTOR = 0.2  # what changes the QRS's size changes the T wave too, however flat that is
SWAY_FACTOR = 0.08  # the harmonics of a smooth sway
CYCLE_FACTOR = 0.15  # the share of a change in RR that the next QT follows
MOVED_FACTOR = 1.5  # a P wave on the T wave follows RR in full, and takes the baseline with it
# When the outside shows that the fits are rough, sway and cycle may account for more,
ROUGH_SWAY_FACTOR, ROUGH_CYCLE_FACTOR = 1.2, 0.6
ROUGH_OUTSIDE = 7.0  # but never more than this many times what the outside shows,
ROUGH_POWER = 0.75  # and more by this power of the ST-T over the outside, if that is the shorter
STILL_SHARE = 0.15  # with less than this outside, a change of size spares the P wave and the baseline
DISTURBED_GAIN = 0.15  # a QRS that changes by this share shows a lead that breathing or movement has upset
DISTURBED_RR = 0.12  # a cycle that does is bigeminy, whose early beats may hide in the T wave
SPIKE_FACTOR = 2.5  # of what smoothing takes off
PLAIN_MARGIN = 3.0  # so far beyond all causes, no filter needs to be tried
FILTERED_UV = 14.0  # nor for less than this, where one of them would fit the noise
PEAK_OVER_RMS = 5.0  # even of a narrow alternans: a higher peak is that of an artefact
NOISE_PEAK = 2.5  # over its RMS


class Weighing(NamedTuple):
    own_uv: float  # RMS in the ST-T that no fit removes
    explained_uv: float  # the most of it that the causes could make
    cause: int  # the chief one
    peak_uv: float
    sure_uv: float  # the peak, less what noise may have added
    concordant: bool  # whether QRS and T wave alternate in phase


@kernel
def _rms(values: np.ndarray, start: int, stop: int) -> float:
    return math.sqrt(power(values, start, stop) / (stop - start))


@kernel
def _less_noise(mark_uv: float, noise_uv: float) -> float:
    """The noise is itself uncertain, so half of a mark always stands."""
    return math.sqrt(max(mark_uv**2 - noise_uv**2, mark_uv**2 / 4))


@kernel
def _p_wave_gain(swing_uv: np.ndarray, mean_uv: np.ndarray, cycle: Cycle) -> float:
    """By what share the P wave alternates, as it does when breathing swells the whole beat."""
    p_wave_uv = mean_uv[cycle.first : QRS_START] - mean_uv[cycle.first : QRS_START].mean()
    return dot(p_wave_uv, swing_uv[cycle.first :]) / (dot(p_wave_uv, p_wave_uv) + 1e-9)


@kernel
def _spike_uv(swing_uv: np.ndarray, start: int, stop: int) -> float:
    total_uv2, reach = 0.0, SMOOTH_POINTS // 2
    for j in range(start + reach, stop - reach):
        total_uv2 += (swing_uv[j] - swing_uv[j - reach : j + reach + 1].mean()) ** 2
    return math.sqrt(total_uv2 / (stop - start))


@kernel
def _weigh(swing_uv: np.ndarray, rest: Rest, noise: Rest, mean: MeanBeat, cycle: Cycle) -> Weighing:
    """Past a limit of disturbance a cause explains all of the alternation, and well within it none."""
    start, stop = cycle.start, cycle.stop
    own_uv = _rms(swing_uv, start, stop)
    scaled_uv = abs(rest.gain) * _rms(mean.wave_uv, start, stop)
    still = max(rest.sway_uv, rest.outside_uv) < STILL_SHARE * scaled_uv
    if still and _p_wave_gain(swing_uv, mean.wave_uv, cycle) * np.sign(rest.gain) < abs(rest.gain) / 3:
        scaled_uv = 0.0  # the ventricles themselves alternate
    else:
        unscaled_uv = swing_uv[:POINTS] - rest.gain * mean.wave_uv
        own_uv = min(own_uv, _rms(unscaled_uv, start, stop), _rms(rest.wave_uv, start, stop))
    shift_uv = abs(swing_uv[RR]) * POINT_HZ * _rms(mean.slope_uv, start, stop)
    reshaped_uv = _less_noise(
        _rms(rest.wave_uv, QRS_START, QRS_STOP), _rms(noise.wave_uv, QRS_START, QRS_STOP)
    )
    outside_uv = _less_noise(rest.outside_uv, noise.outside_uv)
    # At high rates little lies outside, and any sway fits it well.
    reach = max((stop - start) / rest.n_outside, 1.0) ** ROUGH_POWER
    rough_uv = ROUGH_OUTSIDE * max(outside_uv, reshaped_uv / 2) * reach
    explained_uv = (
        max(SWAY_FACTOR * rest.sway_uv, min(ROUGH_SWAY_FACTOR * rest.sway_uv, rough_uv)),
        max(
            CYCLE_FACTOR * shift_uv,
            own_uv * (swing_uv[RR] * POINT_HZ / cycle.length / DISTURBED_RR) ** 4,
            MOVED_FACTOR * _rms(mean.moved_uv, start, stop),
            min(ROUGH_CYCLE_FACTOR * shift_uv, rough_uv),
        ),
        max(SIZE_FACTOR * scaled_uv, own_uv * (abs(rest.gain) / DISTURBED_GAIN) ** 4),
        max(
            SHAPE_FACTOR * reshaped_uv,
            SPILL_FACTOR * abs(rest.gain) * _rms(mean.wave_uv, QRS_START, QRS_STOP),
        ),
    )
    # One breath can swell the beat and lengthen the cycle at once, so those two add up.
    together_uv = math.hypot(
        math.hypot(explained_uv[TRACE], explained_uv[SHAPE]), explained_uv[SIZE] + explained_uv[CYCLE]
    )
    spike_uv, cause = SPIKE_FACTOR * _spike_uv(swing_uv, start, stop), TRACE
    most_uv = max(together_uv, OUTSIDE_FACTOR * outside_uv, spike_uv)
    if most_uv == spike_uv:
        cause = SPIKE
    elif together_uv > own_uv:
        cause = int(np.argmax(np.array(explained_uv)))
    peak_uv = np.abs(swing_uv[start:stop]).max()
    if own_uv > most_uv:
        peak_uv = min(peak_uv, PEAK_OVER_RMS * own_uv)
    concordant = rest.gain * dot(mean.wave_uv[start:stop], swing_uv[start:]) > 0
    return Weighing(own_uv, most_uv, cause, peak_uv, peak_uv - NOISE_PEAK * rest.outside_uv, concordant)


@kernel
def weigh_causes(
    swing_uv: np.ndarray, noise_uv: np.ndarray, typical_uv: np.ndarray, cycle: Cycle
) -> Weighing:
    """Takes one lead's mean swing, the noise in such a mean, and its typical beat of each parity."""
    mean, raw_uv = mean_beat(typical_uv, swing_uv[RR], cycle), add_baseline(swing_uv, np.empty(POINTS))
    weights = outside_weights(mean.moved_uv, cycle)
    noise = take_off_fits(add_baseline(noise_uv, np.empty(POINTS)), weights, mean, cycle)
    plain = _weigh(swing_uv, take_off_fits(raw_uv, weights, mean, cycle), noise, mean, cycle)
    if plain.own_uv > PLAIN_MARGIN * plain.explained_uv or plain.peak_uv < FILTERED_UV:
        return plain
    before_uv = unfiltered(raw_uv, weights, mean, cycle)
    undone = _weigh(swing_uv, take_off_fits(before_uv, weights, mean, cycle), noise, mean, cycle)
    return undone if undone.own_uv * plain.explained_uv > plain.own_uv * undone.explained_uv else plain
