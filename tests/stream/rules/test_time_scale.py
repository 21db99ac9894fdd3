"""Animals' hearts: all scales inside, and comes out in true seconds and bpm."""

import pickle
import re
from dataclasses import replace

import numpy as np
import pytest

import alternans
from alternans import InputError, Monitor, Settings
from dsp.filters.mains import Mains, cancel_mains
from replay.simulator import Episode, Simulation
from stream.rules.bed_monitor import BedMonitor
from tests.dsp import naive_vetting
from tests.support.runs import Run, run, unmatched
from tests.support.signals import as_ring, noise, sinus


def animal(time_scale, **options):
    story = {"hr_bpm": 105 * time_scale, "episodes": [Episode(80 / time_scale, 170 / time_scale, 80)]}
    return Simulation(320 / time_scale, 400 * time_scale, 2, time_scale=time_scale, **story | options)


@pytest.mark.parametrize("time_scale", [2, 3.3, 5, 10])
def test_a_faster_heart_has_the_same_story_in_less_time(time_scale):
    patient = animal(time_scale)
    adult = run(animal(1).signal(), fs_hz=400)
    own = run(patient.signal(), fs_hz=patient.fs_hz, time_scale=time_scale)
    assert own.changes == adult.changes == ["twa raised", "twa escalated", "twa cleared"]
    assert [a["t"] * time_scale for a in own.of("alarm")] == pytest.approx(
        [a["t"] for a in adult.of("alarm")], abs=4
    )
    assert unmatched(patient.beat_times_s()[:-1], own.r_t, 0.01 / time_scale) == []
    assert own.of("beat")[-1]["rr_ms"] * time_scale == pytest.approx(adult.of("beat")[-1]["rr_ms"], abs=1)
    assert own.last["hr_bpm"] / time_scale == pytest.approx(adult.last["hr_bpm"], abs=0.5)
    assert own.last["qt_ms"] * time_scale == pytest.approx(adult.last["qt_ms"], abs=15)
    assert {measure["qtc_ms"] for measure in own.of("measure")} == {None}
    evidence, adults = (each.alarm("twa escalated")["evidence"] for each in (own, adult))
    assert (evidence["fs_hz"], evidence["size_uv"]) == pytest.approx(
        (250 * time_scale, adults["size_uv"]), rel=0.1
    )


def test_signal_alarms_come_at_scaled_rates_and_times():
    slow_uv, still_uv = animal(5, hr_bpm=120, episodes=()).signal()[:20_000], noise(40)
    messages = run(slow_uv, still_uv, fs_hz=2000, time_scale=5)
    assert re.search(r"rate 1[12]\d bpm", messages.alarm("extreme_rate raised")["text"])
    assert messages.alarm("extreme_rate raised")["t"] < 4
    assert messages.alarm("no_beats raised")["t"] == pytest.approx(11, abs=0.5)


def test_defaults_follow_the_scale_and_chosen_values_are_true_ones():
    rat = pickle.loads(pickle.dumps(Settings(time_scale=5, rate_high_bpm=700)))
    assert (rat.rate_low_bpm, rat.rate_high_bpm, rat.twa_clear_s) == (150, 700, 8)
    assert (rat.signal_lost_s, rat.lead_off_s, rat.cannot_analyse_s) == (3, 3, 300)
    rabbit = replace(rat, time_scale=2)
    assert (rabbit.rate_low_bpm, rabbit.rate_high_bpm, rabbit.no_beats_s) == (60, 700, 3)
    assert replace(Settings(time_scale=3), time_scale=1) == Settings()


@pytest.mark.parametrize("time_scale", [0, 0.5, 11, "2", True, np.nan])
def test_an_impossible_scale_is_refused(time_scale):
    with pytest.raises(InputError, match="time_scale"):
        Settings(time_scale=time_scale)


def test_too_low_a_sampling_rate_is_refused_with_the_one_needed():
    with pytest.raises(InputError, match="time_scale of 5, which needs 500 Hz"):
        Monitor(499, ["II"], settings=Settings(time_scale=5))
    Monitor(110, ["II"], settings=Settings(time_scale=1.1))


