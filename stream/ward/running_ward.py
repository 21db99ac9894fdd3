"""Runs beds on a server: a state machine for each, and worker processes that share them."""

import logging
import math
import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import Self

from dsp.errors import InputError
from stream.intake.lsl.markers import MarkerOutlet
from stream.protocol.messages import Message
from stream.server.monitor_server import MonitorServer
from stream.server.served_bed import Now, Output
from stream.ward.bed import Bed
from stream.ward.config import BedConfig, check_beds
from stream.ward.worker_process import WorkerProcess

BEDS_PER_WORKER = 64  # each worker costs 180 MB before it has any
PATIENT_ALARMS = ("twa", "no_beats", "extreme_rate")

_log = logging.getLogger(__name__)


class RunningWard:
    """A context manager. `markers` names an LSL stream for the alarms; `on_alarm` must not block."""

    def __init__(
        self,
        server: MonitorServer,
        beds: Sequence[BedConfig],
        *,
        n_workers: int | None = None,
        markers: str | None = None,
        on_alarm: Callable[[Message], None] | None = None,
    ) -> None:
        check_beds(beds)
        if n_workers is not None and n_workers < 1:
            raise InputError(f"--workers must be 1 or more, not {n_workers}")
        self._server, self._on_alarm = server, on_alarm
        self._markers = None if markers is None else MarkerOutlet(markers)
        self._beds = [Bed(config, server.restore(config.name), Now.read()) for config in beds]
        n_workers = min(n_workers or min(math.ceil(len(beds) / BEDS_PER_WORKER), _count_cores()), len(beds))
        self._workers = [
            WorkerProcess(n, self._beds[n::n_workers], len(beds), server) for n in range(n_workers)
        ]

    def __enter__(self) -> Self:
        for worker in self._workers:
            for bed in worker.beds.values():
                self._server.attach(bed, partial(self._tell_of, bed, worker))
        try:
            for worker in self._workers:
                self._server.owner.run(worker.start)
            for name, was_run_here in self._server.orphans().items():
                self._take_orphan(name, was_run_here)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        for process in [self._server.owner.run(worker.stop) for worker in self._workers]:
            if process:
                process.join(1.0)

    def wait_until_ready(self, timeout_s: float) -> bool:
        """Until each worker has loaded the analysis, or compiled it."""
        return all(worker.was_ready.wait(timeout_s) for worker in self._workers)

    def refusals(self) -> list[str]:
        """Why no bed can start, if each has found its stream unusable; otherwise empty."""
        reasons = [reason for bed in self._beds if (reason := bed.refusal)]
        return reasons if len(reasons) == len(self._beds) else []

    def _take_orphan(self, name: str, was_run_here: bool) -> None:
        """A bed that has left the settings with an alarm. It may be another monitor's, which is stopped."""
        restored = self._server.restore(name, is_orphan=True)
        conditions = [alarm["condition"] for alarm in restored.active_alarms]
        bed = Bed(BedConfig(name, name), restored, Now.read(), is_orphan=True)
        news = f"bed {name!r} has an alarm in the journal ({', '.join(conditions)}), but is not monitored"
        if was_run_here and set(conditions).isdisjoint(PATIENT_ALARMS):
            _log.warning("%s; that was about its signal, and is ended", news)
            self._server.owner.run(self._server.publish, name, bed.close(Now.read()))
        else:
            _log.warning("%s; add the bed again, or end the alarm with `alternans discharge`", news)
        self._server.attach(bed, partial(self._tell_of, bed, None))

    def _tell_of(self, bed: Bed, worker: WorkerProcess | None, outputs: list[Output]) -> None:
        if worker:
            worker.assign(bed)
        for output in outputs:
            if isinstance(output, dict) and output["kind"] == "alarm":
                if self._markers:
                    self._markers.send(output)
                if self._on_alarm:
                    self._on_alarm(output)


def _count_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
