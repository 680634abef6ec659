"""The `refanchor` command. Commands import the library in their bodies, so help stays quick."""

import io
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec
from types import FrameType

import click

from refanchor_data.errors import InputError, RunError

# Each command, with the module that defines it.
_COMMANDS = {
    "analyse": "analyse",
    "demo": "project",
    "init": "project",
    "fetch": "project",
    "run": "project",
    "status": "status",
    "ui": "project",
    "rebuild": "rebuild",
    "audit": "registry",
    "snapshot": "registry",
    "extract": "extract",
    "reconcile": "reconcile",
    "anchor": "anchor",
    "fit": "fit",
    "compare": "compare",
    "simulate": "simulate",
}


class _BadInput(click.ClickException):
    exit_code = 2


@contextmanager
def _signals_as_interrupts() -> Iterator[None]:
    """Treat `kill` and a closed terminal as Ctrl-C, so that every command cleans up after itself.

    A signal that is ignored, as under `nohup`, stays ignored.
    """

    def interrupt(_: int, frame: FrameType | None) -> None:
        handler = signal.getsignal(signal.SIGINT)
        (handler if callable(handler) else signal.default_int_handler)(signal.SIGINT, frame)

    caught = [
        number
        for name in ("SIGTERM", "SIGHUP")
        if (number := getattr(signal, name, None))
        and signal.getsignal(number) == signal.SIG_DFL
        and threading.current_thread() is threading.main_thread()
    ]
    for number in caught:
        signal.signal(number, interrupt)
    try:
        yield
    finally:
        for number in caught:
            signal.signal(number, signal.SIG_DFL)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for name, module in _COMMANDS.items() if find_spec(f"{__name__}.{module}")]

    def get_command(self, ctx: click.Context, name: str) -> click.Command | None:
        if name not in self.list_commands(ctx):
            return None
        return getattr(import_module(f"{__name__}.{_COMMANDS[name]}"), name)

    def invoke(self, ctx: click.Context) -> object:
        try:
            with _signals_as_interrupts():
                return super().invoke(ctx)
        except InputError as error:
            raise _BadInput(str(error)) from error
        except (RunError, OSError) as error:
            raise click.ClickException(str(error)) from error


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="refanchor-data")
def main() -> None:
    """Reference-anchored meta-analysis, from registry to report."""
    # Redirected output on Windows is in a code page that has no Greek letters.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
