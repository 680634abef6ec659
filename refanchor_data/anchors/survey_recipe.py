"""The `survey` section of a recipe."""

import math
from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter
from pathlib import PureWindowsPath
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from refanchor_data.anchors.expressions import Expression, names_in
from refanchor_data.anchors.fields import Label, Text, one_or_many
from refanchor_data.io.grid import TableLayout
from refanchor_data.io.specs import Spec
from refanchor_data.project.sources import Source

CYCLE_COLUMN = "cycle"
_MARGIN_TOLERANCE = 1e-6


def _inside_the_project(source: Source) -> Source:
    if "\0" in source.path:
        raise ValueError("a file's name cannot hold a null character")
    if not source.stays_inside_its_folder:
        raise ValueError(
            f"{source.path} leaves the project; a recipe names its files relative to the project "
            "folder, without '..'"
        )
    if any(part.startswith(".") for part in PureWindowsPath(source.path).parts):
        raise ValueError(f"{source.path} is hidden; keep survey files in a folder such as data/")
    return source


def _sums_to_one(shares: dict[str, float]) -> dict[str, float]:
    total = math.fsum(shares.values())
    if abs(total - 1) > _MARGIN_TOLERANCE:
        raise ValueError(
            f"the margins sum to {total:.7g}, not 1; give every level's share as a fraction"
        )
    return shares


SurveyFile = Annotated[Source, AfterValidator(_inside_the_project)]
Margin = Annotated[dict[Label, Annotated[float, Field(gt=0)]], AfterValidator(_sums_to_one)]


class Cycle(Spec):
    """One round of a survey. Its first file has a row per person; the others are joined to it."""

    name: Label
    files: tuple[SurveyFile, ...] = Field(min_length=1)
    rename: dict[str, str] = Field(default={}, description="Name in the file: name in the recipe.")


class Criterion(Spec):
    label: Text
    keep: Expression


class Raking(Spec):
    margins: dict[str, Margin] = Field(min_length=1, description="Variable: level: share.")
    citation: Text = Field(description="Where the margins come from.")


Criteria = Annotated[tuple[Criterion, ...], Field(max_length=100)]


class Survey(Spec):
    files: tuple[SurveyFile, ...] = Field(default=(), description="The files of a single cycle.")
    cycles: tuple[Cycle, ...] = ()
    join_on: Annotated[tuple[str, ...], BeforeValidator(one_or_many)] = ()
    layout: TableLayout = Field(default=TableLayout(), description="Of CSV files and workbooks.")
    missing: dict[str, tuple[float | str, ...]] = Field(
        default={}, description="Column: the codes that mean no answer."
    )
    derive: dict[str, Expression] = Field(default={}, max_length=200)
    outcome: Expression
    weight: Expression | None = None
    strata: Annotated[tuple[Expression, ...], BeforeValidator(one_or_many)] = ()
    psu: Expression | None = None
    single_psu: Literal["stop", "centre"] = "stop"
    criteria: Criteria = ()
    alternatives: dict[Label, Criteria] = Field(
        default={}, max_length=50, description="Other definitions of the population."
    )
    group: Expression | None = Field(default=None, description="Each person's group label.")
    rake: Raking | None = None
    describe: dict[Label, Expression] = Field(
        default={}, max_length=50, description="Conditions whose weighted share is reported."
    )

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if bool(self.files) == bool(self.cycles):
            raise ValueError("give either `files` or `cycles`")
        if not self.join_on and any(len(cycle.files) > 1 for cycle in self.all_cycles):
            raise ValueError("several files need `join_on`, the column that identifies a person")
        if len({cycle.name for cycle in self.cycles}) < len(self.cycles):
            raise ValueError("each cycle needs a name of its own")
        paths = [source.path for source in self.sources]
        if repeated := sorted({path for path in paths if paths.count(path) > 1}):
            raise ValueError(f"{repeated[0]} is listed twice; list each file once")
        self.derivation_order()
        return self

    @property
    def all_cycles(self) -> tuple[Cycle, ...]:
        return self.cycles or (Cycle(name="survey", files=self.files),)

    @property
    def sources(self) -> list[Source]:
        return [source for cycle in self.all_cycles for source in cycle.files]

    def derivation_order(self) -> list[str]:
        """Derived variables, each after those it reads, so that key order never matters."""
        needs = {name: names_in(text) & self.derive.keys() for name, text in self.derive.items()}
        try:
            return list(TopologicalSorter(needs).static_order())
        except CycleError as error:
            circle = " -> ".join(error.args[1])
            raise ValueError(
                f"`derive` goes in a circle ({circle}); give each derived variable a new name"
            ) from None

    def columns_needed(self) -> set[str]:
        names = {name for expression in self._expressions() for name in names_in(expression)}
        names |= self.rake.margins.keys() if self.rake else set()
        built_in = {CYCLE_COLUMN} if self.cycles else set()
        return (names - self.derive.keys() - built_in) | {*self.join_on, *self.missing}

    def columns_behind(self, expression: str) -> set[str]:
        """The columns that an expression reads, itself or through derived variables."""
        names = names_in(expression)
        for derived in reversed(self.derivation_order()):
            if derived in names:
                names |= names_in(self.derive[derived])
        return names - self.derive.keys()

    def _expressions(self) -> Iterable[str]:
        yield from filter(None, (self.outcome, self.weight, self.psu, self.group, *self.strata))
        yield from (*self.derive.values(), *self.describe.values())
        for criteria in (self.criteria, *self.alternatives.values()):
            yield from (criterion.keep for criterion in criteria)
