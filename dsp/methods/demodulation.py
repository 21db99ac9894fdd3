"""Complex demodulation (Nearing, Huang and Verrier 1991), after Janusek's CDM and Monacizzo 2.2.

Departures:
- The chain's ST-T window stands in for a fixed 310 ms.
- The filter is designed for the paper's cut-off, but twelve taps cannot be so narrow: its half-power point is
  at 0.037 cycles per beat. Outputs that would need beats from outside the window are left out.
- The method has no test of its own. `chance_p` stands in.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.methods.base.beat_matrix import BeatMatrix
from dsp.methods.base.method import Detector, Reading
from dsp.methods.base.window import Window

ORDER = 11
LOW_PASS_BETA = 0.5
CUTOFF = 1 / 40  # cycles per beat


@cache
def low_pass_taps() -> np.ndarray:
    taps = np.sinc(2 * CUTOFF * (np.arange(ORDER + 1) - ORDER / 2)) * np.kaiser(ORDER + 1, LOW_PASS_BETA)
    return taps / taps.sum()


def read_demodulated(matrix: BeatMatrix) -> Reading:
    carrier = 2 * (-1.0) ** np.arange(matrix.waves_uv.shape[1])  # 2 exp(−2πj · 0.5 · beat) is real
    shifted_uv = matrix.waves_uv * carrier[:, None]
    filtered_uv = np.einsum(
        "lbst,t->lbs", sliding_window_view(shifted_uv, ORDER + 1, axis=1), low_pass_taps()
    )
    by_beat_uv = np.abs(filtered_uv).mean(axis=2)
    return Reading(matrix, by_beat_uv.mean(axis=1), statistics={"peak_uv": by_beat_uv.max(axis=1)})


class Demodulation(Detector):
    description = "The beat series shifted down from 0.5 cycles per beat and low-passed"
    scale = "even-odd difference, mean size over the ST-T"
    min_beats = 64

    def read(self, window: Window) -> Reading:
        return read_demodulated(window.matrix(*window.st_t))
