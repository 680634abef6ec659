"""Reads YAML as people save and type it, with the line of every key, and writes it.

PyYAML parses, and values are built here: a library's own would turn `007` into 7 and `2024-01-31`
into a date. ruamel.yaml is no substitute, as it reads `{a:, b:}` as the keys `a:` and `b:`.
"""

import logging
import re
from dataclasses import dataclass, field
from pathlib import Path

import yaml

from refanchor_data.errors import InputError
from refanchor_data.io import decoding
from refanchor_data.io.decoding import decode

KeyPath = tuple[str | int, ...]

_SAVE_AS_UTF8 = "Save the file as UTF-8."
_WIDE_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u3000]")
_ZERO_WIDTH = re.compile("[\u200b\u2060]")
# YAML 1.1 would read `no` as false, 010 as 8 and 1:30 as 90. Such words stay text here.
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_WHOLE = re.compile(r"[-+]?(0|[1-9][0-9]{0,17})")
_DECIMAL = re.compile(r"[-+]?([0-9]+\.[0-9]*|\.[0-9]+|[0-9]{1,9}(?=[eE]))([eE][-+]?[0-9]{1,2})?")
_CURLY_QUOTED = re.compile("“([^“”]*)”|‘([^‘’]*)’")
_REMEDIES = {
    "'\\t'": "Indent with spaces, not tabs.",
    "mapping values are not allowed": (
        "Put quotation marks around text that holds ': ', and check the indentation."
    ),
    "alias": "Put quotation marks around a value that starts with *, as in '*'.",
    "'`'": "Remove the Markdown fence (```).",
    "cannot start any token": "Put quotation marks around a value that starts with that character.",
    "directive": "Put quotation marks around a value that starts with %.",
    "escape": "Write a Windows path with / or inside single quotation marks.",
    "quoted scalar": "Close the quotation mark.",
    "flow": "Close each [ and {, and put quotation marks around text that holds , : or ?.",
    "expected ':'": "Write `key: value`, with a space after the colon.",
    "single document": "Remove the second `---`.",
}


@dataclass(frozen=True)
class Document:
    value: dict[str, object]
    lines: dict[KeyPath, int]


def read_yaml(path: Path) -> Document:
    """Return a file's top-level mapping as plain values. An empty file is an empty mapping."""
    content = decoding.read_bytes(path, decoding.YAML_BYTES)
    decoded = decode(path, content, None, _SAVE_AS_UTF8)
    if decoded.note:
        logging.getLogger(__name__).warning("%s: %s", path, decoded.note)
    text = _ZERO_WIDTH.sub("", _WIDE_SPACES.sub(" ", decoded.text))
    text = re.sub(r"[ \t]+$", "", text, flags=re.MULTILINE)
    try:
        _check_depth(path, text)
        root = yaml.compose(text, Loader=yaml.BaseLoader)
    except yaml.YAMLError as error:
        raise InputError(_syntax_message(path, text, error)) from None
    builder = _Builder(path)
    value = builder.build(root, ()) if root else None
    if not isinstance(value, dict | None):
        raise InputError(f"{path}: expected lines of `key: value`, with a space after the colon.")
    return Document(value or {}, builder.lines)


