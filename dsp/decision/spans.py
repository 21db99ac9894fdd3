"""Running sums of one group's features over several spans of the newest beats."""

import numpy as np

from dsp.compiling.jit import Record, kernel
from dsp.compiling.lanes import LANES, load, store

SPANS = (12, 16, 24, 32, 48, 64, 96, 126, 190, 254)
N_SPANS = len(SPANS)
TERMS = 256
TERM_MASK = TERMS - 1


def span_fields(dims: int) -> dict[str, object]:
    return {
        "terms": ("f8", TERMS * dims),  # packed, so that the room which a small group leaves takes no memory
        "weights": ("f8", TERMS),  # 0 where a beat could not be used
        "sums": ("f8", (N_SPANS, dims)),
        "total_weights": ("f8", N_SPANS),
        "counts": ("i8", N_SPANS),
    }


@kernel
def term_start(group: Record, slot: int) -> int:
    return (slot & TERM_MASK) * ((group.dims + LANES - 1) // LANES * LANES)


@kernel
def sum_afresh(group: Record, first: int, last: int, out: np.ndarray) -> tuple[float, int]:
    """Sum these slots into `out`, which has room for whole lanes. Returns their weight and their count."""
    out[:] = 0.0
    total_weight, count = 0.0, 0
    for slot in range(first, last + 1):
        weight, term = group.weights[slot & TERM_MASK], group.terms[term_start(group, slot) :]
        total_weight, count = total_weight + weight, count + (weight > 0)
        for i in range(0, group.dims, LANES):
            store(out, i, load(out, i) + weight * load(term, i))
    return total_weight, count


@kernel
def resum(group: Record, slot: int) -> None:
    for n in range(N_SPANS):
        group.total_weights[n], group.counts[n] = sum_afresh(group, slot - SPANS[n] + 1, slot, group.sums[n])


@kernel
def slide(group: Record, slot: int, features: np.ndarray, weight: float) -> None:
    row, term = slot & TERM_MASK, group.terms[term_start(group, slot) :]
    group.weights[row] = weight
    for i in range(group.dims):
        term[i] = features[i] if weight > 0 else 0.0
    if row == 0:  # so that rounding cannot build up
        resum(group, slot)
        return
    for n in range(N_SPANS):
        old, sums = (slot - SPANS[n]) & TERM_MASK, group.sums[n]
        old_weight, old_term = group.weights[old], group.terms[term_start(group, old) :]
        for i in range(0, group.dims, LANES):
            store(sums, i, load(sums, i) + (weight * load(term, i) - old_weight * load(old_term, i)))
        group.total_weights[n] += weight - old_weight
        group.counts[n] += int(weight > 0) - int(old_weight > 0)


@kernel
def keep_newest(group: Record, slot: int, n_beats: int) -> None:
    for back in range(n_beats, TERMS):
        group.weights[(slot - back) & TERM_MASK] = 0.0
    resum(group, slot)


@kernel
def reverse_older(group: Record, slot: int, n_kept: int) -> None:
    """Turn the sign of all but the newest terms."""
    for back in range(n_kept, TERMS):
        term = group.terms[term_start(group, slot - back) :]
        for i in range(group.dims):
            term[i] = -term[i]
    resum(group, slot)
