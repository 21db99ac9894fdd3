import gc
import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from alternans.commands._reading import Fs, Leads, TimeScale, Unit, read_options
from dsp.errors import InputError
from stream.terminal import printable


def _option(metavar: str, text: str, **limits: Any) -> Any:
    return typer.Option(metavar=metavar, help=text, **limits)


def command(
    records: Annotated[
        list[Path],
        typer.Argument(
            metavar="RECORD",
            help="ECG files (WFDB, EDF, ISHNE, CSV, MATLAB and others), or folders of them.",
            readable=False,
        ),
    ],
    events: Annotated[
        Path | None, _option("FILE", "Write beats, measures and alarms as JSON Lines; - is standard output.")
    ] = None,
    summary: Annotated[Path | None, _option("FILE", "Write each record's results, as .csv or .json.")] = None,
    windows: Annotated[
        Path | None, _option("FILE", "Write each method's results for each window of beats, as .csv.")
    ] = None,
    beats: Annotated[
        Path | None, _option("FILE", "Write a row for each beat, with its ST-T level in each lead, as .csv.")
    ] = None,
    report: Annotated[
        Path | None, _option("FOLDER", "Write an HTML page for each record, and an index.")
    ] = None,
    annotations: Annotated[
        Path | None, _option("FOLDER", "Write beats and episodes as WFDB annotations.")
    ] = None,
    methods: Annotated[
        str | None,
        _option(
            "NAME,...", "Methods to run besides spectral and mma, or `all`. A report has all by default."
        ),
    ] = None,
    preset: Annotated[
        str, _option("NAME", "Use a paper's settings: wasemiller, winkert, mneimneh or monacizzo.")
    ] = "standard",
    alignment: Annotated[
        str, _option("qrs|t", "Align the beats on the QRS or the T wave, for the adtwa methods.")
    ] = "qrs",
    mma_update: Annotated[str, _option("1/8|1/32", "The update factor of the method mma_holter.")] = "1/8",
    exercise: Annotated[
        bool,
        typer.Option("--exercise", help="Classify each record as an exercise test, by the clinical rules."),
    ] = False,
    rule: Annotated[
        str | None,
        _option("NAME", "What raises the alarm: multilead (the default), or textbook, the spectral rule."),
    ] = None,
    config: Annotated[
        Path | None, _option("FILE", "Take the alarm settings from a monitor's TOML file.")
    ] = None,
    time_scale: TimeScale = None,
    fs: Fs = None,
    unit: Unit = None,
    leads: Leads = None,
    jobs: Annotated[int, _option("N", "Analyse this many records at a time.", min=1, max=1024)] = 1,
    scheduler: Annotated[str | None, _option("ADDRESS", "Analyse on this Dask cluster.")] = None,
    chunk: Annotated[
        int | None,
        _option("N", "Feed at most N samples at a time, as a device does; results are the same.", min=1),
    ] = None,
) -> None:
    """Measure T-wave alternans in recorded ECG.

    It gives the verdicts and alarms that a live monitor would have given, without playing the record in real
    time.
    """
    gc.disable()  # the imports would set off search after search
    from dsp.methods import MethodOptions
    from replay.analysis.record_analysis import AnalysisOptions, choose_methods
    from replay.study.outputs import Outputs
    from replay.study.plan import plan, read_settings
    from replay.study.run import Study
    from replay.study.table import describe, describe_trouble
    from stream.garbage import collect_garbage_rarely

    collect_garbage_rarely()
    if scheduler and jobs > 1:
        raise InputError("--jobs uses this machine and --scheduler a cluster; give only one of them")
    outputs = Outputs(
        events=events, summary=summary, windows=windows, beats=beats, report=report, annotations=annotations
    )
    wants_methods = methods or summary or windows or report
    settings = partial(read_settings, config, rule, time_scale)
    options = AnalysisOptions(
        settings=settings(),
        methods=choose_methods(methods or ("all" if report else "")) if wants_methods else (),
        method_options=MethodOptions(preset=preset, alignment=alignment, mma_update=mma_update),
        exercise=exercise,
    )
    work = plan(records, outputs, read_options(fs, unit, leads), options, chunk, settings)
    outputs.prepare(list(work.values()), [config] if config else [])
    results = Study(work, outputs).run(jobs, scheduler)

    if results.summaries:
        print(
            describe(results.summaries, bool(methods)),
            file=sys.stderr if outputs.events_on_stdout else None,
            flush=True,
        )
    for line in [*map(printable, results.remarks), *describe_trouble(results)]:
        print(line, file=sys.stderr)
    if results.failures:
        raise typer.Exit(1)
