import os
import signal
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from alternans.commands._connection import DEFAULT_ADDRESS
from alternans.commands._reading import Leads, TimeScale, Unit, split_leads
from dsp.errors import InputError

if TYPE_CHECKING:
    from stream.ward.console import Console
    from stream.ward.running_ward import RunningWard


def command(
    stream: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="An LSL stream's name, its source id, or NAME@HOST. Repeat for more beds. "
            "By default, the only ECG stream in sight.",
        ),
    ] = None,
    bed: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A name for each --stream's bed. By default, the stream's."),
    ] = None,
    leads: Leads = None,
    unit: Unit = None,
    time_scale: TimeScale = None,
    bind: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS", help=f"Publish on this port and the next two. [default: {DEFAULT_ADDRESS}]"
        ),
    ] = None,
    journal: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The journal. By default, in the user's state folder.")
    ] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A TOML file of beds and their settings.")
    ] = None,
    markers: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Also send alarms as an LSL marker stream of this name."),
    ] = None,
    keys: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="The monitor's folder from `alternans keys`.")
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, help="Processes that share the beds. By default one for 64, up to the cores."
        ),
    ] = None,
    insecure: Annotated[
        bool, typer.Option("--insecure", help="Allow a --bind beyond this machine without --keys.")
    ] = False,
) -> None:
    """Watch live ECG streams, and publish beats, measures and alarms."""
    from stream.intake.lsl.loopback import quieten_unless_configured
    from stream.server.monitor_server import MonitorServer
    from stream.ward.config import Config, combine, read_config
    from stream.ward.console import Console
    from stream.ward.running_ward import RunningWard
    from stream.worker.reports import collect_garbage_rarely

    if hasattr(signal, "SIGHUP"):  # a terminal that closes is no reason to stop monitoring
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
    file = read_config(config) if config else Config()
    if time_scale is not None:
        file = file.with_time_scale(time_scale)
    # With no stream named, the options are checked against a stand-in before the search.
    searching = not stream and not file.beds
    beds = combine(file, ["?"] if searching else stream or [], bed or [], split_leads(leads), unit)
    quieten_unless_configured()
    address = bind or file.bind or DEFAULT_ADDRESS
    with MonitorServer(address, journal or file.journal, keys=keys or file.keys, insecure=insecure) as server:
        if searching:
            beds = combine(file, [_find_stream()], bed or [], split_leads(leads), unit)
        markers, console = file.markers if markers is None else markers, Console()
        ward = RunningWard(server, beds, n_workers=workers, markers=markers, on_alarm=console.alarm)
        with suppress(KeyboardInterrupt), console, ward:  # the ordinary way for a monitor to end
            while not ward.wait_until_ready(0.1):
                console.print_waiting()
            waiting = f"stream {beds[0].stream}" if len(beds) == 1 else f"{len(beds)} streams"
            console.note(f"Monitoring {waiting}. Publishing on {server.address}. Ctrl-C stops.")
            collect_garbage_rarely()
            _serve(ward, console)
    os._exit(0)  # ports and journal are closed, and a request that is still being answered need not finish


def _find_stream() -> str:
    from stream.intake.lsl.survey import only_ecg_stream, survey

    name = only_ecg_stream(survey())
    if name is None:
        typer.echo("No ECG stream is in sight; waiting for one. --stream waits for one by name.", err=True)
    while name is None:
        name = only_ecg_stream(survey())
    return name


def _serve(ward: "RunningWard", console: "Console") -> None:
    while not (refusals := ward.refusals()):
        console.print_waiting()
        time.sleep(0.1)
    more = f"\nThe other {len(refusals) - 1} beds cannot start either." if len(refusals) > 1 else ""
    raise InputError(refusals[0] + more)
