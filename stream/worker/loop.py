"""A worker's one loop: its inbox, each bed in turn, and its reports."""

import logging
import logging.handlers
import multiprocessing
import os
import select
import socket
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import nullcontext, suppress

from dsp.compiling.notice import compile_notice, this_process
from stream.garbage import collect_garbage_rarely
from stream.intake.gaps import lateness, loops
from stream.intake.lsl.discovery import LOOK_S, Sighting, look
from stream.intake.lsl.limits import allow_open_files
from stream.intake.lsl.loopback import quieten_unless_configured
from stream.rules.bed_monitor import warm_up
from stream.worker.reader import REPORT_S, BedReader
from stream.worker.reports import Instruction, Pulse, WorkerIs, frame, take_frames

# A pull costs much the same for one sample as for fifty, so the larger the ward, the longer they gather.
ROUND_S_PER_BED, LONGEST_ROUND_S = 0.003, 0.15
WAIT_S = 0.05
BEDS_PER_SEND = 24
HELPER_THREADS = 64  # started only as needed, for what waits on the network
SLEPT_S = 10.0

_log = logging.getLogger(__name__)


class Worker(logging.handlers.QueueHandler):
    """Serves its beds in turn. It is also a log handler, which passes each record on to the supervisor."""

    def __init__(self, link: socket.socket, number: int, n_ward_beds: int) -> None:
        logging.Handler.__init__(self)
        self._link, self._number, self._n_ward_beds = link, number, n_ward_beds
        self._readers: dict[str, BedReader] = {}
        self._received = bytearray()
        self._outbox: list[tuple[str | None, object]] = []
        self._helpers = ThreadPoolExecutor(HELPER_THREADS, "helper")
        self._looking: Future[Sighting] | None = None

    def enqueue(self, record: logging.LogRecord) -> None:
        self._outbox.append((None, record))

    def run(self) -> None:
        threading.Thread(target=_exit_with_parent, daemon=True).start()
        logging.getLogger("stream").addHandler(self)
        logging.getLogger("stream").setLevel(logging.INFO)
        try:
            self._link.setblocking(True)
            self._start()
            self._serve()
        except ConnectionError:
            pass
        except Exception:
            _log.exception("a worker failed")
            with suppress(OSError):
                self._send()
        finally:
            os._exit(1)

    def _start(self) -> None:
        quieten_unless_configured()
        allow_open_files(self._n_ward_beds)
        loading = self._helpers.submit(load_kernels, is_quiet=self._number > 0)
        while not loading.done():
            self._pulse(WorkerIs.COMPILING if this_process.has_compiled else WorkerIs.STARTING, 0.0)
            with suppress(TimeoutError):
                loading.result(REPORT_S)
        loading.result()
        collect_garbage_rarely()

    def _serve(self) -> None:
        began = pulsed_at = busy_s = 0.0
        has_backlog, wall_ahead_s = False, time.time() - time.monotonic()
        while True:
            round_s = min(ROUND_S_PER_BED * self._n_ward_beds, LONGEST_ROUND_S)
            wait_s = 0.0 if has_backlog else began + round_s - time.monotonic()
            if len(self._readers) == 1:  # a lone bed is served as its samples come
                [reader] = self._readers.values()
                wait_s = 0.0 if reader.wait(WAIT_S) else WAIT_S
            self._read_inbox(max(0.0, wait_s))
            began = time.monotonic()
            before_s, wall_ahead_s = wall_ahead_s, time.time() - began
            has_backlog = self._round(has_slept=wall_ahead_s - before_s > SLEPT_S)
            busy_s += time.monotonic() - began
            if began - pulsed_at > REPORT_S:
                self._pulse(WorkerIs.READY, min(busy_s / (began - pulsed_at), 1.0))
                pulsed_at, busy_s = began, 0.0

    def _round(self, has_slept: bool) -> bool:
        """Poll every bed once. Returns whether samples are left waiting."""
        has_backlog = False
        for n, reader in enumerate(self._readers.values(), 1):
            has_backlog |= reader.poll(has_slept)
            if n % BEDS_PER_SEND == 0:
                self._send()
        self._send()
        self._look()
        return has_backlog

    def _look(self) -> None:
        """Search for streams, but only while some bed is waiting for one."""
        if self._looking is None:
            if any(reader.is_searching for reader in self._readers.values()):
                self._looking = self._helpers.submit(_look_until_it_works)
        elif self._looking.done():
            sighting, self._looking = self._looking.result(), None
            for reader in self._readers.values():
                reader.see(sighting)

    def _read_inbox(self, timeout_s: float) -> None:
        if not select.select([self._link], [], [], timeout_s)[0]:
            return
        if not (data := self._link.recv(1 << 20)):
            raise ConnectionResetError
        self._received += data
        for instruction in take_frames(self._received):
            self._follow(instruction)

    def _follow(self, instruction: Instruction) -> None:
        name, assignment, handover, n_ward_beds = instruction
        if n_ward_beds != self._n_ward_beds:
            self._n_ward_beds = n_ward_beds
            allow_open_files(n_ward_beds)
        if assignment is None:
            self._readers.pop(name).let_go()
            return
        if handover and name in self._readers:
            self._readers[name].reconfigure(handover)
        elif handover:
            place = len(self._readers), n_ward_beds
            self._readers[name] = BedReader(handover, assignment, place, self._helpers, self._tell)
        self._readers[name].assign(assignment)

    def _tell(self, bed: str, report: object) -> None:
        self._outbox.append((bed, report))
        if len(self._readers) == 1:
            self._send()

    def _pulse(self, state: WorkerIs, busy_share: float) -> None:
        self._outbox.append((None, Pulse(state, busy_share)))
        self._send()

    def _send(self) -> None:
        """Send the reports. This waits while the supervisor is held up, and the samples then wait in LSL."""
        if self._outbox:
            items, self._outbox = self._outbox, []
            self._link.sendall(frame(items))


def _look_until_it_works() -> Sighting:
    while True:
        try:
            return look()
        except RuntimeError:  # a failure of liblsl's search must not stop the beds that have a stream
            time.sleep(LOOK_S)


def load_kernels(is_quiet: bool = False) -> None:
    with compile_notice(lambda: None) if is_quiet else nullcontext():
        warm_up()
        lateness.warm_up()
        loops.warm_up()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
