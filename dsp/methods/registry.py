"""Every method, by the name that `--methods` and the summary use. A new method needs one line here."""

from importlib import import_module

from dsp.methods.method import Method

_CLASSES = {
    "spectral": "spectral.Spectral",
    "mma": "mma.ModifiedMovingAverage",
}


def _load(path: str) -> type[Method]:
    module, name = path.split(".")
    return getattr(import_module(f"dsp.methods.{module}"), name)


METHODS = {name: _load(path) for name, path in _CLASSES.items()}
