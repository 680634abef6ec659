"""Reads YAML into pydantic models, with errors that give the line, the key and the remedy."""

import dataclasses
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args, get_origin, get_type_hints

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from pydantic_core import ErrorDetails

from refanchor_data.errors import InputError
from refanchor_data.io.display import counted, some_of, suggestion
from refanchor_data.io.files import refuse_newer_format
from refanchor_data.io.yaml_files import KeyPath, read_yaml

NAME_PATTERN = r"^[a-z0-9][a-z0-9_]{0,63}$"
_LISTED = 20
_UNKNOWN_KEY = ("extra_forbidden", "unexpected_keyword_argument")
_MISSING_KEY = ("missing", "missing_argument")

_EXPECTED = {
    **dict.fromkeys(
        ("model_type", "dict_type", "dataclass_type", "model_attributes_type", "mapping_type"),
        "indented lines of `key: value`",
    ),
    **dict.fromkeys(("tuple_type", "list_type"), "a list, such as [a, b]"),
    **dict.fromkeys(("float_type", "float_parsing", "finite_number"), "a number"),
    **dict.fromkeys(("int_type", "int_parsing", "int_from_float"), "a whole number"),
    **dict.fromkeys(("bool_type", "bool_parsing"), "true or false"),
    "string_type": "text, in quotation marks if it holds ': '",
    "string_too_short": "some text",
}
_PATTERNS = {
    NAME_PATTERN: "a name of up to 64 lower-case letters, digits and underscores",
    r"^[0-9a-f]{64}$": "64 hexadecimal digits in lower case",
    r"^https?://": "a URL that starts with https://",
}

# Names become folder names and Dagster asset keys.
Name = Annotated[str, Field(pattern=NAME_PATTERN)]


class Spec(BaseModel):
    """Base of everything that users write or that we store: unknown keys are errors."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )


Model = TypeVar("Model", bound=BaseModel)


def load_spec(path: Path, model: type[Model]) -> Model:
    """Read a YAML file into `model`. All faults are reported at once, by line and key."""
    document = read_yaml(path)
    if field := model.model_fields.get("format"):
        refuse_newer_format(
            path, document.value, max(get_args(field.annotation) or [field.default])
        )
    try:
        return model.model_validate(document.value)
    except ValidationError as error:
        message = _describe_errors(str(path), model, error, document.value, document.lines)
        raise InputError(message) from None


def validated(place: str, model: type[Model], value: object) -> Model:
    """Validate keys that do not come from a file. `place` begins the message."""
    try:
        return model.model_validate(value)
    except ValidationError as error:
        raise InputError(_describe_errors(place, model, error, value, {})) from None


def shipped_names(folder: Path) -> list[str]:
    """Return the names of the specs that the package ships in `folder`."""
    return sorted(path.stem for path in folder.glob("*.yaml"))


def extend_shipped(value: object, folder: Path, noun: str) -> object:
    """Put a shipped spec's keys under those given beside `extends`. A bare name stands for it."""
    if isinstance(value, str):
        value = {"extends": value}
    if not isinstance(value, dict) or value.get("extends") is None:
        return value
    name, names = value["extends"], shipped_names(folder)
    if name not in names:
        raise ValueError(f"no shipped {noun} is called {name!r}; choose {', '.join(names)}")
    return read_yaml(folder / f"{name}.yaml").value | value


def _describe_errors(
    place: str,
    model: type[BaseModel],
    error: ValidationError,
    value: object,
    lines: Mapping[KeyPath, int],
) -> str:
    by_key: dict[KeyPath, list[ErrorDetails]] = {}
    for found in error.errors(include_url=False):
        by_key.setdefault(_key_path(found, value), []).append(found)
    faults = []
    for keys, details in by_key.items():
        # Of a union's alternatives, the one that got furthest is the one that was meant.
        is_passed = any(len(other) > len(keys) and other[: len(keys)] == keys for other in by_key)
        if is_passed and not any(_is_about_name(found) for found in details):
            continue
        line = next((lines[keys[:n]] for n in range(len(keys), 0, -1) if keys[:n] in lines), 0)
        where = ", ".join(filter(None, (f"line {line}" if line else "", _dotted(keys))))
        problem = _problem(model, keys, details)
        faults.append((line, where, problem if problem.endswith((".", "?")) else f"{problem}."))
    sentences = [fault[1:] for fault in sorted(faults, key=lambda fault: fault[0])]
    if len(sentences) == 1:
        where, problem = sentences[0]
        return f"{place}{where and ', '}{where}: {problem}"
    listed = [f"  {where}{where and ': '}{problem}" for where, problem in sentences[:_LISTED]]
    if len(sentences) > _LISTED:
        listed.append(f"  and {len(sentences) - _LISTED:,} more")
    return "\n".join([f"{place}: {counted(len(sentences), 'problem')}.", *listed])


def _is_about_name(found: ErrorDetails) -> bool:
    return found["loc"][-1:] == ("[key]",)


