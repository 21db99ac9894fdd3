"""Reduces a lead's swing to the few numbers that the multilead test reads, as half of even minus odd.

The T features span smooth waves that vanish at both ends of the ST-T. The witnesses are what alternans leaves
alone, while breathing and movement do not.
"""

import math

import numpy as np

from dsp.beat import LATEST_T_END, R_INDEX
from dsp.compiling.jit import dot, kernel
from dsp.decision.swings import STRIDE

N_T = 4
N_WITNESSES = 7  # the levels of P, QRS, J point and TP, two ripples, and the size of the QRS
RIPPLES = (5, 6)  # half-waves across the ST-T: a T wave's jitter in time has these, and alternans hardly
N_FEATURES = N_WITNESSES + N_T
SIZE_WITNESS = N_WITNESSES - 1
WITNESS_START, WITNESS_STOP = R_INDEX - 12, R_INDEX + 12  # of the QRS
P_START, P_STOP = R_INDEX - 50, R_INDEX - 22
J_SAMPLES, TP_SAMPLES, FEWEST_SAMPLES = 7, 14, 5
MOST_POINTS = (LATEST_T_END + TP_SAMPLES) // STRIDE
HANN_FEATURES = np.array([3 / 8, 0, -1 / 8, 0])  # of a Hann-shaped alternans with a peak difference of 1 µV


@kernel
def _weigh_sample(weights: np.ndarray, sample: int, weight: float) -> None:
    """A sample between two points is their mean. The swing is even minus odd, and the features half that."""
    weights[sample // STRIDE] += weight / 4
    if (sample + 1) // STRIDE < len(weights):
        weights[(sample + 1) // STRIDE] += weight / 4


@kernel
def feature_weights(first: int, start: int, stop: int, end: int) -> np.ndarray:
    """(N_FEATURES, points) for these landmarks, as far as the last point that counts."""
    tp_stop = min(stop + TP_SAMPLES, end)
    weights = np.zeros((N_FEATURES, min(tp_stop // STRIDE + 1, MOST_POINTS)))
    p_start = min(max(P_START, first), WITNESS_START - FEWEST_SAMPLES)
    zones = (
        (p_start, max(P_STOP, p_start + FEWEST_SAMPLES)),
        (WITNESS_START, WITNESS_STOP),
        (start - J_SAMPLES, start),
        (min(stop, tp_stop - FEWEST_SAMPLES), tp_stop),
    )
    for row, (left, right) in enumerate(zones):
        for sample in range(left, right):
            _weigh_sample(weights[row], sample, 1 / (right - left))
    sines = np.zeros(RIPPLES[-1] + 1)
    for sample in range(start, stop):
        angle, scale = math.pi * (sample - start + 0.5) / (stop - start), 2 / (stop - start)
        sines[1], twice_cosine = math.sin(angle), 2 * math.cos(angle)
        for n in range(2, len(sines)):  # of each multiple of the angle
            sines[n] = twice_cosine * sines[n - 1] - sines[n - 2]
        for row, half_waves in enumerate(RIPPLES):
            _weigh_sample(weights[len(zones) + row], sample, scale * sines[half_waves])
        for row in range(N_T):
            _weigh_sample(weights[N_WITNESSES + row], sample, scale * sines[1] * sines[row + 1])
    return weights


@kernel
def reduce_lead(
    swing_uv: np.ndarray, typical_uv: np.ndarray, weights: np.ndarray, out_uv: np.ndarray
) -> None:
    """`typical_uv` is the lead's typical beat of each parity."""
    for row in range(N_FEATURES):
        out_uv[row] = dot(weights[row], swing_uv)
    along_uv2, power_uv2 = 0.0, 1e-9
    for j in range(WITNESS_START, WITNESS_STOP, STRIDE):
        usual_uv = typical_uv[0, j] + typical_uv[1, j]
        along_uv2 += usual_uv * swing_uv[j // STRIDE] / 2
        power_uv2 += usual_uv * usual_uv
    out_uv[SIZE_WITNESS] = along_uv2 / math.sqrt(power_uv2 * (WITNESS_STOP - WITNESS_START) / STRIDE)
