"""Least-squares fits of Mneimneh and Povinelli's model of the T wave (equations 1 to 5).

Each ventricle's repolarisation is one falling sigmoid, seen with different delays by a lead's two electrodes:
k · (s(a(t − c⁺)) − s(a(t − c⁻))), with s(x) = 1 / (1 + eˣ). A fit is (k, a, c⁺, c⁻) for the right ventricle,
then for the left, in mV and tenths of a second, which makes all eight of about the same size.
"""

import numpy as np
from numba import njit

from dsp.beat import RATE_HZ

N_PARAMETERS = 8
_SAMPLE = 10 / RATE_HZ
_MAGNITUDE = (1e-4, 20.0)
_SLOPE = (0.5, 40.0)
_TOLERANCE = 1e-3  # stop when a step takes less than this share off the squared error


@njit(cache=True, nogil=True, fastmath=True)
def _evaluate(fit: np.ndarray, wave_uv: np.ndarray, jacobian: np.ndarray) -> None:
    wave_uv[:] = 0
    for first in (0, 4):
        k_uv, a, c_plus, c_minus = 1000 * fit[first], fit[first + 1], fit[first + 2], fit[first + 3]
        # The exponentials grow by a constant factor from sample to sample.
        plus, minus, growth = np.exp(-a * c_plus), np.exp(-a * c_minus), np.exp(a * _SAMPLE)
        for i in range(len(wave_uv)):
            p, m = 1 / (1 + plus), 1 / (1 + minus)
            dp, dm = k_uv * p * (1 - p), k_uv * m * (1 - m)
            wave_uv[i] += k_uv * (p - m)
            jacobian[first, i] = 1000 * (p - m)
            jacobian[first + 1, i] = dm * (i * _SAMPLE - c_minus) - dp * (i * _SAMPLE - c_plus)
            jacobian[first + 2, i] = a * dp
            jacobian[first + 3, i] = -a * dm
            plus *= growth
            minus *= growth


@njit(cache=True, nogil=True)
def _constrain(fit: np.ndarray, span: float) -> None:
    """Positive magnitudes and slopes, times near the wave, and the right ventricle first."""
    for first in (0, 4):
        fit[first] = min(max(fit[first], _MAGNITUDE[0]), _MAGNITUDE[1])
        fit[first + 1] = min(max(fit[first + 1], _SLOPE[0]), _SLOPE[1])
        for i in (first + 2, first + 3):
            fit[i] = min(max(fit[i], -span), 2 * span)
    if min(fit[2], fit[3]) > min(fit[6], fit[7]):
        for i in range(4):  # the sum does not care which ventricle is which
            fit[i], fit[i + 4] = fit[i + 4], fit[i]


@njit(cache=True, nogil=True, fastmath=True)
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@njit(cache=True, nogil=True)
def _step(jacobian: np.ndarray, residual_uv: np.ndarray, damping: float) -> np.ndarray:
    """Levenberg's step, by elimination: at this size a call to LAPACK costs more than the arithmetic."""
    n = N_PARAMETERS
    system = np.empty((n, n + 1))
    trace = 1.0
    for i in range(n):
        for j in range(i, n):
            system[i, j] = _dot(jacobian[i], jacobian[j])
        system[i, n] = _dot(jacobian[i], residual_uv)
        trace += system[i, i]
    for i in range(n):
        system[i, i] += damping * trace
        for j in range(i + 1, n):
            for column in range(j, n + 1):
                system[j, column] -= system[i, j] * system[i, column] / system[i, i]
    step = np.zeros(n)
    for i in range(n - 1, -1, -1):
        step[i] = (system[i, n] - _dot(system[i, i + 1 : n], step[i + 1 :])) / system[i, i]
    return step


@njit(cache=True, nogil=True)
def refine(wave_uv: np.ndarray, start: np.ndarray, max_steps: int) -> tuple[np.ndarray, np.ndarray]:
    """The nearest best fit to `start`, and its wave."""
    fit, damping = start.copy(), 1e-5
    model_uv, jacobian = np.empty(len(wave_uv)), np.empty((N_PARAMETERS, len(wave_uv)))
    trial_uv, trial_jacobian = model_uv.copy(), jacobian.copy()
    _evaluate(fit, model_uv, jacobian)
    residual_uv = wave_uv - model_uv
    for _ in range(max_steps):
        trial = fit + _step(jacobian, residual_uv, damping)
        _constrain(trial, len(wave_uv) * _SAMPLE)
        _evaluate(trial, trial_uv, trial_jacobian)
        trial_residual_uv = wave_uv - trial_uv
        error, trial_error = _dot(residual_uv, residual_uv), _dot(trial_residual_uv, trial_residual_uv)
        if not trial_error < error:
            damping *= 10
            if damping > 1:
                break
            continue
        fit, residual_uv, damping = trial, trial_residual_uv, max(damping / 5, 1e-9)
        jacobian, trial_jacobian = trial_jacobian, jacobian
        if error - trial_error < _TOLERANCE * error:
            break
    return fit, wave_uv - residual_uv


@njit(cache=True, nogil=True)
def fit_in_turn(waves_uv: np.ndarray, template: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fit (beats, samples), each from the fit before, or from `template` if that one has strayed."""
    fits, models_uv = np.empty((len(waves_uv), N_PARAMETERS)), np.empty(waves_uv.shape)
    last = template
    last_uv = template_uv = refine(waves_uv[0], template, 0)[1]
    for beat, wave_uv in enumerate(waves_uv):
        strayed = np.square(wave_uv - last_uv).sum() > 4 * np.square(wave_uv - template_uv).sum()
        last, last_uv = refine(wave_uv, template if strayed else last, 20)
        fits[beat], models_uv[beat] = last, last_uv
    return fits, models_uv


def fit_template(wave_uv: np.ndarray) -> np.ndarray:
    """The best fit from several guesses, each a bump at the wave's peak and another before or after it."""
    span, peak = len(wave_uv) * _SAMPLE, int(np.abs(wave_uv).argmax())

    def bump(centre: float, height_uv: float, slope: float) -> list[float]:
        half = np.copysign(1 / slope, height_uv)
        return [max(abs(height_uv), 1) / 460, slope, centre + half, centre - half]

    guesses = [
        np.array(bump(peak * _SAMPLE, wave_uv[peak], slope) + bump(at * _SAMPLE, wave_uv[at] / 2, 4 / span))
        for slope in (4.0, 8.0)
        for at in (0, len(wave_uv) // 3, len(wave_uv) - 1)
    ]
    fits = [refine(wave_uv, guess, 200) for guess in guesses]
    return min(fits, key=lambda fit: float(np.square(wave_uv - fit[1]).sum()))[0]
