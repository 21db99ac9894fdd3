"""The `alternans` command: gathers the commands, and turns errors and signals into clean exits."""

import gc
import io
import os
import pkgutil
import signal
import sys
import threading
from importlib import import_module

import typer

from alternans import commands
from dsp.errors import InputError
from stream.terminal import printable


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="A real-time T-wave alternans monitor. Research software, not a medical device.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(lambda: None)
    for module in pkgutil.iter_modules(commands.__path__):
        if not module.name.startswith("_"):
            app.command(module.name)(import_module(f"{commands.__name__}.{module.name}").command)
    return app


def _interrupt_again(lost: "sys.UnraisableHookArgs") -> None:
    """An interrupt that lands in a C callback, as while kernels load, is swallowed: send it once more."""
    if issubclass(lost.exc_type, KeyboardInterrupt):
        threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGTERM)).start()
    else:
        sys.__unraisablehook__(lost)


def main() -> None:
    # The matrices here are tiny: BLAS threads would only spin against the beds and the workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # not every terminal can show "µV"
    sys.unraisablehook = _interrupt_again
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        build_app()(prog_name="alternans")
    except (InputError, OSError) as error:
        sys.exit("\n".join(printable(line) for line in f"alternans: {error}".split("\n")))
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        gc.freeze()  # collecting numba's objects on the way out would take half a second
