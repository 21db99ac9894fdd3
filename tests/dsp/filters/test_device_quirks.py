"""A rail, a drop of gain, a counter and a glitch: what amplifiers and bridges do to an ECG."""

import numpy as np
import pytest

from dsp.filters.counters import Counters, leave_out_counters
from dsp.filters.measuring import MeasuringFilter, filter_block
from dsp.filters.rails import Rails, mark_rails
from replay.simulator import Episode, Simulation
from tests.dsp import naive
from tests.support.beds import Rig
from tests.support.runs import Run, bed, run
from tests.support.signals import FS_HZ, ecg, noise, sinus, steady

SECONDS = np.arange(300 * FS_HZ)[:, None] / FS_HZ


@pytest.mark.parametrize("fs_hz", [128, 250, 1000])
def test_glitches_are_mended_as_by_the_twin_whatever_the_chunks(fs_hz):
    t = np.arange(8 * fs_hz) / fs_hz
    x_uv = 300 * np.sin(2 * np.pi * t) + np.random.default_rng(0).normal(0, 5, len(t))
    x_uv[3 * fs_hz :: fs_hz // 3] += 900
    stage = MeasuringFilter.new(fs_hz, 1)
    for piece_uv in np.array_split(x_uv[:, None], len(t) // 3):
        n_outputs = filter_block(stage, piece_uv) - 25
    expected_uv = naive.measuring_filter(naive.without_glitches(x_uv), fs_hz, n_outputs)
    np.testing.assert_allclose(stage.ring_uv[0, :n_outputs], expected_uv, atol=3)


@pytest.mark.parametrize("fs_hz", [100, 250, 1000])
def test_a_glitch_in_every_other_t_wave_neither_is_alternans_nor_hides_it(fs_hz):
    for size_uv, state in ((0, "absent"), (40, "present")):
        patient = Simulation(duration_s=120, fs_hz=fs_hz, episodes=[Episode(0, 120, size_uv or 1e-3)])
        signal_uv = patient.signal()
        signal_uv[((patient.beat_times_s()[:-2:2] + 0.22) * fs_hz).astype(int)] -= 1200
        assert run(signal_uv, fs_hz=fs_hz).share(state, 50) > 0.95


@pytest.mark.parametrize(
    ("fs_hz", "qrs_uv"),
    [
        (128, [30, 900, 1400, -50, -250, -350, -100]),
        (250, [-100, -300, -450, -150, -100, -200, 300, 350, 50, -250, -280, -100]),
        (500, [20, 120, 300, 360, 210, 280, 240, -100, -550, -720, -550, -300, -100]),
    ],
    ids=["an R wave of two samples", "a notch", "a narrow S wave"],
)
def test_no_part_of_a_narrow_qrs_is_taken_for_a_spike(fs_hz, qrs_uv):
    x_uv = np.random.default_rng(0).normal(0, 3, 4 * fs_hz)
    x_uv[3 * fs_hz :][: len(qrs_uv)] += qrs_uv
    stage = MeasuringFilter.new(fs_hz, 1)
    n_outputs = filter_block(stage, x_uv[:, None]) - 25
    np.testing.assert_allclose(
        stage.ring_uv[0, :n_outputs], naive.measuring_filter(x_uv, fs_hz, n_outputs), atol=1
    )


def test_samples_on_a_rail_are_marked_as_by_the_twin():
    x_uv = np.minimum(sinus(12, gains=[-1.0]) + 400, 380)
    stage = Rails.new(FS_HZ, 1)
    for first in range(0, len(x_uv), 39):
        mark_rails(stage, x_uv[first : first + 39], first)
    marked = stage.marks[0, :3000] == np.arange(3000)
    assert marked.sum() > 500
    np.testing.assert_array_equal(marked, naive.on_rail(x_uv[:, 0], 380, 5))


@pytest.mark.parametrize(("sign", "rail_uv"), [(1, 2000), (-1, 2000), (-1, 0)])
def test_an_alarm_stays_while_the_t_waves_lie_on_a_rail(sign, rail_uv):
    drifting_uv = np.interp(SECONDS, [60, 100], [-2000, 500]) - sinus(300, 40, gains=[1.0])
    messages = run(sign * (np.minimum(drifting_uv, 0) + rail_uv))
    assert [change for change in messages.changes if "twa" in change] == ["twa raised"]
    assert messages.states(130) == {"indeterminate"}
    assert "amplifier's limit" in messages.usual_reason(130)


def test_the_other_leads_go_on_beside_one_on_a_rail():
    signal_uv = sinus(120, 40, gains=[-1.0, 1.0])
    signal_uv[:, 0] = np.minimum(signal_uv[:, 0] + 2500, 2000)
    last = run(signal_uv).last
    assert (last["state"], [lead["ok"] for lead in last["leads"]]) == ("present", [False, True])


@pytest.mark.parametrize("step_uv", [1, 5, 20])
def test_a_coarse_converter_and_a_drawn_baseline_are_no_rail_and_no_counter(step_uv):
    for noise_uv in (0, 3):
        signal_uv = ecg(steady(50, 90), 90, s_share=0, noise_uv=noise_uv)
        assert run(step_uv * np.round(signal_uv / step_uv)).states(70) == {"absent"}


@pytest.mark.parametrize("rule", ["multilead", "textbook"])
@pytest.mark.parametrize("gain", [1 / 4, 1 / 12, 1 / 40])
def test_an_alarm_stays_when_the_gain_drops(gain, rule):
    signal_uv = sinus(400, 40, gains=[2.0, 1.0])
    signal_uv[170 * FS_HZ :] *= gain
    changes = run(signal_uv, rule=rule).changes
    assert "twa raised" in changes and "twa cleared" not in changes


def test_a_drop_of_gain_across_a_restart_clears_nothing():
    raised = Run(bed().push(sinus(60, 30))).alarm("twa raised")
    (told,) = Run(Rig(active_alarms=[raised]).push(sinus(240, 30) / 12)).of("alarm")
    assert (told["state"], told["priority"]) == ("escalated", "medium") and "faint" in told["text"]


def test_an_alarm_clears_at_a_lower_gain_if_the_alternans_would_still_show():
    assert run(sinus(60, 40), sinus(240, seed=1) / 3).changes == ["twa raised", "twa cleared"]


@pytest.mark.parametrize(
    ("wrap", "every", "step"), [(256, 1, 1), (16, 1, 1), (65536, 1, 1000), (256, 10, -1), (128, 73, 0.5)]
)
def test_a_counter_is_left_out(wrap, every, step):
    counter = step * (np.arange(120 * FS_HZ) // every % wrap)
    counter[5000:] = counter[5000 - 3 * every : -3 * every]  # as when the bridge starts again
    last = run(np.column_stack([counter, sinus(120, 40, gains=[1.0])])).last
    assert (last["state"], last["hr_bpm"]) == ("present", pytest.approx(100, abs=1))
    assert [lead["ok"] for lead in last["leads"]] == [False, True]


def test_a_counter_is_known_after_two_seconds_whatever_the_chunks():
    x_uv = np.column_stack([np.arange(1000.0) % 100, noise(4)[:, 0]])
    stage = Counters.new(FS_HZ, 2)
    left_uv = np.concatenate(
        [leave_out_counters(stage, piece_uv).copy() for piece_uv in np.array_split(x_uv, 31)]
    )
    np.testing.assert_array_equal(np.isnan(left_uv), np.outer(np.arange(1000) >= 500, [True, False]))


def test_a_counter_alone_is_no_heart_and_a_quiet_standstill_no_counter():
    assert run(np.arange(30.0 * FS_HZ)[:, None] % 256).changes[-1] == "lead_off raised"
    drifting_uv = 5 * np.round((noise(30, 2) + 20 * SECONDS[: 30 * FS_HZ]) / 5)
    assert run(sinus(30), drifting_uv).changes == ["no_beats raised"]
