"""How far a study is, and how long it has left: a bar on a terminal, occasional lines in a log."""

import sys
import time
from collections.abc import Mapping
from typing import TYPE_CHECKING, Self

from replay.study.task import Task
from replay.wording import clock, percent
from stream.terminal import printable

if TYPE_CHECKING:
    from rich.progress import Progress

_QUIET_S = 1.0  # a short run shows no bar at all
_REDRAW_S = 0.2
_LOG_LINE_S = 30.0


def _bar_on_terminal() -> "Progress | None":
    if not sys.stderr.isatty():  # rich is slow to import
        return None
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    columns = BarColumn(), TaskProgressColumn(), TextColumn("{task.description}")
    bar = Progress(
        *columns, console=Console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=False
    )
    bar.add_task("", total=1.0)
    return bar if bar.console.is_interactive else None


class StudyProgress:
    """Text, workbooks, archives and XDF do not tell their length beforehand, so they count only when done."""

    def __init__(self, sizes_bytes: Mapping[str, int], n_reused: int) -> None:
        """`sizes_bytes` has the size of each record that is still to do, by name."""
        self._weights = {name: max(size, 1) for name, size in sizes_bytes.items()}
        self._total = sum(self._weights.values())
        self._finished = 0
        self._signal_s = 0.0
        self._shares: dict[str, float] = {}
        self._n_done, self._n_records = n_reused, n_reused + len(sizes_bytes)
        self._bar = _bar_on_terminal()
        self._start_clock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar and self._bar.live.is_started:
            self._bar.stop()

    def say(self, text: str) -> None:
        lines = "\n".join(printable(line) for line in f"alternans: {text}".split("\n"))
        if self._bar and self._bar.live.is_started:
            self._bar.console.out(lines, highlight=False)
        else:
            print(lines, file=sys.stderr)

    def advance(self, task: Task, signal_s: float, share: float) -> None:
        if not self._finished and not self._signal_s:
            self._start_clock()  # starting workers and compiling say nothing of the pace
        self._signal_s = max(self._signal_s, signal_s)
        self._shares[task.name] = share
        self._show()

    def finish(self, task: Task) -> None:
        self._shares.pop(task.name, None)
        self._finished += self._weights[task.name]
        self._n_done += 1
        self._show()

    def _start_clock(self) -> None:
        self._start_s = time.monotonic()
        self._due_s = self._start_s + (_QUIET_S if self._bar else _LOG_LINE_S)

    def _show(self) -> None:
        now_s = time.monotonic()
        if now_s < self._due_s:
            return
        self._due_s = now_s + (_REDRAW_S if self._bar else _LOG_LINE_S)
        running = sum(self._weights[name] * share for name, share in self._shares.items())
        share = (self._finished + running) / self._total
        words = [f"{self._n_done} of {self._n_records} records done"] if self._n_records > 1 else []
        if share > 0:
            words.append(f"{clock((now_s - self._start_s) * (1 - share) / share)} left")
        else:
            words.append(f"{clock(self._signal_s)} of signal so far")
        if self._bar:
            self._bar.update(self._bar.task_ids[0], completed=share, description=", ".join(words))
            self._bar.start()
            self._bar.refresh()
        else:
            self.say(", ".join([percent(share), *words] if share else words))
