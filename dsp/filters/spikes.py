"""Mends pacing spikes and glitches in the raw samples. Filtered, they would pass for waves of the heart.

A spike is over within about 10 ms, or two samples, and stands far above the steps on both sides of it. The
narrowest human QRS is still steep there. A rodent's is not, but comes faster than any pacemaker fires.
"""

import math
from typing import NamedTuple

import numpy as np

from dsp.compiling.jit import Record, borrowing, glue

REACH_S, FLANK_S = 0.0055, 0.0035  # from its tip to its foot, and from there on
TWO_SAMPLES_HZ = 120  # below this, two samples could be a whole QRS
OVER_BEFORE, OVER_AFTER = 10.0, 5.0  # times the steps beside it; a device rings only afterwards
LONE_OVER_BESIDE = 4.0  # one sample needs less, as no heart's wave is so short
OVER_USUAL = 6.0  # times the lead's usual step
OFF_LINE = 1.5  # times the same; a sample that is nearer to the line is left as it is
LONE_LENGTH = 3  # a span that can hold only a lone sample
SHARP_OVER_BESIDE, SHARP_OVER_USUAL = 2.0, 4.5  # a peak that is nearly a spike counts for their pace
SAME_PEAK_S, FASTEST_PACE_S, SLOWEST_PACE_S, PACE_PEAKS = 0.07, 0.21, 1.0, 4
USUAL_STEP_SAMPLES = 256


class SpikeSpan(NamedTuple):
    """In samples."""

    reach: int
    flank: int
    broad: int  # 1 if its tip may be two samples, which the reach alone would not allow
    mended: int  # how far behind the newest sample mending can reach

    @classmethod
    def at(cls, fs_hz: float) -> "SpikeSpan":
        reach, flank = math.ceil(REACH_S * fs_hz), max(round(FLANK_S * fs_hz), 1)
        broad = int(reach == 1 and fs_hz >= TWO_SAMPLES_HZ)
        return cls(reach, flank, broad, 2 * reach + broad + flank - 1)


@glue
def _is_lone(row_uv: np.ndarray, tip: int, usual_uv: float) -> bool:
    earlier_uv, before_uv, after_uv = row_uv[tip - 2], row_uv[tip - 1], row_uv[tip + 1]
    beside_uv = max(abs(after_uv - before_uv), abs(before_uv - earlier_uv))
    return abs(row_uv[tip] - (before_uv + after_uv) / 2) > max(
        LONE_OVER_BESIDE * beside_uv, OVER_USUAL * usual_uv
    )


@glue
def _note_peak(lead: Record, at_s: float) -> None:
    if at_s - lead.peak_s > SAME_PEAK_S:
        lead.pace_s += (min(at_s - lead.peak_s, SLOWEST_PACE_S) - lead.pace_s) / PACE_PEAKS
        lead.peak_s = at_s


@borrowing
def _mend(row_uv: np.ndarray, first: int, at_s: float, usual_uv: float, s: Record, lead: Record) -> None:
    """If the peak in the span from `first` on is a spike, put it on the line between its feet."""
    length, tip = s.mended + 1, first + s.reach
    before_uv, after_uv, end_uv = row_uv[first], row_uv[first + length - s.flank], row_uv[first + length]
    foot_uv = (before_uv + after_uv) / 2
    height_uv = max(abs(row_uv[tip] - foot_uv), abs(row_uv[tip + s.broad] - foot_uv))
    onset_uv = abs(before_uv - row_uv[first - s.flank])
    ringing_uv = max(abs(after_uv - end_uv), abs(after_uv - before_uv) / (s.reach + s.broad))
    if height_uv > SHARP_OVER_BESIDE * max(onset_uv, ringing_uv):
        _note_peak(lead, at_s)
    least_uv = max(OVER_BEFORE * onset_uv, OVER_AFTER * ringing_uv, OVER_USUAL * usual_uv)
    is_tip = height_uv > max(least_uv, abs(row_uv[tip + s.broad + 1] - foot_uv))
    if is_tip and lead.pace_s > FASTEST_PACE_S and length > LONE_LENGTH:
        for j in range(1, length):  # to the end of its flank, past the device's ringing
            line_uv = before_uv + j * (end_uv - before_uv) / length
            if abs(row_uv[first + j] - line_uv) > OFF_LINE * usual_uv:
                row_uv[first + j] = line_uv
    elif _is_lone(row_uv, tip, usual_uv):
        row_uv[tip] = (row_uv[tip - 1] + row_uv[tip + 1]) / 2


@borrowing
def mend_spikes(row_uv: np.ndarray, start: int, stop: int, s: Record, lead: Record) -> None:
    """Those that samples `start` to `stop` complete.

    `s` has the fields of SpikeSpan, `fs_hz`, and `n_in`: how many samples came before `start`.
    """
    first, usual_uv = start - s.mended - 1, lead.usual_step_uv
    settled = s.mended + 1 + USUAL_STEP_SAMPLES - s.n_in
    # One view for each place in the span, as an index that cannot be negative needs no test.
    befores_uv, afters_uv = row_uv[first:], row_uv[start - s.flank :]
    earlier_uv, tips_uv = row_uv[first + s.reach - 2 :], row_uv[first + s.reach :]
    seconds_uv = row_uv[first + s.reach + s.broad :]
    for i in range(stop - start):
        foot_uv, least_uv = (befores_uv[i] + afters_uv[i]) / 2, SHARP_OVER_USUAL * usual_uv
        if (abs(tips_uv[i] - foot_uv) > least_uv or abs(seconds_uv[i] - foot_uv) > least_uv) and i >= settled:
            _mend(row_uv, first + i, (s.n_in + i) / s.fs_hz, usual_uv, s, lead)
        usual_uv = (1 - 1 / USUAL_STEP_SAMPLES) * usual_uv + abs(
            tips_uv[i] - earlier_uv[i]
        ) / USUAL_STEP_SAMPLES
    lead.usual_step_uv = usual_uv
