import numpy as np
import pytest

from dsp.beat import RATE_HZ
from dsp.filters.measuring import RING_MASK, SPAN_S, MeasuringFilter, filter_block, newest_input
from dsp.filters.spikes import SpikeSpan
from tests.dsp import naive

RATES_HZ = [100, 128, 130.7, 250, 360, 1000, 16_000]


def filtered(x_uv, fs_hz, chunk=None):
    stage, out_uv, done = MeasuringFilter.new(fs_hz, 1), [], 0
    chunk = chunk or stage.block_samples
    for first in range(0, len(x_uv), chunk):
        start, done = done, filter_block(stage, x_uv[first : first + chunk, None].copy())
        out_uv.extend(stage.ring_uv[0, np.arange(start, done) & RING_MASK])
    return np.array(out_uv)


def sine(hz, fs_hz, n_samples):
    return np.sin(2 * np.pi * hz * np.arange(n_samples) / fs_hz)


@pytest.mark.parametrize("fs_hz", RATES_HZ)
def test_it_equals_its_twin(fs_hz):
    x_uv = np.random.default_rng(0).normal(0, 100, int(5 * fs_hz))
    out_uv = filtered(x_uv, fs_hz)
    assert len(out_uv) == pytest.approx(
        (5 - SPAN_S / 2 - SpikeSpan.at(fs_hz).mended / fs_hz) * RATE_HZ, abs=4
    )
    np.testing.assert_allclose(out_uv, naive.measuring_filter(x_uv, fs_hz, len(out_uv)), atol=0.1)


@pytest.mark.parametrize("fs_hz", RATES_HZ)
@pytest.mark.parametrize("hz", [0.5, 5, 12, 20])
def test_the_t_wave_band_keeps_its_size_and_its_timing(fs_hz, hz):
    out = filtered(sine(hz, fs_hz, int(2 * fs_hz)), fs_hz)
    np.testing.assert_allclose(out[30:], sine(hz, RATE_HZ, len(out))[30:], atol=0.01)


@pytest.mark.parametrize("fs_hz", [128, 250, 360, 1000, 16_000])
@pytest.mark.parametrize("hz", [49, 50, 60, 100, 120, 250, 300])
def test_mains_and_its_harmonics_are_cut_to_a_300th(fs_hz, hz):
    x = sine(min(hz, 0.49 * fs_hz), fs_hz, fs_hz)
    assert abs(filtered(x, fs_hz)[30:]).max() < 1 / 300


@pytest.mark.parametrize("fs_hz", RATES_HZ)
def test_an_electrode_offset_leaves_no_transient_and_no_ripple(fs_hz):
    np.testing.assert_allclose(filtered(np.full(int(fs_hz), 300_000.0), fs_hz), 300_000, rtol=0, atol=1e-3)


@pytest.mark.parametrize("chunk", [1, 7, 333])
def test_chunks_change_no_bit(chunk):
    x_uv = np.random.default_rng(1).normal(0, 100, 3600)
    x_uv[1000:1100] = np.nan
    np.testing.assert_array_equal(filtered(x_uv, 360, chunk), filtered(x_uv, 360))


@pytest.mark.parametrize("fs_hz", [100, 130.7, 360])
def test_an_output_appears_with_the_input_that_it_names(fs_hz):
    stage = MeasuringFilter.new(fs_hz, 1)
    made = [filter_block(stage, np.zeros((1, 1))) for _ in range(200)]
    outputs = range(made[-1])
    assert [newest_input(stage.state, k) for k in outputs] == np.searchsorted(
        made, outputs, side="right"
    ).tolist()


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e300])
def test_a_dropout_spoils_only_the_outputs_that_reach_it(bad):
    x_uv = np.random.default_rng(2).normal(0, 100, 1500)
    clean_uv = filtered(x_uv, 500)
    x_uv[500:600] = bad
    out_uv = filtered(x_uv, 500)
    away = abs(np.arange(len(out_uv)) / RATE_HZ - 1.1) > 0.1 + SPAN_S / 2 + 0.003
    np.testing.assert_allclose(out_uv[away], clean_uv[away], atol=1e-6)
    assert np.isnan(out_uv[250:300]).all()


def test_one_missing_sample_is_bridged():
    x_uv = np.full(500, 100.0)
    x_uv[250] = np.nan
    np.testing.assert_allclose(filtered(x_uv, 500), 100)
