"""Which device each bed keeps to, and how much of that outlasts the monitor.

Times are Unix times, as the clocks of LSL start anew when a machine does.
"""

import sqlite3
import time
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import orjson

from stream.protocol.messages import Message

RESTART_S = 600.0  # a monitor that is away for longer begins another day's work
_BINDING_ALARMS = ("twa", "other_device")  # no other device may clear these, however long it is away


class Hold(NamedTuple):
    source_id: str
    host: str
    type: str
    uid: str
    delivered_wall: float  # of the device's last samples
    lookalikes: list[str]  # the uids of streams that are known to be other devices'
    binding: bool = True  # else the stream is only preferred to others
    booted_wall: float | None = None  # of its computer; earlier releases did not store it


def binds_to_device(alarms: Iterable[Message]) -> bool:
    return any(alarm["condition"] in _BINDING_ALARMS for alarm in alarms)


def save_holds(connection: sqlite3.Connection, holds: Mapping[str, Hold | None]) -> None:
    """In one statement, since each waits for the interpreter's lock, which the analysis keeps busy."""
    connection.execute(
        "INSERT OR REPLACE INTO holds SELECT key, ?, value FROM json_each(?)",
        (time.time(), orjson.dumps(holds, default=tuple).decode()),
    )


def read_hold(connection: sqlite3.Connection, bed: str, active_alarms: Iterable[Message]) -> Hold | None:
    """None if the bed is free. A damaged hold, or a journal too old to have any, costs no alarm."""
    try:
        saved_wall, text = connection.execute("SELECT wall, hold FROM holds WHERE bed = ?", (bed,)).fetchone()
        source_id, host, kind, uid, delivered_wall, lookalikes, binding, *booted = orjson.loads(text)
        device = (str(source_id), str(host), str(kind), str(uid))
        hold = Hold(*device, float(delivered_wall), list(map(str, lookalikes)), bool(binding))
        hold = hold._replace(booted_wall=float(booted[0])) if any(booted) else hold
        is_recent = abs(time.time() - saved_wall) < RESTART_S
    except (sqlite3.DatabaseError, TypeError, ValueError):
        return None
    if binds_to_device(active_alarms):
        return hold._replace(binding=True)
    return hold if is_recent else None
