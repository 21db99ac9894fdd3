"""Decides whether alternans is present, absent, or cannot be told, and says why."""

import math
from typing import NamedTuple

import numpy as np

from dsp.beat import WINDOW_BEATS
from dsp.beats.landmarks import mean_qt_s
from dsp.beats.rhythm import ECTOPIC, PREMATURE
from dsp.compiling.jit import Record, glue, kernel, records
from dsp.decision.causes import SLIP
from dsp.decision.detectors import MMA, V_ALT, Detectors, K, marks_in
from dsp.decision.difference import cycle_of
from dsp.decision.lookalikes import CAUTION, UNEXPLAINED, Finding, examine
from dsp.decision.reasons import IRREGULAR, NO_REASON, TOO_ECTOPIC, TOO_FAST, TOO_NOISY, TOO_SLOW
from dsp.decision.significance import Significance, least_p_value, steady_and_runs

STATES = ("learning", "absent", "present", "indeterminate")
LEARNING, ABSENT, PRESENT, INDETERMINATE = range(4)
RATE_LIMITS_BPM = (30.0, 200.0)
IRREGULAR_SHARE = 0.35
SHARE_BEATS = 32
ECTOPIC_SHARE = 0.08
FEWEST_BEATS = 48  # to call alternans absent
FEWEST_QT_BEATS = 12
UNSEEN_UV = 200.0  # if noise or rhythm could hide an alternans this large, "absent" would say nothing
OTHER_LEAD_SHARE = 0.6  # of an alternans, that the quietest lead is taken to show
DETECTABLE_MARGIN = 1.15  # so that nine in ten such episodes raise the alarm within two minutes
LEAST_OVER_MIN = 1.4  # times `min_uv`: a size is measured with an error
KEEP_FACTOR = 30.0  # once present, it stays so until p is this much larger than the threshold
WITNESS_P_VALUE = 0.8  # above this, what differs outside the ST-T is mere noise, and explains nothing
NOISE_MARKS_UV = 70.0  # but a larger alternation than this must be clean, whatever the witnesses say
# Sizes are rough while the evidence is modest; unless the witnesses are then known to be still, take care.
DOUBTFUL_P_VALUE, MARKED_P_VALUE = 1e-6, 0.05
WARY_BEATS = 24  # after a wave has slipped
ESTABLISHED_BEATS, LENIENCE = 24, 0.6  # a long episode is not ended by a look-alike of about its size
ABSENT_P_VALUE = 0.01  # a smaller one, though not small enough, is no evidence that alternans has gone
TEXTBOOK_V_ALT_UV, TEXTBOOK_K, TEXTBOOK_REAL_SHARE = 1.9, 3.0, 0.9

NO_FINDING = Finding(-1, 0.0, 0.0, UNEXPLAINED, False, math.nan, 0)


class Criteria(NamedTuple):
    textbook: bool
    p_value: float
    min_uv: float


class Verdict(NamedTuple):
    state: int
    reason: int
    finding: Finding
    plainly_absent: bool
    detectable_uv: float  # on the MMA's scale, in the lead that would show most of it
    trace_uv: float  # a real alternation that is too small to count


def new_judge(criteria: Criteria) -> np.ndarray:
    counts = dict.fromkeys(("present_beats", "wary_beats"), "i8")
    judge = records(1, textbook="?", p_value="f8", min_uv="f8", **counts, ectopic_share="f8")
    judge[0] = (*criteria, 0, 0, 0.0)
    return judge


@kernel
def bare_verdict(state: int, reason: int, detectable_uv: float) -> Verdict:
    return Verdict(state, reason, NO_FINDING, False, detectable_uv, 0.0)


@kernel
def trusted_qt_s(judge: Record, detectors: Detectors, beat: Record) -> float:
    """NaN where it cannot be trusted. In an irregular rhythm no one QT goes with the heart rate."""
    if detectors.ring.state[0].n_beats < FEWEST_QT_BEATS or beat.irregular > IRREGULAR_SHARE:
        return math.nan
    in_limits = RATE_LIMITS_BPM[0] <= 60 / beat.mean_rr_s <= RATE_LIMITS_BPM[1]
    return mean_qt_s(marks_in(detectors.state[0]), judge.present_beats > 0) if in_limits else math.nan


@kernel
def _unfit(judge: Record, beat: Record) -> int:
    if beat.irregular > IRREGULAR_SHARE:
        return IRREGULAR
    return TOO_ECTOPIC if judge.ectopic_share > ECTOPIC_SHARE else TOO_NOISY


@kernel
def _caution(judge: Record, test: Significance) -> float:
    if judge.present_beats >= ESTABLISHED_BEATS:
        return LENIENCE
    doubtful = test.p_value > DOUBTFUL_P_VALUE and not test.witness_p_value > MARKED_P_VALUE
    return CAUTION if doubtful or judge.wary_beats > 0 else 1.0


