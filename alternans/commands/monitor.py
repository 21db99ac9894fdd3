import math
import os
import signal
import time
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from alternans.commands._connection import DEFAULT_ADDRESS, Journal
from alternans.commands._reading import Leads, TimeScale, Unit, split_leads
from alternans.commands.dashboard import DEFAULT_PORT
from dsp.errors import InputError
from stream.protocol.messages import Message

if TYPE_CHECKING:
    from stream.server.monitor_server import MonitorServer
    from stream.views.dashboard.web_server import Dashboard
    from stream.ward.console import Console
    from stream.ward.running_ward import RunningWard

_ANY_STREAM = "\0"  # stands for the stream that is yet to be found; no command line or file can name it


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
    journal: Journal = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A TOML file of beds and their settings.")
    ] = None,
    record: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Save all raw ECG there as WFDB, by patient.")
    ] = None,
    dashboard: Annotated[
        bool, typer.Option("--dashboard", help="Serve the dashboard too, on this machine.")
    ] = False,
    dashboard_port: Annotated[
        int | None,
        typer.Option(
            metavar="N", help=f"The dashboard's port; 0 takes any free one. [default: {DEFAULT_PORT}]"
        ),
    ] = None,
    measures: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Also send each bed's measures as a numeric LSL stream of this name."
        ),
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
            metavar="N",
            min=1,
            help="Processes that analyse the beds. By default one for every 64 beds, and at most one a core.",
        ),
    ] = None,
    insecure: Annotated[
        bool, typer.Option("--insecure", help="Let other machines connect without --keys.")
    ] = False,
) -> None:
    """Watch live ECG streams, and publish beats, measures and alarms."""
    from stream.garbage import collect_garbage_rarely
    from stream.intake.lsl.loopback import quieten_unless_configured
    from stream.server.monitor_server import MonitorServer
    from stream.ward.config import Config, combine, read_config
    from stream.ward.console import Console, reload_line
    from stream.ward.running_ward import RunningWard

    hangups = _note_hangups()
    streams = list(stream or [])
    options = {"bind": bind, "journal": journal, "keys": keys, "markers": markers}
    options |= {"measures": measures, "record": record}

    def settings_in_force(may_search: bool = False) -> Config:
        """Read the settings file, and let the options overrule it."""
        file = read_config(config) if config else Config()
        if time_scale is not None:
            file = file.with_time_scale(time_scale)
        if not (streams or file.beds or may_search):
            raise InputError(f"{config} has no [[bed]]; to end all monitoring, stop the monitor")
        # With no stream named, the options are checked against a stand-in before the search.
        named = streams if streams or file.beds else [_ANY_STREAM]
        given: dict[str, Any] = {key: value for key, value in options.items() if value is not None}
        return replace(file, beds=tuple(combine(file, named, bed or [], split_leads(leads), unit)), **given)

    def reload(deadline: float) -> Message:
        done = ward.reload(settings_in_force, deadline)
        console.note(reload_line(done))
        return done

    start = settings_in_force(may_search=True)
    quieten_unless_configured()
    with ExitStack() as stack:
        server = MonitorServer(
            start.bind or DEFAULT_ADDRESS,
            start.journal,
            keys=start.keys,
            insecure=insecure,
            limits=start.limits,
        )
        stack.enter_context(server)
        console = Console()
        if dashboard or dashboard_port is not None:
            url = stack.enter_context(_dashboard(server, dashboard_port, start.keys)).url
            console.note(f"The dashboard is at {url}")
        if start.beds[0].stream == _ANY_STREAM:
            streams.append(_find_stream())
            start = settings_in_force()
        ward = RunningWard(server, start, n_workers=workers, on_alarm=console.alarm)
        with suppress(KeyboardInterrupt), console, ward:  # the ordinary way for a monitor to end
            if config:
                server.orders.reload = reload
            while not ward.wait_until_ready(0.1):
                console.print_waiting()
            waiting = (
                f"stream {start.beds[0].stream}" if len(start.beds) == 1 else f"{len(start.beds)} streams"
            )
            console.note(f"Monitoring {waiting}. Publishing on {server.address}. Ctrl-C stops.")
            collect_garbage_rarely()
            _serve(ward, server, console, hangups)
    os._exit(0)  # ports and journal are closed, and a request that is still being answered need not finish


def _note_hangups() -> list[int]:
    """SIGHUP asks for a reload. A terminal that closes also sends it, and is no reason to stop."""
    hangups: list[int] = []
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, lambda number, frame: hangups.append(number))
    return hangups


def _dashboard(server: "MonitorServer", port: int | None, keys: Path | None) -> "Dashboard":
    from stream.protocol.wire import Address
    from stream.views.dashboard.web_server import Dashboard

    host, first_port = server.address
    own = Address({"0.0.0.0": "127.0.0.1", "*": "127.0.0.1", "[::]": "[::1]"}.get(host, host), first_port)
    try:
        return Dashboard([str(own)], DEFAULT_PORT if port is None else port, keys=keys)
    except InputError as error:
        raise InputError(
            str(error).replace("--host and ", "").replace("--port", "--dashboard-port")
        ) from None


def _find_stream() -> str:
    from stream.intake.lsl.survey import only_ecg_stream, survey

    name = only_ecg_stream(survey())
    if name is None:
        typer.echo("No ECG stream is in sight; waiting for one. --stream waits for one by name.", err=True)
    while name is None:
        name = only_ecg_stream(survey())
    return name


def _serve(ward: "RunningWard", server: "MonitorServer", console: "Console", hangups: list[int]) -> None:
    while not (refusals := ward.refusals()):
        if hangups:
            hangups.clear()
            try:
                server.orders.reload(math.inf)
            except InputError as error:
                console.note(f"The settings are not reloaded: {error}")
        console.print_waiting()
        time.sleep(0.1)
    more = f"\nThe other {len(refusals) - 1} beds cannot start either." if len(refusals) > 1 else ""
    raise InputError(refusals[0] + more)
