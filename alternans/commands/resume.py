import typer

from alternans.commands._connection import DEFAULT_ADDRESS, BedName, Connect, Keys, report
from stream.terminal import printable


def command(bed: BedName, connect: Connect = DEFAULT_ADDRESS, keys: Keys = None) -> None:
    """End a bed's standby, so that its signal alarms sound again."""
    from stream.client.control_client import ControlClient

    report(ControlClient(connect, keys).resume(bed))
    typer.echo(f"{printable(bed)} is not in standby.")
