"""Asks whether something other than the T wave explains an alternation."""

import math
from typing import NamedTuple

import numpy as np

from dsp.beat import BEAT_SAMPLES, R_INDEX, RATE_HZ
from dsp.jit import kernel
from dsp.ring import SLOT_MASK, BeatRing


class Finding(NamedTuple):
    lead: int
    size_uv: float
    reason: str | None
    concordant: bool


@kernel
def _difference(slot, span, weights, lead, waves_uv, lines_uv, rr_s, out_uv):
    out_uv[:] = 0.0
    total = first_uv = slope_uv = step_s = 0.0
    for back in range(span):
        total += weights[(slot - back) & SLOT_MASK]
    for back in range(span + 2):
        share = 0.0
        for later in range(3):
            if 0 <= back - later < span:
                share += (1 + (later == 1)) * weights[(slot - back + later) & SLOT_MASK]
        if share > 0:
            row = (slot - back) & SLOT_MASK
            share *= (1.0 - 2.0 * (row & 1)) / (2 * total)
            for j in range(BEAT_SAMPLES):
                out_uv[j] += share * waves_uv[row, lead, j]
            first_uv += share * lines_uv[row, lead, 0]
            slope_uv += share * lines_uv[row, lead, 1]
            step_s += share * rr_s[row]
    return first_uv, slope_uv, step_s


def examine(ring: BeatRing, leads, weights, span, st_t, mean_rr_s) -> Finding:
    best = Finding(leads[0], 0.0, None, False)
    d = np.zeros(BEAT_SAMPLES)
    for lead in leads:
        _difference(ring.newest, span, weights, lead, ring.waves_uv, ring.lines_uv, ring.rr_s, d)
        size = float(np.abs(d[st_t[0] : st_t[1]]).max())
        if size > best.size_uv:
            best = Finding(lead, size, None, False)
    return best
