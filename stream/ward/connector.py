"""Finds one bed's stream and connects to it, or says why that cannot be done."""

import time
from collections.abc import Sequence

from dsp.errors import InputError
from stream.intake.lsl import GONE, pylsl
from stream.intake.lsl.devices import DeviceHold
from stream.intake.lsl.discovery import StreamFinder
from stream.intake.lsl.inlet import Inlet
from stream.intake.lsl.survey import likeliest_ecg
from stream.ward.config import BedConfig

REOPEN_AFTER_S = 10.0  # of silence from a stream that still answers: the connection may be dead


class Connector:
    """`refusal` says why the stream in sight is unusable, and is None while there is no such stream."""

    def __init__(
        self, config: BedConfig, finder: StreamFinder, hold: DeviceHold, buffer_bytes: float
    ) -> None:
        self.refusal: str | None = None
        self.has_looked = False
        self._config = config
        self._finder = finder
        self._hold = hold
        self._buffer_bytes = buffer_bytes
        self._looked_at = 0.0
        self._was_ambiguous = False

    def connect(self, timeout_s: float) -> Inlet | None:
        """One attempt, on the next look at the network if that comes within the timeout."""
        matches = self._next_look(timeout_s)
        if matches is None:
            return None
        self.has_looked = True
        was_ambiguous, self._was_ambiguous = self._was_ambiguous, len(matches) > 1
        try:
            if len(matches) > 1 and was_ambiguous:  # a single look may see a restarting device twice
                raise InputError(_describe_twins(matches))
            if len(matches) > 1:
                return None
            config = self._config
            options = config.leads, config.unit, self._buffer_bytes, config.settings.time_scale
            inlet = Inlet(matches[0], *options) if matches else None
        except GONE:
            return None
        except InputError as error:
            self.refusal = f"Stream {self._config.stream}: {error}"
            return None
        self.refusal = None
        return inlet

    def forget_looks(self) -> None:
        """What was seen until now is out of date, as the stream has just ended."""
        self._looked_at = time.monotonic()

    def should_replace(self, inlet: Inlet, silent_since: float) -> bool:
        """Whether to give up a silent connection. A frozen device answers no look, and so keeps its own."""
        self._looked_at = max(self._looked_at, silent_since)
        matches = self._next_look(timeout_s=0)
        if not matches:
            return False
        still_there = any(info.uid() == inlet.device.uid for info in matches)
        if still_there and (len(matches) > 1 or time.monotonic() - silent_since < REOPEN_AFTER_S):
            return False
        self._looked_at = silent_since  # connect on this very look
        return True

    def _next_look(self, timeout_s: float) -> list[pylsl.StreamInfo] | None:
        sighting = self._finder.sighting(self._looked_at, timeout_s)
        if sighting is None:
            return None
        self._looked_at = sighting.began
        try:
            return likeliest_ecg(self._hold.choose(sighting.matching(self._config.stream)))
        except GONE:
            return None


def _describe_twins(matches: Sequence[pylsl.StreamInfo]) -> str:
    places = ", ".join(sorted(f"source id {info.source_id()!r} on {info.hostname()}" for info in matches)[:4])
    return f"{len(matches)} streams match ({places}); rename one, or give --stream a source id or NAME@HOST"
