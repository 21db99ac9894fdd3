"""Swings, the test within runs, and the looks at an alternation, against their plain twins."""

import numpy as np
import pytest

from dsp.beat import BEAT_SAMPLES, WINDOW_BEATS
from dsp.compiling.jit import records
from dsp.decision import difference, runs, steadiness
from dsp.decision.difference import Cycle
from dsp.decision.swings import LEVEL, POINT_HZ, POINTS, ROW, RR, STRIDE, WHOLE, Swings, add_swing
from dsp.window.ring import BeatRing, store_beat
from tests.dsp import naive_beats
from tests.support.signals import bell, empty_beat

CYCLE = Cycle(first=0, quiet=0, start=42, stop=82, last=100, length=100)
BUMP = bell(np.arange(POINTS), 62, 6)


def ring_of(rows_uv):
    """The rows, oldest first, as one lead's swings; their shares; and the newest slot."""
    swings_uv, shares = np.zeros((WINDOW_BEATS, ROW), np.float32), np.zeros(WINDOW_BEATS)
    swings_uv[: len(rows_uv), :POINTS], shares[: len(rows_uv)] = rows_uv, 1
    return swings_uv, shares, len(rows_uv) - 1


def noisy(sizes_uv, noise_uv=5, seed=0):
    return np.outer(sizes_uv, BUMP) + np.random.default_rng(seed).normal(0, noise_uv, (len(sizes_uv), POINTS))


def judged(rows_uv, unusable=(), st_uv=0.0):
    swings_uv, shares, slot = ring_of(rows_uv)
    usable, signs = shares > 0, np.empty(runs.REACH_SLOTS)
    usable[list(unusable)] = False
    no_past = records(1, rms_uv="f8", seen="i8")[0]
    st_t = runs.st_t_of(np.full((2, BEAT_SAMPLES), st_uv), 84, 164)
    return runs.judge_runs(swings_uv, usable, slot, st_t, no_past, signs), signs[: len(rows_uv)]


def fed(beats_uv, comparable, intact):
    ring, swings, beat = BeatRing.new(1), Swings.new(1), empty_beat(1)
    for slot, wave_uv in enumerate(beats_uv):
        beat.wave_uv[:], beat.line_uv[:] = wave_uv, (slot**2, 0)
        store_beat(ring, beat.wave_uv, beat.lead_ok, intact[slot] == WHOLE, 84, 164)
        add_swing(swings, ring, beat, 0.8 + 0.01 * (-1) ** slot, comparable[slot], intact[slot])
    return swings


def test_swings_equal_their_twin_and_need_three_comparable_beats():
    beats_uv = np.random.default_rng(0).normal(0, 50, (12, BEAT_SAMPLES))
    swings = fed(beats_uv, np.arange(12) != 6, [WHOLE] * 12)
    rows_uv = swings.swings_uv[0, 2:12]
    np.testing.assert_allclose(rows_uv[:, :POINTS], naive_beats.swings(beats_uv[:, ::STRIDE]), atol=1e-3)
    np.testing.assert_allclose(rows_uv[:, [LEVEL, RR]], [[(-1) ** n, 0.02] for n in range(10)], atol=1e-5)
    assert np.flatnonzero(swings.usable[0]).tolist() == [2, 3, 4, 5, 9, 10, 11]


def test_a_beat_that_is_cut_short_loses_its_false_baseline_and_the_next_qrs():
    beats_uv = np.outer(300 + 50 * (-1.0) ** np.arange(10), bell(np.arange(BEAT_SAMPLES), 120, 12))
    expected_uv = naive_beats.swings(beats_uv[:, ::STRIDE])[-1]
    beats_uv[9] += 2.0 * (np.arange(BEAT_SAMPLES) - 44) + 3000 * (np.arange(BEAT_SAMPLES) >= 180)
    swings = fed(beats_uv, [True] * 10, [WHOLE] * 9 + [180])
    np.testing.assert_allclose(swings.swings_uv[0, 9, :POINTS], expected_uv, atol=0.1)


def test_the_run_test_equals_its_twin_and_stops_at_the_onset():
    rows_uv = noisy([0] * 10 + [200] * 12)
    test, _ = judged(rows_uv)
    assert test.n_slots == 12
    assert test.log_p == pytest.approx(naive_beats.run_log_p(rows_uv[10:, 41:83]) + runs.LOG_LOOKS, rel=1e-4)


