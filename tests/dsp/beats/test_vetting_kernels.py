"""What a cycle shows, against plain twins and known answers."""

import numpy as np
import pytest

from dsp.beats import levels, repolarisation
from dsp.beats.cycle import HUM, PULSE, read_cycle
from dsp.beats.standing import measure_complex
from tests.dsp import naive, naive_vetting
from tests.support.signals import FS_HZ, alternating, as_ring, bell, ecg, noise, pulses, steady

T = np.arange(1000) / FS_HZ


def row_of(x_uv):
    return as_ring(naive.measuring_filter(x_uv, FS_HZ, 900)[:, None])[0]


@pytest.mark.parametrize("t_uv", [0, 300, alternating(600, 12), 200 + alternating(400, 12)], ids=str)
def test_the_t_wave_equals_its_twin_and_noise_is_none(t_uv):
    r_t = 0.4 + 0.8 * np.arange(12)
    x_uv, positions = ecg(r_t, 11, t_uv=t_uv, noise_uv=20), np.round(r_t * FS_HZ).astype(int)
    (st_t,), row_uv = repolarisation.new_st_t(1), as_ring(x_uv)[0]
    for position in positions:
        repolarisation.add_st_t(st_t, row_uv, position, 19)
    expected_uv = naive_vetting.t_wave_uv(x_uv[:, 0], positions, 19)
    assert repolarisation.t_wave_uv(st_t, 0.0) == pytest.approx(expected_uv, rel=1e-6)
    assert (repolarisation.t_wave_uv(st_t, 1.5) > 0) == np.any(t_uv)


@pytest.mark.parametrize(("n_beats", "length"), [(1, 200), (2, 90), (2, 250), (3, 100), (4, 101)])
def test_a_cycle_counts_the_beats_that_it_hides(n_beats, length):
    since_s = (T - 1 + 0.03) % (length / n_beats / FS_HZ) - 0.03
    row_uv = row_of(1000 * bell(since_s, 0, 0.006) + 200 * bell(since_s, 0.04, 0.012))
    cycle = read_cycle(row_uv, 250, length)
    assert (cycle.n_beats, cycle.is_step) == (n_beats, False)
    assert cycle.rest == pytest.approx(naive_vetting.rest_of_cycle(row_uv[:900], 250, length))


def test_a_cycle_knows_a_hum_a_pulse_a_tail_and_a_lead_that_is_off():
    assert read_cycle(row_of(np.sin(2 * np.pi * 17 * T)), 250, 59).n_beats == HUM
    assert read_cycle(row_of(pulses(4)[:, 0]), 375, 250).n_beats == PULSE
    tail = read_cycle(row_of(500 * (T >= 1) * np.exp((1 - T) / 0.2)), 250, 250)
    assert (tail.n_beats, tail.is_step) == (1, True)
    assert np.isnan(read_cycle(row_of(T), 800, 200).rest)


def test_the_rise_time_of_a_bell():
    qrs = measure_complex(300 * bell(T[:39], 0.076, 0.02), np.nan)
    assert (qrs.size_uv, qrs.rise_s) == pytest.approx((300, 0.02 * np.sqrt(np.e)), rel=0.02)
    assert not qrs.steep


@pytest.mark.parametrize(("hr_bpm", "repeats"), [(0, False), (70, False), (180, True), (400, True)])
def test_a_fast_rhythm_repeats_as_its_twin_says(hr_bpm, repeats):
    x_uv = ecg(steady(hr_bpm, 8), 8) if hr_bpm else noise(8, 50)
    band = np.zeros(2048)
    band[:800] = naive.band_and_envelope(x_uv[:1600, 0])[0]
    assert levels.repeats_fast(band, 800) == naive_vetting.repeats_fast(band[:800]) == repeats
