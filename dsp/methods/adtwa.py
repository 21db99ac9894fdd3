"""What the three ADTWA indices share (Monacizzo 3.5): a mean over the record, and over each heart-rate bin.

The thesis tests nothing, and its cut-offs lie at the level that noise gives in a Holter. So these indices are
left as published: noise keeps them above 0. `chance_p` says whether any segment had more than chance.

Departures, beyond those of dominant_wave.py:
- Every 10 bpm bin is given, not only the thesis's 60 to 110.
- Signs are matched in batches of 128 segments, each against the sum of those before, to keep memory flat.
"""

from abc import abstractmethod
from collections import defaultdict
from typing import ClassVar

import numpy as np

from dsp.methods import dominant_wave
from dsp.methods.block import Block
from dsp.methods.method import Method, Row, hr_bin
from dsp.methods.options import MethodOptions
from dsp.methods.window import Window

_BATCH = 128


class SegmentMean:
    """Means of the segments' (leads, samples) waveforms. A lead counts only where it was measured."""

    def __init__(self) -> None:
        self._sums_uv: list[np.ndarray] = []
        self._sizes: list[int] = []  # how many segments each sum holds
        self._count_by_lead: np.ndarray | int = 0
        self._maxima_uv = 0.0

    def add(self, waveform_uv: np.ndarray, measured: np.ndarray) -> None:
        if len(self._sizes) == _BATCH:
            self._sums_uv, self._sizes = [self._sum_in_phase()], [sum(self._sizes)]
        self._sums_uv.append(waveform_uv)
        self._sizes.append(1)
        self._count_by_lead = self._count_by_lead + measured
        self._maxima_uv += float(np.abs(waveform_uv).max())

    def of_maxima_uv(self) -> float:
        return self._maxima_uv / sum(self._sizes)

    def waveform_uv(self) -> np.ndarray:
        return self._sum_in_phase() / np.maximum(self._count_by_lead, 1)[:, None]

    def _sum_in_phase(self) -> np.ndarray:
        """Which beats are even is arbitrary, so turn over the waveforms that oppose the dominant one."""
        sums_uv = np.array(self._sums_uv)
        rows_uv = sums_uv.reshape(len(sums_uv), -1) / np.sqrt(self._sizes)[:, None]
        agreement = np.linalg.eigh(np.einsum("is,js->ij", rows_uv, rows_uv))[1][:, -1]
        return np.einsum("i,ils->ls", np.where(agreement < 0, -1.0, 1.0), sums_uv)


class Adtwa(Method):
    cutoff_uv: ClassVar[
        float
    ]  # the thesis's best predictor of sudden death in heart failure, aligned on the QRS

    def __init__(self, leads: list[str], options: MethodOptions) -> None:
        super().__init__(leads, options)
        self._whole = SegmentMean()
        self._by_hr: dict[int | None, SegmentMean] = defaultdict(SegmentMean)
        self._least_p = 1.0
        self._n_tests = 0

    @abstractmethod
    def index(self, mean: SegmentMean) -> tuple[float, str | None]:
        """The index in µV, and the lead that gave it if one did."""

    def segment(self, window: Window) -> Block:
        return dominant_wave.kept_beats(window, self.options.alignment)

    def measure(self, window: Window) -> Row:
        block = self.segment(window)
        waveform_uv = np.zeros((len(self.leads), dominant_wave.STOP - dominant_wave.START))
        alternans_uv = dominant_wave.dominant_alternans(*dominant_wave.median_templates(block))
        waveform_uv[block.leads, : alternans_uv.shape[1]] = alternans_uv
        alone = SegmentMean()
        for mean in (alone, self._whole, self._by_hr[hr_bin(window.hr_bpm)]):
            mean.add(waveform_uv, np.bincount(block.leads, minlength=len(self.leads)))
        chance_p = float(block.chance_p.min())
        self._least_p = min(self._least_p, chance_p)
        self._n_tests += len(block.leads)
        value_uv, lead = self.index(alone)
        return {"value": value_uv, "lead": lead, "kept_share": float(block.good.mean()), "chance_p": chance_p}

    def summarise(self) -> Row:
        value_uv, lead = self.index(self._whole)
        return {
            "value": value_uv,
            "lead": lead,
            "by_hr": {bpm: self.index(mean)[0] for bpm, mean in self._by_hr.items()},
            "alignment": self.options.alignment,
            "cutoff_uv": self.cutoff_uv,
            "chance_p": min(self._least_p * self._n_tests, 1.0),
        }

    def largest_lead(self, waveform_uv: np.ndarray) -> str:
        return self.leads[np.abs(waveform_uv).max(axis=1).argmax()]
