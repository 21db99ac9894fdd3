"""The beat ring buffer: the newest 128 whole beats, slot n at row n % 128.

A bad beat keeps its slot, and so the parity. It is replaced, lead by lead, with the typical beat of its
parity, and is marked as not `real`.
"""

from typing import NamedTuple

import numpy as np

from dsp.beat import BEAT_SAMPLES, LATEST_T_END, QRS_START, QRS_STOP, WINDOW_BEATS
from dsp.compiling.jit import copy_into, kernel, records

SLOT_MASK = WINDOW_BEATS - 1
TYPICAL_BEATS = 16  # of each parity
OUTLIER_FACTOR = 4.0  # times the lead's usual distance from its typical beat
OUTLIER_FLOOR_UV = 100.0  # RMS; nearer than this a beat is kept, since it may be the onset of alternans
REPEAT_SHARE = 0.4  # of that distance: nearer than this to another beat, it repeats that one
OUTLIERS_AFTER_BEATS = 8
STALE_SLOTS = 24  # without a real beat, after which a lead's typical beats say nothing of the present


class BeatRing(NamedTuple):
    state: np.ndarray  # `newest` is the last slot filled, and `n_beats` how many of this sequence it holds
    leads: np.ndarray
    typical_uv: np.ndarray
    waves_uv: np.ndarray
    real: np.ndarray
    change_uv: np.ndarray  # the newest beat minus the one it replaced
    scatter_uv: np.ndarray  # RMS of the ST-T about the typical beat; inf if unknown

    @classmethod
    def new(cls, n_leads: int) -> "BeatRing":
        state = records(1, newest="i8", n_beats="i8")
        state["newest"] = -1
        return cls(
            state,
            records(
                n_leads, usual_uv="f8", seen=("i8", 2), last_real="i8", last_uv=("f8", (2, LATEST_T_END))
            ),
            np.zeros((2, n_leads, BEAT_SAMPLES)),
            np.full((WINDOW_BEATS, n_leads, BEAT_SAMPLES), 0, np.float32),  # `zeros` pages in later
            np.zeros((WINDOW_BEATS, n_leads), bool),
            np.zeros((n_leads, LATEST_T_END)),
            np.full(n_leads, np.inf),
        )

    @property
    def n_beats(self) -> int:
        return int(self.state["n_beats"][0])

    def newest_rows(self, n_beats: int) -> np.ndarray:
        """The rows of the newest beats, oldest first."""
        return (self.state["newest"][0] + np.arange(1 - n_beats, 1)) & SLOT_MASK


@kernel
def _distance_uv(wave_uv: np.ndarray, other_uv: np.ndarray) -> float:
    total_uv2 = 0.0
    for j in range(len(wave_uv)):
        total_uv2 += (wave_uv[j] - other_uv[j]) ** 2
    return np.sqrt(total_uv2 / len(wave_uv))


@kernel
def _is_outlier(ring: BeatRing, number: int, wave_uv: np.ndarray, parity: int, start: int, stop: int) -> bool:
    """Whether it is far from both typical beats and the last of its parity. A large alternans is not."""
    lead, typical_uv = ring.leads[number], ring.typical_uv
    st_t_uv, last_uv = wave_uv[start:stop], lead.last_uv[parity, start:stop]
    distance_uv = _distance_uv(st_t_uv, typical_uv[parity, number, start:stop])
    limit_uv = max(OUTLIER_FACTOR * lead.usual_uv, OUTLIER_FLOOR_UV)
    outlier = distance_uv > limit_uv and lead.seen[0] + lead.seen[1] >= OUTLIERS_AFTER_BEATS
    if distance_uv > OUTLIER_FLOOR_UV:
        other_uv = _distance_uv(st_t_uv, typical_uv[1 - parity, number, start:stop])
        repeated_uv = min(other_uv, _distance_uv(st_t_uv, last_uv))
        if repeated_uv < REPEAT_SHARE * distance_uv:
            distance_uv, outlier = repeated_uv, False
    lead.usual_uv += (min(distance_uv, limit_uv) - lead.usual_uv) / TYPICAL_BEATS
    for j in range(LATEST_T_END):
        lead.last_uv[parity, j] = wave_uv[j]
    return outlier


