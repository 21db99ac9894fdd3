"""One bed's alarms: which conditions hold, which of them are shown, and each change as a message."""

import uuid
from collections.abc import Iterable

from dsp.errors import InputError
from stream.protocol.messages import Envelopes, Message

PRIORITIES = {
    "twa": "medium",
    "bad_stream": "medium",
    "other_device": "medium",
    "signal_lost": "medium",
    "out_of_step": "medium",
    "unwatched": "medium",
    "lead_off": "medium",
    "bad_unit": "medium",
    "no_beats": "high",
    "extreme_rate": "high",
    "cannot_analyse": "low",
    "overload": "medium",
    "analysis_fault": "medium",
    "journal_fault": "medium",
}
# One cause gives one alarm: each of these suppresses those after it. Standby silences all but the first,
# as the bed would otherwise wait for ever for an ECG that it does not take.
SIGNAL_CONDITIONS = (
    "other_device",
    "bad_stream",
    "signal_lost",
    "lead_off",
    "no_beats",
    "out_of_step",
    "extreme_rate",
    "bad_unit",
    "cannot_analyse",
)
# Their text names a cause or a remedy. With another text the alarm stays up, and is to be seen again.
CAUSE_IN_TEXT = ("bad_stream", "no_beats", "out_of_step", "analysis_fault", "journal_fault", "unwatched")
ENDED = {
    "other_device": "No other device waits for this bed.",
    "out_of_step": "The signal is in step with the clock again.",
    "unwatched": "The monitor is watching again.",
    "twa": "T-wave alternans has ended.",
    "bad_stream": "The stream can be used now.",
    "signal_lost": "Samples are arriving again.",
    "lead_off": "A lead has a signal again.",
    "bad_unit": "The beats have a plausible size now.",
    "no_beats": "Beats are being found again.",
    "extreme_rate": "The heart rate is back within its limits.",
    "cannot_analyse": "Alternans can be judged again.",
    "overload": "The analysis has caught up.",
    "analysis_fault": "The analysis is running again.",
    "journal_fault": "The journal is being written again.",
}
OWN_FIELDS = ("id", "condition", "priority", "text", "acknowledged", "evidence")

Conditions = dict[str, str | None]  # the text of each that holds, None for each that does not


class Alarms:
    """Every change is appended to `outbox`, stamped with `t`, which the owner keeps current."""

    def __init__(
        self, envelopes: Envelopes, outbox: list[Message], restored: Iterable[Message], standby: bool
    ) -> None:
        self.t = 0.0
        self.in_standby = standby
        self.active = {alarm["condition"]: alarm for alarm in restored}
        self.holding = {condition: alarm["text"] for condition, alarm in self.active.items()}
        self._envelopes, self._outbox = envelopes, outbox

    def hold(self, condition: str, text: str, **fields: object) -> None:
        """The condition holds: raise its alarm, unless it is up already or is suppressed."""
        if condition in self.holding:
            if condition in CAUSE_IN_TEXT and text != self.holding[condition]:
                self.holding[condition] = text
                if condition in self.active:
                    self.reword(condition, text, urgent=True)
            return
        self.holding[condition] = text
        if condition in SIGNAL_CONDITIONS:
            self._show_first_signal_condition()
        else:
            self._raise(condition, **fields)

    def release(self, condition: str) -> None:
        if self.holding.pop(condition, None) is None:
            return
        if condition in self.active:
            self._change(condition, "cleared", text=ENDED.get(condition, "Ended."))
        self._show_first_signal_condition()

    def escalate(self, condition: str, text: str, **fields: object) -> None:
        self._change(condition, "escalated", priority="high", text=text, acknowledged=False, **fields)

    def reword(self, condition: str, text: str, urgent: bool) -> None:
        """A new text for an active alarm. If `urgent`, it is to be seen again."""
        seen = not urgent and self.active[condition]["acknowledged"]
        self._change(condition, "escalated", text=text, acknowledged=seen)

    def acknowledge(self, alarm_id: str | None) -> None:
        chosen = [alarm for alarm in self.active.values() if alarm_id in (None, alarm["id"])]
        if alarm_id is not None and not chosen:
            raise InputError(f"bed {self._envelopes.bed} has no active alarm with the id {alarm_id}")
        for alarm in chosen:
            if not alarm.get("acknowledged"):
                self._change(alarm["condition"], "acknowledged", acknowledged=True)

    def set_standby(self, standby: bool) -> None:
        self.in_standby = standby
        self._show_first_signal_condition()

    def discharge(self) -> None:
        for condition in list(self.active):
            self._change(condition, "cleared", text="The patient was discharged.")
        self.holding.clear()
        self.in_standby = True  # an empty bed is no fault

    def _show_first_signal_condition(self) -> None:
        holding = [condition for condition in SIGNAL_CONDITIONS if condition in self.holding]
        heard = SIGNAL_CONDITIONS[:1] if self.in_standby else SIGNAL_CONDITIONS
        shown = holding[0] if holding and holding[0] in heard else None
        if shown and shown not in self.active:
            self._raise(shown)
        for condition in holding:
            if condition != shown and condition in self.active:
                self._change(condition, "cleared", text=f"Replaced by {shown}." if shown else "On standby.")

    def _raise(self, condition: str, **fields: object) -> None:
        self.active[condition] = {
            "id": uuid.uuid4().hex[:12],
            "condition": condition,
            "priority": PRIORITIES[condition],
            "text": self.holding[condition],
            "acknowledged": False,
        }
        self._change(condition, "raised", **fields)

    def _change(self, condition: str, state: str, **fields: object) -> None:
        last = self.active[condition]
        own = {name: last[name] for name in OWN_FIELDS if name in last}
        message = self._envelopes.make("alarm", self.t, {**own, "state": state, **fields})
        self._outbox.append(message)
        if state == "cleared":
            del self.active[condition]
        else:
            self.active[condition] = dict(message)
