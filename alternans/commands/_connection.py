"""Options of the commands that talk to a monitor."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_ADDRESS = "tcp://127.0.0.1:5556"

Connect = Annotated[str, typer.Option("--connect", metavar="ADDRESS", help="The monitor's --bind address.")]
Keys = Annotated[
    Path | None,
    typer.Option("--keys", metavar="FOLDER", help="This client's folder from `alternans keys`."),
]
