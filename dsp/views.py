"""Pictures of the window for people. They are drawn on request, and no verdict reads them."""

import numpy as np

from dsp.beat import WINDOW_BEATS
from dsp.ring import BeatRing


def even_and_odd_uv(ring: BeatRing, n_beats: int) -> np.ndarray:
    """The mean even and odd beats among the newest, (2, leads, samples), cut where the shortest ends."""
    rows = ring.newest_rows(n_beats)
    real = ring.real[rows] & (rows[:, None] % 2 == np.arange(2)[:, None, None])
    counts = real.sum(axis=1)[:, :, None]
    sums_uv = np.einsum("prl,rlj->plj", real.astype(float), ring.waves_uv[rows])
    return np.where(counts > 0, sums_uv / np.maximum(counts, 1), ring.typical_uv)


def spectrum_uv2(ring: BeatRing, st_t: tuple[int, int]) -> np.ndarray:
    """Power from 0 to 0.5 cycles per beat, averaged over the ST-T: (leads, 65)."""
    series_uv = ring.waves_uv[ring.newest_rows(WINDOW_BEATS), :, st_t[0] : st_t[1] : 2]
    bins_uv = np.fft.rfft(series_uv - series_uv.mean(axis=0), axis=0) / ring.count
    return (bins_uv.real**2 + bins_uv.imag**2).mean(axis=2).T
