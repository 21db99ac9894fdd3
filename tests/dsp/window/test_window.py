"""The beat ring, the sliding spectrum and the MMA."""

import numpy as np
import pytest

from dsp.beat import BEAT_SAMPLES, WINDOW_BEATS
from dsp.decision.detectors import (
    N_FIGURES,
    RWA,
    RWA_NOISE,
    Detectors,
    Standing,
    add_beat,
    read_figures,
)
from dsp.decision.swings import WHOLE
from dsp.window.full_spectrum import spectrum_uv2
from dsp.window.moving_averages import MovingAverages, clear_averages, update_averages
from dsp.window.ring import BeatRing, even_and_odd_uv, reverse_older_beats, store_beat
from dsp.window.sliding_spectrum import (
    QRS_WINDOW,
    V_ALT,
    new_spectrum,
    read_spectrum,
    resum_spectrum,
    slide_spectrum,
)
from tests.dsp import naive_beats
from tests.support.signals import alternating, empty_beat

ST_T = (80, 150)


def beats(n_beats, size_uv=20, noise_uv=10, n_leads=2):
    noise = np.random.default_rng(0).normal(0, noise_uv, (n_beats, n_leads, BEAT_SAMPLES))
    return 200 + noise + alternating(size_uv, n_beats)[:, None, None]


def filled(beats_uv, bad=()):
    ring = BeatRing.new(2)
    for slot, wave_uv in enumerate(beats_uv):
        store_beat(ring, wave_uv, np.ones(2, bool), slot not in bad, *ST_T)
    return ring


def test_the_ring_holds_the_newest_beats_in_order():
    beats_uv = beats(300)
    ring = filled(beats_uv)
    rows = ring.newest_rows(WINDOW_BEATS)
    assert ring.n_beats == WINDOW_BEATS
    np.testing.assert_allclose(ring.waves_uv[rows], beats_uv[-128:], atol=1e-3)
    means_uv = [beats_uv[-40::2].mean(axis=0), beats_uv[-39::2].mean(axis=0)]
    np.testing.assert_allclose(even_and_odd_uv(ring, 40), means_uv, atol=1e-3)
    assert spectrum_uv2(ring, ST_T)[:, -1] == pytest.approx([100, 100], rel=0.05)


def test_a_bad_beat_gives_way_to_the_mean_of_its_parity():
    beats_uv = beats(24)
    ring = filled(beats_uv, bad={21})
    np.testing.assert_allclose(ring.waves_uv[21], beats_uv[1:21:2].mean(axis=0), atol=1e-3)
    assert np.flatnonzero(~ring.real[:24, 0]).tolist() == [21]


def test_an_outlier_is_dropped_in_its_own_lead_only():
    beats_uv = beats(24)
    beats_uv[20, 1] += 900
    ring = filled(beats_uv)
    assert ring.real[20].tolist() == [True, False]
    assert ring.waves_uv[20].max() < 260


def test_a_large_alternans_is_an_outlier_only_until_it_repeats():
    beats_uv = beats(40, 0)
    beats_uv[30:] += alternating(900, 10)[:, None, None]
    assert np.flatnonzero(~filled(beats_uv).real[:40, 0]).tolist() == [30, 31]


def test_a_reversal_brings_older_beats_into_step():
    ring = filled(np.concatenate([beats(151, noise_uv=0), beats(6, noise_uv=0)]))
    reverse_older_beats(ring, 6)
    np.testing.assert_allclose(ring.waves_uv[:, 0, 100], 200 - alternating(20, 128), atol=1e-3)


def test_the_window_gives_the_figures_of_a_plain_fft_at_every_beat():
    beats_uv, window, beat = beats(400), Detectors.new(2), empty_beat(2)
    figures = np.empty((2, N_FIGURES))
    for slot, wave_uv in enumerate(beats_uv):
        beat.wave_uv[:] = wave_uv
        add_beat(window, beat, 0.6, Standing(True, False, True, WHOLE), 0.6, False)
        read_figures(window, beat.lead_ok, figures)
        if slot >= WINDOW_BEATS - 1:
            newest_uv = beats_uv[slot - 127 : slot + 1, 1]
            t_wave, r_wave = (
                naive_beats.spectral_figures(newest_uv[:, slice(*part)])
                for part in (window.marks.st_t, QRS_WINDOW)
            )
            assert figures[1, V_ALT:RWA] == pytest.approx(t_wave, rel=1e-3)
            assert figures[1, RWA:RWA_NOISE] == pytest.approx(r_wave[:2], rel=1e-3)
        elif slot >= 47:  # in a shorter window it leaks into the noise band
            assert figures[1, V_ALT] == pytest.approx(10, rel=0.1)


@pytest.mark.slow
def test_the_sliding_spectrum_equals_a_plain_fft_after_a_million_beats():
    pool_uv = beats(1001, n_leads=1)  # odd, so that the window never repeats in step with its slots
    pool_uv[100] *= 1e9  # an artefact, whose rounding must not stay behind
    changes_uv = list(pool_uv - np.roll(pool_uv, WINDOW_BEATS, axis=0))
    waves_uv = pool_uv[-WINDOW_BEATS:].copy()
    spectrum, figures = new_spectrum(1), np.empty((1, 3))
    resum_spectrum(spectrum, waves_uv)
    for slot in range(1_000_900):
        waves_uv[slot % WINDOW_BEATS] = pool_uv[slot % 1001]
        slide_spectrum(spectrum, slot, changes_uv[slot % 1001], waves_uv)
    read_spectrum(spectrum, *ST_T, WINDOW_BEATS, figures)
    assert figures[0] == pytest.approx(naive_beats.spectral_figures(waves_uv[:, 0, slice(*ST_T)]), rel=1e-9)


@pytest.mark.parametrize("noise_uv", [2, 40, 400])
def test_the_mma_equals_its_twin(noise_uv):
    beats_uv, averages = beats(90, 60, noise_uv), MovingAverages.new(2)
    real = np.random.default_rng(1).random((90, 2)) < 0.8
    for slot, wave_uv in enumerate(beats_uv):
        update_averages(averages, slot % 2, wave_uv, real[slot], *ST_T)
    expected_uv = [naive_beats.mma_uv(beats_uv[:, lead, slice(*ST_T)], real[:, lead]) for lead in range(2)]
    assert averages.mma_uv == pytest.approx(expected_uv, rel=1e-5)
    clear_averages(averages)
    assert np.isnan(averages.mma_uv).all()
