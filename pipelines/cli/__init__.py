"""The `refanchor` command. Commands import the library in their bodies, so help stays quick."""

import io
import sys
from importlib import import_module

import click

from refanchor_data.errors import InputError, RunError

# Each command, with the module that defines it.
_COMMANDS = {
    "demo": "project",
    "init": "project",
    "fetch": "project",
    "run": "project",
    "ui": "project",
    "rebuild": "rebuild",
    "audit": "registry",
    "snapshot": "registry",
    "anchor": "anchor",
    "fit": "fit",
    "compare": "compare",
    "simulate": "simulate",
}


class _BadInput(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, name: str) -> click.Command | None:
        if name not in _COMMANDS:
            return None
        return getattr(import_module(f"{__name__}.{_COMMANDS[name]}"), name)

    def invoke(self, ctx: click.Context) -> object:
        try:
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
