"""The test signal of Janusek and others: one real beat, repeated, with alternans and noise, then degraded."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from benchmarks.papers.common import Setup, chain_beats, signal_of
from dsp.beat import WINDOW_BEATS
from replay.readers import ReadOptions, open_recording

FULL_RATE_HZ = 2000
RANGE_UV = 10_000  # ±5 mV; the paper gives none
N_BEATS = 144  # the chain learns from the first few, and finishes a beat only at the next
FIRST_BEAT = N_BEATS - WINDOW_BEATS - 1
R_S, T_START_S, T_SPAN_S = 0.25, 0.1, 0.31  # R within the beat, and the T wave from R


class Format(NamedTuple):
    fs_hz: int
    bits: int


class Episode(NamedTuple):
    n_beats: int
    amplitude_uv: int  # added and subtracted, so even and odd beats differ by twice this


def typical_beat_uv(setup: Setup) -> np.ndarray:
    """800 ms of the first PTB record's mean beat in lead X, at the full rate, tapered to 0 at both ends."""
    recording = setup.recordings("ptbdb")[0]
    x_uv = signal_of(recording)[:, recording.leads.index("vx")]
    x_uv = signal.resample_poly(x_uv, FULL_RATE_HZ, round(recording.fs_hz))
    starts = [round((b.r_t - R_S) * FULL_RATE_HZ) for b in chain_beats(recording)[:-2] if b.label == "normal"]
    beat_uv = np.mean([x_uv[start : start + round(0.8 * FULL_RATE_HZ)] for start in starts], axis=0)
    level_uv = beat_uv[round((R_S - 0.08) * FULL_RATE_HZ)]
    return (beat_uv - level_uv) * signal.windows.tukey(len(beat_uv), 0.15)


def noises(setup: Setup) -> dict[str, np.ndarray]:
    """At the full rate and of power 1, each longer than any test signal."""
    n_samples = N_BEATS * FULL_RATE_HZ
    found = {"white": np.random.default_rng(0).normal(size=n_samples)}
    for title, name in (("electrode motion", "em"), ("muscle", "ma"), ("baseline wander", "bw")):
        recording = open_recording(setup.data / "noise" / name, ReadOptions(leads=["1"]))
        piece = signal_of(recording)[: round(N_BEATS * recording.fs_hz), 0]
        found[title] = signal.resample_poly(piece - piece.mean(), FULL_RATE_HZ, round(recording.fs_hz))
    return {title: noise / noise.std() for title, noise in found.items()}


def clean_ecg_uv(beat_uv: np.ndarray, rr_ms: float, episode: Episode) -> np.ndarray:
    beats_uv = np.zeros((N_BEATS, round(rr_ms / 1000 * FULL_RATE_HZ)))
    beats_uv[:, : len(beat_uv)] = beat_uv
    from_middle = np.abs(np.arange(N_BEATS) - FIRST_BEAT - (WINDOW_BEATS - 1) / 2)
    during = from_middle < (episode.n_beats / 2 if episode.n_beats < WINDOW_BEATS else np.inf)
    hann = np.hanning(round(T_SPAN_S * FULL_RATE_HZ))
    start = round((R_S + T_START_S) * FULL_RATE_HZ)
    sizes_uv = episode.amplitude_uv * during * (-1.0) ** np.arange(N_BEATS)
    beats_uv[:, start : start + len(hann)] += np.outer(sizes_uv, hann)
    return beats_uv.ravel()


def degraded(ecg_uv: np.ndarray, form: Format) -> np.ndarray:
    """Resampled through an anti-aliasing filter, as in a device, then rounded."""
    step_uv = RANGE_UV / 2**form.bits
    return np.round(signal.resample_poly(ecg_uv, form.fs_hz, FULL_RATE_HZ) / step_uv) * step_uv


def t_waves_uv(ecg_uv: np.ndarray, fs_hz: int, rr_ms: float) -> np.ndarray:
    """The paper's matrix, (1, 128, samples): unfiltered, and cut at the nearest whole sample."""
    starts_s = (FIRST_BEAT + np.arange(WINDOW_BEATS)) * rr_ms / 1000 + R_S + T_START_S
    starts = np.floor(starts_s * fs_hz + 0.5 + 1e-6).astype(int)
    return ecg_uv[starts[:, None] + np.arange(round(T_SPAN_S * fs_hz))][None]
