"""The multilead test for alternation: Hotelling's T² on the newest 12 to 126 beats."""

import math
from functools import lru_cache

import numpy as np

from dsp.beat import WINDOW_BEATS
from dsp.jit import Record, kernel, records
from dsp.ring import SLOT_MASK, BeatRing, age_by_one

import os

NB = int(os.environ.get("NB", 4))
NN = int(os.environ.get("NN", 0))
P = np.zeros(16)
P[:8] = [2.0, 0.3, 192, 0.4, 2.5, 0.5, 2.0, 4]
GROUP_LEADS = 3
DIMS = GROUP_LEADS * NB
SPANS = (12, 16, 24, 32, 48, 64, 96, 126)
RECENT = 12
LOCAL = 0.25
RESIDUAL_GAIN = 11 / 32


@lru_cache(maxsize=256)
def _basis(length: int) -> np.ndarray:
    phase = (np.arange(length) + 0.5) / length
    basis = np.cos(np.pi * np.outer(np.arange(NB), phase)) * math.sqrt(2) / length
    basis[0] /= math.sqrt(2)
    return basis


def lead_groups(n_leads: int) -> list[list[int]]:
    n_groups = math.ceil(n_leads / GROUP_LEADS)
    together = [list(range(first, n_leads, n_groups)) for first in range(n_groups)]
    return [[lead] for lead in range(n_leads)] + [group for group in together if len(group) > 1]


