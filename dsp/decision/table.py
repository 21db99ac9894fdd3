"""The score's numbers. `python -m benchmarks.score --write` fits them, and writes this file."""

from dsp.decision.scoring import Ramp

BASE_POINTS = -1.72
RAMPS = {
    "significance": Ramp(1.99, 6.58, 3.64),
    "steady_significance": Ramp(1.41, 100, 6.16),
    "size_uv": Ramp(35.3, 247, 1.35),
    "over_detectable": Ramp(9.84, 109, 1.5),
    "over_usual": Ramp(1.19, 2.11, 1.32),
    "ectopic_share": Ramp(0.0332, 0.213, 2.49),
    "outside": Ramp(0.119, 0.903, -1.4),
    "past_outside": Ramp(0.00407, 0.342, -3.09),
    "sway": Ramp(1.69, 25.1, -7.63),
    "rough_uv": Ramp(9.05, 162, -4.63),
    "jitter": Ramp(0.115, 0.846, -4.81),
    "slip": Ramp(0.0555, 0.904, -6.07),
    "slower_rhythm": Ramp(2.23, 3.32, -3.98),
    "qrs_size": Ramp(0.0571, 0.369, -3.7),
    "qrs_shape": Ramp(0.248, 2.07, -3.2),
    "cycle_length": Ramp(0.797, 24.7, -4.73),
    "moved_p_wave": Ramp(0.00325, 1.31, -2.88),
    "crest": Ramp(2.77, 4.13, -10),
    "witnesses": Ramp(0.423, 95.9, -3.76),
}
