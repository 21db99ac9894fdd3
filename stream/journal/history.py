"""An alarm's changes, folded into one entry of a history."""

from collections.abc import Iterable

from stream.journal.rows import Change
from stream.messages import Message


def fold(changes: Iterable[Change]) -> list[Message]:
    """One entry for each alarm, newest first: its latest map, with its times and its changes."""
    by_alarm: dict[tuple[str, str], list[Message]] = {}
    for alarm, _ in changes:
        by_alarm.setdefault((alarm["bed"], alarm["id"]), []).append(alarm)
    return [_entry(alarms) for alarms in reversed(by_alarm.values())]


def _entry(changes: list[Message]) -> Message:
    latest = changes[-1]
    # What a reader wants to know is why it sounded, not how things stood when it cleared.
    sounded = next((c for c in reversed(changes) if c["state"] in ("raised", "escalated")), latest)
    return {
        **latest,
        **{key: sounded[key] for key in ("text", "evidence") if key in sounded},
        "raised_wall": changes[0]["wall"],
        "cleared_wall": latest["wall"] if latest["state"] == "cleared" else None,
        "changes": [{key: c[key] for key in ("state", "priority", "text", "wall", "t")} for c in changes],
    }
