"""Only the patient's ventricles, with every beat counted, give `absent` or clear an alarm."""

import numpy as np
import pytest
from scipy import signal

from replay.simulator import Simulation
from tests.support.runs import run, unmatched
from tests.support.signals import FS_HZ, bell, ecg, noise, pacing_spikes, pulses, sinus, span, steady

LONG_S = 160  # in which a new template would take over and clear the alarm
T = np.arange(LONG_S * FS_HZ) / FS_HZ


def p_waves(hr_bpm=100, p_uv=140, **options):
    return ecg(steady(hr_bpm, LONG_S), LONG_S, qrs_uv=0, t_uv=0, p_uv=p_uv, **options)


def p_waves_with_their_own_repolarisation():
    return ecg(
        steady(80, LONG_S), LONG_S, qrs_uv=200, qrs_s=0.02, s_share=0, t_uv=-30, t_at_s=0.15, t_s=0.07, p_uv=0
    )


def high_passed(x_uv):
    return signal.sosfilt(signal.butter(2, 0.5, "high", fs=FS_HZ, output="sos"), x_uv, axis=0)


def spikes(size_uv):
    return pacing_spikes(steady(70, LONG_S), len(T), FS_HZ, size_uv) + noise(LONG_S, 5)


def blurred_spikes(size_uv=-1500):
    return np.outer(size_uv * bell(T % 0.86, 0.4, 0.005), [1, 0.6]) + noise(LONG_S, 3)


def blurred_spikes_after_p_waves():
    return blurred_spikes() + np.outer(140 * bell(T % 0.86, 0.25, 0.02), [1, 0.6])


def sine(hz):
    return np.outer(400 * np.sin(2 * np.pi * hz * T), [1, 0.6]) + noise(LONG_S, 5)


IMPOSTORS = {
    "P waves": (p_waves, "no_beats"),
    "tall, fast, inverted P waves": (lambda: p_waves(122, -330), "no_beats"),
    "slow P waves in one lead": (lambda: p_waves(45, 200, gains=(1.0, 0.0)), "no_beats"),
    "P waves through a high-pass": (lambda: high_passed(p_waves(p_uv=250)), "no_beats"),
    "P waves with a Ta wave": (p_waves_with_their_own_repolarisation, "no_beats"),
    "spikes": (lambda: spikes(8000), "no_beats"),
    "spikes and P waves": (lambda: spikes(-20_000) + p_waves(70), "no_beats"),
    "spikes with a tail": (lambda: high_passed(spikes(30_000)), "no_beats"),
    "blurred spikes": (blurred_spikes, "no_beats"),
    "blurred spikes after P waves": (blurred_spikes_after_p_waves, "no_beats"),
    "17 Hz": (lambda: sine(17), "no_beats"),
    "11 Hz": (lambda: sine(11), "no_beats"),
    "pulses": (lambda: pulses(LONG_S), "lead_off"),
    "long, inverted pulses": (lambda: pulses(LONG_S, 40, 0.3, -500), "lead_off"),
    "a square wave through a high-pass": (lambda: high_passed(pulses(LONG_S, 120, 0.25)), "lead_off"),
}


@pytest.mark.parametrize("name", IMPOSTORS)
def test_an_impostor_raises_an_alarm_and_clears_none(name):
    make, condition = IMPOSTORS[name]
    messages = run(sinus(60, 30), make(), sinus(30, 30, seed=1))
    assert [c for c in messages.changes if "escalated" not in c] == [
        "twa raised",
        f"{condition} raised",
        f"{condition} cleared",
    ]
    assert 60 < messages.alarm(f"{condition} raised")["t"] < 80
    assert 0 < messages.alarm(f"{condition} cleared")["t"] - 60 - LONG_S < 8
    assert "absent" not in messages.states(60)
    assert messages.states(80, 60 + LONG_S) == {"indeterminate"}
    assert not messages.of("beat", 80, 60 + LONG_S)


@pytest.mark.parametrize("name", IMPOSTORS)
def test_nor_is_it_a_patient_from_the_start(name):
    messages = run(IMPOSTORS[name][0](), sinus(60))
    assert "absent" not in messages.states(0, LONG_S)
    assert messages.last["state"] == "absent"
    assert len(messages.of("beat", LONG_S)) > 90


def test_an_impostor_that_fits_the_patients_own_template_vouches_for_nobody():
    messages = run(sinus(60, 30), blurred_spikes(1500))
    assert "twa cleared" not in messages.changes
    assert "absent" not in messages.states(60)


def test_calibration_pulses_before_the_ecg_are_named_and_not_urgent():
    messages = run(pulses(60, 120, 0.25), sinus(60))
    assert messages.changes == ["lead_off raised", "lead_off cleared"]
    assert "calibration" in messages.alarm("lead_off raised")["text"]
    assert len(messages.of("beat", 0, 60)) <= 3


@pytest.mark.parametrize(
    "shape",
    [
        {"qrs_uv": -600, "qrs_s": 0.02, "t_uv": 200},
        {"qrs_uv": 2500, "qrs_s": 0.03, "t_uv": -600, "t_at_s": 0.28},
        {"qrs_uv": 200, "t_uv": 60, "p_uv": 15},
        {"qrs_uv": -900, "qrs_s": 0.008, "t_uv": 90},
    ],
    ids=str,
)
def test_a_true_new_shape_is_learnt(shape):
    messages = run(sinus(60), ecg(steady(100, 120), 120, **shape))
    assert messages.changes == []
    assert messages.states(140) == {"absent"}


