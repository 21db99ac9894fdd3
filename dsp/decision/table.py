"""The score's numbers. `python -m benchmarks.score --write` fits them, and writes this file."""

from dsp.decision.scoring import Ramp

BASE_POINTS = -0.29
RAMPS = {
    "significance": Ramp(2.02, 6.15, 4.18),
    "steady_significance": Ramp(4.81, 99, 4.6),
    "size_uv": Ramp(25.8, 247, 2.59),
    "outside": Ramp(0.123, 1.13, -1.36),
    "past_outside": Ramp(0.00308, 0.124, -2.59),
    "sway": Ramp(1.58, 27.1, -7.15),
    "rough_uv": Ramp(4.38, 179, -3.32),
    "jitter": Ramp(0.115, 0.652, -3.75),
    "slip": Ramp(0.0406, 1.13, -5.25),
    "slower_rhythm": Ramp(2.24, 3.34, -4.35),
    "qrs_size": Ramp(0.0558, 0.36, -3.68),
    "qrs_shape": Ramp(0.161, 2.25, -3.29),
    "cycle_length": Ramp(0.791, 23.3, -4.14),
    "moved_p_wave": Ramp(0.00259, 1.05, -2.84),
    "crest": Ramp(2.77, 4.13, -10.9),
    "witnesses": Ramp(0.403, 80, -3.84),
}
