"""Runs tasks in worker processes on this machine."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from ctypes import Structure, c_bool, c_double
from pathlib import Path

from dsp.compiling.notice import announce, compile_notice
from replay.study.progress import StudyProgress
from replay.study.store import Store
from replay.study.task import Task, TaskResult, run_task
from stream.garbage import collect_garbage_rarely
from stream.rules.bed_monitor import warm_up

WORKER_DIED = "its worker died each time; it may have run out of memory"
_POLL_S = 0.2
_CONTEXT = multiprocessing.get_context("spawn")  # a fork would copy the progress bar's thread and locks


class _Status(Structure):
    """Memory that a worker writes and the parent reads."""

    _fields_ = (("compiling", c_bool), ("signal_s", c_double), ("share", c_double))


_status = _Status()  # each worker replaces this with the memory that it shares with the parent


class _Worker:
    """An executor of one process. A shared executor would fail every task when any one process dies."""

    def __init__(self) -> None:
        self.status = _CONTEXT.RawValue(_Status)
        self.executor = ProcessPoolExecutor(1, _CONTEXT, _start_worker, (self.status,))

    def submit(self, task: Task, folder: Path) -> Future[str | None]:
        self.status.signal_s = self.status.share = 0.0
        try:
            with _interrupts_ignored():
                return self.executor.submit(_run, task, folder)
        except BrokenProcessPool as error:  # it died between two tasks
            failed: Future[str | None] = Future()
            failed.set_exception(error)
            return failed


def run_in_pool(
    tasks: Sequence[Task], store: Store, progress: StudyProgress, jobs: int
) -> Iterator[TaskResult]:
    waiting, retried = deque(tasks), set[str]()
    idle: list[_Worker] = []
    running: dict[Future[str | None], tuple[Task, _Worker]] = {}
    others = set(multiprocessing.active_children())
    try:
        while waiting or running:
            while waiting and len(running) < jobs:
                task, worker = waiting.popleft(), idle.pop() if idle else _Worker()
                running[worker.submit(task, store.draft(task))] = task, worker
            for future in wait(running, _POLL_S, FIRST_COMPLETED).done:
                task, worker = running.pop(future)
                if not isinstance(future.exception(), BrokenProcessPool):
                    idle.append(worker)
                    yield TaskResult(task, future.result(), task.name in retried)
                elif task.name in retried:
                    yield TaskResult(task, WORKER_DIED)
                else:
                    retried.add(task.name)
                    waiting.append(task)
            for task, worker in running.values():
                if worker.status.compiling:
                    announce()
                progress.advance(task, worker.status.signal_s, worker.status.share)
    finally:
        for process in set(multiprocessing.active_children()) - others:
            process.kill()
        for worker in (*idle, *(worker for _, worker in running.values())):
            worker.executor.shutdown()


@contextmanager
def _interrupts_ignored() -> Iterator[None]:
    """A process started meanwhile is deaf to Ctrl-C from its first instant, and leaves stopping to us."""
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _start_worker(status: _Status) -> None:
    global _status
    _status = status
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Windows that is not inherited
    collect_garbage_rarely()
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run(task: Task, folder: Path) -> str | None:
    def tell(signal_s: float, share: float) -> None:
        _status.signal_s, _status.share = signal_s, share

    with compile_notice(lambda: setattr(_status, "compiling", True)):
        warm_up()
        return run_task(task, folder, tell)
