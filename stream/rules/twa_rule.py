"""The alternans alarm: raised once for an episode, escalated on size, cleared only on evidence."""

import math
from collections.abc import Callable
from typing import NamedTuple

from dsp.beat import QRS_START, QRS_STOP, R_INDEX
from dsp.decision.detectors import DETECTABLE, MMA, OK, QRS_SIZE, V_ALT, K
from dsp.decision.lookalikes import Finding
from dsp.events import Measure
from stream.protocol.messages import Message
from stream.rules.alarms import Alarms
from stream.rules.settings import Settings

# The durations here follow the time scale.
TEXTBOOK_RAISE_S = 60.0
LONGEST_STEP_S = 3.0  # a measure speaks for no more time than this
LONGEST_OUTAGE_S = 15.0  # without a test; what was seen before a longer one counts no more
DOUBT_SHARE = 0.25  # of the time that it is not present, which is taken off the time that it was
QT_ALTERNANS_MS = 12  # a smaller difference is within the error of a T wave's end
SMALLEST_UV = 15.0
SHOWN_K, SHOWN_SHARE, PEAK_OVER_V_ALT = 10.0, 0.3, 3.3  # when another lead counts as showing the episode too
SEEN_FACTOR = 1.4  # absence is no evidence in a noise that would hide this many times the episode's size
COARSEST_UV = 47.0  # or more than this, since that size may itself have been swollen by the noise
GAIN_TOLERANCE = 2.0  # by which a QRS may shrink, as with posture, before the lead's gain counts as lower
FAINT_SHARE = 0.25  # of its QRS, with which a lead is as good as off: a loose one may show noise
LEAD_IS_OFF = " It may be going on unseen, as its lead is off or faint: "


class Shown(NamedTuple):
    """The episode in one lead at its largest, and the QRS at that time."""

    size_uv: float
    qrs_uv: float = 0.0  # if unknown


