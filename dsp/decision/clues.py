"""What one lead's alternation looks like, as a few numbers above 0.

True alternans was zero from the end of the T wave to the next QRS, until the device's high-pass spread it
over the cycle, and it is locked to the QRS. Its look-alikes leave other marks. Most clues are such a mark
over the alternation in the ST-T.

In a raised ST segment at about 150 bpm the ST-T fills the cycle, so a true alternans can look like a sway.
"""

import math
from typing import NamedTuple

import numpy as np

from dsp.compiling.jit import Record, kernel, largest_of
from dsp.decision.detectors import Detectors, marks_in
from dsp.decision.difference import (
    Q_POINT,
    SURE_QRS_POINTS,
    add_baseline,
    cycle_of,
    mean_and_noise,
    mean_beat,
    outside_rms_uv,
    outside_weights,
    take_off_size,
    take_off_sway,
    undo_high_pass,
)
from dsp.decision.noise import power
from dsp.decision.significance import Significance
from dsp.decision.steadiness import measure_slip, present_gain, slower_rhythm
from dsp.decision.swings import POINT_HZ, POINTS, RR

NOISE_ALLOWANCE = 3.0  # a mark says little while the noise, times this, is as large as the alternation
NOISE_PEAK = 2.5  # over its RMS
PLAIN_OVER_NOISE, PLAIN_SHARE = 2.0, 0.1  # noise and a true alternans leave this much outside the ST-T
SURE_QRS = Q_POINT, Q_POINT + SURE_QRS_POINTS


class Clues(NamedTuple):
    """Where a clue is "relative", it is divided by the RMS of the alternation in the ST-T."""

    significance: float  # −log10 of the p of the test that found the alternation
    steady_significance: float  # the same, of the test for small alternans
    size_uv: float  # the peak even-odd difference
    over_usual: float  # the alternation over the lead's recent change from beat to beat
    ectopic_share: float  # of the beats; they keep the other evidence from growing
    past_outside: float  # what has alternated outside the ST-T in the last five minutes; relative
    sway: float  # how many times smaller the alternation is once a sway of the baseline is taken off
    rough_uv: float  # what is then left outside the ST-T
    jitter: float  # how far its timing wanders against the QRS, over its other scatter
    slip: float  # the part of the jitter that noise does not explain
    slower_rhythm: float  # the same waveform at 1/3, 1/4 or 1/6 cycles per beat, over that at 1/2
    qrs_size: float  # the share by which the QRS's size alternates
    qrs_shape: float  # the alternation of the QRS's shape, allowing for its own noise; relative
    cycle_length: float  # what would alternate if the T wave moved with the cycle length; relative
    moved_p_wave: float  # the same of the next P wave, where that lies in the ST-T
    crest: float  # the alternation's peak; relative
    witnesses: float  # −log10 of the p of an alternation in the parts that alternans leaves alone
    roundness: float  # its first harmonic over the others, across the whole cycle


N_CLUES = len(Clues._fields)


@kernel
def _rms(values: np.ndarray, start: int, stop: int) -> float:
    return math.sqrt(power(values, start, stop) / (stop - start)) + 1e-9


@kernel
def _decades(p_value: float) -> float:
    return -math.log10(max(p_value, 1e-99)) if p_value < 1 else 0.0


@kernel
def look_at_lead(
    detectors: Detectors, beat: Record, test: Significance, lead: int, past_uv: float
) -> tuple[Clues, float, float]:
    """The clues of the alternation that a test found. `past_uv` is the `outside_uv` of the last minutes.

    Also returns the size and `outside_uv`, each less what noise may have added.
    """
    swings, ring = detectors.swings, detectors.ring
    cycle = cycle_of(marks_in(detectors.state[0]), beat.mean_rr_s)
    swings_uv, shares, start, stop = swings.swings_uv[lead], test.shares[lead], cycle.start, cycle.stop
    slot = ring.state[0].newest
    swing_uv, noise_uv = mean_and_noise(swings_uv, shares, slot, cycle)
    own_uv, peak_uv = _rms(swing_uv, start, stop), largest_of(np.abs(swing_uv[start:stop]))
    mean = mean_beat(ring.typical_uv[:, lead], swing_uv[RR], cycle)
    weights = outside_weights(mean.moved_uv, cycle)
    rest_noise_uv = add_baseline(noise_uv, np.empty(POINTS))
    outside_noise_uv = outside_rms_uv(rest_noise_uv, weights, cycle)
    take_off_size(rest_noise_uv, mean, stop)
    take_off_sway(rest_noise_uv, weights, cycle)

    rest_uv = undo_high_pass(add_baseline(swing_uv, np.empty(POINTS)), weights, cycle)
    qrs_gain = take_off_size(rest_uv, mean, stop)
    inside_uv, outside_uv = _rms(rest_uv, start, stop), outside_rms_uv(rest_uv, weights, cycle)
    take_off_sway(rest_uv, weights, cycle)
    rough_uv = outside_rms_uv(rest_uv, weights, cycle)

    growth = present_gain(swings_uv, shares, slot, swing_uv, cycle)
    jitter, slip, roundness = measure_slip(swings_uv, shares, slot, mean.slope_uv, cycle)
    clues = Clues(
        significance=_decades(test.p_value),
        steady_significance=_decades(test.steady_p_value),
        size_uv=growth * peak_uv,
        over_usual=own_uv / (detectors.tests.run_noise[lead].rms_uv + 1e-9),
        ectopic_share=beat.ectopic,
        past_outside=past_uv / own_uv,
        sway=own_uv / _rms(rest_uv, start, stop),
        rough_uv=rough_uv,
        jitter=jitter,
        slip=slip,
        slower_rhythm=slower_rhythm(swings, lead, slot, test.n_slots, swing_uv, cycle),
        qrs_size=abs(qrs_gain),
        qrs_shape=_rms(rest_uv, *SURE_QRS) / (own_uv + NOISE_ALLOWANCE * _rms(rest_noise_uv, *SURE_QRS)),
        cycle_length=abs(swing_uv[RR]) * POINT_HZ * _rms(mean.slope_uv, start, stop) / own_uv,
        moved_p_wave=_rms(mean.moved_uv, start, stop) / own_uv,
        crest=peak_uv / own_uv,
        witnesses=_decades(test.witness_p_value),
        roundness=roundness,
    )
    sure_uv = growth * (peak_uv - NOISE_PEAK * max(rough_uv, _rms(noise_uv, start, stop)))
    plain_uv2 = outside_uv**2 - (PLAIN_OVER_NOISE * outside_noise_uv) ** 2 - (PLAIN_SHARE * inside_uv) ** 2
    return clues, sure_uv, math.sqrt(max(plain_uv2, 0.0))
