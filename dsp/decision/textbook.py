"""The verdict of clinical practice: V_alt and K of a full window, in any one lead."""

import math

import numpy as np

from dsp.beat import WINDOW_BEATS
from dsp.compiling.jit import Record, kernel
from dsp.decision.detectors import MMA, Detectors, marks_in
from dsp.decision.finding import keep_beats
from dsp.decision.reasons import NO_REASON
from dsp.decision.verdict import ABSENT, INDETERMINATE, LEARNING, PRESENT, Verdict, bare_verdict, why_unfit
from dsp.window.sliding_spectrum import V_ALT, K

POSITIVE_V_ALT_UV, POSITIVE_K, LEAST_REAL_SHARE = 1.9, 3.0, 0.9


@kernel
def judge_by_textbook(detectors: Detectors, beat: Record, figures: np.ndarray, found: Record) -> Verdict:
    ring, any_fit, largest_uv = detectors.ring, False, 0.0
    if ring.state[0].n_beats < WINDOW_BEATS:
        return bare_verdict(LEARNING, NO_REASON)
    for lead in range(len(figures)):
        if ring.real[:, lead].sum() >= LEAST_REAL_SHARE * WINDOW_BEATS:
            any_fit, v_alt_uv = True, figures[lead, V_ALT]
            if v_alt_uv >= max(POSITIVE_V_ALT_UV, largest_uv) and figures[lead, K] >= POSITIVE_K:
                found.lead, largest_uv = lead, v_alt_uv
    if not largest_uv:
        return bare_verdict(ABSENT, NO_REASON) if any_fit else bare_verdict(INDETERMINATE, why_unfit(beat))
    found.score, found.size_uv, found.sure_uv = math.nan, figures[found.lead, MMA], figures[found.lead, MMA]
    keep_beats(found, ring, WINDOW_BEATS, marks_in(detectors.state[0]))
    return bare_verdict(PRESENT, NO_REASON)