class TwaRule:
    def __init__(self, settings: Settings, alarms: Alarms) -> None:
        self._settings, self._alarms = settings, alarms
        self._textbook = settings.rule == "textbook"
        self._raise_s = max(settings.twa_raise_s, TEXTBOOK_RAISE_S * self._textbook / settings.time_scale)
        self._last_state, self._last_t = "learning", 0.0
        self._present_s = self._high_s = self._absent_s = self._tested_t = self._worded_t = 0.0
        self._shown: dict[str, Shown] = {}  # only the leads that showed the episode can show that it has gone
        if restored := alarms.active.get("twa", {}).get("evidence"):
            self._shown[restored["lead"]] = Shown(restored["size_uv"], _qrs_uv(restored))

    def on_measure(self, measure: Measure, leads: list[str], explain: Callable[[Measure], Message]) -> None:
        state, finding = measure.state, measure.finding
        since_s = min(measure.t - self._last_t, LONGEST_STEP_S / self._settings.time_scale)
        step_s = since_s if state == self._last_state else 0.0
        self._last_state, self._last_t = state, measure.t
        if "twa" in self._alarms.active:
            self._tell_if_lead_is_off(measure, leads)
        if not self._textbook and math.isnan(measure.p_value):  # a moment with no test is no evidence
            return
        if measure.t - self._tested_t > LONGEST_OUTAGE_S / self._settings.time_scale:
            self._present_s = self._high_s = self._absent_s = 0.0
        self._tested_t = measure.t
        if finding:
            if self._textbook or measure.p_value < self._settings.twa_p_value:
                self._present_s += step_s
            # Noise inflates the MMA, so it counts only as far as the mean beats bear it out.
            mma_uv = float(measure.figures[finding.lead, MMA])  # unknown for the first beats
            confirmed_uv = finding.sure_uv if math.isnan(mma_uv) else min(finding.sure_uv, mma_uv)
            self._high_s = self._high_s + step_s if confirmed_uv >= self._settings.twa_high_mma_uv else 0.0
            self._absent_s = 0.0
            self._note_sizes(measure, finding, leads)
            self._raise_or_escalate(measure, explain)
        else:
            doubted_s = min(self._present_s, self._raise_s) - DOUBT_SHARE * since_s
            self._present_s, self._high_s = 0.0 if self._textbook else max(0.0, doubted_s), 0.0
            if "twa" not in self._alarms.active:
                self._shown.clear()
            elif measure.plainly_absent and self._would_be_seen(measure, leads):
                self._absent_s += step_s
                if self._absent_s >= self._settings.twa_clear_s:
                    self._alarms.release("twa")

    def _tell_if_lead_is_off(self, measure: Measure, leads: list[str]) -> None:
        """Nothing can clear the alarm then. With every lead off, another alarm says so."""
        own = [name for name in leads if name in self._shown]
        on = {
            name: row[QRS_SIZE] for name, row in zip(leads, measure.figures.tolist(), strict=True) if row[OK]
        }
        text, told, _ = self._alarms.active["twa"]["text"].partition(LEAD_IS_OFF)
        is_off = bool(own) and all(on.get(name, -1) < FAINT_SHARE * self._shown[name].qrs_uv for name in own)
        if not on or not measure.n_beats or is_off == bool(told):
            self._worded_t = measure.t
        elif measure.t - self._worded_t >= self._settings.lead_off_s:
            advice = f"{LEAD_IS_OFF}{', '.join(own)}. Check the electrodes." if is_off else ""
            self._alarms.reword("twa", text + advice, urgent=is_off)
            self._worded_t = measure.t

    def _note_sizes(self, measure: Measure, finding: Finding, leads: list[str]) -> None:
        for number, (name, row) in enumerate(zip(leads, measure.figures.tolist(), strict=True)):
            size_uv = finding.sure_uv if number == finding.lead else PEAK_OVER_V_ALT * row[V_ALT]
            shows = number == finding.lead or (row[K] >= SHOWN_K and size_uv >= SHOWN_SHARE * finding.size_uv)
            if shows and (name not in self._shown or size_uv > self._shown[name].size_uv):
                self._shown[name] = Shown(max(size_uv, SMALLEST_UV), row[QRS_SIZE])

    def _would_be_seen(self, measure: Measure, leads: list[str]) -> bool:
        """Whether some lead would show the episode if it went on, at the gain that the lead has now."""
        shown = self._shown
        if shown.keys().isdisjoint(leads):  # the device has come back with other leads
            largest_uv = max((then.size_uv for then in shown.values()), default=SMALLEST_UV)
            shown = dict.fromkeys(leads, Shown(largest_uv))
        for name, row in zip(leads, measure.figures.tolist(), strict=True):
            if row[OK] and (then := shown.get(name)):
                detectable_uv, qrs_uv = row[DETECTABLE], row[QRS_SIZE]
                gain = qrs_uv / then.qrs_uv if GAIN_TOLERANCE * qrs_uv < then.qrs_uv else 1.0
                fine = detectable_uv < gain * min(SEEN_FACTOR * then.size_uv, COARSEST_UV)
                gone = measure.trace_uv < gain * self._settings.twa_min_uv
                if gain == 1 if self._textbook else fine and gone:
                    return True
        return False

    def _raise_or_escalate(self, measure: Measure, explain: Callable[[Measure], Message]) -> None:
        if "twa" not in self._alarms.active and self._present_s >= self._raise_s:
            evidence = explain(measure)
            self._alarms.hold("twa", self._describe("T-wave alternans", evidence), evidence=evidence)
        alarm = self._alarms.active.get("twa")
        if alarm and alarm["priority"] != "high" and self._high_s >= self._settings.twa_raise_s:
            evidence = explain(measure)
            self._alarms.escalate(
                "twa", self._describe("Large T-wave alternans", evidence), evidence=evidence
            )

    def _describe(self, what: str, evidence: Message) -> str:
        qt_ms = evidence["qt_alternans_ms"] or 0
        return (
            f"{what} in lead {evidence['lead']}: even and odd beats differ by up to "
            f"{evidence['size_uv']:.0f} µV (MMA scale), at {evidence['hr_bpm']:.0f} bpm."
        ) + (
            f" Their QT differs by {qt_ms:.0f} ms."
            if qt_ms * self._settings.time_scale >= QT_ALTERNANS_MS
            else ""
        )


def _qrs_uv(evidence: Message) -> float:
    shift = evidence.get("r_index", R_INDEX) - R_INDEX
    qrs_uv = evidence.get("even_uv", [])[QRS_START + shift : QRS_STOP + shift]
    return max(qrs_uv, default=0.0) - min(qrs_uv, default=0.0)
