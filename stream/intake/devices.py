"""Which of the streams under one name is a bed's own device. Times are time.monotonic() unless named."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from dsp.errors import InputError

OVERLAP_S = 0.25  # by which a restarted device's stream may seem to precede the last samples of its old one
SAME_BOOT_S = 2.0


class Device(NamedTuple):
    source_id: str
    host: str
    type: str
    uid: str  # of its stream, so new at each restart

    def is_like(self, other: "Device") -> bool:
        return (self.source_id, self.host) == (other.source_id, other.host)


class Computer(NamedTuple):
    """Clones share a hostname. A computer keeps its address over a reboot, and its clock if it moves."""

    address: str = ""
    booted_wall: float | None = None  # when its LSL clock read 0

    def could_be(self, other: "Computer") -> bool:
        if self.booted_wall is None or other.booted_wall is None or self.address == other.address:
            return True
        return abs(self.booted_wall - other.booted_wall) < SAME_BOOT_S


class Stream(NamedTuple):
    """One that is in sight. It is asked for its age and its channels only where those decide."""

    device: Device
    has_ecg_type: bool = True
    computer: Computer = Computer()
    made_at: float | None = None
    ecg_rank: int | None = None  # higher for channels that are more like an ECG's


class DeviceHold:
    """Holds a bed to the device that last delivered.

    Devices of one make may share source id and host. But a stream that was there while the bed's own still
    delivered is another device, and if such a one has gone, a new stream could be either.
    """

    def __init__(
        self,
        device: Device | None = None,
        computer: Computer | None = None,
        delivered_at: float = 0.0,
        lookalikes: Iterable[str] = (),
        preferred_uid: str | None = None,
    ) -> None:
        self.device, self.computer, self.delivered_at = device, computer or Computer(), delivered_at
        self.others: list[Stream] = []  # in sight in place of the bed's own
        self.lookalikes = set(lookalikes)
        self._preferred_uid = preferred_uid  # of the stream that a free bed takes, if it is in sight

    def choose(self, streams: Sequence[Stream]) -> list[Stream]:
        """Those that could be the bed's own ECG."""
        held = self.device
        if held is None:
            preferred = [each for each in streams if each.device.uid == self._preferred_uid]
            return preferred or _likeliest_ecg(streams)
        # The device's other streams, of motion for instance, are neither it nor a rival.
        rivals = [each for each in streams if each.device.type == held.type or each.has_ecg_type]
        own = [each for each in rivals if each.device == held]
        if not own:
            alike = [each for each in rivals if each.device.is_like(held)]
            if any(each.made_at is None for each in alike):  # it has not answered; the next look may tell
                return []
            own = self._restarts_among([each for each in alike if each.computer.could_be(self.computer)])
        self.others = [] if own else rivals
        return _likeliest_ecg(own)

    def note_delivery(self, device: Device, computer: Computer, sent_at: float) -> None:
        if (device, sent_at) != (self.device, self.delivered_at):
            self.device, self.computer, self.delivered_at, self.others = device, computer, sent_at, []

    def accept(self) -> Device:
        """The user says that the other device is on the same patient."""
        others = self.others
        if len(others) != 1:
            why = f"{len(others)} other devices offer this bed's stream; stop all but one"
            raise InputError(why if others else "no other device offers this bed's stream")
        self.release()
        self.device, self.computer = others[0].device, others[0].computer
        return self.device

    def release(self) -> None:
        self.device, self.others, self.lookalikes, self._preferred_uid = None, [], set(), None

    def _restarts_among(self, alike: list[Stream]) -> list[Stream]:
        ended_at = self.delivered_at - OVERLAP_S
        self.lookalikes |= {each.device.uid for each in alike if (each.made_at or 0.0) < ended_at}
        all_in_sight = self.lookalikes <= {each.device.uid for each in alike}
        return [each for each in alike if all_in_sight and each.device.uid not in self.lookalikes]


def _likeliest_ecg(streams: Sequence[Stream]) -> list[Stream]:
    """A device's ECG and its motion may have one name."""
    ranks = [each.ecg_rank for each in streams if each.ecg_rank is not None]
    return [each for each in streams if len(ranks) < len(streams) or each.ecg_rank == max(ranks)]
