"""The reference is made from the code, and the code describes all that it lists."""

import pytest

from docs.make_reference import PAGE, commands, keys_of, options_of, reference, specs_in, tag_of
from refanchor_data.anchors.recipe import Recipe
from refanchor_data.project.file import ProjectSpec


def specs_under(spec):
    yield spec
    for key in keys_of(spec):
        for inner, _ in specs_in(key.annotation):
            yield from specs_under(inner)


def test_the_reference_is_current():
    assert PAGE.read_text(encoding="utf-8") == reference(), "Run `python docs/make_reference.py`."


def test_every_flag_has_help():
    flags = [(name, option) for name, command in commands() for option in options_of(command)]
    assert [f"{name} {option.opts[0]}" for name, option in flags if not option.help] == []


@pytest.mark.parametrize("root", [ProjectSpec, Recipe])
def test_every_key_is_described_and_listed(root):
    keys = [(spec, key) for spec in set(specs_under(root)) for key in keys_of(spec)]
    bare = [(spec, key) for spec, key in keys if not (key.description or tag_of(key))]
    assert sorted(f"{spec.__name__}.{key.name}" for spec, key in bare) == []
    schema, page = root.model_json_schema(), reference()
    in_schema = {key for each in (schema, *schema["$defs"].values()) for key in each["properties"]}
    assert [key for key in sorted(in_schema) if f"`{key}`" not in page] == []
