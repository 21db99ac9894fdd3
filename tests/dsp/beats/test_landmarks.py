"""The end of the T wave, the ST-T that follows it, and the QT interval."""

import numpy as np
import pytest

from dsp.beat import BEAT_SAMPLES, R_INDEX, RATE_HZ
from dsp.beats import wave_ends
from dsp.beats.landmarks import find_landmarks, mean_qt_s
from tests.dsp import naive_beats
from tests.support.runs import run, simulate
from tests.support.signals import beat, bell, noise, sinus

T = (np.arange(BEAT_SAMPLES) - R_INDEX) / RATE_HZ
QRS_ONSET_S = -0.036


def marks(even_uv, odd_uv=None, rr_s=1.0, noise_uv=5.0):
    both_uv = np.array([even_uv, even_uv if odd_uv is None else odd_uv])[:, None] * [[1.0], [-0.5]]
    return find_landmarks(both_uv, np.full(2, noise_uv), rr_s)


def qt_of_bell(t_at_s, t_s):
    """A bell has no end, so anywhere near its tangent's foot, or in the tail after that, will do."""
    return pytest.approx(t_at_s + 2.5 * t_s - QRS_ONSET_S, abs=0.5 * t_s + 0.01)


def test_the_areas_equal_their_twin():
    beat_uv, weights = np.random.default_rng(0).normal(30, 50, (2, BEAT_SAMPLES)), np.array([0.7, 0.3])
    expected = naive_beats.descent_areas(beat_uv, weights, 85, 250, wave_ends.AREA_SAMPLES)
    np.testing.assert_allclose(wave_ends.descent_areas(beat_uv, weights, 85, 250)[:250], expected, atol=1e-6)


@pytest.mark.parametrize("t_uv", [300, -300, 90])
@pytest.mark.parametrize(("rr_s", "t_at_s", "t_s"), [(0.6, 0.22, 0.035), (1.0, 0.5, 0.06), (1.9, 0.68, 0.07)])
def test_the_qt_ends_with_the_t_wave_and_the_st_t_holds_the_t_wave(rr_s, t_at_s, t_s, t_uv):
    found = marks(beat(T, t_uv=t_uv, t_at_s=t_at_s, t_s=t_s), rr_s=rr_s)
    assert mean_qt_s(found, False) == qt_of_bell(t_at_s, t_s)
    assert T[found.stop] > t_at_s + 1.6 * t_s


def test_t_waves_that_cancel_in_the_mean_or_differ_in_length():
    found = marks(beat(T, t_uv=400, t_at_s=0.52), beat(T, t_uv=-400, t_at_s=0.46))
    assert (found.even_qt_s, found.odd_qt_s) == (qt_of_bell(0.52, 0.04), qt_of_bell(0.46, 0.04))
    assert mean_qt_s(found, True) == qt_of_bell(0.49, 0.04)
    assert np.isnan(mean_qt_s(found, False))
    assert T[found.stop] > 0.59


@pytest.mark.parametrize(
    ("extra_uv", "end_s"),
    [(200 * bell(T, 0.43, 0.03), 0.505), (50 * bell(T, 0.48, 0.04), 0.4), (250 * bell(T, 0.85, 0.02), 0.4)],
    ids=["a notch is part of it", "a U wave is not", "nor the next P wave"],
)
def test_what_follows_the_t_wave(extra_uv, end_s):
    assert mean_qt_s(marks(beat(T, t_at_s=0.3) + extra_uv), False) == pytest.approx(
        end_s - QRS_ONSET_S, abs=0.025
    )


@pytest.mark.parametrize(
    "case",
    [
        {"even_uv": beat(T, t_uv=15)},
        {"even_uv": beat(T, t_uv=15) + 200 * bell(T, 0.85, 0.02)},
        {"even_uv": beat(T, t_uv=100), "noise_uv": 200.0},
        {"even_uv": beat(T), "noise_uv": np.inf},
        {"even_uv": beat(T, t_at_s=0.4, t_s=0.07), "rr_s": 0.5},
    ],
    ids=["flat", "flat before a tall P wave", "noisy", "unknown", "runs into the next QRS"],
)
def test_no_qt_where_it_cannot_be_trusted(case):
    assert np.isnan(mean_qt_s(marks(**case), False))


@pytest.mark.parametrize(("hr_bpm", "qtc_ms"), [(40, 650), (60, 400), (60, 620), (95, 520)])
def test_a_measure_has_qt_and_fridericias_qtc(hr_bpm, qtc_ms):
    last = simulate(90, hr_bpm=hr_bpm, qtc_s=qtc_ms / 1000).last
    assert last["qtc_ms"] == pytest.approx(qtc_ms, rel=0.05)
    assert last["qtc_ms"] == pytest.approx(last["qt_ms"] / (60 / last["hr_bpm"]) ** (1 / 3), abs=1)


@pytest.mark.parametrize("hr_bpm", [100, 110, 120, 130, 140])
def test_the_next_p_wave_does_not_lengthen_the_qt(hr_bpm):
    assert simulate(60, hr_bpm=hr_bpm, qtc_s=0.47).last["qtc_ms"] == pytest.approx(470, abs=20)


def test_the_tangent_to_a_bell_ends_two_widths_after_its_peak_whatever_follows():
    beat_uv = np.outer([1.0, -0.5], 300 * bell(T, 0.25, 0.04) + 80 * bell(T, 0.39, 0.02)) + 40
    end = wave_ends.tangent_end(beat_uv, np.array([0.5, 0.5]), R_INDEX + 20, R_INDEX + 115)
    assert T[end] == pytest.approx(0.33, abs=0.005)


@pytest.mark.parametrize("u_uv", range(40, 200, 10))
def test_alternans_does_not_change_whether_a_u_wave_counts(u_uv):
    def qt_s(size_uv):
        even_uv, odd_uv = (
            beat(T, t_uv=300 + half_uv, t_at_s=0.27) + u_uv * bell(T, 0.45, 0.035)
            for half_uv in (size_uv / 2, -size_uv / 2)
        )
        return mean_qt_s(marks(even_uv, odd_uv), True)

    assert qt_s(80) == pytest.approx(qt_s(0), abs=0.015)


def test_a_long_qt_raises_no_alarm():
    assert simulate(hr_bpm=60, qtc_s=0.7).changes == []


def test_qt_is_nil_at_the_start_without_beats_and_in_fibrillation():
    messages = run(sinus(30), noise(20))
    assert messages.of("measure", 20, 30)[-1]["qt_ms"]
    for measure in (messages.of("measure")[0], messages.last, simulate(rhythm="fibrillation").last):
        assert (measure["qt_ms"], measure["qtc_ms"]) == (None, None)
