"""The newest 128 beats, and the detectors that watch them, kept in step."""

import math
from typing import NamedTuple

import numpy as np

from dsp.baseline import Baseline
from dsp.hotelling import Hotelling
from dsp.lookalikes import Finding, examine
from dsp.mma import MovingAverages
from dsp.ring import SLOT_MASK, BeatRing
from dsp.spectral import QRS_WINDOW, SlidingSpectrum

FIGURES = ("v_alt_uv", "k", "noise_uv", "rwa_uv", "rwa_k", "rwa_noise_uv", "mma_uv")
FEWEST_BEATS = 16  # the spectral figures are nil until the window holds this many
SHARE_BEATS = 32


class Test(NamedTuple):
    p_value: float  # NaN if too few beats could be compared
    detectable_uv: float  # the smallest alternans that the present noise would let us see
    group: int
    span: int


NO_TEST = Test(math.nan, math.inf, -1, 0)


class Window:
    def __init__(self, n_leads: int) -> None:
        self.ring = BeatRing(n_leads)
        self.test = NO_TEST
        self._spectrum = SlidingSpectrum(n_leads)
        self._averages = MovingAverages(n_leads)
        self._hotelling = Hotelling(n_leads)
        self._figures = np.full((n_leads, len(FIGURES)), np.nan)
        self._t_figures, self._r_figures = self._figures[:, :3], self._figures[:, 3:6]
        self._run = 0  # of steady beats, up to the newest

    @property
    def n_beats_tested(self) -> int:
        return min(self.test.span + 2, self.ring.count) if self.test.span else self.ring.count

    def clear(self) -> None:
        """Start a new sequence of beats. What is known of the noise is kept."""
        self.ring.clear()
        self._averages.clear()
        self._hotelling.clear()
        self.test, self._run = NO_TEST, 0

    def add(self, beat: Baseline, rr_s: float, good: bool, steady: bool, st_t: tuple[int, int]) -> None:
        """Fill the next slot. A good beat counts in V_alt and MMA; one also in steady rhythm, in the test."""
        ring = self.ring
        if ring.store(beat.wave_uv, beat.line_uv, beat.lead_ok, rr_s, good, st_t):
            self._spectrum.resum(ring.waves_uv)
        else:
            self._spectrum.update(ring.newest, ring.change_uv, ring.waves_uv)
        self._averages.update(ring.newest, beat.wave_uv, ring.real[ring.newest & SLOT_MASK], st_t)
        self._run = self._run + 1 if good and steady else 0
        p_value, group, span, reversed_, detectable_uv = self._hotelling.update(
            ring, self._run >= 3, self._run, st_t
        )
        self.test = Test(p_value if group >= 0 else math.nan, detectable_uv, group, span)
        if reversed_:
            self._reverse_before(ring.newest - self._run)

    def _reverse_before(self, slot: int) -> None:
        self.ring.reverse_before(slot)
        self._spectrum.resum(self.ring.waves_uv)
        self._averages.restart_from(self.ring.typical_uv)
        self._hotelling.reverse_before(self.ring.newest, slot)

    def figures(self, st_t: tuple[int, int]) -> np.ndarray:
        """(leads, FIGURES), NaN where unknown. Valid until the next call."""
        if self.ring.count < FEWEST_BEATS:
            self._figures[:] = np.nan
        else:
            self._spectrum.read(st_t, self.ring.count, self._t_figures)
            self._spectrum.read(QRS_WINDOW, self.ring.count, self._r_figures)
            self._figures[:, -1] = self._averages.mma_uv
        return self._figures

    def examine(self, st_t: tuple[int, int], mean_rr_s: float) -> Finding:
        """Look at the alternation behind the newest test."""
        group = self.test.group
        weights = self._hotelling.groups["weights"][group]
        return examine(self.ring, self._hotelling.members[group], weights, self.test.span, st_t, mean_rr_s)
