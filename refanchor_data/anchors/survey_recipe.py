"""The `survey` section of a recipe."""

import math
import re
from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter
from pathlib import PureWindowsPath
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from refanchor_data.anchors.expressions import Expression, names_in
from refanchor_data.anchors.fields import Label, Positive, Text, one_or_many
from refanchor_data.io.grid import TableLayout
from refanchor_data.io.specs import Spec
from refanchor_data.project.sources import Source

CYCLE_COLUMN = "cycle"
MAX_REPLICATES = 2000
_MARGIN_TOLERANCE = 1e-6
_NUMBERED_RANGE = re.compile(r"(\w*?)([0-9]{1,4}) ?\.\. ?\1([0-9]{1,4})")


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

    name: Label = Field(description="Expressions read it as `cycle`.")
    files: tuple[SurveyFile, ...] = Field(min_length=1, description="As `survey.files`.")
    rename: dict[str, str] = Field(default={}, description="Name in the file: name in the recipe.")


class Criterion(Spec):
    label: Text = Field(description="Shown in the count of people lost at each step.")
    keep: Expression = Field(description="A condition. People with no answer are excluded.")


class Raking(Spec):
    margins: dict[str, Margin] = Field(min_length=1, description="Variable: level: share.")
    citation: Text = Field(description="Where the margins come from.")


class ReplicateWeights(Spec):
    """Columns of alternative weights, from whose spread a survey's SEs are computed."""

    columns: Annotated[tuple[str, ...], BeforeValidator(one_or_many)] = Field(
        description="Their names, or a range such as `rep1..rep80`."
    )
    method: Literal["brr", "fay", "jk1", "jk2", "jkn", "bootstrap", "successive_difference"] = (
        Field(description="As the survey's documentation names it; jk is jackknife.")
    )
    fay: float | None = Field(default=None, gt=0, lt=1, description="Fay's coefficient, for `fay`.")
    multipliers: Positive | tuple[Positive, ...] | None = Field(
        default=None,
        description="Of the squared deviations: one for all, or one each. Needed for `jkn`.",
    )
    centre: Literal["replicates", "estimate"] = Field(
        default="replicates", description="Deviations are from their mean, or the full estimate."
    )
    factors: bool = Field(default=False, description="The columns multiply `weight`.")

    @property
    def names(self) -> list[str]:
        """Every column, with ranges written out."""
        names = []
        for entry in self.columns:
            if match := _NUMBERED_RANGE.fullmatch(entry):
                stem, first, last = match.groups()
                names += [f"{stem}{n:0{len(first)}}" for n in range(int(first), int(last) + 1)]
            else:
                names.append(entry)
        return names

    @model_validator(mode="before")
    @classmethod
    def _need_a_method(cls, value: object) -> object:
        if isinstance(value, str | list):
            raise ValueError(
                "the SE depends on how the replicates were made, so write `{columns: [...], "
                "method: M}`, where M is brr, fay, jk1, jk2, jkn, bootstrap or "
                "successive_difference"
            )
        return value

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        count = len(self.names)
        if not 2 <= count <= MAX_REPLICATES or len(set(self.names)) < count:
            raise ValueError(f"name from 2 to {MAX_REPLICATES} `columns`, each once")
        if (self.fay is None) == (self.method == "fay"):
            raise ValueError("`method: fay` and its coefficient, such as `fay: 0.5`, go together")
        if self.method == "jkn" and self.multipliers is None:
            raise ValueError(
                "`jkn` needs `multipliers`: (n - 1)/n for a replicate whose stratum has n PSUs"
            )
        if isinstance(self.multipliers, tuple) and len(self.multipliers) != count:
            raise ValueError(f"give one number for `multipliers`, or {count}: one for each column")
        return self


Criteria = Annotated[tuple[Criterion, ...], Field(max_length=100)]


class Survey(Spec):
    files: tuple[SurveyFile, ...] = Field(
        default=(), description="XPT, Stata, Parquet, CSV or Excel. The first has a row a person."
    )
    cycles: tuple[Cycle, ...] = Field(default=(), description="Rounds to stack, instead of files.")
    join_on: Annotated[tuple[str, ...], BeforeValidator(one_or_many)] = Field(
        default=(), description="The columns that identify a person."
    )
    layout: TableLayout = Field(default=TableLayout(), description="Of CSV files and workbooks.")
    missing: dict[str, tuple[float | str, ...]] = Field(
        default={}, description="Column: the codes that mean no answer."
    )
    derive: dict[str, Expression] = Field(
        default={}, max_length=200, description="New variables, in any order."
    )
    outcome: Expression = Field(description="In the anchor's unit. For a risk, a condition.")
    weight: Expression | None = Field(default=None, description="The design weight.")
    strata: Annotated[tuple[Expression, ...], BeforeValidator(one_or_many)] = Field(
        default=(), description="The sampling strata."
    )
    psu: Expression | None = Field(default=None, description="The cluster, within its stratum.")
    single_psu: Literal["stop", "centre"] = Field(
        default="stop", description="For a stratum with one PSU; `centre` uses the overall mean."
    )
    replicate_weights: ReplicateWeights | None = Field(
        default=None, description="For the SE, in place of `strata` and `psu`."
    )
    criteria: Criteria = Field(default=(), description="Who is in the population, in order.")
    alternatives: dict[Label, Criteria] = Field(
        default={}, max_length=50, description="Other definitions of the population."
    )
    group: Expression | None = Field(default=None, description="Each person's group label.")
    rake: Raking | None = Field(default=None, description="Reweight to the trials' composition.")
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
        if self.replicate_weights and (self.strata or self.psu or not self.weight):
            raise ValueError("`replicate_weights` needs `weight`, and replaces `strata` and `psu`")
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
        names |= set(self.replicate_weights.names if self.replicate_weights else ())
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
