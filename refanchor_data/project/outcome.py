"""How an outcome is recognized among posted results, and a literature's source made of them."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    StringConstraints,
    field_validator,
    model_validator,
)

from estimation.data import Better
from refanchor_data.errors import InputError
from refanchor_data.io.specs import Name, Spec, extend_shipped, load_spec, shipped_names

_SHIPPED = Path(__file__).parent / "outcomes"


def _compiles(pattern: str) -> str:
    try:
        re.compile(pattern, re.IGNORECASE)
    except re.error as error:
        raise ValueError(
            f"not a regular expression ({error}). Put a backslash before a literal bracket"
        ) from None
    return pattern


def _rises(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] > bounds[1]:
        raise ValueError("give the lower bound first")
    return bounds


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


_Text = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
Pattern = Annotated[str, StringConstraints(min_length=1), AfterValidator(_compiles)]
Patterns = Annotated[tuple[Pattern, ...], BeforeValidator(_as_list)]
Bounds = Annotated[tuple[float, float], AfterValidator(_rises)]


class Conversion(Spec):
    """A level in the outcome's unit is `factor` × the posted value + `offset`."""

    pattern: Pattern = Field(description="Matches the units as posted.")
    factor: float = Field(default=1, gt=0, description="Multiplies levels, changes and SDs.")
    offset: float = Field(default=0, description="Added to levels after the factor.")


class OutcomeDefinition(Spec):
    """Patterns are regular expressions, found anywhere in the text and in any letter case."""

    format: Literal[1] = Field(default=1, description="The version of this layout.")
    extends: str | None = Field(default=None, description="A shipped outcome to start from.")
    name: _Text | None = Field(default=None, description="As shown in reports.")
    title: Pattern = Field(description="Matches a posted outcome's title, or a row's label.")
    better: Better = Field(description="Which direction of the outcome is good.")
    kind: Literal["continuous", "binary"] | None = Field(
        default=None, description="Means, or participants with an event. Unset is as most post it."
    )
    exclude: Patterns = Field(default=(), description="Titles or rows of other quantities.")
    prefer: Patterns = Field(default=(), description="Among a trial's matches, the best first.")
    unit: _Text | None = Field(default=None, description="Unset is the one posted most often.")
    units: tuple[Conversion, ...] = Field(
        default=(), description="The posted units that are understood; the first match applies."
    )
    level: Bounds | None = Field(default=None, description="Plausible range of an arm's mean.")
    sd: Bounds | None = Field(default=None, description="Plausible range of an arm's SD.")
    weeks: Bounds | None = Field(default=None, description="Time points wanted, in weeks.")
    scales: dict[_Text, Pattern] = Field(
        default={}, description="Versions of the instrument, each with the pattern that names it."
    )
    controls: Patterns = Field(
        default=(), description="Titles of control groups, in place of placebo and usual care."
    )

    @model_validator(mode="before")
    @classmethod
    def _start_from_shipped(cls, value: object) -> object:
        return extend_shipped(value, _SHIPPED, "outcome")

    @field_validator("title", mode="before")
    @classmethod
    def _accept_alternatives(cls, value: object) -> object:
        if isinstance(value, list) and all(isinstance(each, str) for each in value):
            return "|".join(value)
        return value

    @model_validator(mode="after")
    def _figures_have_a_unit(self) -> Self:
        for key in ("units", "level", "sd"):
            if getattr(self, key) and not self.unit:
                raise ValueError(f"`{key}` needs `unit`, to say what its figures are in; add it")
        return self

    @property
    def label(self) -> str:
        return self.name or self.title


class PostedSource(Spec):
    """A literature made of the results that a cohort's trials posted on the registry."""

    cohort: Name = Field(description="One of the project's cohorts.")
    outcome: OutcomeDefinition = Field(description="A shipped outcome's name, or a definition.")
    decisions: _Text | None = Field(default=None, description="The table of your decisions.")


def shipped_outcome_names() -> list[str]:
    return shipped_names(_SHIPPED)


def find_outcome(name_or_file: str) -> OutcomeDefinition:
    """Return a shipped definition by name, or read one from a YAML file."""
    # HAM-D finds hamd, and "systolic pressure" finds systolic_pressure.
    shipped = {name.replace("_", ""): name for name in shipped_outcome_names()}
    if name := shipped.get(re.sub(r"[\s_-]", "", name_or_file.lower())):
        return OutcomeDefinition.model_validate(name)
    if (path := Path(name_or_file)).is_file():
        return load_spec(path, OutcomeDefinition)
    raise InputError(
        f"{name_or_file}: no such outcome or file. Name a YAML file, or one of "
        f"{', '.join(shipped.values())}; or give --title and --better."
    )
