"""Writes reference.md from the specs, the commands and the public API.

python docs/make_reference.py
"""

import dataclasses
import inspect
import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, get_args, get_origin, get_type_hints

import click
from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from pipelines.cli import main
from pipelines.cli.anchor_options import anchor_options
from pipelines.cli.registry import cohort_options
from pipelines.cli.table_options import table_options
from refanchor_data import api
from refanchor_data.anchors.recipe import Recipe
from refanchor_data.project.file import ProjectSpec

PAGE = Path(__file__).with_name("reference.md")
_SHARED_FLAGS = {"table": table_options, "anchor": anchor_options, "cohort": cohort_options}

_OPENING = """\
# Reference

Every command, flag, key and public Python name. `python docs/make_reference.py` writes this page
from the code. [Results](results.md) has the keys of `estimate.json`.
"""
_COMMANDS = """\
## Commands

The exit status is 0 for an answer, a declined one too; 2 for bad input; and 1 for a failed check or
run. `--json` prints one JSON document on standard output and nothing else there. Every command
takes `--help`, and `refanchor --version` gives the package's. A flag marked … may be repeated.
Flags replace the keys of `--table-spec`, but `--keep`, `--ignore` and `--covariate` add to them.

The network is used only by `fetch`, and for a PostgreSQL or Dask address that you give. If the
variable `REFANCHOR_DATA` names a folder that holds a pinned download under its `path`, that copy is
used, after the same hash check.
"""
_PROJECT = """\
## The project file

These are the keys of `refanchor.yaml`. Required keys are in bold, defaults follow `=`, and `[]`
marks a list. Names have lower-case letters, digits and underscores. A file is named by its path,
or by the keys under `cohorts.NAME.evidence`, which can pin a download.

Any YAML file may be UTF-8, UTF-16 or Windows-1252, up to 1 MB, 32 levels and 50,000 values. Only
`true` and `false` are booleans, so `NO` and `007` stay as typed. An unknown or repeated key is an
error that names its line.
"""
_RECIPE = """\
## An anchor's recipe

These are the keys of `anchors/NAME/anchor.yaml`.
"""
_PYTHON = """\
## Python

These names are in `refanchor_data.api`, which does not import Dagster; `help()` gives their
arguments and units. They keep working in later releases, as does
`pipelines.definitions.build_definitions(folder, key_prefix=None)`. Other modules are private.
"""


class Key(NamedTuple):
    name: str
    annotation: Any
    is_required: bool
    default: object
    description: str | None


def reference() -> str:
    described: dict[type, str] = {}
    blocks = [
        *(_OPENING, _COMMANDS, *_command_blocks()),
        *(_PROJECT, *_key_blocks(ProjectSpec, "", described, set())),
        *(_RECIPE, *_key_blocks(Recipe, "", described, set())),
        _PYTHON,
        "\n".join(f"- `{name}`: {_first_sentence(getattr(api, name))}" for name in api.__all__),
    ]
    return "\n\n".join(block.strip() for block in blocks if block.strip()) + "\n"


def commands(group: click.Group = main, prefix: str = "") -> Iterator[tuple[str, click.Command]]:
    context = click.Context(group)
    for name in group.list_commands(context):
        command = group.get_command(context, name)
        if isinstance(command, click.Group):
            yield from commands(command, f"{prefix}{name} ")
        elif command:
            yield prefix + name, command


def options_of(command: click.Command) -> list[click.Option]:
    return [each for each in command.params if isinstance(each, click.Option) and not each.hidden]


def _command_blocks() -> Iterator[str]:
    shared = {
        name: [_flag(each) for each in options_of(click.command()(add(lambda: None)))]
        for name, add in _SHARED_FLAGS.items()
    }
    seen: set[str] = set()
    for name, command in commands():
        context = click.Context(command)
        usage = [word for each in command.params for word in each.get_usage_pieces(context)]
        options = options_of(command)
        flags = [_flag(each) for each in options if each.name != "as_json"]
        usage += ["[--json]"] * (len(options) - len(flags))
        groups = [group for group, lines in shared.items() if set(lines) <= set(flags)]
        flags = [flag for flag in flags if not any(flag in shared[group] for group in groups)]
        summary = " ".join((command.help or "").split("\n\n")[0].split())
        if groups:
            links = ", ".join(f"[{group}](#{group}-flags)" for group in groups)
            summary += f" Shared flags: {links}."
        fresh, repeated = _split_off_repeats(flags, seen)
        yield f"**`{' '.join([name, *usage])}`** {summary} {repeated}"
        yield "\n".join(fresh)
    for group, lines in shared.items():
        yield f"### {group.capitalize()} flags\n\n" + "\n".join(lines)


def _split_off_repeats(lines: list[str], seen: set[str]) -> tuple[list[str], str]:
    """Return the lines not given before, and a sentence that names the others."""
    names = [re.findall(r"`([\w-]+)", line)[0] for line in lines if line in seen]
    fresh = [line for line in lines if line not in seen]
    seen.update(lines)
    return fresh, f"As above: {', '.join(f'`{name}`' for name in names)}." if names else ""


