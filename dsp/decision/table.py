"""The score's numbers. `python -m benchmarks.score --write` fits them, and writes this file."""

from dsp.decision.scoring import Ramp

BASE_POINTS = -2.33
RAMPS = {
    "significance": Ramp(1.9, 6.79, 3.67),
    "steady_significance": Ramp(1.81, 99, 5.68),
    "size_uv": Ramp(5.33, 186, 2.46),
    "over_usual": Ramp(1.03, 1.55, 0.984),
    "ectopic_share": Ramp(0.0227, 1.92, 3.1),
    "past_outside": Ramp(0.00107, 0.095, -3.32),
    "sway": Ramp(1.23, 5.54, -2.83),
    "rough_uv": Ramp(12.7, 150, -5.43),
    "jitter": Ramp(0.111, 0.848, -3.09),
    "slip": Ramp(0.0446, 0.911, -6.06),
    "slower_rhythm": Ramp(2.37, 3.54, -6.03),
    "qrs_size": Ramp(0.0552, 1.17, -4.01),
    "qrs_shape": Ramp(0.261, 2.48, -4.32),
    "cycle_length": Ramp(0.71, 24, -5.1),
    "moved_p_wave": Ramp(0.0048, 1.94, -3.81),
    "crest": Ramp(2.87, 4.29, -10.3),
    "witnesses": Ramp(0.51, 79.9, -3.35),
    "roundness": Ramp(2.02, 18.5, -4.39),
}
