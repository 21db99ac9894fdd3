"""An alarm's changes, folded into one entry of a history."""

import logging
from collections.abc import Iterable
from pathlib import Path

from stream.journal.reader import read_journal
from stream.journal.rows import SOUNDING, Change
from stream.protocol.messages import PROTOCOL_VERSION, Message

_log = logging.getLogger(__name__)


def read_history(path: Path, bed: str | None, limit: int) -> list[Message]:
    """The newest alarms, standbys and discharges of all patients, oldest first."""
    with read_journal(path) as journal:
        alarms = fold(journal.changes_of(journal.newest_alarms(limit, bed)))
        actions = [
            {"v": PROTOCOL_VERSION, "kind": action.action, "bed": action.bed, "wall": action.wall}
            for action in reversed(journal.actions(limit, bed))  # a discharge and its standby share a time
        ]
    if journal.n_damaged:
        _log.warning("damaged alarm changes in the journal are left out: %d", journal.n_damaged)
    return sorted(alarms + actions, key=lambda entry: entry.get("raised_wall") or entry["wall"])[-limit:]


def fold(changes: Iterable[Change]) -> list[Message]:
    """One entry for each alarm, newest first: its latest map, with its times and its changes."""
    by_alarm: dict[tuple[str, str], list[Message]] = {}
    for alarm, _ in changes:
        by_alarm.setdefault((alarm["bed"], alarm["id"]), []).append(alarm)
    return [_entry(alarms) for alarms in reversed(by_alarm.values())]


def _entry(changes: list[Message]) -> Message:
    latest = changes[-1]
    # What a reader wants to know is why it sounded, not how things stood when it cleared.
    sounded = next((c for c in reversed(changes) if c["state"] in SOUNDING), latest)
    return {
        **latest,
        **{key: sounded[key] for key in ("text", "evidence") if key in sounded},
        "raised_wall": changes[0]["wall"],
        "cleared_wall": latest["wall"] if latest["state"] == "cleared" else None,
        "changes": [{key: c[key] for key in ("state", "priority", "text", "wall", "t")} for c in changes],
    }
