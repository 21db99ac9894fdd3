"""Turns clues into one score: the log of the odds that an alternation is the T wave's own."""

import math
from typing import NamedTuple

import numpy as np

from dsp.compiling.jit import kernel


class Ramp(NamedTuple):
    """A clue gives no points up to `start`, and all of them from `full` on. Between, they follow its log."""

    start: float
    full: float
    points: float


@kernel
def score_clues(clues: np.ndarray, ramps: np.ndarray, points: np.ndarray) -> float:
    """Fills in each clue's points, and returns their sum."""
    for n in range(len(clues)):
        start, full, most = ramps[n]
        points[n] = most * min(math.log(max(clues[n], start) / start) / math.log(full / start), 1.0)
    return points.sum()
