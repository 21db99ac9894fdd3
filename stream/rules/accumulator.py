"""Sums the evidence for alternans over time."""

from stream.rules.settings import Settings


class Accumulator:
    """Its `level` runs from 0 to 1. Strong evidence fills it at once, and weak evidence must last."""

    def __init__(self, settings: Settings, drain_s: float, level: float = 0.0) -> None:
        self._settings, self._drain_s, self.level = settings, drain_s, level

    def fill(self, score: float, step_s: float) -> None:
        per_s = min(score / self._settings.twa_evidence_s, 1 / self._settings.twa_raise_s)
        self.level = min(self.level + per_s * step_s, 1.0)

    def drain(self, step_s: float) -> None:
        self.level = max(self.level - step_s / self._drain_s, 0.0)
