"""The published ways to measure alternans, all on the chain's aligned beats. See docs/methods.md."""

from dsp.methods.options import ALIGNMENTS, PRESETS, MethodOptions
from dsp.methods.registry import METHODS
from dsp.methods.run import MethodRun

__all__ = ["ALIGNMENTS", "METHODS", "PRESETS", "MethodOptions", "MethodRun"]
