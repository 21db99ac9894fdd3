"""The score's numbers. `python -m benchmarks.score --write` fits them, and writes this file."""

from dsp.decision.score import Ramp

BASE_POINTS = 1.76
RAMPS = {
    "significance": Ramp(1.98, 6.78, 2.79),
    "steady_significance": Ramp(2.28, 52.2, 4.83),
    "size_uv": Ramp(36.4, 286, 3.37),
    "shifted_st_uv": Ramp(337, 1070, 2.04),
    "outside": Ramp(0.0331, 0.877, -2.75),
    "past_outside": Ramp(0.00495, 0.243, -2.83),
    "sway": Ramp(1.2, 21.2, -6.7),
    "rough_uv": Ramp(3.78, 158, -3.72),
    "jitter": Ramp(0.0398, 1.46, -3.58),
    "slip": Ramp(0.104, 0.763, -5.8),
    "slower_rhythm": Ramp(2.05, 3.38, -5.56),
    "qrs_size": Ramp(0.0456, 0.896, -4.01),
    "qrs_shape": Ramp(0.384, 1.46, -2.94),
    "cycle_length": Ramp(1, 23.2, -4.94),
    "moved_p_wave": Ramp(0.0158, 3.69, -3.36),
    "sharpness": Ramp(0.0975, 0.402, -4.27),
    "crest": Ramp(2.77, 4.13, -6.98),
    "witnesses": Ramp(0.289, 91.5, -5.53),
    "long_st_t": Ramp(0.792, 2.34, -1.16),
}
