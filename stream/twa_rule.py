"""The alternans alarm: raised once for an episode, escalated on size, cleared only on evidence."""

from collections.abc import Callable

from dsp.events import Measure
from dsp.window import MMA
from stream.alarms import Alarms
from stream.messages import Message
from stream.settings import Settings

TEXTBOOK_RAISE_S = 60.0
LONGEST_STEP_S = 3.0  # a measure speaks for no more time than this
ABSENT_P_VALUE = 0.01  # a smaller one is no evidence that the alternans has gone
SMALLEST_UV = 10.0
SEEN_FACTOR = 2.0  # nor is a noise that would have hidden one twice the episode's size


class TwaRule:
    def __init__(self, settings: Settings, alarms: Alarms, evidence: Callable[[Measure], Message]) -> None:
        self._settings, self._alarms, self._evidence = settings, alarms, evidence
        self._textbook = settings.rule == "textbook"
        self._raise_s = max(settings.twa_raise_s, TEXTBOOK_RAISE_S * self._textbook)
        self._last_state, self._last_t = "learning", 0.0
        self._present_s = self._high_s = self._absent_s = 0.0
        restored = alarms.active.get("twa", {}).get("evidence") or {}
        self._size_uv = restored.get("size_uv") or 0.0

    def on_measure(self, measure: Measure) -> None:
        state, finding = measure.verdict.state, measure.verdict.finding
        step_s = min(measure.t - self._last_t, LONGEST_STEP_S) if state == self._last_state else 0.0
        self._last_state, self._last_t = state, measure.t
        if finding:
            if self._textbook or measure.p_value < self._settings.twa_p_value:
                self._present_s += step_s
            self._absent_s, self._size_uv = 0.0, max(self._size_uv, finding.size_uv)
            # Noise inflates the MMA, so it counts only as far as the mean beats bear it out.
            confirmed_uv = min(float(measure.figures[finding.lead, MMA]), finding.size_uv)
            self._high_s = self._high_s + step_s if confirmed_uv >= self._settings.twa_high_mma_uv else 0.0
            self._raise_or_escalate(measure)
            return
        self._present_s = self._high_s = 0.0
        if "twa" not in self._alarms.active:
            self._size_uv = 0.0
        elif state == "absent" and (self._textbook or self._shows_absence(measure)):
            self._absent_s += step_s
            if self._absent_s >= self._settings.twa_clear_s:
                self._alarms.release("twa")

    def _shows_absence(self, measure: Measure) -> bool:
        unseen_uv = SEEN_FACTOR * max(self._size_uv, SMALLEST_UV)
        return measure.p_value > ABSENT_P_VALUE and measure.detectable_uv < unseen_uv

    def _raise_or_escalate(self, measure: Measure) -> None:
        alarm = self._alarms.active.get("twa")
        if alarm is None and self._present_s >= self._raise_s:
            evidence = self._evidence(measure)
            self._alarms.hold("twa", _describe("T-wave alternans", evidence), evidence=evidence)
        elif alarm and alarm["priority"] != "high" and self._high_s >= self._settings.twa_raise_s:
            evidence = self._evidence(measure)
            self._alarms.escalate("twa", _describe("Large T-wave alternans", evidence), evidence=evidence)


def _describe(what: str, evidence: Message) -> str:
    return (
        f"{what} in lead {evidence['lead']}: even and odd beats differ by up to "
        f"{evidence['size_uv']:.0f} µV (MMA scale), at {evidence['hr_bpm']:.0f} bpm."
    )