def _flag(option: click.Option) -> str:
    spelled = "/".join([max(option.opts, key=len), *option.secondary_opts])
    if not option.is_flag:
        choices = [_spelled(each) for each in getattr(option.type, "choices", ())]
        kind = "N" if option.type.name.startswith(("integer", "float")) else option.name.upper()
        kind = "DIR" if option.type.name == "directory" else kind
        spelled += f" {option.metavar or ('|'.join(choices) if choices else kind)}"
    spelled = f"`{spelled}`{'…' if option.multiple else ''}"
    default = f" = {option.default}" if option.show_default is True else ""
    return f"- {f'**{spelled}**' if option.required else spelled}{default}: {option.help}"


def keys_of(spec: type) -> list[Key]:
    if issubclass(spec, BaseModel):
        return [
            Key(name, each.annotation, each.is_required(), each.default, each.description)
            for name, each in spec.model_fields.items()
        ]
    # A dataclass describes its fields in its docstring, as indented lines of "`name`: text".
    entries = re.findall(r"^    `(\w+)`: (.+(?:\n {8}.+)*)", inspect.getdoc(spec), re.MULTILINE)
    texts = {name: " ".join(text.split()) for name, text in entries}
    texts = {name: text[0].upper() + text[1:] for name, text in texts.items()}
    hints = get_type_hints(spec)
    return [
        Key(each.name, hints[each.name], False, each.default, texts.get(each.name))
        for each in dataclasses.fields(spec)
    ]


def specs_in(annotation: Any, place: str = "") -> Iterator[tuple[type, str]]:
    """Yield each spec that a key may hold, with its place in the file."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin in (dict, Mapping):
        yield from specs_in(arguments[1], f"{place}.NAME")
    elif origin in (tuple, list):
        yield from specs_in(arguments[0], f"{place}[]")
    elif origin is not None and origin is not Literal:
        for member in arguments[:1] if origin is Annotated else arguments:
            yield from specs_in(member, place)
    elif inspect.isclass(annotation) and (
        issubclass(annotation, BaseModel) or dataclasses.is_dataclass(annotation)
    ):
        yield annotation, place


def _key_blocks(
    spec: type, place: str, described: dict[type, str], seen: set[str]
) -> Iterator[str]:
    """Describe a spec and those under it.

    A spec that `described` has is only pointed to. `seen` has the lines of its alternatives.
    """
    lines, tags, below = [], [], []
    for key in keys_of(spec):
        if tag := tag_of(key):
            tags.append(f" with `{key.name}: {tag}`")
            continue
        line, alternatives = _key(key), set()
        held = list(specs_in(key.annotation, f"{place}.{key.name}".lstrip(".")))
        for inner, inner_place in held:
            if inner not in described:
                described[inner] = inner_place
                below.append((inner, inner_place, alternatives))
            elif described[inner] != inner_place:
                line += f" {'Either keys' if len(held) > 1 else 'Keys'} as in `{described[inner]}`"
                line += ", or those below." if len(held) > 1 else "."
        lines.append(line)
    fresh, repeated = _split_off_repeats(lines, seen)
    if place:
        yield f"### `{place}`{''.join(tags)}"
    yield repeated if lines else _first_sentence(spec)
    yield "\n".join(fresh)
    for inner, inner_place, alternatives in below:
        yield from _key_blocks(inner, inner_place, described, alternatives)


def tag_of(key: Key) -> str | None:
    """Return the one value of a key that tells a spec from its alternatives."""
    choices = _choices(key.annotation)
    is_tag = key.is_required and get_origin(key.annotation) is Literal and len(choices) == 1
    return choices[0] if is_tag else None


def _key(key: Key) -> str:
    name = f"**`{key.name}`**" if key.is_required else f"`{key.name}`"
    if isinstance(key.default, str | int | float | tuple) and key.default not in ((), ""):
        default = json.dumps(to_jsonable_python(key.default), ensure_ascii=False)
        name += " = " + default.replace('"', "")
    choices = _choices(key.annotation)
    is_said = all(choice in (key.description or "") for choice in choices)
    listed = f" ({', '.join(choices)})" if len(choices) > 1 and not is_said else ""
    return f"- {name}{listed}: {key.description}"


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return [_spelled(each) for each in get_args(annotation)]
    return [choice for member in get_args(annotation) for choice in _choices(member)]


def _spelled(choice: object) -> str:
    return str(choice) if re.fullmatch(r"[\w/-]+", str(choice)) else f"'{choice}'"


def _first_sentence(public: object) -> str:
    return (
        " ".join(inspect.getdoc(public).split("\n\n")[0].split()).partition(". ")[0].rstrip(".")
        + "."
    )


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8", newline="\n")