@kernel
def store_beat(
    ring: BeatRing, wave_uv: np.ndarray, lead_ok: np.ndarray, good: bool, start: int, stop: int
) -> bool:
    """Fill the next slot. Returns whether older slots changed too."""
    state, leads, typical_uv, waves_uv = ring.state, ring.leads, ring.typical_uv, ring.waves_uv
    slot = state[0].newest = state[0].newest + 1
    state[0].n_beats = min(state[0].n_beats + 1, WINDOW_BEATS)
    row, parity, refilled = slot & SLOT_MASK, slot & 1, False
    for number in range(len(leads)):
        lead, own_uv = leads[number], typical_uv[parity, number]
        keep = good and lead_ok[number]
        if keep and lead.seen[parity] > 0:
            keep = not _is_outlier(ring, number, wave_uv[number], parity, start, stop)
        if keep:
            lead.last_real = slot
            lead.seen[parity] = min(lead.seen[parity] + 1, TYPICAL_BEATS)
            share, beat_uv = 1 / lead.seen[parity], wave_uv[number]
            for j in range(BEAT_SAMPLES):
                own_uv[j] += share * (beat_uv[j] - own_uv[j])
        new_uv = wave_uv[number] if keep else own_uv
        if keep and lead.seen[0] + lead.seen[1] == 1:  # a first beat stands in for all that came before
            refilled = True
            copy_into(typical_uv[1 - parity, number], own_uv)
            for older in range(WINDOW_BEATS):
                copy_into(waves_uv[older, number], own_uv)
        stored_uv, moved_uv = waves_uv[row, number], ring.change_uv[number]
        for j in range(LATEST_T_END):
            moved_uv[j] = np.float64(np.float32(new_uv[j])) - np.float64(stored_uv[j])
        for j in range(BEAT_SAMPLES):
            stored_uv[j] = new_uv[j]
        ring.real[row, number] = keep
        known = min(lead.seen[0], lead.seen[1]) > 0 and slot - lead.last_real < STALE_SLOTS
        ring.scatter_uv[number] = lead.usual_uv if known else np.inf
    return refilled


@kernel
def clear_ring(ring: BeatRing) -> None:
    ring.real[:], ring.scatter_uv[:], ring.state[0].n_beats = False, np.inf, 0
    for lead in ring.leads:
        lead.seen[:] = 0


@kernel
def qrs_size_uv(beat_uv: np.ndarray) -> float:
    lowest_uv = highest_uv = beat_uv[QRS_START]
    for j in range(QRS_START, QRS_STOP):
        lowest_uv, highest_uv = min(lowest_uv, beat_uv[j]), max(highest_uv, beat_uv[j])
    return highest_uv - lowest_uv


@kernel
def mean_beats(ring: BeatRing, lead: int, n_beats: int, even_uv: np.ndarray, odd_uv: np.ndarray) -> None:
    """Fill in one lead's mean real beat of each parity among the newest."""
    newest = ring.state[0].newest
    for parity, mean_uv in enumerate((even_uv, odd_uv)):
        mean_uv[:], count = 0.0, 0
        for slot in range(newest - n_beats + 1, newest + 1):
            if slot & 1 == parity and ring.real[slot & SLOT_MASK, lead]:
                wave_uv, count = ring.waves_uv[slot & SLOT_MASK, lead], count + 1
                for j in range(BEAT_SAMPLES):
                    mean_uv[j] += wave_uv[j]
        for j in range(BEAT_SAMPLES):
            mean_uv[j] = mean_uv[j] / count if count else ring.typical_uv[parity, lead, j]


@kernel
def even_and_odd_uv(ring: BeatRing, n_beats: int) -> np.ndarray:
    """The `mean_beats` of all leads: (2, leads, BEAT_SAMPLES)."""
    means_uv = np.empty(ring.typical_uv.shape)
    for lead in range(len(ring.leads)):
        mean_beats(ring, lead, n_beats, means_uv[0, lead], means_uv[1, lead])
    return means_uv


@kernel
def level_unfilled(ring: BeatRing) -> None:
    """Put the mean beat in the slots before the sequence began, where it adds nothing to a spectrum."""
    s, (even_uv, odd_uv) = ring.state[0], ring.typical_uv
    for back in range(s.n_beats, WINDOW_BEATS):
        wave_uv = ring.waves_uv[(s.newest - back) & SLOT_MASK]
        for lead in range(len(wave_uv)):
            for j in range(BEAT_SAMPLES):
                wave_uv[lead, j] = (even_uv[lead, j] + odd_uv[lead, j]) / 2


@kernel
def reverse_older_beats(ring: BeatRing, n_kept: int) -> None:
    """The phase has reversed: move all but the newest beats one slot back, into step with them."""
    s = ring.state[0]
    for slot in range(s.newest - WINDOW_BEATS + 1, s.newest - n_kept):
        copy_into(ring.waves_uv[slot & SLOT_MASK], ring.waves_uv[(slot + 1) & SLOT_MASK])
        copy_into(ring.real[slot & SLOT_MASK], ring.real[(slot + 1) & SLOT_MASK])
    freed = (s.newest - n_kept) & SLOT_MASK
    s.n_beats, ring.real[freed] = min(s.n_beats + 1, WINDOW_BEATS), False
    copy_into(ring.typical_uv, even_and_odd_uv(ring, WINDOW_BEATS))
    copy_into(ring.waves_uv[freed], ring.typical_uv[freed & 1])
