import typer

from alternans.commands._connection import DEFAULT_ADDRESS, BedName, Connect, Keys, report
from stream.terminal import printable


def command(bed: BedName, connect: Connect = DEFAULT_ADDRESS, keys: Keys = None) -> None:
    """Silence a bed's signal alarms until its ECG is back, or `resume`."""
    from stream.client.control_client import ControlClient

    report(ControlClient(connect, keys).standby(bed))
    typer.echo(f"{printable(bed)} is in standby until its ECG is back.")
