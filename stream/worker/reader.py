"""Carries one bed's samples from the stream that it is assigned to its analysis. It never waits."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future

from dsp.errors import InputError
from stream.intake.deliveries import Deliveries
from stream.intake.devices import Stream
from stream.intake.gaps import Break, Piece, Samples
from stream.intake.gaps.finder import HOLD_S
from stream.intake.lag import Lag
from stream.intake.lsl import GONE, pylsl
from stream.intake.lsl.discovery import Sighting
from stream.intake.lsl.identity import describe
from stream.intake.lsl.inlet import Inlet
from stream.intake.pace import Pace
from stream.intake.screen import SampleScreen
from stream.intake.stale import StaleSamples
from stream.worker.analysis import Analysis
from stream.worker.reports import Assignment, Ended, Handover, Progress, Sighted

REPORT_S = 0.2
SEARCH_AFTER_S = 2.0  # of silence: the device may have come back as a new stream
LONGEST_WATCH_S = 0.5  # of silence between two polls: beyond that, the worker was held up
# For the samples that wait in all inlets together. A bed gets from 10 s to 6 minutes, less with more beds,
# and what overflows becomes a gap.
BUFFER_BYTES = 256e6
LOG_AGAIN_S = 30.0

_log = logging.getLogger(__name__)


class BedReader:
    """Reads and analyses one bed, as its assignment says.

    `place` is the bed's number in this worker, and the number of beds in the ward. `helpers` run whatever
    waits for the network. `tell` sends a report to the supervisor, given the bed's name.
    """

    def __init__(
        self,
        handover: Handover,
        assignment: Assignment,
        place: tuple[int, int],
        helpers: Executor,
        tell: Callable[[str, object], None],
    ) -> None:
        self._handover, self._assignment, self._helpers, self._tell = handover, assignment, helpers, tell
        self._buffer_bytes, self._is_only_bed = BUFFER_BYTES / place[1], place[1] == 1
        self._analysis, self._pace = Analysis(handover, *place), Pace(handover.lag)
        self._infos: dict[str, pylsl.StreamInfo] = {}  # of the last look, by uid
        self._describing: Future[list[Stream]] | None = None
        self._connecting: Future[Inlet] | None = None
        self._inlet: Inlet | None = None
        self._screen: SampleScreen | None = None  # from a connection's first samples
        self._deliveries = Deliveries(0.0)
        self._polled_at = self._quiet_since = time.monotonic()
        self._reported_at = self._silent_s = self._failed_at = 0.0
        self._waited_s: float | None = None
        self._stale = self._stale_samples()

    @property
    def is_searching(self) -> bool:
        is_quiet = (
            not self._inlet or min(self._silent_s, self._polled_at - self._quiet_since) > SEARCH_AFTER_S
        )
        return is_quiet and not self._connecting

    def assign(self, assignment: Assignment) -> None:
        before = self._assignment
        if assignment.stay != before.stay:
            self._report()
            self._analysis.restart(keep_findings=False)
        elif before.in_standby and not assignment.in_standby:
            self._analysis.monitor.forget_lack_of_verdicts()
        self._assignment = assignment
        if assignment.stay != before.stay:
            self._stale = self._stale_samples()
        if assignment.connection != before.connection:
            self._connect(assignment.uid)

    def reconfigure(self, handover: Handover) -> None:
        """Take new settings. The reader keeps its own time and findings, as they are newer."""
        self._handover = handover
        self._analysis.use(handover.settings)

    def see(self, sighting: Sighting) -> None:
        """Take the result of a search for streams. Those that match are described, and then reported."""
        if self.is_searching and sighting.began > self._quiet_since and not self._describing:
            infos = sighting.matching(self._handover.stream)
            self._infos |= {info.uid(): info for info in infos}
            self._describing = self._helpers.submit(describe, infos, self._assignment.held)

    def wait(self, timeout_s: float) -> bool:
        """Wait for a sample. Returns False at once if there is no connection."""
        if self._inlet:
            self._inlet.wait(timeout_s)
        return bool(self._inlet)

    def poll(self, has_slept: bool = False) -> bool:
        """Do what is due. Returns whether samples are left waiting."""
        now = time.monotonic()
        self._silent_s += min(now - self._polled_at, LONGEST_WATCH_S)
        self._polled_at = now
        try:
            self._hear_helpers(now)
            if self._inlet:
                self._pull(self._inlet, now, has_slept)
        except GONE:
            self._end()
        except Exception as error:
            if isinstance(error, InputError) and not self._inlet:
                self._end(refusal=str(error))
            else:
                self._fail(error, now)
        if now - self._reported_at >= REPORT_S or self._analysis.has_outcomes:
            self._report()
        return bool(self._inlet and self._inlet.has_backlog)

    def _hear_helpers(self, now: float) -> None:
        if self._describing and self._describing.done():
            streams, self._describing = self._describing.result(), None
            self._infos = {each.device.uid: self._infos[each.device.uid] for each in streams}
            if self.is_searching:
                self._report()
                self._tell(
                    self._handover.bed, Sighted(self._assignment.connection, streams, now - self._quiet_since)
                )
        if self._connecting and self._connecting.done():
            connecting, self._connecting = self._connecting, None
            self._inlet, self._deliveries, self._quiet_since = connecting.result(), Deliveries(now), now
            if self._pace.lag is None:  # set up now, as a whole ward's first samples may come at once
                self._analysis.shape(self._inlet.fs_hz, self._inlet.leads)

    def _connect(self, uid: str | None) -> None:
        own, inlet = self._handover, self._inlet
        offset_s = inlet.clock_offset_s if inlet and inlet.device.uid == uid else None
        self.let_go()
        if uid in self._infos:
            options = own.leads, own.unit, self._buffer_bytes, own.settings.time_scale, offset_s
            self._connecting = self._helpers.submit(Inlet, self._infos[uid], *options)
        elif uid:
            self._end()

    def _pull(self, inlet: Inlet, now: float, has_slept: bool) -> None:
        if has_slept and self._screen:  # the stamps need not show it
            self._analysis.skip(0)
        samples = inlet.pull(now)
        n_samples = 0 if samples is None else len(samples.stamps)
        self._deliveries.note_pull(now, n_samples, inlet.fs_hz * self._pace.speed)
        if samples is None:
            if self._screen and self._silent_s > HOLD_S:
                self._analyse(self._screen.flush(now), inlet)
            return
        self._screen = self._screen or self._begin(inlet, samples, now)
        self._silent_s, self._quiet_since = 0.0, now
        self._waited_s = max(self._waited_s or 0.0, inlet.waited_s)
        self._pace.note_age(now, samples.stamps.item(-1), inlet.clock_offset_s, n_samples, inlet.waited_s)
        self._analyse(self._screen.add(samples, now), inlet)
        if self._analysis.add_detail_if_due(now) or inlet.clock_offset_s is None:
            inlet.update_clock_offset()

    def _begin(self, inlet: Inlet, first: Samples, now: float) -> SampleScreen:
        """Take up a connection at its first samples. The time since the last connection becomes a gap."""
        _log.info("%s: reading %s", self._handover.bed, inlet)
        self._analysis.shape(inlet.fs_hz, inlet.leads)
        if lag := self._pace.lag:
            self._analysis.skip(max(1, round((now - lag.at) * inlet.fs_hz) - len(first.stamps)))
        began_at, uid = self._assignment.stay_began_at, inlet.device.uid
        stamp, offset_s = first.stamps.item(0), inlet.clock_offset_s
        start = Lag.first(uid, now, stamp, offset_s, inlet.connected_at, pylsl.local_clock())
        if began_at is not None and (lag is None or lag.uid != uid):
            self._stale = StaleSamples(start, began_at)
        self._pace.connect(inlet.fs_hz, start)
        return SampleScreen(inlet.fs_hz, self._pace)

    def _analyse(self, pieces: list[Piece], inlet: Inlet) -> None:
        if self._stale and self._stale.uid == inlet.device.uid:
            pieces = self._stale.cut(pieces, inlet.fs_hz)
        for piece in pieces:
            if isinstance(piece, Break):
                self._analysis.skip(piece.n_lost)
                continue
            for _ in self._analysis.push(piece, inlet.clock_offset_s):
                if self._is_only_bed and not inlet.has_backlog:
                    self._report(with_raw=False)

    def _stale_samples(self) -> StaleSamples | None:
        lag, began_at, inlet = self._pace.lag, self._assignment.stay_began_at, self._inlet
        if lag is None or began_at is None:
            return None
        return StaleSamples(
            lag,
            began_at,
            self._pace.speed,
            inlet.count_waiting() / inlet.fs_hz if inlet and inlet.has_backlog else 0.0,
        )

    def _fail(self, error: Exception, now: float) -> None:
        if now - self._failed_at > LOG_AGAIN_S:  # not for each of a series
            _log.exception("%s: the analysis failed and is restarted", self._handover.bed)
        self._failed_at, self._screen = now, None
        self._analysis.restart(keep_findings=True)
        self._end(failure=f"The analysis failed ({type(error).__name__}) and was restarted.")

    def _end(self, refusal: str | None = None, failure: str | None = None) -> None:
        if self._inlet and self._screen:
            self._analyse(self._screen.flush(time.monotonic()), self._inlet)
        self._report(is_last=True)
        self.let_go()
        self._tell(self._handover.bed, Ended(self._assignment.connection, refusal, failure))

    def let_go(self) -> None:
        if self._inlet:
            self._helpers.submit(self._inlet.close)
        self._inlet = self._screen = self._connecting = self._describing = None
        self._quiet_since = time.monotonic()

    def _report(self, with_raw: bool = True, is_last: bool = False) -> None:
        analysis, pace, inlet, now = self._analysis, self._pace, self._inlet, time.monotonic()
        source = sent_at = None
        if inlet:  # samples that are left unread also show for how long the device delivered
            n_waiting = inlet.count_waiting() if is_last or inlet.has_backlog else 0
            sent_at = self._deliveries.last_sent_at(now, n_waiting, inlet.fs_hz * pace.speed)
            source = inlet.device, inlet.booted_wall
        progress = Progress(
            self._assignment.stay,
            self._assignment.connection,
            now,
            analysis.t,
            analysis.lsl_t,
            analysis.take_outcomes(with_raw),
            self._silent_s,
            self._waited_s,
            source,
            sent_at,
            pace.lag,
            pace.is_late,
            pace.is_known,
            pace.fault,
        )
        self._tell(self._handover.bed, progress)
        if with_raw:
            self._reported_at, self._waited_s = now, None
