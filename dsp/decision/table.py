"""The score's numbers. `python -m benchmarks.score --write` fits them, and writes this file."""

from dsp.decision.scoring import Ramp

BASE_POINTS = -2.47
RAMPS = {
    "significance": Ramp(2.02, 6.98, 3.46),
    "steady_significance": Ramp(1.78, 99, 5.63),
    "size_uv": Ramp(2.95, 170, 2.82),
    "over_usual": Ramp(1.05, 1.56, 0.986),
    "ectopic_share": Ramp(0.0434, 0.156, 1.57),
    "past_outside": Ramp(0.00129, 0.0912, -3.33),
    "sway": Ramp(1.41, 4.98, -2.77),
    "rough_uv": Ramp(12.4, 161, -5.19),
    "jitter": Ramp(0.11, 1.17, -3.71),
    "slip": Ramp(0.0423, 0.891, -5.36),
    "slower_rhythm": Ramp(2.37, 3.53, -5.72),
    "qrs_size": Ramp(0.0671, 0.125, -1.56),
    "qrs_shape": Ramp(0.205, 2.71, -4.08),
    "cycle_length": Ramp(0.724, 23.7, -5.07),
    "moved_p_wave": Ramp(0.00535, 2.16, -3.89),
    "crest": Ramp(2.95, 4.4, -11.3),
    "witnesses": Ramp(0.56, 71.5, -3.37),
    "roundness": Ramp(1.98, 19.5, -4.42),
}