def test_waves_come_ten_times_a_second_on_the_true_clock():
    monitor = BedMonitor("rat", Settings(time_scale=5), waves=True)
    monitor.configure(2000, ["A", "B"])
    waves = Run(monitor.push(animal(5).signal()[:20_000])).of("wave")
    assert len(waves) == pytest.approx(100, abs=2)
    assert np.diff([wave["t0"] for wave in waves[1:]]) == pytest.approx(0.1)
    assert {(wave["fs_hz"], wave["shape"][0]) for wave in waves[1:]} == {(1250, 125)}
    assert monitor.detail()["fs_hz"] == 1250


def test_chunks_and_gaps_change_nothing_and_keep_the_time():
    x_uv = animal(3, mains_uv=200).signal()[:60_000]
    pieces = [*np.array_split(x_uv[:30_000], 700), 1500, *np.array_split(x_uv[31_500:], 7)]
    whole = run(x_uv[:30_000], 1500, x_uv[31_500:], fs_hz=1200, time_scale=3)
    assert run(*pieces, fs_hz=1200, time_scale=3).content() == whole.content()
    assert unmatched(whole.r_t[whole.r_t > 27], animal(3).beat_times_s(), 0.005) == []


@pytest.mark.parametrize(("time_scale", "mains_hz"), [(2, 50.03), (2, 59.97), (5, 50), (5, 120), (5, 150.05)])
def test_mains_hum_neither_is_alternans_nor_hides_it(time_scale, mains_hz):
    patient = animal(time_scale, mains_uv=300, mains_hz=mains_hz)
    messages = run(patient.signal(), fs_hz=patient.fs_hz, time_scale=time_scale)
    assert messages.changes == ["twa raised", "twa escalated", "twa cleared"]
    assert messages.of("measure", 0, 165 / time_scale)[-1]["size_uv"] == pytest.approx(80, abs=8)


def test_the_hum_is_cancelled_as_by_the_twin_and_an_adults_signal_is_left_alone():
    ecg_uv = sinus(16, gains=[1.0])
    x_uv = ecg_uv + 500 * np.sin(2 * np.pi * 50 * np.arange(4000) / 500)[:, None]
    stage, ring_uv = Mains.new(1000, 1, 2), as_ring(x_uv)
    for start, stop in [(0, 1), (1, 700), (700, 4000)]:
        cancel_mains(stage, ring_uv, start, stop)
    np.testing.assert_allclose(
        ring_uv[0, :4000], naive_vetting.without_mains(x_uv[:, 0], 500, [50, 60]), atol=1e-3
    )
    assert np.std(ring_uv[0, 3000:4000] - ecg_uv[3000:, 0]) < 5
    assert len(Mains.new(1000, 1, 1).turns) == 0


@pytest.mark.slow
def test_the_methods_give_true_rates_and_no_human_cutoff():
    adult, rat = (
        alternans.analyze(animal(s).signal(), fs_hz=400 * s, methods="all", settings=Settings(time_scale=s))
        for s in (1, 5)
    )
    assert (rat["time_scale"], rat["qtc_ms"], rat["verdict"]) == (5, None, "present")
    assert rat["mean_hr_bpm"] == pytest.approx(525, abs=2)
    for name, result in rat["methods"].items():
        expected = adult["methods"][name]["value"]
        assert result["value"] == (expected and pytest.approx(expected, rel=0.15, abs=1)), name
        assert set(result["by_hr"]) <= {"510", "520", "530"}
        assert result.get("cutoff_uv") is None
    holter = rat["methods"]["mma_holter"]
    assert (holter["end_t"] - holter["start_t"], holter["confirmed"]) == (pytest.approx(3), True)


def test_an_exercise_test_is_only_for_people():
    with pytest.raises(InputError, match="for people"):
        alternans.analyze(sinus(10), fs_hz=500, exercise=True, settings=Settings(time_scale=2))
