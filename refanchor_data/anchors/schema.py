"""JSON Schemas of recipes and releases, for editors and for other programs."""

from typing import Any

from refanchor_data.anchors.recipe import Recipe
from refanchor_data.anchors.release import Release

_DIALECT = "https://json-schema.org/draft/2020-12/schema"


def json_schema(kind: str) -> dict[str, Any]:
    """`kind` is `release` or `recipe`."""
    schema = (Release if kind == "release" else Recipe).model_json_schema()
    if kind == "recipe":
        _allow_short_forms(schema)
    return {"$schema": _DIALECT, **schema}


def _allow_short_forms(schema: dict[str, Any]) -> None:
    """A recipe may give one text for a list of them, a bare path, or a number as a label."""
    models = schema["$defs"]
    for model in (schema, *models.values()):
        for name, field in model.get("properties", {}).items():
            model["properties"][name] = _widened(field)
    models["Source"] = {"anyOf": [{"type": "string"}, models["Source"]]}


def _widened(field: dict[str, Any]) -> dict[str, Any]:
    if field.get("items", {}).get("type") == "string":
        return {**field, "type": ["array", "string"], "items": _widened(field["items"])}
    if field.get("type") == "string" and not field.keys() & {"enum", "const"}:
        return {**field, "type": ["string", "number"]}
    if "anyOf" in field:
        return {**field, "anyOf": [_widened(choice) for choice in field["anyOf"]]}
    return field
