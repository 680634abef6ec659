"""Options and output that the commands share."""

import shlex
from pathlib import Path

import click

from refanchor_data.io.files import json_text

FOLDER = click.Path(file_okay=False, path_type=Path)

project_argument = click.argument("folder", metavar="[DIR]", type=FOLDER, default=".")

json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON document and nothing else."
)


def print_json(document: object) -> None:
    click.echo(json_text(document), nl=False)


def warn(message: str) -> None:
    click.echo(f"Warning: {message}", err=True)


def command_line(*words: object) -> str:
    """A `refanchor` command that can be pasted into a shell."""
    return shlex.join(["refanchor", *map(str, words)])
