"""The aligned beat: what the chain hands to every method, whatever the device's rate."""

from typing import NamedTuple

import numpy as np

RATE_HZ = 250  # times the time scale; the chain works in the time of an adult's heart
R_INDEX = 60  # 240 ms before the R peak
BEAT_SAMPLES = 500  # a whole cycle at 30 bpm
LATEST_T_END = R_INDEX + 230  # 920 ms after it
WINDOW_BEATS = 128
QRS_START, QRS_STOP = R_INDEX - 15, R_INDEX + 15  # where its size is read


class AlignedBeat(NamedTuple):
    sequence: int  # changes at a long gap or pause, or a new template: parity means nothing across it
    slot: int  # counts beats, missed ones too; its parity is the beat's
    r_t: float  # signal time of the R peak, s
    rr_s: float  # since the previous beat; NaN if unknown
    label: str  # normal, premature, ectopic, noisy or learning
    wave_uv: np.ndarray  # (leads, BEAT_SAMPLES): low-passed, aligned, baseline removed; 0 from `end` on
    end: int  # where the next beat's QRS begins, at most BEAT_SAMPLES
    st_t: tuple[int, int]  # start and stop of the ST-T window at the current heart rate
    lead_ok: np.ndarray  # (leads,) bool: the lead was connected throughout the beat
    baseline_step_uv: float = 0.0  # the largest change of PQ level from this beat to the next, in any lead