@kernel
def _detectable_uv(judge: Record, by_lead_uv: np.ndarray) -> float:
    found_uv = DETECTABLE_MARGIN * min(by_lead_uv.max(), by_lead_uv.min() / OTHER_LEAD_SHARE)
    return max(found_uv, LEAST_OVER_MIN * judge.min_uv)


@glue
def _examine(detectors: Detectors, beat: Record, test: Significance, caution: float) -> Finding:
    cycle = cycle_of(marks_in(detectors.state[0]), beat.mean_rr_s)
    return examine(detectors.ring, detectors.swings, test, cycle, caution)


@glue
def _multilead(judge: Record, detectors: Detectors, beat: Record) -> Verdict:
    tests = detectors.tests
    detectable_uv = _detectable_uv(judge, tests.detectable_uv)
    gone, reason, trace_uv = least_p_value(tests.state[0]) > ABSENT_P_VALUE, NO_REASON, 0.0
    for test in steady_and_runs(tests):  # a look-alike in one must not hide what the other has found
        if not test.p_value < judge.p_value * (KEEP_FACTOR if judge.present_beats > 0 else 1):
            continue
        finding, gone = _examine(detectors, beat, test, _caution(judge, test)), True
        only_noise = test.witness_p_value > WITNESS_P_VALUE and finding.size_uv < NOISE_MARKS_UV
        if finding.cause == UNEXPLAINED or only_noise:
            if finding.size_uv >= judge.min_uv:
                return Verdict(PRESENT, NO_REASON, finding, False, detectable_uv, 0.0)
            trace_uv = finding.size_uv
        elif finding.size_uv >= 2 * judge.min_uv:
            reason = finding.cause
            if reason == SLIP:  # fewer beats would only show less of the slip
                break
        else:  # so small a look-alike hides nothing of note
            detectable_uv = max(detectable_uv, 2 * finding.size_uv)
    if reason != NO_REASON:
        return bare_verdict(INDETERMINATE, reason, math.nan)
    if detectors.ring.state[0].n_beats < FEWEST_BEATS:
        return bare_verdict(LEARNING, NO_REASON, detectable_uv)
    if detectable_uv > UNSEEN_UV:
        return bare_verdict(INDETERMINATE, _unfit(judge, beat), detectable_uv)
    return Verdict(ABSENT, NO_REASON, NO_FINDING, gone, detectable_uv, trace_uv)


@kernel
def _textbook_lead(real: np.ndarray, figures: np.ndarray) -> tuple[bool, int]:
    """Whether any lead has real beats enough, and of those that are positive, the largest; else −1."""
    any_fit, best = False, -1
    for lead in range(len(figures)):
        if real[:, lead].sum() >= TEXTBOOK_REAL_SHARE * WINDOW_BEATS:
            any_fit, v_alt_uv = True, figures[lead, V_ALT]
            positive = v_alt_uv >= TEXTBOOK_V_ALT_UV and figures[lead, K] >= TEXTBOOK_K
            if positive and (best < 0 or v_alt_uv > figures[best, V_ALT]):
                best = lead
    return any_fit, best


@glue
def _textbook(judge: Record, detectors: Detectors, beat: Record, figures: np.ndarray) -> Verdict:
    if detectors.ring.state[0].n_beats < WINDOW_BEATS:
        return bare_verdict(LEARNING, NO_REASON, math.nan)
    any_fit, best = _textbook_lead(detectors.ring.real, figures)
    if not any_fit:
        return bare_verdict(INDETERMINATE, _unfit(judge, beat), math.nan)
    if best < 0:
        return Verdict(ABSENT, NO_REASON, NO_FINDING, True, math.nan, 0.0)
    seen, mma_uv = _examine(detectors, beat, steady_and_runs(detectors.tests)[0], 1.0), figures[best, MMA]
    finding = Finding(best, mma_uv, mma_uv, UNEXPLAINED, seen.concordant, seen.p_value, seen.n_slots)
    return Verdict(PRESENT, NO_REASON, finding, False, math.nan, 0.0)


@glue
def judge_beat(judge: Record, detectors: Detectors, beat: Record, figures: np.ndarray) -> Verdict:
    """The verdict after a beat has entered the window. `beat` has its label, and the rhythm at its time."""
    judge.ectopic_share += ((beat.label in (PREMATURE, ECTOPIC)) - judge.ectopic_share) / SHARE_BEATS
    hr_bpm = 60 / beat.mean_rr_s
    if hr_bpm < RATE_LIMITS_BPM[0]:
        verdict = bare_verdict(INDETERMINATE, TOO_SLOW, math.nan)
    elif hr_bpm > RATE_LIMITS_BPM[1]:
        verdict = bare_verdict(INDETERMINATE, TOO_FAST, math.nan)
    elif judge.textbook:
        verdict = _textbook(judge, detectors, beat, figures)
    else:
        verdict = _multilead(judge, detectors, beat)
    judge.present_beats = judge.present_beats + 1 if verdict.state == PRESENT else 0
    judge.wary_beats = WARY_BEATS if verdict.reason == SLIP else judge.wary_beats - 1
    return verdict
