"""The second half of the chain: from the cut beats in a log to their measures.

Nothing here is read by the first half, so the two may work at once on different logs.
"""

import math
from typing import NamedTuple

import numpy as np

from dsp.beats.baseline import CutBeat
from dsp.beats.landmarks import fridericia_s
from dsp.beats.rhythm import NOISY, NORMAL
from dsp.compiling.box import Box
from dsp.compiling.jit import Record, borrowing, glue, kernel
from dsp.decision.detectors import (
    MISSED,
    OK,
    Detectors,
    Standing,
    add_beat,
    clear_detectors,
    forget_leads_away,
    read_figures,
)
from dsp.decision.reasons import BAD_UNIT, NO_T_WAVE, ON_RAIL, TOO_NOISY
from dsp.decision.significance import least_p_value
from dsp.decision.swings import WHOLE
from dsp.decision.verdict import ABSENT, INDETERMINATE, PRESENT, bare_verdict, judge_beat, trusted_qt_s
from dsp.filters.rails import leave_out_railed
from dsp.steps.event_log import CUT, JUDGED, EventLog, count_ready, write_verdict


class JudgingStages(NamedTuple):
    detectors: Detectors
    judge: np.ndarray
    railed_shares: np.ndarray  # of each lead's recent beats


@kernel
def _any(flags: np.ndarray) -> bool:
    return bool(flags.any())


@glue
def _enter_window(stages: JudgingStages, cut: Record, beat: CutBeat, stuck: np.ndarray) -> bool:
    """Returns whether the rails leave no lead of the beat."""
    detectors, marks, intact = stages.detectors, stages.detectors.state[0], cut.intact
    if cut.steps == 0:
        clear_detectors(detectors)
    if intact < WHOLE:
        intact = min(intact, marks.end + cut.overhang)
    railed = leave_out_railed(
        stages.railed_shares, stuck, marks.start, min(marks.stop, cut.end), beat.lead_ok
    )
    forget_leads_away(detectors, beat.lead_ok)
    any_ok = _any(beat.lead_ok)
    own = Standing(cut.label == NORMAL and any_ok, cut.early, cut.steady, intact)
    for n_missed in range(max(cut.steps - 1, 0), -1, -1):
        rr_s, standing = (math.nan, MISSED) if n_missed else (cut.rr_s, own)
        add_beat(detectors, beat, rr_s, standing, cut.mean_rr_s, stages.judge[0].present_beats > 0)
    cut.slot, cut.start, cut.stop = detectors.ring.state[0].newest, marks.start, marks.stop
    return railed and not any_ok


@glue
def _measure(stages: JudgingStages, log: EventLog, number: int) -> bool:
    """Put a beat in the window and judge that. Returns whether alternans is reported."""
    detectors, judge, cut = stages.detectors, stages.judge[0], log.cuts[number]
    beat = CutBeat(log.cuts_uv[number], log.lines_uv[number], log.leads_ok[number])
    on_rail = _enter_window(stages, cut, beat, log.stuck[number])
    figures, row = log.figures[cut.measure], log.measures[cut.measure]
    read_figures(detectors, beat.lead_ok, figures)
    verdict, qt_s = judge_beat(judge, detectors, cut, figures), math.nan
    if not cut.plausible:
        verdict, figures[:, :OK] = bare_verdict(INDETERMINATE, BAD_UNIT, math.nan), math.nan
    elif on_rail:
        verdict = bare_verdict(INDETERMINATE, ON_RAIL, math.nan)
    elif verdict.state == ABSENT and not cut.vouched:
        verdict = bare_verdict(INDETERMINATE, TOO_NOISY if cut.label == NOISY else NO_T_WAVE, math.nan)
    else:
        qt_s = trusted_qt_s(judge, detectors, cut)
    write_verdict(row, log.findings[cut.measure], verdict)
    row.hr_bpm, row.qt_s, row.n_beats = 60 / cut.mean_rr_s, qt_s, detectors.ring.state[0].n_beats
    row.qtc_s = fridericia_s(qt_s, cut.mean_rr_s)
    if verdict.state != PRESENT:  # rhythmic noise fools the runs, so theirs counts only if it must
        tests = detectors.tests.state[0]
        row.p_value = least_p_value(tests) if math.isnan(tests.steady_p) else tests.steady_p
    return cut.measure >= 0 and verdict.state == PRESENT


@borrowing
def judge_cuts(stages_box: Box, log_box: Box) -> tuple[int, bool]:
    """Go on through a log. Returns how many of its events are now ready, and whether it stopped early.

    It does so at each measure with alternans, so that the evidence can be read from the window.
    """
    stages, log, present = stages_box.content, log_box.content, False
    while log.counts[JUDGED] < log.counts[CUT] and not present:
        present = _measure(stages, log, log.counts[JUDGED])
        log.counts[JUDGED] += 1
    return count_ready(log.counts, log.cuts), present