def yaml_text(value: object) -> str:
    """Return plain values as block-style YAML, with keys in the order given."""
    return yaml.dump(value, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True

    def represent_text(self, text: str) -> yaml.ScalarNode:
        """Quote and escape text that `read_yaml` would otherwise tidy or take for a number."""
        is_plain = text.isprintable() and _plain_value(text) == text
        return self.represent_scalar("tag:yaml.org,2002:str", text, None if is_plain else '"')

    def analyze_scalar(self, scalar: str) -> yaml.emitter.ScalarAnalysis:
        # Called just before the scalar is written; without Unicode, odd spaces are escaped.
        self.allow_unicode = scalar.isprintable()
        return super().analyze_scalar(scalar)


_Dumper.add_representer(str, _Dumper.represent_text)


def _check_depth(path: Path, text: str) -> None:
    """Check the limits before composing, which recurses."""
    depth = 0
    for count, event in enumerate(yaml.parse(text, Loader=yaml.BaseLoader)):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        _check_limits(path, event.start_mark.line + 1 if event.start_mark else 1, depth, count // 2)


def _check_limits(path: Path, line: int, depth: int, values: int) -> None:
    for found, limit, unit in (
        (depth, decoding.YAML_DEPTH, "levels of nesting"),
        (values, decoding.YAML_VALUES, "values"),
    ):
        if found > limit:
            raise InputError(
                f"{path}, line {line}: over the limit of {limit:,} {unit}, with aliases (*name) "
                "written out. Check that it is the right file, and that no alias holds itself."
            )


def _syntax_message(path: Path, text: str, error: yaml.YAMLError) -> str:
    """The line itself is not shown, since it could hold a password."""
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        line = text.count("\n", 0, getattr(error, "position", 0)) + 1
        return f"{path}, line {line}: a character that YAML does not allow. Retype the line."
    problem = " ".join(filter(None, (error.context, error.problem)))
    is_unclosed = any(words in problem for words in ("quoted scalar", "flow", "simple key"))
    mark = error.context_mark if is_unclosed and error.context_mark else error.problem_mark
    remedy = next(
        (remedy for words, remedy in _REMEDIES.items() if words in problem),
        "Check the indentation: keys at one level start in one column.",
    )
    return f"{path}, line {mark.line + 1}: this is not valid YAML ({problem}). {remedy}"


@dataclass
class _Builder:
    """Builds plain values only, so no tag can make an object."""

    path: Path
    lines: dict[KeyPath, int] = field(default_factory=dict)
    values: int = 0

    def build(self, node: yaml.Node, keys: KeyPath) -> object:
        self.values += 1
        self.lines.setdefault(keys, node.start_mark.line + 1)
        _check_limits(self.path, node.start_mark.line + 1, len(keys), self.values)
        if not node.tag.endswith((":str", ":seq", ":map")):
            raise self._fault(node, "a tag is not allowed. Quote a value that starts with !.")
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, keys)
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, (*keys, index)) for index, item in enumerate(node.value)]
        if re.search("[\ud800-\udfff]", node.value):
            raise self._fault(node, "a \\u escape is half of a pair. Type the character itself.")
        return node.value if getattr(node, "style", None) else _plain_value(node.value)

    def _mapping(self, node: yaml.MappingNode, keys: KeyPath) -> dict[str, object]:
        own: dict[str, object] = {}
        merged: dict[str, object] = {}
        lines: dict[str, int] = {}
        for key_node, value_node in node.value:
            if not isinstance(key_node, yaml.ScalarNode):
                raise self._fault(key_node, "a key must be plain text. Quote it.")
            key = key_node.value
            if key in lines:
                raise self._fault(
                    key_node,
                    f"the key `{key}` was already given on line {lines[key]}. Keep one, or check "
                    "the indentation.",
                )
            lines[key] = self.lines[(*keys, key)] = key_node.start_mark.line + 1
            value = self.build(value_node, (*keys, key))
            if key != "<<":
                own[key] = value
                continue
            for part in value if isinstance(value, list) else [value]:
                if not isinstance(part, dict):
                    raise self._fault(key_node, "`<<` takes the alias of a mapping, as in *name.")
                merged = part | merged
        return merged | own

    def _fault(self, node: yaml.Node, problem: str) -> InputError:
        return InputError(f"{self.path}, line {node.start_mark.line + 1}: {problem}")


def _plain_value(text: str) -> object:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    # Word processors curl quotation marks and typeset the minus.
    if quoted := _CURLY_QUOTED.fullmatch(text):
        return quoted[1] or quoted[2] or ""
    number = re.sub("^[\u2212\u2013]", "-", text)
    if _WHOLE.fullmatch(number):
        return int(number)
    return float(number) if _DECIMAL.fullmatch(number) else text
