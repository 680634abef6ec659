"""List what programs can depend on, one fact a line: commands, Python names and Dagster names.

The fields of the pydantic classes that the API leads to are the keys of the YAML and JSON files.
first_release.txt is this script's output under the first release, listing an anchor release only
once. It is never regenerated.
"""

import dataclasses
import inspect
import tempfile
import typing
from pathlib import Path

import click
import dagster as dg
from click.testing import CliRunner
from pydantic import BaseModel

from pipelines.cli import main
from pipelines.definitions import build_definitions
from refanchor_data import api

PACKAGES = ("estimation.", "refanchor_data.")
PROJECT = """
registry: {path: aact.zip, schedule: monthly}
cohorts: {cohort: {conditions: [Simulated Condition]}}
literatures:
  trials: {source: trials.csv, outcome: {name: BDI-II, unit: points, better: lower}}
analyses:
  analysis:
    literature: trials
    anchor: paper_bdi2
    calibration: {source: audited, cohort: cohort}
"""


def plain(value):
    return value is None or isinstance(value, (str, int, float)) or value == ()


def commands(command=main, path="refanchor"):
    yield path
    context = click.Context(command)
    position = 0
    for parameter in command.params:
        if isinstance(parameter, click.Argument):
            position += 1
            places = [f"{path} argument {position}"]
        else:
            places = [f"{path} {flag}" for flag in (*parameter.opts, *parameter.secondary_opts)]
        for place in places:
            yield place
            if not parameter.required:
                yield f"{place} is optional"
            if parameter.multiple or parameter.nargs == -1:
                yield f"{place} repeats"
            if plain(parameter.default) and parameter.default is not None:
                yield f"{place} = {parameter.default!r}"
            for choice in getattr(parameter.type, "choices", ()):
                yield f"{place} takes {choice}"
    if isinstance(command, click.Group):
        for name in command.list_commands(context):
            yield from commands(command.get_command(context, name), f"{path} {name}")


def python_names():
    seen = set()
    for name in api.__all__:
        yield name
        member = getattr(api, name)
        yield from (reached if inspect.isclass(member) else signature)(name, member, seen)


def signature(path, function, seen):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        place = f"{path}({parameter.name})"
        yield place
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{place} is argument {position}"
        if parameter.default is not parameter.empty:
            yield f"{place} is optional"
            if plain(parameter.default):
                yield f"{place} = {parameter.default!r}"
    if inspect.isfunction(function):
        yield from reached(f"{path}()", hints(function).get("return"), seen)


def hints(member):
    try:
        return typing.get_type_hints(member)
    except NameError:  # imported only for type checking
        return {}


def reached(path, kind, seen):
    """Name members by the way to them, since a class that is not exported may be renamed."""
    if typing.get_origin(kind) is typing.Literal:
        yield from (f"{path} takes {choice}" for choice in typing.get_args(kind))
        return
    for part in typing.get_args(kind):
        yield from reached(path, part, seen)
    if not inspect.isclass(kind) or not kind.__module__.startswith(PACKAGES) or kind in seen:
        return
    exported = getattr(api, kind.__name__, None) is kind
    if exported and path != kind.__name__:
        return
    seen = {*seen, kind}
    if issubclass(kind, Exception):
        yield from (f"{path} is a {base.__name__}" for base in kind.__mro__[1:-2])
    elif exported and dataclasses.is_dataclass(kind):
        yield from signature(path, kind, seen)
    if issubclass(kind, BaseModel):
        fields = {field.alias or name: field for name, field in kind.model_fields.items()}
        kinds = {name: field.annotation for name, field in fields.items()}
        for name, field in fields.items():
            if not field.is_required():
                yield f"{path}.{name} is optional"
            if plain(field.default):
                yield f"{path}.{name} = {field.default!r}"
    else:
        kinds = hints(kind)
    for name, part in kinds.items():
        if not name.startswith("_"):
            yield f"{path}.{name}"
            yield from reached(f"{path}.{name}", part, seen)
    for owner in kind.__mro__:
        if not owner.__module__.startswith(PACKAGES):
            continue
        for name, member in vars(owner).items():
            if name.startswith(("_", "model_")) or name in kinds:
                continue
            yield f"{path}.{name}"
            if inspect.isfunction(member):
                yield from signature(f"{path}.{name}", member, seen)
            elif getter := getattr(member, "fget", None) or getattr(member, "func", None):
                yield from reached(f"{path}.{name}", hints(getter).get("return"), seen)


def dagster_names():
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "refanchor.yaml").write_text(PROJECT)
        CliRunner().invoke(main, ["anchor", "copy", "paper_bdi2", "--project", folder])
        definitions = build_definitions(folder)
        repository = definitions.get_repository_def()
        graph = repository.asset_graph
        yield from (f"asset {key.to_user_string()}" for key in graph.get_all_asset_keys())
        yield from (f"check {key.to_user_string()}" for key in graph.asset_check_keys)
        yield from (f"sensor {sensor.name}" for sensor in repository.sensor_defs)
        yield from (f"schedule {schedule.name}" for schedule in repository.schedule_defs)
        for job in repository.get_all_jobs():
            yield f"job {job.name}"
            for node in job.all_node_defs:
                yield f"op {node.name}"
                if isinstance(node, dg.OpDefinition):
                    for key in getattr(node.config_field.config_type, "fields", ()):
                        yield f"op {node.name} config {key}"


def surface():
    return {*commands(), *python_names(), *dagster_names()}


if __name__ == "__main__":
    print("\n".join(sorted(surface())))
