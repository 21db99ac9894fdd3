"""What the supervisor and a worker tell each other. Times are time.monotonic(), which all processes share.

A report names its connection, and a `Progress` its stay too, so that a late one cannot be taken for news of
the next.
"""

import pickle
from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

from stream.intake.devices import Device, Stream
from stream.intake.lag import Lag
from stream.intake.pace import Fault
from stream.protocol.messages import Message
from stream.rules.alarms import Condition
from stream.rules.settings import Settings
from stream.server.served_bed import Ecg

_LENGTH_BYTES = 4


class Assignment(NamedTuple):
    """What a bed wants of its worker now. Each replaces the last."""

    stay: float
    stay_began_at: float | None  # the time of the last discharge, if that was in this run
    in_standby: bool
    connection: int  # goes up whenever the worker is to disconnect, and then connect to `uid` if there is one
    uid: str | None
    held: Device | None  # the device that the bed keeps to


class Handover(NamedTuple):
    """How a new worker is to read a bed, and where it takes it up."""

    bed: str
    stream: str
    leads: tuple[str, ...] | None
    unit: str | None
    settings: Settings
    t: float
    findings: list[Condition]
    lag: Lag | None


class Instruction(NamedTuple):
    bed: str
    assignment: Assignment | None  # None to drop the bed
    handover: Handover | None  # of a bed that is new to the worker, or has new settings
    n_ward_beds: int


class Found(NamedTuple):
    """A condition that the analysis found to begin, change or end at signal time `t`."""

    t: float
    condition: Condition


class Progress(NamedTuple):
    """A bed's results and the state of its stream. It comes several times a second, even with no signal."""

    stay: float
    connection: int
    at: float
    t: float
    lsl_t: float | None
    outcomes: list[Message | Found | Ecg]
    silent_s: float  # since the last sample, without any time for which the worker was held up
    waited_s: float | None = None  # the longest that a sample waited to be pulled; None if none came
    source: tuple[Device, float | None] | None = None  # the connected device, and its `booted_wall`
    sent_at: float | None = None  # when that device last sent samples
    lag: Lag | None = None
    is_late: bool = False
    is_pace_known: bool = False
    pace_fault: Fault | None = None


class Sighted(NamedTuple):
    """The streams under the bed's name, while its own is silent or it has none."""

    connection: int
    streams: list[Stream]
    silent_s: float  # on this connection


class Ended(NamedTuple):
    """The connection was lost, or never made."""

    connection: int
    refusal: str | None = None  # why the stream is unusable
    failure: str | None = None  # of the analysis, which has begun afresh


class WorkerIs(Enum):
    STARTING = auto()
    COMPILING = auto()
    READY = auto()
    GONE = auto()


class Pulse(NamedTuple):
    """A worker's sign of life."""

    state: WorkerIs
    busy_share: float


Report = Progress | Sighted | Ended | WorkerIs


def frame(items: list) -> bytes:
    body = pickle.dumps(items, pickle.HIGHEST_PROTOCOL)
    return len(body).to_bytes(_LENGTH_BYTES) + body


def take_frames(received: bytearray) -> Iterator:
    """Remove the complete frames and yield their items. Pickle is safe, as only our processes write them."""
    while len(received) >= (end := _LENGTH_BYTES + int.from_bytes(received[:_LENGTH_BYTES])):
        items = pickle.loads(received[_LENGTH_BYTES:end])
        del received[:end]
        yield from items
