"""The whole decision against its plain twin, beat by beat."""

import numpy as np
import pytest

from alternans import Settings
from dsp.chain import Chain, Criteria
from dsp.decision.clues import Clues
from dsp.decision.difference import cycle_of
from dsp.decision.scoring import ELSEWHERE_SHARE, PAST_S, SCORED_P_VALUE
from dsp.decision.significance import steady_and_runs
from dsp.events import Beat, Measure
from replay.simulator import Episode, Simulation
from tests.dsp import naive_decision as naive
from tests.support.runs import run
from tests.support.signals import FS_HZ

EPISODE = [Episode(40, 90, 90)]


def candidates_in(detectors, mean_rr_s, past_uv, ectopic_share):
    swings, rows = detectors.swings, detectors.ring.newest_rows(128)[::-1]
    candidates, outside_uv, cycle = [], np.zeros(len(past_uv)), cycle_of(detectors.marks, mean_rr_s)
    for test in steady_and_runs(detectors.tests):
        for n in np.flatnonzero(test.shares.any(axis=1) & (test.p_value < SCORED_P_VALUE)):
            swings_uv, typical_uv = swings.swings_uv[n, rows].astype(float), detectors.ring.typical_uv[:, n]
            usual_uv = detectors.tests.run_noise[n]["rms_uv"]
            usable, phases = swings.usable[n, rows], swings.phases[rows]
            lead = naive.Lead(swings_uv, test.shares[n], usable, phases, typical_uv, usual_uv)
            seen_uv = max(past_uv[n], ELSEWHERE_SHARE * past_uv.max())
            clues, sure_uv, own_uv = naive.look(lead, cycle, test, seen_uv, ectopic_share)
            candidates.append(naive.Candidate(n, test.p_value, clues, sure_uv))
            outside_uv[n] = max(outside_uv[n], own_uv)
    past_uv += (outside_uv - past_uv) * np.nan_to_num(mean_rr_s) / PAST_S
    return candidates


@pytest.mark.parametrize(
    ("patient", "alarms"),
    [
        ({"episodes": [Episode(30, 90, 20)], "noise_uv": 15}, True),
        ({"episodes": EPISODE, "high_pass_hz": 0.67, "hr_bpm": 60, "qt_jitter_s": 0.004}, True),
        ({"episodes": EPISODE, "ectopic_share": 0.1, "qrs_alternans": 0.05}, True),
        ({"walking_uv": 200}, False),
        ({"rr_alternans_s": 0.04, "hr_bpm": 140}, False),
    ],
    ids=str,
)
def test_the_clues_the_verdict_and_the_alarm_equal_their_twins(patient, alarms):
    x_uv, settings = Simulation(90, FS_HZ, 2, **patient).signal(), Settings()
    chain = Chain(FS_HZ, 2, Criteria(False, settings.twa_p_value, settings.twa_min_uv))
    past_uv, times_s, scores, n_compared = np.zeros(2), [], [], 0
    ectopic_share = 0.0
    for chunk_uv in np.split(x_uv, 900):  # so short that the window is as a measure left it
        for measure in chain.push(chunk_uv):
            if isinstance(measure, Beat):
                ectopic_share += ((measure.label in ("premature", "ectopic")) - ectopic_share) / 32
            if not isinstance(measure, Measure):
                continue
            candidates = candidates_in(chain.detectors, 60 / measure.hr_bpm, past_uv, ectopic_share)
            if candidates or measure.clues is not None:
                expected = [[each.clues[name] for name in Clues._fields] for each in candidates]
                np.testing.assert_allclose(measure.clues, expected, rtol=0.02, atol=0.01)
                n_compared += 1
            verdict, finding = naive.verdict(candidates, settings.twa_min_uv), measure.finding
            if verdict or finding:
                assert (finding[:2] if finding else measure.reason) == pytest.approx(verdict, abs=0.05)
            times_s.append(measure.t)
            scores.append(verdict[1] if finding else 0)
    expected_t = naive.first_alarm_t(np.array(times_s), np.array(scores), settings)
    assert n_compared > 20 and bool(expected_t) == alarms
    assert next((alarm["t"] for alarm in run(x_uv).of("alarm")), None) == expected_t
