"""A study from end to end: reuse what is saved, run the rest, and put the outputs together."""

import shutil
import sys
import tempfile
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import IO, Any

from replay.report.folder import ReportFolder
from replay.study.cluster import run_on_cluster
from replay.study.fingerprint import fingerprint
from replay.study.outputs import Outputs, page_name
from replay.study.pool import run_in_pool
from replay.study.progress import StudyProgress
from replay.study.records import Record
from replay.study.store import Store
from replay.study.task import Part, Task, TaskResult, run_task
from replay.wording import counted
from replay.writers.beat_table import write_beats
from replay.writers.jsonlines import read_lines
from replay.writers.saving import replacing
from replay.writers.summary import write_summary
from replay.writers.window_table import write_windows
from stream.rules.bed_monitor import warm_up


@dataclass
class Results:
    summaries: list[dict[str, Any]] = field(default_factory=list)
    failures: list[dict[str, str]] = field(default_factory=list)  # record, source, error
    retried: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # on where the reports are


class Study:
    def __init__(self, work: Mapping[Task, Record], outputs: Outputs) -> None:
        self._work = work
        self._outputs = outputs
        self._reports = ReportFolder(outputs.report) if outputs.report else None
        folder = outputs.store_folder()
        self._is_temporary = folder is None
        self._resumable = folder is not None and len(work) > 1
        self._store = Store(folder or Path(tempfile.mkdtemp(prefix="alternans-")))

    def run(self, jobs: int = 1, scheduler: str | None = None) -> Results:
        keep = self._resumable
        try:
            results = self._assemble(self._run_tasks(jobs, scheduler))
            # A complete study keeps its parts, so that records can be added to it, unless they are bulky.
            if not results.failures and self._outputs.parts() & {Part.EVENTS, Part.WINDOWS, Part.BEAT_ROWS}:
                keep = False
            return results
        finally:
            if not keep:
                self._store.discard(self._work)
            self._store.close()

    def _run_tasks(self, jobs: int, scheduler: str | None) -> dict[Task, TaskResult]:
        # Taken before the work, so that a file that changes meanwhile does not match next time.
        prints = {
            task: "temporary" if self._is_temporary else fingerprint(task, record.files)
            for task, record in self._work.items()
        }
        outcomes = {
            task: TaskResult(task, None) for task in self._work if self._store.holds(task, prints[task])
        }
        due = [task for task in self._work if task not in outcomes]
        with StudyProgress({t.name: self._work[t].size_bytes() for t in due}, len(outcomes)) as progress:
            if outcomes:
                progress.say(
                    f"resuming: {counted(len(outcomes), 'record')} already done, in {self._store.root}"
                )
            for task in outcomes:
                self._publish(task, progress)
            with closing(self._start(due, progress, jobs, scheduler)) as finishing:
                for outcome in finishing:
                    task = outcome.task
                    outcomes[task] = outcome
                    if outcome.error is None:
                        self._store.keep(task, prints[task], durable=self._resumable)
                        self._publish(task, progress)
                    progress.finish(task)
        return outcomes

    def _start(
        self, tasks: Sequence[Task], progress: StudyProgress, jobs: int, scheduler: str | None
    ) -> Generator[TaskResult, None, None]:
        if not tasks:
            return
        if scheduler:
            yield from run_on_cluster(tasks, self._store, progress.say, scheduler)
        elif jobs > 1:
            yield from run_in_pool(tasks, self._store, progress, jobs)
        else:
            warm_up()
            events = sys.stdout.buffer if self._outputs.events_on_stdout else None
            alone = len(self._work) == 1  # with more records, --jobs says how many cores to take
            for task in tasks:
                folder, on_progress = self._store.draft(task), partial(progress.advance, task)
                yield TaskResult(task, run_task(task, folder, on_progress, events, two_threads=alone))

    def _publish(self, task: Task, progress: StudyProgress) -> None:
        """Write a finished record's warnings and own files, which need not wait for the other records."""
        for warning in self._store.summary(task)["warnings"]:
            progress.say(f"warning: {task.name}: {warning}")
        for part, target in self._outputs.files_of(task.name).items():
            if self._reports and part is Part.REPORT:
                self._reports.save_record(target, self._store.part(task, part))
            else:
                with replacing(target) as file:
                    self._copy(task, part, file)
        if self._outputs.events_on_stdout:
            if self._store.part(task, Part.EVENTS).exists():  # a serial run has written them already
                self._copy(task, Part.EVENTS, sys.stdout.buffer)
            sys.stdout.buffer.flush()

    def _assemble(self, outcomes: Mapping[Task, TaskResult]) -> Results:
        """Everything in the order given, however the work was shared out."""
        results = Results(retried=[task.name for task in self._work if outcomes[task].retried])
        for task, record in self._work.items():
            origin = {"record": task.name, "source": str(record.path)}
            if (error := outcomes[task].error) is None:
                results.summaries.append(origin | self._store.summary(task))
            else:
                results.failures.append(origin | {"error": _naming(record.path, task.path, error)})
        if results.summaries:  # a run that came to nothing leaves earlier outputs alone
            self._write_shared([task for task in self._work if outcomes[task].error is None], results)
        return results

    def _write_shared(self, done: Sequence[Task], results: Results) -> None:
        outputs = self._outputs
        if outputs.summary:
            write_summary(outputs.summary, results.summaries, results.failures, asdict(done[0].options))
        if self._reports:
            from replay.report.index_page import index_page

            self._reports.save_study(index_page(results.summaries, results.failures, page_name))
            results.remarks += self._reports.remarks()
        if outputs.windows:
            write_windows(outputs.windows, partial(self._rows, done, Part.WINDOWS))
        if outputs.beats:
            leads = (lead for summary in results.summaries for lead in summary["leads"])
            write_beats(outputs.beats, leads, self._rows(done, Part.BEAT_ROWS))
        if outputs.events and not outputs.events_on_stdout:
            with replacing(outputs.events) as file:
                for task in done:
                    self._copy(task, Part.EVENTS, file)

    def _rows(self, tasks: Sequence[Task], part: Part) -> Iterator[dict[str, Any]]:
        for task in tasks:
            yield from read_lines(self._store.part(task, part))

    def _copy(self, task: Task, part: Part, target: IO[bytes]) -> None:
        with self._store.part(task, part).open("rb") as source:
            shutil.copyfileobj(source, target)


def _naming(given: Path, absolute: Path, error: str) -> str:
    """The error, with the record in it once, spelt as the user gave it."""
    return error.replace(str(absolute), str(given)) if str(absolute) in error else f"{given}: {error}"
