"""Each setting has its effect. Those of the wall clock need a live bed: see tests/processes."""

import dataclasses

import numpy as np
import pytest

from alternans import Settings
from replay.simulator import Simulation
from tests.support.runs import run
from tests.support.signals import noise, sinus


def episode():
    return [sinus(60), sinus(90, 30, seed=1), sinus(180, seed=2)]


def test_the_defaults():
    promised = {
        "twa_high_mma_uv": 47,
        "signal_lost_s": 3,
        "first_signal_s": 10,
        "no_beats_s": 6,
        "rate_low_bpm": 30,
        "rate_high_bpm": 200,
        "extreme_rate_s": 10,
        "cannot_analyse_s": 300,
        "overload_s": 2,
    }
    assert promised.items() <= dataclasses.asdict(Settings()).items()


@pytest.mark.parametrize(
    ("name", "change", "pieces"),
    [
        ("twa_raise_s", "twa raised", episode),
        ("twa_clear_s", "twa cleared", episode),
        ("lead_off_s", "lead_off raised", lambda: [sinus(12), np.nan * noise(40)]),
        ("no_beats_s", "no_beats raised", lambda: [sinus(12), noise(40)]),
        ("extreme_rate_s", "extreme_rate raised", lambda: [sinus(60, hr_bpm=24)]),
        (
            "cannot_analyse_s",
            "cannot_analyse raised",
            lambda: [Simulation(340, 250, 2, rhythm="bigeminy").signal()],
        ),
    ],
)
def test_a_longer_delay_makes_the_change_that_much_later(name, change, pieces):
    later = run(*pieces(), twa_evidence_s=1, **{name: getattr(Settings(), name) + 20}).alarm(change)
    assert later["t"] - run(*pieces(), twa_evidence_s=1).alarm(change)["t"] == pytest.approx(20, abs=1.5)


def test_asking_for_more_evidence_delays_a_small_alternans_more_than_a_large_one():
    def delay_s(size_uv, evidence_s):
        x_uv = sinus(60, noise_uv=15), sinus(200, size_uv, noise_uv=15, seed=1)
        return run(*x_uv, twa_evidence_s=evidence_s).alarm("twa raised")["t"] - 60

    assert delay_s(12, 100) - delay_s(12, 20) > delay_s(300, 100) - delay_s(300, 20) > 0


@pytest.mark.parametrize(
    ("setting", "changes"),
    [
        ({"twa_min_uv": 25}, ["twa raised", "twa cleared"]),
        ({"twa_min_uv": 40}, []),
        ({"twa_p_value": 1e-300}, []),
        ({"twa_high_mma_uv": 20}, ["twa raised", "twa escalated", "twa cleared"]),
        ({"rate_low_bpm": 110, "twa_min_uv": 40}, ["extreme_rate raised"]),
        ({"rate_high_bpm": 90, "twa_min_uv": 40}, ["extreme_rate raised"]),
    ],
    ids=str,
)
def test_a_threshold_moves(setting, changes):
    assert run(*episode(), **setting).changes == changes
