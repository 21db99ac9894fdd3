"""From a command line's choices to a task for each record."""

import sys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from replay.analysis.record_analysis import AnalysisOptions
from replay.readers import ReadOptions
from replay.study.outputs import Outputs
from replay.study.records import Record, gather
from replay.study.task import Task
from stream.rules.settings import Settings
from stream.terminal import printable
from stream.ward.config import read_config


def read_settings(config: Path | None, rule: str | None, time_scale: float | None) -> Settings:
    settings = read_config(config).settings if config else Settings()
    if time_scale is not None:
        settings = replace(settings, time_scale=time_scale)
    return replace(settings, rule=rule) if rule else settings


def plan(
    arguments: Iterable[Path],
    outputs: Outputs,
    reading: ReadOptions,
    options: AnalysisOptions,
    chunk: int | None,
) -> dict[Task, Record]:
    """Paths are made absolute, because a cluster's workers have another working folder."""
    parts, reading = outputs.parts(), replace(reading, time_scale=options.settings.time_scale)
    return {
        Task(
            path=r.path.absolute(), name=r.name, reading=reading, options=options, chunk=chunk, parts=parts
        ): r
        for r in gather(arguments, _warn)
    }


def _warn(text: str) -> None:
    print(printable(f"alternans: warning: {text}"), file=sys.stderr)