def test_a_sign_costs_more_within_a_run_than_after_a_break():
    rows_uv = noisy([200] * 31)
    turned_uv = rows_uv * np.where(np.arange(31) < 20, -1, 1)[:, None]
    test, signs = judged(turned_uv)
    assert signs.tolist() == [1] * 11 + [-1] * 20
    expected = (
        runs.REVERSED_DOF * naive_beats.run_log_p(rows_uv[:, 41:83]) + runs.LOG_LOOKS + runs.LOG_REVERSAL
    )
    assert test.log_p == pytest.approx(expected, rel=1e-4)
    assert judged(turned_uv, [20])[0] == pytest.approx(judged(rows_uv, [20])[0])
    assert runs.find_reversal(signs, np.ones(WINDOW_BEATS), 30) == (11, 12)
    assert runs.find_reversal(signs, np.where(np.arange(WINDOW_BEATS) < 20, -1.0, 1.0), 30) == (0, 0)


def test_an_alternation_that_has_ended_or_is_small_is_not_the_run_tests():
    assert judged(noisy([200] * 20 + [0] * 5))[0].log_p == judged(noisy([15] * 30, noise_uv=1))[0].log_p == 0


def test_the_run_test_keeps_a_plateau_only_where_the_st_is_shifted():
    rows_uv = noisy([0] * 12) + np.interp(np.arange(POINTS), [30, 34, 82], [0, 200, 0])
    assert judged(rows_uv)[0].log_p > -10 > -30 > judged(rows_uv, st_uv=-300.0)[0].log_p


def test_a_t_wave_whose_height_varies_at_random_seldom_passes_for_runs():
    heights_uv = np.random.default_rng(0).normal(0, 100, (2000, 34, 1))
    log_ps = [judged(naive_beats.swings(each) * BUMP)[0].log_p for each in heights_uv]
    assert np.mean(np.less(log_ps, np.log(3e-4))) < 0.02


@pytest.mark.parametrize(("order", "corner_hz"), difference.HIGH_PASSES[1:])
def test_undoing_a_high_pass_gives_back_the_alternans(order, corner_hz):
    raw_uv = np.zeros(POINTS)
    raw_uv[:100] = naive_beats.filtered_alternation(100 * BUMP[:100], POINT_HZ, order, corner_hz)
    assert abs(raw_uv[:30]).max() > 5
    weights = difference.outside_weights(np.zeros(POINTS), CYCLE)
    np.testing.assert_allclose(difference.undo_high_pass(raw_uv, weights, CYCLE), 100 * BUMP, atol=0.2)


def test_the_mean_keeps_the_alternation_and_the_noise_swing_only_its_noise():
    rows_uv = noisy([80] * 16, noise_uv=20)
    mean_uv, noise_uv = difference.mean_and_noise(*ring_of(rows_uv), CYCLE)
    np.testing.assert_allclose(mean_uv[: CYCLE.last], rows_uv.mean(axis=0)[: CYCLE.last], atol=1e-3)
    assert noise_uv[: CYCLE.last].std() == pytest.approx(20 / 4, rel=0.15)


@pytest.mark.parametrize("slip_rad", [0.01, 0.05])
def test_the_slip_is_the_spread_of_the_waves_phase_unless_the_t_wave_itself_moves(slip_rad):
    shifts = np.linspace(-1, 1, 20) / np.linspace(-1, 1, 20).std() * slip_rad
    angle = np.pi * np.arange(POINTS) / CYCLE.length + shifts[:, None]
    slips = steadiness.measure_slip(*ring_of(100 * np.sin(angle)), np.zeros(POINTS), CYCLE)
    assert slips[:2] == pytest.approx([slip_rad / steadiness.LEAST_SCATTER] * 2, rel=0.05)
    moved = ring_of(100 * bell(np.arange(POINTS), 62 + 20 * shifts[:, None], 6))
    in_t_wave, by_itself = (
        steadiness.measure_slip(*moved, t * np.gradient(BUMP), CYCLE)[0] for t in (300, 0)
    )
    assert in_t_wave < by_itself / 10


@pytest.mark.parametrize(
    ("newest_uv", "size_uv"), [([120] * 5, 120), ([30, 30, 400, 30, 30], None), ([20] * 5, 20)]
)
def test_the_size_follows_the_newest_swings_but_not_one_alone(newest_uv, size_uv):
    ring = ring_of(np.outer([30] * 40 + newest_uv, BUMP))
    mean_uv, _ = difference.mean_and_noise(*ring, CYCLE)
    gain = steadiness.present_gain(*ring, mean_uv, CYCLE)
    assert gain * mean_uv.max() == pytest.approx(size_uv or 30, rel=0.01)