def _key_path(found: ErrorDetails, value: object) -> KeyPath:
    """Return pydantic's location without the names of union members, which are not in the file."""
    keys: list[str | int] = []
    for position, part in enumerate(found["loc"], start=1):
        held = dict(enumerate(value)) if isinstance(value, list | tuple) else value
        if isinstance(held, Mapping) and part in held:
            value = held[part]
        elif not (position == len(found["loc"]) and found["type"] in _MISSING_KEY):
            continue
        keys.append(part)
    return tuple(keys)


def _dotted(keys: KeyPath) -> str:
    parts = [f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys]
    return "".join(parts).removeprefix(".")


def _problem(model: type[BaseModel], keys: KeyPath, details: Sequence[ErrorDetails]) -> str:
    for found in details:
        context = found.get("ctx", {})
        if found["type"] in ("value_error", "assertion_error"):
            return str(context["error"])
        if found["type"] in _MISSING_KEY:
            return "this is required; add it"
        if found["type"] == "union_tag_not_found":
            return f"the key {context['discriminator']} is required; add it"
        if found["type"] in _UNKNOWN_KEY:
            return _unknown_key(str(keys[-1]), _keys_at(model, found["loc"][:-1]))
    expected = " or ".join(dict.fromkeys(_expectation(found) for found in details))
    given = details[0].get("ctx", {}).get("tag", details[0]["input"])
    choices = re.findall(r"'(\w+)'", expected)
    return f"expected {expected}{_found(given, choices)}"


def _unknown_key(key: str, known: Sequence[str]) -> str:
    if key.isdigit():
        return "unknown key. If a decimal comma split a number here, write it with a point"
    if ":" in key:
        return "unknown key. Put a space after the colon"
    choices = f" The keys here are {some_of(known, 30)}" if known else ""
    return f"unknown key.{suggestion(key, known) or choices}"


def _expectation(found: ErrorDetails) -> str:
    context = found.get("ctx", {})
    if found["type"] == "string_pattern_mismatch":
        return _PATTERNS.get(context["pattern"], f"text that matches {context['pattern']}")
    if found["type"] in ("literal_error", "union_tag_invalid"):
        return str(context.get("expected") or f"one of {context['expected_tags']}")
    if found["type"] in ("too_long", "too_short"):
        bound = "most" if found["type"] == "too_long" else "least"
        return f"at {bound} {counted(context.get('max_length') or context['min_length'], 'item')}"
    plain = found["msg"].replace("Input should be ", "a value ")
    return _EXPECTED.get(found["type"], plain[:1].lower() + plain[1:])


def _found(given: object, choices: Sequence[str]) -> str:
    """Long text, URLs and settings are not repeated, since they could hold a password."""
    if given is None:
        return ", and found nothing. Give a value, or remove the key"
    if isinstance(given, list | tuple | Mapping):
        kind = "keys" if isinstance(given, Mapping) else f"a list of {len(given)}"
        return f", and found {kind}"
    text = str(given)
    if len(text) > 70 or re.search("[@=]", text):
        return ""
    if re.fullmatch(r"[-+]?\d+,\d+", text):
        return f", and found '{text}'. Use a decimal point, and no thousands separator"
    return f", and found '{text}'.{suggestion(text, choices)}"


def _keys_at(model: type[BaseModel], location: Sequence[str | int]) -> list[str]:
    types: list[Any] = [model]
    for part in location:
        members = [member for annotation in types for member in _members(annotation)]
        inner = [found for member in members for found in _inside(member, part)]
        types = inner or [member for member in members if _is_named(member, part)] or types
    fields = (_fields(member) for annotation in types for member in _members(annotation))
    return list(dict.fromkeys(name for names in fields for name in names))


def _members(annotation: Any) -> Iterator[Any]:
    """Yield a union's alternatives, without their constraints."""
    origin = get_origin(annotation)
    if origin is Annotated:
        yield from _members(get_args(annotation)[0])
    elif origin is not None and origin.__name__ in ("Union", "UnionType"):
        for member in get_args(annotation):
            yield from _members(member)
    else:
        yield annotation


def _inside(annotation: Any, part: str | int) -> list[Any]:
    origin, fields = get_origin(annotation), _fields(annotation)
    if origin in (dict, Mapping):
        return [get_args(annotation)[1]]
    if origin in (list, tuple, Sequence) and isinstance(part, int):
        return [get_args(annotation)[0]]
    return [fields[part]] if isinstance(part, str) and part in fields else []


def _is_named(annotation: Any, part: str | int) -> bool:
    """Say whether a location's part is this union member's class name or its tag."""
    tags = [tag for kind in _fields(annotation).values() for tag in get_args(kind)]
    return part in tags or getattr(annotation, "__name__", None) == part


def _fields(annotation: Any) -> dict[str, Any]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return {name: field.annotation for name, field in annotation.model_fields.items()}
    return get_type_hints(annotation) if dataclasses.is_dataclass(annotation) else {}
