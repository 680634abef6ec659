"""The measured figures, kept beside the code so that the page can be checked without a rerun."""

import json
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel

from refanchor_data.io.files import write_text

_FOLDER = Path(__file__).parent / "measured"
_DECIMALS = 6

Figures = TypeVar("Figures", bound=BaseModel)


def load(kind: type[Figures]) -> Figures:
    return kind.model_validate_json(_path(kind).read_bytes())


def save(figures: BaseModel) -> None:
    """One line a scenario or analysis, so that a diff shows which ones moved."""
    rounded = json.loads(
        figures.model_dump_json(), parse_float=lambda text: round(float(text), _DECIMALS)
    )
    write_text(_path(type(figures)), _lines(rounded, depth=2) + "\n")


def _lines(value: object, depth: int) -> str:
    if not depth or not isinstance(value, dict):
        return json.dumps(value, separators=(",", ":"))
    entries = (f"{json.dumps(key)}:{_lines(each, depth - 1)}" for key, each in value.items())
    return "{\n" + ",\n".join(entries) + "\n}"


def _path(kind: type[BaseModel]) -> Path:
    return _FOLDER / f"{kind.__name__.lower()}.json"