def test_a_flat_t_wave_stays_the_patients_own_at_a_lower_gain():
    x_uv = ecg(steady(75, 200), 200, qrs_uv=1500, t_uv=50, noise_uv=3)
    x_uv[span(80, 200)] *= 0.15
    messages = run(x_uv)
    assert messages.changes == []
    assert messages.states(50, 80) == messages.states(170) == {"absent"}


@pytest.mark.parametrize(("hr_bpm", "qtc_s"), [(50, 0.7), (95, 0.64), (115, 0.56), (130, 0.52)])
@pytest.mark.parametrize("t_wave_gain", [1.2, -0.25])
def test_a_t_wave_that_runs_into_the_next_p_wave_vouches(hr_bpm, qtc_s, t_wave_gain):
    patient = Simulation(90, FS_HZ, 1, hr_bpm=hr_bpm, qtc_s=qtc_s, t_wave_gain=t_wave_gain, noise_uv=15)
    assert run(patient.signal()).states(70) == {"absent"}


def test_a_qrs_without_any_t_wave_is_counted_but_vouches_for_nobody():
    r_t = steady(75, 90)
    messages = run(ecg(r_t, 90, t_uv=0, p_uv=0))
    assert (unmatched(r_t, messages.r_t), messages.changes) == ([], [])
    assert messages.states(60) == {"indeterminate"}
    assert "T wave" in messages.last["reason"]


def test_blocked_p_waves_do_not_hide_a_slow_escape_rhythm():
    escape_t = steady(22, LONG_S)
    messages = run(sinus(30), p_waves(83, 200) + ecg(escape_t, LONG_S, p_uv=0, noise_uv=0))
    assert messages.changes == ["extreme_rate raised"]
    assert messages.last["hr_bpm"] == pytest.approx(22, abs=1)


def test_pulses_in_one_lead_do_not_hide_the_beats_of_another():
    x_uv = sinus(120)
    x_uv[span(40, 120), 0] = pulses(80, 100)[:, 0]
    assert run(x_uv).changes == []


@pytest.mark.parametrize("hr_bpm", [310, 345, 380, 450, 600])
def test_a_heart_too_fast_to_count_has_its_rate_and_a_high_alarm(hr_bpm):
    before = Simulation(60, 1000, hr_bpm=170, time_scale=1.5, episodes=[(0, 60, 30)])
    after = Simulation(120, 1000, hr_bpm=hr_bpm, time_scale=hr_bpm / 130, episodes=[(0, 120, 30)])
    messages = run(before.signal(), after.signal(), fs_hz=1000)
    assert messages.changes == ["twa raised", "extreme_rate raised"]
    raised = messages.alarm("extreme_rate raised")
    assert raised["t"] < 80 and "time_scale" in raised["text"]
    assert messages.states(70) <= {"indeterminate", "learning"}
    assert messages.last["hr_bpm"] == pytest.approx(hr_bpm, rel=0.04)
    assert "time_scale" in messages.last["reason"]


@pytest.mark.parametrize("hr_bpm", [160, 180, 195])
def test_a_fast_heart_with_a_peaked_t_wave_is_found_from_the_start(hr_bpm):
    r_t = steady(hr_bpm, 30)
    x_uv = ecg(r_t, 30, qrs_s=0.006, s_share=0, t_uv=400, t_at_s=0.115, t_s=0.014, p_uv=0)
    found_t = run(x_uv).r_t
    assert unmatched(r_t[r_t > 3], found_t) + unmatched(found_t, r_t) == []


@pytest.mark.parametrize(("fs_hz", "size_uv"), [(250, 8000), (360, -40_000), (500, 16_000), (2000, -3000)])
@pytest.mark.parametrize("chambers_s", [[0.05], [0.05, 0.2]])
def test_pacing_spikes_change_nothing(fs_hz, size_uv, chambers_s):
    patient = Simulation(90, fs_hz, 1, hr_bpm=72, episodes=[(0, 90, 50)])
    x_uv, spike_t = patient.signal(), np.subtract.outer(patient.beat_times_s(), chambers_s).ravel()
    plain = run(x_uv, fs_hz=fs_hz)
    paced = run(x_uv + pacing_spikes(spike_t, len(x_uv), fs_hz, size_uv), fs_hz=fs_hz)
    assert paced.r_t[:5] == pytest.approx(plain.r_t[:5], abs=0.01)
    assert {beat["label"] for beat in paced.of("beat", 10)} == {"normal"}
    assert paced.states(30) == {"present"}
    for field, error in (("size_uv", 3), ("qt_ms", 15), ("hr_bpm", 0.2)):
        assert paced.last[field] == pytest.approx(plain.last[field], abs=error)


def test_handled_electrodes_are_noise_and_no_wrong_unit():
    rough_uv = signal.sosfilt(signal.butter(2, 15, fs=FS_HZ, output="sos"), noise(40, 500_000), axis=0)
    messages = run(sinus(60), np.clip(rough_uv, -300_000, 300_000), sinus(90, seed=1))
    assert "bad_unit raised" not in messages.changes
    assert "absent" not in messages.states(64, 100)
    assert messages.last["state"] == "absent"


@pytest.mark.parametrize("gain", [25, 60])
def test_an_electrogram_from_the_hearts_surface_is_no_wrong_unit(gain):
    messages = run(gain * sinus(60, 20, noise_uv=1))
    assert messages.changes == ["twa raised", "twa escalated"]
    assert messages.last["size_uv"] == pytest.approx(20 * gain, rel=0.1)
