"""Slow, plain twins of the kernels that mend spikes and vet beats. They share only constants with dsp/."""

import numpy as np

from dsp.beats import levels, repolarisation
from dsp.filters import mains


def t_wave_uv(x_uv, positions, n_bins):
    """Within the memory: the root of the mean product of each ST-T with the last, or the one before."""
    n = repolarisation.BIN_SAMPLES
    bins_uv = np.array(
        [x_uv[p + repolarisation.BINS_START :][: n * n_bins].reshape(-1, n).mean(1) for p in positions]
    )
    bins = np.arange(n_bins)
    trends = np.column_stack([np.ones(n_bins), bins, np.exp(-bins / repolarisation.TAIL_BINS)])
    rest_uv = bins_uv - (trends @ np.linalg.lstsq(trends, bins_uv.T, rcond=None)[0]).T
    trend_uv = bins_uv - rest_uv - bins_uv.mean(axis=1, keepdims=True)
    missed_uv2 = repolarisation.TREND_SHARE**2 * max(np.mean(trend_uv[1:] * trend_uv[:-1]), 0)
    repeated_uv2 = max(abs(np.mean(rest_uv[1:] * rest_uv[:-1])), np.mean(rest_uv[2:] * rest_uv[:-2]))
    return np.sqrt(np.clip(repeated_uv2 - missed_uv2, 0, np.mean(rest_uv[-3:] ** 2, axis=1).max()))


def rest_of_cycle(x_uv, position, length):
    """The steepest slope from 144 ms after a peak to 72 ms before the next, over that within 72 ms of it."""
    slopes_uv = abs(np.gradient(x_uv))
    return (
        slopes_uv[position + 36 : position + length - 18].max()
        / slopes_uv[position - 18 : position + 19].max()
    )


def repeats_fast(band):
    newest, n = band[-levels.REPEAT_SAMPLES :], levels.REPEAT_SAMPLES
    olders = [band[-n - period : -period] for period in range(12, levels.LONGEST_PERIOD)]
    misfits = [np.sum((newest - older) ** 2) / np.sum(newest**2 + older**2) for older in olders]
    return min(misfits) < 1 - levels.REPEAT_LIKENESS


def without_mains(x_uv, rate_hz, tones_hz):
    """The same loop with still amplitudes on turning carriers, where the kernel turns the amplitudes."""
    angles = 2 * np.pi * np.array(tones_hz) / rate_hz
    sizes_uv, drifts_uv, usual_uv, out_uv = 0j * angles, 0j * angles, 0.0, []
    for k, value_uv in enumerate(x_uv):
        carriers = np.exp(1j * angles * k)
        out_uv.append(value_uv - (sizes_uv * carriers).real.sum())
        step_uv = out_uv[-1] - out_uv[-2] if k else 0.0
        if abs(step_uv) > usual_uv:
            usual_uv = max(mains.MEDIAN_STEP * usual_uv, abs(step_uv) / 1000)
        else:
            usual_uv /= mains.MEDIAN_STEP
        step_uv = np.clip(step_uv, -mains.CLIP * usual_uv, mains.CLIP * usual_uv)
        learnt_uv = 2 * step_uv / (mains.FOLLOW_S * rate_hz) / (carriers - carriers * np.exp(-1j * angles))
        sizes_uv = sizes_uv + learnt_uv + drifts_uv
        drifts_uv = drifts_uv + learnt_uv / (mains.DRIFT_S * rate_hz)
    return np.array(out_uv)