@kernel
def log_p_of_t2(t2: float, dims: int, dof: float) -> float:
    b = (dof - dims + 1) / 2
    if b <= 0.5 or not t2 > 0:
        return 0.0
    x = 1 / (1 + t2 / dof)
    term = total = 1.0
    for j in range(1, dims // 2):
        term *= (b + j - 1) / j * (1 - x)
        total += term
    return b * math.log(x) + math.log(total)


@kernel
def _factor(g: Record) -> None:
    d, c, f = g.dims, g.covariance, g.factor
    for i in range(d):
        for j in range(i + 1):
            total = c[i, j]
            for k in range(j):
                total -= f[i, k] * f[j, k]
            if i == j:
                f[i, i] = 1 / math.sqrt(max(total, 0.0) + 1e-3 * c[i, i] + 0.01)
            else:
                f[i, j] = total * f[j, j]


@kernel
def _whiten(g: Record, x: np.ndarray) -> float:
    f, power = g.factor, 0.0
    for i in range(g.dims):
        total = x[i]
        for k in range(i):
            total -= f[i, k] * x[k]
        x[i] = total * f[i, i]
        power += x[i] * x[i]
    return power


@kernel
def _learn(g: Record, z: np.ndarray, sign: float, x: np.ndarray, p) -> float:
    d = g.dims
    for i in range(d):
        x[i] = g.residual[i] = (sign * z[i] - g.local[i]) / math.sqrt(RESIDUAL_GAIN)
    surprise = _whiten(g, x) / d if g.seen > d + 4 else 1.0
    g.burst = (
        max(surprise, g.burst + p[1] * (surprise - g.burst))
        if p[8]
        else g.burst + p[1] * (surprise - g.burst)
    )
    weight = 1 / max(1.0, g.burst / p[0])
    g.seen = min(g.seen + 1, p[2])
    share = 1 / max(1.0, surprise / p[7])
    for i in range(d):
        g.local[i] += LOCAL * (sign * z[i] - g.local[i])
        for j in range(i + 1):
            g.covariance[i, j] += (share * g.residual[i] * g.residual[j] - g.covariance[i, j]) / g.seen
    _factor(g)
    return weight


@kernel
def _slide(g: Record, slot: int, z: np.ndarray, weight: float) -> None:
    sign = 1.0 - 2.0 * (slot & 1)
    for number in range(len(SPANS)):
        old = (slot - SPANS[number]) & SLOT_MASK  # spans are even, so its sign is the same
        for i in range(g.dims):
            g.sums[number, i] += sign * (weight * z[i] - g.weights[old] * g.terms[old, i])
        g.total_weight[number] += weight - g.weights[old]
        g.counts[number] += (weight > 0) - (g.weights[old] > 0)
    g.weights[slot & SLOT_MASK] = weight
    for i in range(g.dims):
        g.terms[slot & SLOT_MASK, i] = z[i]


@kernel
def _sum(g: Record, first: int, last: int, out: np.ndarray) -> tuple[float, int]:
    out[:] = 0.0
    total_weight, count = 0.0, 0
    for slot in range(first, last + 1):
        weight = g.weights[slot & SLOT_MASK]
        total_weight, count = total_weight + weight, count + (weight > 0)
        for i in range(g.dims):
            out[i] += (1.0 - 2.0 * (slot & 1)) * weight * g.terms[slot & SLOT_MASK, i]
    return total_weight, count


@kernel
def _resum(groups: np.ndarray, slot: int) -> None:
    for g in groups:
        for number in range(len(SPANS)):
            g.total_weight[number], g.counts[number] = _sum(g, slot - SPANS[number] + 1, slot, g.sums[number])


@kernel
def _confirm(g: Record, slot: int, number: int, x: np.ndarray, t2: float, p) -> float:
    """x is the whitened sum."""
    d, f, total_weight = g.dims, g.factor, g.total_weight[number]
    norm = math.sqrt(t2 * total_weight)
    for i in range(d - 1, -1, -1):
        total = x[i] / norm
        for k in range(i + 1, d):
            total -= f[k, i] * x[k]
        x[i] = total * f[i, i]
    mean, scatter, recent, recent_weight = norm / total_weight, 0.0, 0.0, 1e-9
    for back in range(SPANS[number]):
        row = (slot - back) & SLOT_MASK
        along = 0.0
        for i in range(d):
            along += x[i] * g.terms[row, i]
        along *= 1.0 - 2.0 * (row & 1)
        scatter += (g.weights[row] * (along - mean)) ** 2
        if back < max(RECENT, SPANS[number] // 4):
            recent, recent_weight = recent + g.weights[row] * along, recent_weight + g.weights[row]
    if recent / recent_weight < p[5] * mean - p[6] / math.sqrt(recent_weight):
        return 0.0
    return t2 / max(1.0, scatter / (6 / 16) / total_weight)


@kernel
def _test(g: Record, slot: int, x: np.ndarray, p) -> tuple[float, int]:
    best, best_number = 0.0, -1
    for number in range(len(SPANS)):
        if g.counts[number] < max(p[3] * SPANS[number], 10):
            continue
        for i in range(g.dims):
            x[i] = g.sums[number, i]
        t2 = _whiten(g, x) / g.total_weight[number]
        if t2 > max(best, 2 * g.dims):
            t2 = _confirm(g, slot, number, x, t2, p)
        if t2 >= best:
            best, best_number = t2, number
    return best, best_number


@kernel
def _dof(g: Record) -> float:
    return 0.52 * g.seen


@kernel
def _reversed(g: Record, slot: int, run: int, x: np.ndarray, y: np.ndarray) -> bool:
    before, n_before = _sum(g, slot - run - 40, slot - run, x)
    after, n_after = _sum(g, slot - run + 1, slot, y)
    if n_before < 8 or n_after < 3:
        return False
    own, cross = _whiten(g, x) + _whiten(g, y), 0.0
    for i in range(g.dims):
        cross += x[i] * y[i]
    weight = before + after
    return -4 * cross / weight > 16 and log_p_of_t2((own - 2 * cross) / weight, g.dims, _dof(g)) < -11.5


@kernel
def _update(groups, slot, steady, run, waves_uv, real, basis, start, p):
    n_leads = waves_uv.shape[1]
    features = np.zeros((n_leads, NB))
    valid = np.zeros(n_leads, np.bool_)
    a, b, c = slot & SLOT_MASK, (slot - 1) & SLOT_MASK, (slot - 2) & SLOT_MASK
    for lead in range(n_leads):
        valid[lead] = steady and real[a, lead] and real[b, lead] and real[c, lead]
        if valid[lead]:
            new, middle, old = waves_uv[a, lead, start:], waves_uv[b, lead, start:], waves_uv[c, lead, start:]
            for n in range(NB):
                total = 0.0
                for j in range(basis.shape[1]):
                    total += basis[n, j] * (new[j] - 2 * middle[j] + old[j])
                features[lead, n] = total / 4
    z, x, y = np.zeros(DIMS), np.zeros(DIMS), np.zeros(DIMS)
    best_log_p, best_group, best_span, flip, detectable = 0.0, -1, 0, False, np.inf
    for number in range(len(groups)):
        g, ok = groups[number], True
        for m in range(g.dims // NB):
            ok &= valid[g.leads[m]]
            for n in range(NB):
                z[m * NB + n] = features[g.leads[m], n]
        _slide(g, slot, z, _learn(g, z, 1.0 - 2.0 * (slot & 1), x, p) if ok else 0.0)
        t2, span = _test(g, slot, x, p)
        g.log_p = log_p_of_t2(t2, g.dims, _dof(g))
        if span >= 0 and g.log_p <= best_log_p:
            best_log_p, best_group, best_span = g.log_p, number, SPANS[span]
        if 3 <= run <= 24:
            flip |= _reversed(g, slot, run, x, y)
        if g.dims == NB and g.counts[4] >= 20:
            x[:] = 0.0
            x[0], x[2] = 0.25, -0.25 / math.sqrt(2)
            detectable = min(detectable, 6 / math.sqrt(_whiten(g, x) * g.total_weight[4]))
    if slot & SLOT_MASK == 0:
        _resum(groups, slot)
    return min(1.0, math.exp(best_log_p) * len(groups) * 4), best_group, best_span, flip, detectable


class Hotelling:
    def __init__(self, n_leads: int) -> None:
        self.members = lead_groups(n_leads)
        self.groups = records(
            len(self.members),
            dims="i8",
            leads=("i8", GROUP_LEADS),
            seen="f8",
            burst="f8",
            log_p="f8",
            local=("f8", DIMS),
            residual=("f8", DIMS),
            covariance=("f8", (DIMS, DIMS)),
            factor=("f8", (DIMS, DIMS)),
            terms=("f8", (WINDOW_BEATS, DIMS)),
            weights=("f8", WINDOW_BEATS),
            sums=("f8", (len(SPANS), DIMS)),
            total_weight=("f8", len(SPANS)),
            counts=("i8", len(SPANS)),
        )
        for group, leads in zip(self.groups, self.members, strict=True):
            group["dims"], group["leads"][: len(leads)] = NB * len(leads), leads

    def clear(self) -> None:
        for field in ("weights", "sums", "total_weight", "counts", "local"):
            self.groups[field] = 0

    def update(self, ring: BeatRing, steady: bool, run: int, st_t: tuple[int, int]):
        return _update(
            self.groups,
            ring.newest,
            steady,
            run,
            ring.waves_uv,
            ring.real,
            _basis(st_t[1] - st_t[0]),
            st_t[0],
            P,
        )

    def reverse_before(self, newest: int, slot: int) -> None:
        for field in ("weights", "terms"):
            age_by_one(self.groups[field].swapaxes(0, 1), newest, slot)
        self.groups["weights"][:, (slot - 1) & SLOT_MASK] = 0
        _resum(self.groups, newest)
