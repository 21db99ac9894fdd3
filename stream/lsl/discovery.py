"""Finding streams, once for all the beds of a process."""

import logging
import threading
import time
from collections.abc import Sequence
from typing import NamedTuple

from stream.lsl import pylsl

LOOK_S = 1.0  # liblsl asks known peers only after half a second

_log = logging.getLogger(__name__)


class Sighting(NamedTuple):
    began: float  # time.monotonic()
    streams: Sequence[pylsl.StreamInfo]

    def matching(self, wanted: str) -> list[pylsl.StreamInfo]:
        """The streams with this name, or else with this source id or NAME@HOST."""
        return [info for info in self.streams if info.name() == wanted] or [
            info for info in self.streams if wanted in (info.source_id(), f"{info.name()}@{info.hostname()}")
        ]


def look() -> Sighting:
    """Everything that answers now. All streams are asked for, as liblsl does not quote names in queries."""
    began = time.monotonic()
    return Sighting(began, sorted(pylsl.resolve_streams(LOOK_S), key=lambda info: info.name()))


class Finder:
    """Looks in a thread of its own, and only while some bed is waiting for a stream.

    Every look starts afresh. liblsl's continuous resolver remembers dead outlets for a while, which would
    make a restarted device look like two.
    """

    def __init__(self) -> None:
        self._latest: Sighting | None = None
        self._wanted_since = time.monotonic()
        self._changed = threading.Condition()
        self._stopped = False
        self.thread = threading.Thread(target=self._run, name="finder", daemon=True)

    def sighting(self, since: float, timeout_s: float) -> Sighting | None:
        """The latest look begun after `since`, if there is one within the timeout."""
        with self._changed:
            if since > self._wanted_since:
                self._wanted_since = since
                self._changed.notify_all()
            self._changed.wait_for(lambda: self._stopped or self._has_looked(since), timeout_s)
            return self._latest if self._has_looked(since) else None

    def stop(self) -> None:
        with self._changed:
            self._stopped = True
            self._changed.notify_all()

    def _has_looked(self, since: float) -> bool:
        return self._latest is not None and self._latest.began > since

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._stopped or not self._has_looked(self._wanted_since))
                if self._stopped:
                    return
            try:
                sighting = look()
            except Exception:
                _log.exception("looking for streams failed; trying again")
                time.sleep(LOOK_S)
                continue
            with self._changed:
                self._latest = sighting
                self._changed.notify_all()
