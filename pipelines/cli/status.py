"""`refanchor status`."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pipelines.cli.common import command_line, json_option, print_json, project_argument

if TYPE_CHECKING:
    from refanchor_data.status import RegistryStatus, Status

_MESSAGE_LENGTH = 400


@click.command()
@project_argument
@json_option
def status(folder: Path, as_json: bool) -> None:
    """Say what is out of date, what failed and what awaits your review.

    It exits with 1 if any of these needs attention, so cron can run it.
    """
    from pydantic_core import to_jsonable_python

    from refanchor_data.project.file import load_project
    from refanchor_data.status import project_status

    found = project_status(load_project(folder))
    if as_json:
        print_json({"needs_attention": found.needs_attention, **to_jsonable_python(found)})
    else:
        click.echo(_screen(found, folder))
    if found.needs_attention:
        raise click.exceptions.Exit(1)


def _screen(found: "Status", folder: Path) -> str:
    from pipelines.cli.summary import fact_lines
    from refanchor_data.io.display import some_of

    sections = {
        "Registry": _registry_facts(found.registry) if found.registry else [],
        "Failed": [
            (each.step, f"{_time(each.time)}. {_short(each.message)}") for each in found.failed
        ],
        "Out of date": [(asset, " ".join(why)) for asset, why in found.out_of_date.items()],
        "Awaiting your review": [
            (each.asset, f"{each.what}: {some_of(each.nct_ids, 3)}. See {folder / each.page}")
            for each in found.awaiting_review
        ],
        "Up to date": [(name, f"Made {_time(made)}") for name, made in found.up_to_date.items()],
    }
    blocks = [
        f"{title}\n{fact_lines([(f'  {label}', text) for label, text in facts])}"
        for title, facts in sections.items()
        if facts
    ]
    if found.out_of_date or found.failed:
        refresh = ["--refresh"] if found.needs_refresh else []
        blocks.append(f"To bring it up to date: {command_line('run', folder, *refresh)}")
    elif not found.needs_attention:
        blocks.append("Nothing needs attention.")
    return "\n\n".join(blocks)


def _registry_facts(registry: "RegistryStatus") -> list[tuple[str, str]]:
    refreshed = _time(registry.last_refreshed) if registry.last_refreshed else "Never"
    if registry.due_by:
        tense = "the next was" if registry.overdue else "the next is"
        refreshed += f"; {tense} due by {registry.due_by:%Y-%m-%d}"
    held = (
        f"{registry.snapshot}, with data to {registry.data_date}" if registry.snapshot else "None"
    )
    return [("Snapshot", held), ("Last refreshed", refreshed)]


def _time(moment: datetime) -> str:
    return f"{moment.astimezone():%Y-%m-%d %H:%M}"


def _short(message: str) -> str:
    """Keep to one screen. A traceback's cause is its last line, and `--json` has the rest."""
    if message.startswith("Traceback"):
        message = message.strip().splitlines()[-1]
    return message if len(message) <= _MESSAGE_LENGTH else f"{message[:_MESSAGE_LENGTH]}…"
