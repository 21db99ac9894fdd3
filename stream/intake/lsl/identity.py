"""What tells one stream from another of the same name."""

import re
import time
from collections.abc import Sequence
from contextlib import suppress

from stream.intake.channels import Channel, Role, role_of
from stream.intake.devices import Device, Stream
from stream.intake.lsl import GONE, metadata, pylsl
from stream.intake.lsl.survey import ecg_rank

_MADE_UP_ID = re.compile(r"-?\d{15,19}")  # pylsl's, for a program that gives none; new in each process


def device_of(info: pylsl.StreamInfo) -> Device:
    source_id = "" if _MADE_UP_ID.fullmatch(info.source_id()) else info.source_id()
    return Device(source_id, info.hostname(), info.type(), info.uid())


def booted_wall(clock_offset_s: float) -> float:
    """The Unix time at which the LSL clock of the device's computer read 0. It tells computers apart."""
    return time.time() - pylsl.local_clock() + clock_offset_s


def describe(infos: Sequence[pylsl.StreamInfo], held: Device | None) -> list[Stream]:
    """Describe the streams that match a bed. It may take seconds, as some must be asked for details."""
    devices = list(map(device_of, infos))
    streams = []
    for info, device in zip(infos, devices, strict=True):
        stream = Stream(device, role_of(Channel("", "", info.type())) is Role.ECG)
        if held not in devices:
            stream = stream._replace(ecg_rank=ecg_rank(info) if len(infos) > 1 else None)
            if held and device.is_like(held):
                with suppress(*GONE):
                    stream = _dated(stream, info)
        streams.append(stream)
    return streams


def _dated(stream: Stream, info: pylsl.StreamInfo) -> Stream:
    offset_s = pylsl.StreamInlet(info, max_buflen=1, recover=False).time_correction(metadata.TIMEOUT_S)
    age_s = pylsl.local_clock() - info.created_at() - offset_s
    return stream._replace(
        made_at=time.monotonic() - age_s, booted_wall=booted_wall(offset_s), uptime_s=info.created_at()
    )
