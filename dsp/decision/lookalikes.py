"""Finds the lead with the most alternation, and whether something other than the T wave explains it."""

from typing import NamedTuple

import numpy as np

from dsp.compiling.jit import kernel
from dsp.decision.causes import SLIP, TRACE, Weighing, weigh_causes
from dsp.decision.difference import Cycle, mean_and_noise
from dsp.decision.significance import Significance
from dsp.decision.steadiness import measure_slip, present_gain, slips
from dsp.decision.swings import Swings
from dsp.window.ring import BeatRing

OTHER_LEAD_MARGIN = 2.0
UNEXPLAINED = -1
CAUTION = 1.5  # as where a wave slips in one lead, and may hold still in another by chance


class Finding(NamedTuple):
    lead: int
    size_uv: float  # peak even-odd difference in the ST-T
    sure_uv: float  # the same, less what noise may have added
    cause: int  # one that is large enough to explain it, or UNEXPLAINED
    concordant: bool  # whether the beat with the larger QRS has the larger T wave
    p_value: float  # of the test that found it
    n_slots: int  # how far back that reached


@kernel
def _weigh_lead(
    swings_uv: np.ndarray, shares: np.ndarray, slot: int, typical_uv: np.ndarray, cycle: Cycle, caution: float
) -> Weighing:
    mean_uv, noise_uv = mean_and_noise(swings_uv, shares, slot, cycle)
    own_uv, explained_uv, cause, peak_uv, sure_uv, concordant = weigh_causes(
        mean_uv, noise_uv, typical_uv, cycle
    )
    if slips(measure_slip(swings_uv, shares, slot, typical_uv, cycle), caution):
        explained_uv, cause = np.inf, SLIP
    gain = present_gain(swings_uv, shares, slot, mean_uv, cycle)
    return Weighing(own_uv, caution * explained_uv, cause, gain * peak_uv, gain * sure_uv, concordant)


@kernel
def _weigh_leads(
    swings_uv: np.ndarray, shares: np.ndarray, slot: int, typical_uv: np.ndarray, cycle: Cycle, caution: float
) -> list[tuple[int, Weighing]]:
    weighed = [(0, Weighing(0.0, 1.0, TRACE, 0.0, 0.0, False))]  # stands if no lead has a share
    for lead in range(len(shares)):
        if shares[lead].any():
            own_uv = typical_uv[:, lead]
            weighed.append((lead, _weigh_lead(swings_uv[lead], shares[lead], slot, own_uv, cycle, caution)))
    return weighed


@kernel
def examine(ring: BeatRing, swings: Swings, test: Significance, cycle: Cycle, caution: float) -> Finding:
    """Look at the leads that have shares in a test's alternation, and report the largest.

    It counts as explained unless it is `caution` times as large as the causes could make it.
    """
    swings_uv, shares, slot, typical_uv = swings.swings_uv, test.shares, ring.state[0].newest, ring.typical_uv
    weighed = _weigh_leads(swings_uv, shares, slot, typical_uv, cycle, caution)
    if caution < CAUTION and len(weighed) > 2 and SLIP in [weighing.cause for _, weighing in weighed]:
        weighed = _weigh_leads(swings_uv, shares, slot, typical_uv, cycle, caution * CAUTION)
    chosen_lead, chosen = weighed[0]
    for lead, other in weighed:
        if other.peak_uv > chosen.peak_uv:
            chosen_lead, chosen = lead, other
    # The largest alternation decides, but an artefact in one lead must not hide what is plain in another.
    margin, explained = 1.0 if chosen.own_uv > chosen.explained_uv else OTHER_LEAD_MARGIN, True
    for lead, other in weighed:
        if other.own_uv > margin * other.explained_uv and (explained or other.peak_uv > chosen.peak_uv):
            chosen_lead, chosen, explained = lead, other, False
    cause = chosen.cause if explained else UNEXPLAINED
    return Finding(
        chosen_lead, chosen.peak_uv, chosen.sure_uv, cause, chosen.concordant, test.p_value, test.n_slots
    )
