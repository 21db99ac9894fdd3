"""The thread that carries one bed's samples from its stream to its analysis, and finds the stream again."""

import logging
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from dsp.errors import InputError
from stream.bed import Bed, Replaced
from stream.gaps import Break, GapFinder, Piece
from stream.gaps.finder import HOLD_S
from stream.lsl import pylsl
from stream.lsl.discovery import Finder
from stream.lsl.inlet import GONE, Inlet

WAIT_S = 0.25  # the longest that the thread blocks, so that it can be stopped
SEARCH_AFTER_S = 2.0  # of silence: the device may have come back as a new stream
REOPEN_AFTER_S = 10.0  # of silence from a stream that still answers: the connection may be dead
RETRY_S = 1.0
DETAIL_S = 2.0

_log = logging.getLogger(__name__)


class Share(NamedTuple):
    """What one bed may take of the process."""

    buffer_bytes: float
    pull_period_s: float  # the least time between pulls; longer makes chunks fewer and cheaper


@dataclass
class FeedState:
    """What the watchdog reads, and what outlives a stalled thread. Times are time.monotonic()."""

    heard_at: float | None = None
    failed_at: float | None = None
    refusal: str | None = None  # why the stream in sight is unusable


class Feed:
    def __init__(self, bed: Bed, finder: Finder, share: Share, state: FeedState) -> None:
        self.turns = 0  # goes up for as long as the thread is not stuck
        self.inlet: Inlet | None = None
        self._bed = bed
        self._finder = finder
        self._share = share
        self._state = state
        self._looked_at = 0.0
        self._was_ambiguous = False
        self._stop = threading.Event()
        self.thread = threading.Thread(target=self._run, name=f"bed {bed.name}", daemon=True)

    def stop(self) -> None:
        self._stop.set()

    def _run(self) -> None:
        while not self._stop.is_set():
            self.turns += 1
            try:
                self._connect_and_read()
            except Replaced:
                return
            except Exception as error:
                self._recover(error)
            finally:
                self.inlet = None

    def _recover(self, error: Exception) -> None:
        if self._stop.is_set():
            return
        if self._state.failed_at is None:
            _log.exception("%s: the analysis failed and is restarted", self._bed.name)
        self.inlet = None
        self._state.failed_at = time.monotonic()
        self._bed.restart_analysis()
        self._bed.set_condition(
            "analysis_fault", f"Analysis failed ({type(error).__name__}) and was restarted"
        )
        self._stop.wait(RETRY_S)

    def _connect_and_read(self) -> None:
        matches = self._next_look(WAIT_S)
        if matches is None:
            return
        self.inlet = self._open(matches)
        if self.inlet:
            self._read(self.inlet)
            self._looked_at = time.monotonic()

    def _next_look(self, timeout_s: float) -> list[pylsl.StreamInfo] | None:
        sighting = self._finder.sighting(self._looked_at, timeout_s)
        if sighting is None:
            return None
        self._looked_at = sighting.began
        return sighting.matching(self._bed.config.stream)

    def _open(self, matches: Sequence[pylsl.StreamInfo]) -> Inlet | None:
        config = self._bed.config
        was_ambiguous, self._was_ambiguous = self._was_ambiguous, len(matches) > 1
        if len(matches) > 1:
            if was_ambiguous:  # a single look may see a restarting device twice
                self._refuse(_describe_twins(matches))
            return None
        if not matches:
            self._refuse(None)
            return None
        try:
            inlet = Inlet(matches[0], config.leads, config.unit, self._share.buffer_bytes)
        except GONE:
            return None
        except InputError as error:
            self._refuse(str(error))
            return None
        self._state.refusal = None
        _log.info(
            "%s: reading %s on %s, %g Hz, leads %s",
            *(self._bed.name, matches[0].name(), inlet.host, inlet.fs_hz, ", ".join(inlet.leads)),
        )
        return inlet

    def _refuse(self, reason: str | None) -> None:
        text = reason and f"Stream {self._bed.config.stream}: {reason}"
        if self._state.refusal not in (
            None,
            text,
        ):  # an alarm keeps its text, so a new reason needs a new one
            self._bed.set_condition("bad_stream", None)
        self._bed.set_condition("bad_stream", text)
        self._state.refusal = text

    def _read(self, inlet: Inlet) -> None:
        """Returns when the stream has gone, or another connection is worth a try."""
        gaps = GapFinder(inlet.fs_hz)
        heard_at = detail_at = time.monotonic()
        begun = False
        while not self._stop.is_set():
            self.turns += 1
            try:
                samples = inlet.pull(WAIT_S)
                now = time.monotonic()
                if not begun or now >= detail_at:
                    inlet.update_clock_offset()
            except GONE:
                self._analyse(gaps.flush(time.monotonic()), inlet)
                return
            if samples is None:
                if now - heard_at > HOLD_S:
                    self._analyse(gaps.flush(now), inlet)
                if now - heard_at > SEARCH_AFTER_S and self._should_leave(inlet, heard_at):
                    return
                continue
            if not begun:
                self._begin(inlet, now - len(samples.stamps) / inlet.fs_hz)
                begun = True
            heard_at = self._state.heard_at = now
            self._analyse(gaps.add(samples, now), inlet)
            if now >= detail_at:
                self._bed.publish_detail()
                detail_at = now + DETAIL_S
            self._rest(now)

    def _begin(self, inlet: Inlet, now: float) -> None:
        if self._stop.is_set():
            raise Replaced
        heard_at = self._state.heard_at
        self._bed.begin(inlet.fs_hz, inlet.leads, None if heard_at is None else now - heard_at)
        self._state.heard_at = time.monotonic()
        for condition in ("signal_lost", "bad_stream"):  # in this order, or the first would show for a moment
            self._bed.set_condition(condition, None)

    def _analyse(self, pieces: list[Piece], inlet: Inlet) -> None:
        for piece in pieces:
            if self._stop.is_set():
                raise Replaced
            if isinstance(piece, Break):
                self._bed.skip(piece.n_lost)
            else:
                self._bed.push(piece, inlet.clock_offset_s)

    def _rest(self, pulled_at: float) -> None:
        rest_s = pulled_at + self._share.pull_period_s - time.monotonic()
        if rest_s > 0:
            time.sleep(rest_s)

    def _should_leave(self, inlet: Inlet, heard_at: float) -> bool:
        """A frozen device answers no look, and keeps its connection for when it thaws."""
        self._refuse(None)
        self._looked_at = max(self._looked_at, heard_at)
        matches = self._next_look(timeout_s=0)
        if not matches:
            return False
        still_there = any(info.uid() == inlet.uid for info in matches)
        return not still_there or time.monotonic() - heard_at > REOPEN_AFTER_S


def _describe_twins(matches: Sequence[pylsl.StreamInfo]) -> str:
    places = ", ".join(sorted(f"source id {info.source_id()!r} on {info.hostname()}" for info in matches[:4]))
    return f"{len(matches)} streams match ({places}); rename one, or give --stream a source id or NAME@HOST"
