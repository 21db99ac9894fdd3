"""The thread that carries one bed's samples from its stream to its analysis."""

import logging
import random
import threading
import time
from dataclasses import dataclass

from stream.bed import Bed, Replaced
from stream.connector import Connector
from stream.gaps import Break, GapFinder, Piece, Samples
from stream.gaps.finder import HOLD_S
from stream.lsl import GONE
from stream.lsl.discovery import Finder
from stream.lsl.inlet import Inlet
from stream.share import Share

WAIT_S = 0.25  # the longest that the thread blocks, so that it can be stopped
SEARCH_AFTER_S = 2.0  # of silence: the device may have come back as a new stream
RETRY_S = 1.0
DETAIL_S = 2.0

_log = logging.getLogger(__name__)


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
        self.thread = threading.Thread(target=self._run, name=f"bed {bed.name}", daemon=True)
        self._bed = bed
        self._connector = Connector(bed.config, finder, share.buffer_bytes)
        self._share = share
        self._state = state
        self._detail_at = 0.0
        self._stop = threading.Event()

    def stop(self) -> None:
        self._stop.set()

    def _run(self) -> None:
        while not self._stop.is_set():
            self.turns += 1
            try:
                self.inlet = self._connector.connect(WAIT_S)
                if self.inlet:
                    self._state.refusal = None
                    self._read(self.inlet)
                elif self._connector.has_looked:
                    self._refuse(self._connector.refusal)
            except Replaced:
                return
            except Exception as error:
                self._recover(error)
            finally:
                self.inlet = None

    def _refuse(self, text: str | None) -> None:
        if self._state.refusal not in (
            None,
            text,
        ):  # an alarm keeps its text, so a new reason needs a new one
            self._bed.set_condition("bad_stream", None)
        self._bed.set_condition("bad_stream", text)
        self._state.refusal = text

    def _recover(self, error: Exception) -> None:
        if self._stop.is_set():
            return
        if self._state.failed_at is None:
            _log.exception("%s: the analysis failed and is restarted", self._bed.name)
        self.inlet = None
        self._state.failed_at = time.monotonic()
        self._bed.restart_analysis(f"The analysis failed ({type(error).__name__}) and was restarted.")
        self._stop.wait(RETRY_S)

    def _read(self, inlet: Inlet) -> None:
        """Returns when the stream has gone, or another connection is worth a try."""
        gaps = GapFinder(inlet.fs_hz)
        heard_at, begun = time.monotonic(), False
        try:
            while not self._stop.is_set():
                self.turns += 1
                samples = inlet.pull(WAIT_S)
                now = time.monotonic()
                if samples is not None:
                    if not begun:
                        self._begin(inlet, now - len(samples.stamps) / inlet.fs_hz)
                    heard_at, begun = now, True
                    self._take(samples, now, gaps, inlet)
                    continue
                if now - heard_at > HOLD_S:
                    self._analyse(gaps.flush(now), inlet)
                if now - heard_at > SEARCH_AFTER_S:
                    self._refuse(None)
                    if self._connector.should_replace(inlet, heard_at):
                        return
        except GONE:
            self._connector.forget_looks()
            self._analyse(gaps.flush(time.monotonic()), inlet)

    def _begin(self, inlet: Inlet, first_sample_at: float) -> None:
        if self._stop.is_set():
            raise Replaced
        bed, heard_at = self._bed, self._state.heard_at
        _log.info("%s: reading %s", bed.name, inlet)
        bed.begin(inlet.fs_hz, inlet.leads, None if heard_at is None else first_sample_at - heard_at)
        self._state.heard_at = time.monotonic()
        self._detail_at = 0.0
        for condition in ("signal_lost", "bad_stream"):  # in this order, or the first would show for a moment
            bed.set_condition(condition, None)

    def _take(self, samples: Samples, now: float, gaps: GapFinder, inlet: Inlet) -> None:
        self._state.heard_at = now
        turn = self._share.take_turn()
        try:
            self._analyse(gaps.add(samples, now), inlet)
            if now >= self._detail_at or inlet.clock_offset_s is None:
                inlet.update_clock_offset()
            if now >= self._detail_at:
                self._bed.publish_detail()
                self._detail_at = now + DETAIL_S * random.uniform(0.75, 1.25)  # not all beds at once
        finally:
            turn.release()
        if not inlet.has_backlog:
            self._share.rest(now)

    def _analyse(self, pieces: list[Piece], inlet: Inlet) -> None:
        for piece in pieces:
            if self._stop.is_set():
                raise Replaced
            if isinstance(piece, Break):
                self._bed.skip(piece.n_lost)
            else:
                self._bed.push(piece, inlet.clock_offset_s)
