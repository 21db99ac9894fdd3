"""Every method, by the name that `--methods`, the summary and its module share. A new one needs a line here."""

from importlib import import_module

from dsp.methods.method import Method

_CLASSES = {
    "spectral": "Spectral",
    "mma": "ModifiedMovingAverage",
    "coherent": "Coherent",
    "demodulation": "Demodulation",
    "correlation": "Correlation",
    "peak": "Peak",
    "hilbert": "Hilbert",
    "sigmoid": "Sigmoid",
    "laplacian": "Laplacian",
    "pca": "PrincipalComponents",
    "pica": "PeriodicComponents",
    "adtwa_am": "AverageOfMaxima",
    "adtwa_mm": "MaximumOfMean",
    "adtwa_vm": "VectorMaximum",
    "rwa_morphology": "RWaveMorphology",
    "rwa_amplitude": "RWaveAmplitude",
}

METHODS: dict[str, type[Method]] = {
    name: getattr(import_module(f"dsp.methods.{name}"), title) for name, title in _CLASSES.items()
}
