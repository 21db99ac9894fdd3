"""The alarms about the signal itself: one for a cause, and never silence for a fault."""

import numpy as np
import pytest

from replay.simulator import Simulation
from tests.support.beds import Rig
from tests.support.runs import Run, run
from tests.support.signals import FS_HZ, noise, sinus, span


def flat(duration_s, level_uv=0.0):
    return np.full((duration_s * FS_HZ, 2), level_uv)


def fast(duration_s):
    return sinus(duration_s, hr_bpm=220, t_at_s=0.13, t_s=0.025, p_uv=0)


def bigeminy(duration_s):
    return Simulation(duration_s=duration_s, fs_hz=FS_HZ, n_leads=2, rhythm="bigeminy").signal()


@pytest.mark.parametrize(
    ("condition", "priority", "fault", "delay_s"),
    [
        ("lead_off", "medium", lambda: flat(400), (3, 6)),
        ("lead_off", "medium", lambda: flat(400, 187_500), (3, 6)),
        ("lead_off", "medium", lambda: flat(400, np.nan), (3, 5)),
        ("no_beats", "high", lambda: noise(400), (5, 7)),
        ("extreme_rate", "high", lambda: fast(400), (10, 16)),
        ("extreme_rate", "high", lambda: sinus(400, hr_bpm=25), (10, 20)),
        ("cannot_analyse", "low", lambda: bigeminy(400), (300, 360)),
        ("bad_unit", "medium", lambda: 1000 * sinus(400), (5, 15)),
    ],
    ids=["flat", "saturated", "missing", "asystole", "fast", "slow", "bigeminy", "nanovolts"],
)
def test_one_cause_gives_one_alarm_which_ends_with_it(condition, priority, fault, delay_s):
    messages = run(sinus(60), fault(), sinus(150, seed=1))
    assert messages.changes == [f"{condition} raised", f"{condition} cleared"]
    raised, cleared = messages.of("alarm")
    assert delay_s[0] <= raised["t"] - 60 <= delay_s[1]
    assert (raised["priority"], raised["id"]) == (priority, cleared["id"])
    assert cleared["t"] > 460
    assert messages.states(120, 460) == {"indeterminate"}
    assert np.diff([measure["t"] for measure in messages.of("measure", 65, 455)]).max() <= 3
    assert messages.last["state"] == "absent"


@pytest.mark.parametrize("scale", [1e-6, 1e-3, 1e3])
def test_a_wrong_unit_is_named_and_gives_no_figures(scale):
    messages = run(scale * sinus(90, 60))
    assert messages.changes == ["bad_unit raised"]
    assert "unit" in messages.last["reason"]
    assert messages.last["leads"][0]["v_alt_uv"] is None


def test_a_signal_that_is_bad_from_the_start():
    assert run(flat(30)).changes == run(flat(30, np.nan)).changes == ["lead_off raised"]
    assert run(noise(30)).changes == ["no_beats raised"]


def test_brief_faults_raise_nothing():
    assert run(sinus(30), flat(2), sinus(30), noise(4), sinus(30), fast(6), sinus(30)).changes == []


@pytest.mark.parametrize("lost_s", [0.3, 2.0])
def test_dropouts_do_not_hide_asystole(lost_s):
    asystole_uv = noise(40)
    for start_s in range(0, 40, 4):
        asystole_uv[span(start_s, start_s + lost_s)] = np.nan
    assert run(sinus(30), asystole_uv).changes in (["no_beats raised"], ["lead_off raised"])


def test_short_gaps_do_not_hide_asystole():
    pieces = [piece for seed in range(20) for piece in (noise(0.9, seed=seed), 25)]
    assert run(sinus(30), *pieces).changes == ["no_beats raised"]


def test_each_condition_suppresses_the_later_ones():
    monitor = Rig()
    messages = Run(monitor.push(np.concatenate([bigeminy(360), fast(30), noise(20), flat(20)])))
    messages += monitor.wait(4)
    order = ["cannot_analyse", "extreme_rate", "no_beats", "lead_off", "signal_lost"]
    assert [change for change in messages.changes if "raised" in change] == [f"{c} raised" for c in order]
    assert [alarm["condition"] for alarm in monitor.active_alarms()] == ["signal_lost"]
    assert Run(monitor.flow(0.2)).changes == [
        "signal_lost cleared",
        "lead_off raised",
    ]


@pytest.mark.parametrize("leaves_first", [True, False])
def test_standby_silences_the_bed_until_its_ecg_is_back(leaves_first):
    monitor = Rig()
    monitor.push(sinus(30))
    if leaves_first:
        monitor.push(flat(10))
    assert Run(monitor.order("standby")).changes == ["lead_off cleared"] * leaves_first
    away_uv = np.concatenate([sinus(0 if leaves_first else 20), flat(400), noise(30)])
    assert Run(monitor.push(away_uv)).changes == []
    assert monitor.bed.in_standby
    assert Run(monitor.push(sinus(30))).changes == []
    assert not monitor.bed.in_standby
    assert Run(monitor.push(flat(10))).changes == ["lead_off raised"]


def test_an_empty_bed_is_silent_after_discharge_and_after_a_restart_on_standby():
    discharged = Rig()
    discharged.push(flat(10))
    assert Run(discharged.order("discharge")).changes == ["lead_off cleared"]
    for monitor in (discharged, Rig(standby=True)):
        assert Run(monitor.push(flat(20))).changes == []
        assert Run(monitor.push(np.concatenate([sinus(20), noise(10)]))).changes == ["no_beats raised"]


@pytest.mark.parametrize(
    "fault",
    [
        lambda: flat(20),
        lambda: noise(20),
        lambda: fast(30),
        lambda: bigeminy(360),
        lambda: sinus(30) / 1e3,
    ],
    ids=["flat", "asystole", "fast", "bigeminy", "millivolts"],
)
def test_a_restored_alarm_stays_while_its_cause_does_and_then_clears(fault):
    (raised,) = run(fault()).of("alarm")
    assert Run(Rig(active_alarms=[raised]).push(fault())).changes == []
    (cleared,) = Run(Rig(active_alarms=[raised]).push(sinus(90))).of("alarm")
    assert (cleared["id"], cleared["state"]) == (raised["id"], "cleared")


def test_an_arrhythmia_that_pauses_now_and_then_is_one_alarm():
    pause_uv = Simulation(duration_s=120, fs_hz=FS_HZ, n_leads=2, noise_uv=100).signal()
    messages = run(*[bigeminy(400), pause_uv] * 3)
    assert messages.share("absent", 470, 520) > 0.9
    assert messages.changes == ["cannot_analyse raised"]
