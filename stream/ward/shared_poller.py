"""One thread that serves all the beds on which nothing is wrong.

A thread for each bed keeps the beds apart, but dozens of busy ones spend much of their time handing the GIL
round, and all finish late. So in a ward each bed lends its routine work to this thread, and gets it back as
soon as anything is unusual.
"""

import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import NamedTuple

ROUND_S = 0.005
POLLS_PER_S = 13_000  # of all beds together
SLOW_S = 0.1  # a chunk takes well under a millisecond


class _Task(NamedTuple):
    poll: Callable[[], bool]
    was_slow: Future[bool]


class SharedPoller:
    def __init__(self) -> None:
        self._tasks: deque[_Task] = deque()  # the one being served is not in it
        self._n_polls = self._n_polls_checked = 0
        self._thread: threading.Thread | None = None
        self._starting = threading.Lock()

    def serve(self, poll: Callable[[], bool]) -> bool:
        """Have `poll` called in every round until it raises or returns False, or is slow (True)."""
        task = _Task(poll, Future())
        with self._starting:
            self._tasks.append(task)
            if self._thread is None:
                self._start_thread()
        try:
            return task.was_slow.result()
        finally:
            del task  # or an error, its frames and the bed's old analysis would be left in a cycle

    def check(self) -> None:
        """Leave a thread that is stuck in one bed to that bed, and go on with another. Call it regularly."""
        with self._starting:
            if self._tasks and self._n_polls == self._n_polls_checked:
                self._start_thread()
        self._n_polls_checked = self._n_polls

    def _start_thread(self) -> None:
        self._n_polls += 1
        self._thread = threading.Thread(target=self._poll_in_rounds, name="poller", daemon=True)
        self._thread.start()

    def _poll_in_rounds(self) -> None:
        while self._still_needed():
            began, n_tasks = time.monotonic(), len(self._tasks)
            for _ in range(n_tasks):
                self._serve_next()
            time.sleep(max(0.0, began + max(ROUND_S, n_tasks / POLLS_PER_S) - time.monotonic()))

    def _still_needed(self) -> bool:
        with self._starting:
            if self._thread is not threading.current_thread():
                return False
            if not self._tasks:
                self._thread = None
            return self._thread is not None

    def _serve_next(self) -> None:
        try:
            task = self._tasks.popleft()
        except IndexError:  # another thread has taken over
            return
        self._n_polls += 1
        began = time.monotonic()
        try:
            routine = task.poll()
        except Exception as error:
            task.was_slow.set_exception(error)
            del task  # as in `serve`
            return
        slow = time.monotonic() - began > SLOW_S
        if slow or not routine:
            task.was_slow.set_result(slow)
        else:
            self._tasks.append(task)
