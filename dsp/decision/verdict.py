"""Whether alternans is present, absent, or cannot be told; and what every rule for that shares."""

import math
from typing import NamedTuple

from dsp.beats.landmarks import mean_qt_s
from dsp.compiling.jit import Record, kernel
from dsp.decision.detectors import Detectors, marks_in
from dsp.decision.reasons import IRREGULAR, NO_REASON, TOO_ECTOPIC, TOO_FAST, TOO_NOISY, TOO_SLOW

STATES = ("learning", "absent", "present", "indeterminate")
LEARNING, ABSENT, PRESENT, INDETERMINATE = range(4)
RATE_LIMITS_BPM = (30.0, 200.0)
IRREGULAR_SHARE, ECTOPIC_SHARE = 0.35, 0.08
FEWEST_QT_BEATS = 12


class Verdict(NamedTuple):
    state: int
    reason: int
    detectable_uv: float  # on the MMA's scale, in the lead that would show most of it
    trace_uv: float  # the size of an alternation that does not count
    p_value: float  # of the test that found alternans, if one surely did


@kernel
def bare_verdict(state: int, reason: int) -> Verdict:
    return Verdict(state, reason, math.nan, 0.0, math.nan)


@kernel
def rate_fault(beat: Record) -> int:
    hr_bpm = 60 / beat.mean_rr_s
    return TOO_SLOW if hr_bpm < RATE_LIMITS_BPM[0] else TOO_FAST if hr_bpm > RATE_LIMITS_BPM[1] else NO_REASON


@kernel
def why_unfit(beat: Record) -> int:
    if beat.irregular > IRREGULAR_SHARE:
        return IRREGULAR
    return TOO_ECTOPIC if beat.ectopic > ECTOPIC_SHARE else TOO_NOISY


@kernel
def trusted_qt_s(detectors: Detectors, beat: Record, present: bool) -> float:
    """NaN where it cannot be trusted. In an irregular rhythm no one QT goes with the heart rate."""
    known = detectors.ring.state[0].n_beats >= FEWEST_QT_BEATS and beat.irregular <= IRREGULAR_SHARE
    return mean_qt_s(marks_in(detectors.state[0]), present) if known else math.nan
