"""Tasks on this machine's cores."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from ctypes import c_double
from pathlib import Path

from replay.study.progress import StudyProgress
from replay.study.store import Store
from replay.study.task import Outcome, Task, collect_garbage_rarely, run_task
from stream.bed_monitor import warm_up

WORKER_DIED = "its worker died each time; it may have run out of memory"
_POLL_S = 0.2
_COMPILING = -1.0  # in place of a share
_CONTEXT = multiprocessing.get_context("spawn")  # a fork would copy the progress bar's thread and locks
_share_done = c_double()  # in a worker: memory that the parent reads


class _Worker:
    """An executor of one process. A shared executor would fail every task when any one process dies."""

    def __init__(self) -> None:
        self.share_done = _CONTEXT.RawValue(c_double)
        self.executor = ProcessPoolExecutor(1, _CONTEXT, _start_worker, (self.share_done,))

    def submit(self, task: Task, folder: Path) -> Future[str | None]:
        self.share_done.value = 0.0
        try:
            with _interrupts_ignored():
                return self.executor.submit(_run, task, folder)
        except BrokenProcessPool as error:  # it died between two tasks
            failed: Future[str | None] = Future()
            failed.set_exception(error)
            return failed


def run_in_pool(tasks: Sequence[Task], store: Store, progress: StudyProgress, jobs: int) -> Iterator[Outcome]:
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
                    yield Outcome(task, future.result(), task.name in retried)
                elif task.name in retried:
                    yield Outcome(task, WORKER_DIED)
                else:
                    retried.add(task.name)
                    waiting.append(task)
            for task, worker in running.values():
                if (share := worker.share_done.value) == _COMPILING:
                    progress.compiling()
                else:
                    progress.advance(task, share)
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


def _start_worker(share_done: c_double) -> None:
    global _share_done
    _share_done = share_done
    collect_garbage_rarely()
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run(task: Task, folder: Path) -> str | None:
    def tell(share: float) -> None:
        _share_done.value = share

    warm_up(lambda: tell(_COMPILING))
    return run_task(task, folder, tell)
