"""The manual names everything that is public."""

import re
from pathlib import Path

import click

from pipelines.cli import main
from refanchor_data import api
from refanchor_data.analyses.result import Result
from refanchor_data.project.file import ProjectSpec

DOCS = Path(__file__).parents[2] / "docs"
MANUAL = "\n".join(page.read_text(encoding="utf-8") for page in DOCS.glob("*.md"))


def unmentioned(words):
    return sorted(word for word in set(words) if not re.search(rf"(?<![\w-]){word}\b", MANUAL))


def commands_and_flags(command):
    for parameter in command.params:
        if isinstance(parameter, click.Option):
            yield from (flag for flag in parameter.opts if flag.startswith("--"))
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield name
            yield from commands_and_flags(command.get_command(context, name))


def test_every_command_and_flag_is_in_the_manual():
    assert unmentioned(commands_and_flags(main)) == []


def test_every_key_of_a_project_is_in_the_manual():
    schema = ProjectSpec.model_json_schema()
    models = [schema, *schema["$defs"].values()]
    assert unmentioned(key for model in models for key in model.get("properties", ())) == []


def test_every_public_name_and_key_of_a_result_is_in_the_manual():
    assert unmentioned([*api.__all__, *Result.model_fields]) == []
