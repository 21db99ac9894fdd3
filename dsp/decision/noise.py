"""Learns how the features of a group of leads vary together near 0.5 cycles per beat, alternans apart.

The features come with every other sign flipped, so alternans is a constant. Taking off a short running mean
leaves their noise from about 0.33 to 0.46 cycles per beat, which stands in for the noise at 0.5.
"""

import math

import numpy as np

from dsp.compiling.jit import Record, copy_into, dot, kernel
from dsp.compiling.lanes import LANES, load, store
from dsp.compiling.stack import stack_zeros
from dsp.compiling.vectors import weigh_rows

MOST_DIMS, COLUMNS = 36, 12  # whole vector registers
LOCAL_GAIN = 0.2
MEMORY_BEATS = 320
# What the second difference and the running mean together do to white noise:
RESIDUAL_POWER = 0.35  # the variance that is left
DOF_PER_BEAT = 0.52  # the independent values that a beat is worth
RIDGE_SHARE, RIDGE_UV2 = 1e-3, 0.01  # leads may be sums of each other, or noiseless
OUTLIER = 3.0  # a beat this many times as surprising as usual teaches no more than that
BURST_GAIN = 0.3
QUIET_BURST = 0.9  # beats in a spell of less noise than this count fully, the others in proportion
FULL_WEIGHT = 4 / 3  # quiet beats are quieter than the mean that the covariance holds


def noise_fields() -> dict[str, object]:
    return {
        "dims": "i8",
        "seen": "f8",
        "burst": "f8",
        "local": ("f8", MOST_DIMS),
        "residual": ("f8", MOST_DIMS),
        "covariance": ("f8", (MOST_DIMS, MOST_DIMS)),
        "factor": ("f8", (MOST_DIMS, MOST_DIMS)),  # Cholesky's upper one; read it only above the diagonal
        "inverses": ("f8", MOST_DIMS),  # of its diagonal
        "white": ("f8", (MOST_DIMS, COLUMNS)),  # room for `whiten_columns`
        "room": ("f8", MOST_DIMS),
    }


@kernel
def whiten(group: Record, features: np.ndarray, first: int) -> None:
    """Leave what is new in each feature, given those before it, in units of its noise.

    Those before `first` are taken to be 0.
    """
    for i in range(first, group.dims):
        new = features[i] = features[i] * group.inverses[i]
        later, row = features[i + 1 : group.dims], group.factor[i, i + 1 :]
        for k in range(len(later)):
            later[k] -= new * row[k]


@kernel
def whiten_columns(group: Record) -> None:
    """As `whiten`, for all columns of `group.white` in the time of three."""
    for i in range(group.dims):
        weigh_rows(group.factor[:i, i], group.white, COLUMNS, group.room)
        row, inverse = group.white[i], group.inverses[i]
        for n in range(0, COLUMNS, LANES):
            store(row, n, (load(row, n) - load(group.room, n)) * inverse)


@kernel
def matched_filter(group: Record, direction: np.ndarray) -> None:
    """Turn a direction among whitened features into the weights that read it off raw ones."""
    for i in range(group.dims - 1, -1, -1):
        known = dot(group.factor[i, i + 1 : group.dims], direction[i + 1 :])
        direction[i] = (direction[i] - known) * group.inverses[i]


@kernel
def power(values: np.ndarray, start: int, stop: int) -> float:
    return dot(values[start:stop], values[start:stop])


@kernel
def _factorise(group: Record) -> None:
    """The covariance, by Cholesky's method. Each row is made in blocks of COLUMNS, from its diagonal on."""
    n_blocks = (group.dims + COLUMNS - 1) // COLUMNS
    squares = stack_zeros(MOST_DIMS)  # of each column so far, so that a root need not wait for its row
    for i in range(group.dims):
        row, own, above = group.factor[i], group.covariance[i], group.factor[:i, i]
        for block in range(i // COLUMNS, n_blocks):
            weigh_rows(above, group.factor[:, block * COLUMNS :], COLUMNS, row[block * COLUMNS :])
        inverse = 1 / math.sqrt(max(own[i] - squares[i], 0.0) + RIDGE_SHARE * own[i] + RIDGE_UV2)
        for block in range(i // COLUMNS, n_blocks):
            for j in range(block * COLUMNS, (block + 1) * COLUMNS, LANES):
                new = (load(own, j) - load(row, j)) * inverse
                store(row, j, new)
                store(squares, j, load(squares, j) + new * new)
        group.inverses[i] = inverse


@kernel
def learn(group: Record, features: np.ndarray) -> float:
    """Take in one beat. Returns its weight, which is low in a burst of noise."""
    for i in range(group.dims):
        step = features[i] - group.local[i]
        group.local[i] += LOCAL_GAIN * step
        group.residual[i] = step / math.sqrt(RESIDUAL_POWER)
    surprise = 1.0
    if group.seen > group.dims + 4:
        copy_into(group.room, group.residual)
        whiten(group, group.room, 0)
        surprise = power(group.room, 0, group.dims) / group.dims
    group.burst += BURST_GAIN * (surprise - group.burst)
    group.seen = min(group.seen + 1, MEMORY_BEATS)
    share, gain = 1 / max(1.0, surprise / OUTLIER), 1 / group.seen
    for i in range(group.dims):
        row, scaled = group.covariance[i], share * group.residual[i]
        for j in range(i - i % LANES, group.dims, LANES):  # nothing reads below the diagonal
            store(row, j, load(row, j) + gain * (scaled * load(group.residual, j) - load(row, j)))
    _factorise(group)
    return FULL_WEIGHT / max(1.0, group.burst / QUIET_BURST)


@kernel
def log_p_of_t2(t2: float, dims: int, dof: float) -> float:
    """The log of the tail of Hotelling's T². For an even `dims`, F's tail is a finite sum."""
    b = (dof - dims + 1) / 2
    if b <= 0.5 or not t2 > 0:
        return 0.0
    x = 1 / (1 + t2 / dof)
    term = total = 1.0
    for j in range(1, dims // 2):
        term *= (b + j - 1) / j * (1 - x)
        total += term
    return b * math.log(x) + math.log(total)
