"""Small ECGs in which every beat can be chosen, for what the simulator does not make."""

import numpy as np
from scipy import signal

from dsp.beat import BEAT_SAMPLES
from dsp.beats.baseline import CutBeat
from dsp.filters.measuring import RING_SAMPLES

FS_HZ = 250


def steady(hr_bpm, duration_s, start_s=0.5):
    return np.arange(start_s, duration_s - 0.5, 60 / hr_bpm)


def alternating(size, n_beats):
    """One value a beat, with even and odd beats `size` apart."""
    return size / 2 * (-1.0) ** np.arange(n_beats)


def ecg(r_t, duration_s, *, gains=(1.0, 0.6), noise_uv=5, seed=0, **shape):
    """(samples, leads) at FS_HZ. Each of `shape` is an argument of `beat`: one value, or one a beat."""
    t = np.arange(round(duration_s * FS_HZ)) / FS_HZ
    x_uv = np.zeros(len(t))
    shape = {name: np.broadcast_to(values, len(r_t)) for name, values in shape.items()}
    for number, own_t in enumerate(r_t):
        near = slice(*np.searchsorted(t, [own_t - 0.3, own_t + 0.8]))
        x_uv[near] += beat(t[near] - own_t, **{name: values[number] for name, values in shape.items()})
    return np.outer(x_uv, gains) + np.random.default_rng(seed).normal(0, noise_uv, (len(t), len(gains)))


def beat(t, qrs_uv=1000, qrs_s=0.012, s_share=0.25, t_uv=300, t_at_s=0.22, t_s=0.04, p_uv=80):
    qrs = bell(t, 0, qrs_s) - s_share * bell(t, 2.5 * qrs_s, qrs_s)
    return p_uv * bell(t, -0.15, 0.018) + qrs_uv * qrs + t_uv * bell(t, t_at_s, t_s)


def bell(t, centre, width):
    return np.exp(-0.5 * ((t - centre) / width) ** 2)


def noise(duration_s, noise_uv=8, n_leads=2, seed=1):
    return np.random.default_rng(seed).normal(0, noise_uv, (round(duration_s * FS_HZ), n_leads))


def sinus(duration_s, alternans_uv=0, hr_bpm=100, **options):
    r_t = steady(hr_bpm, duration_s + 0.3, start_s=0.3)
    return ecg(r_t, duration_s, t_uv=300 + alternating(alternans_uv, len(r_t)), **options)


def span(start_s, end_s):
    return slice(round(start_s * FS_HZ), round(end_s * FS_HZ))


def as_ring(x_uv):
    """(samples, leads) as the measuring filter would leave them."""
    ring_uv = np.full((x_uv.shape[1], RING_SAMPLES), np.nan)
    ring_uv[:, : len(x_uv)] = x_uv.T
    return ring_uv


def fibrillation(duration_s, peak_hz=5.0, size_uv=400, seed=0):
    """Waves that wander in size and frequency, and differ between two leads."""
    rng, t = np.random.default_rng(seed), np.arange(round(duration_s * FS_HZ)) / FS_HZ
    knots_s = np.arange(0, duration_s + 1, 0.4)

    def wander(share):
        return 1 + share * np.interp(t, knots_s, rng.uniform(-1, 1, len(knots_s)))

    leads = [wander(0.5) * np.sin(2 * np.pi * peak_hz * np.cumsum(wander(0.3)) / FS_HZ) for _ in range(2)]
    return size_uv * np.transpose(leads) + noise(duration_s, seed=seed)


def empty_beat(n_leads):
    return CutBeat(np.zeros((n_leads, BEAT_SAMPLES)), np.zeros((n_leads, 2)), np.ones(n_leads, bool))


def pulses(duration_s, per_minute=60, width_s=0.1, size_uv=1000):
    t = np.arange(round(duration_s * FS_HZ)) / FS_HZ
    return np.outer(size_uv * ((t - 0.5) % (60 / per_minute) < width_s), [1, 0.6]) + noise(duration_s, 5)


def pacing_spikes(spike_t, n_samples, fs_hz, size_uv):
    """One lead: pulses of 1 ms, through a device's low-pass."""
    fine = np.zeros(16 * n_samples)
    for start in np.round(np.asarray(spike_t) * 16 * fs_hz).astype(int):
        fine[start : start + round(0.016 * fs_hz)] = size_uv
    return signal.sosfilt(signal.butter(2, 0.4 * fs_hz, fs=16 * fs_hz, output="sos"), fine)[::16, None]
