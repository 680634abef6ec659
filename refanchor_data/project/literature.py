"""What a project says about a literature: its file, its outcome, and how rows become contrasts."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    SerializerFunctionWrapHandler,
    StringConstraints,
    field_validator,
    model_serializer,
    model_validator,
)

from estimation.data import Better, MeasureName
from refanchor_data.io.grid import Labels, TableLayout
from refanchor_data.io.specs import Spec
from refanchor_data.project.sources import Source

Text = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
Form = Literal["contrasts", "wide", "long"]
PositiveEffect = Literal["benefit", "harm"]
SeveralArms = Literal["each", "largest", "pooled"]


class ExtendedSpec(Spec):
    """A stored model that has gained keys since format 1.

    A key in `added_keys` is written only where it is used. So what format 1 could say keeps its
    hash, and stays readable by the versions that wrote it.
    """

    added_keys: ClassVar[tuple[str, ...]] = ()

    @model_serializer(mode="wrap")
    def _without_unused_keys(self, serialize: SerializerFunctionWrapHandler) -> Any:
        written = serialize(self)
        for key in self.added_keys:
            if getattr(self, key) == type(self).model_fields[key].default:
                written.pop(key, None)
        return written


class Outcome(Spec):
    name: Text
    unit: Text
    better: Better
    scale: Text | None = Field(default=None, description="For a table without a scale column.")


class Columns(Spec):
    """The column for each role. A role left out is looked for under its usual names."""

    trial: Labels | None = Field(default=None, description="Several columns are joined.")
    effect: Text | None = None
    se: Text | None = None
    variance: Text | None = None
    total_n: Text | None = None
    treated_mean: Text | None = None
    treated_sd: Text | None = None
    treated_n: Text | None = None
    treated_arm: Text | None = None
    treated_baseline_mean: Text | None = None
    control_mean: Text | None = None
    control_sd: Text | None = None
    control_n: Text | None = None
    control_arm: Text | None = None
    arm: Text | None = None
    mean: Text | None = None
    sd: Text | None = None
    n: Text | None = None
    baseline_mean: Text | None = None
    baseline_sd: Text | None = None
    published: Text | None = None
    unpublished: Text | None = None
    scale: Text | None = None
    nct_id: Text | None = None
    stratum: Text | None = None
    ignore: Labels = Field(default=(), description="Columns never to recognize by name.")

    @model_validator(mode="after")
    def _has_no_rival_roles(self) -> Self:
        for first, second in (("se", "variance"), ("published", "unpublished")):
            if getattr(self, first) and getattr(self, second):
                raise ValueError(f"give `{first}` or `{second}`, not both")
        return self


class Covariate(Spec):
    column: Text
    kind: Literal["number", "category"] | None = None


class RowRule(Spec):
    """A row passes if its cell meets every condition given."""

    column: Text
    keep: Labels = ()
    drop: Labels = ()
    at_least: float | None = None
    at_most: float | None = None
    reason: Text | None = Field(default=None, description="Shown for the rows left out.")

    @property
    def is_numeric(self) -> bool:
        return self.at_least is not None or self.at_most is not None

    @model_validator(mode="after")
    def _has_a_condition(self) -> Self:
        if not (self.keep or self.drop or self.is_numeric):
            raise ValueError("give at least one of `keep`, `drop`, `at_least` and `at_most`")
        return self


class Pairing(Spec):
    """How the arms of a long table become contrasts."""

    control: Labels = ()
    treated: Labels = Field(default=(), description="Unset is every arm that is not a control.")
    several_treated: SeveralArms = "each"
    several_controls: SeveralArms | None = Field(default=None, description="Unset is an error.")
    within: Labels = Field(default=(), description="Columns on which paired arms must agree.")


class ChangeScores(Spec):
    """Which means are changes from baseline, and what to do with them."""

    rows: Literal["negative", "all"] | RowRule
    action: Literal["leave_out", "add_baseline"]


def _as_covariate(value: object) -> object:
    return {"column": value} if isinstance(value, str) else value


class TableSpec(ExtendedSpec):
    """How a table becomes contrasts. A table with recognized column names needs no key."""

    added_keys = ("measure",)

    table: TableLayout = TableLayout()
    measure: MeasureName | None = None
    form: Form | None = None
    columns: Columns = Columns()
    covariates: dict[Text, Annotated[Covariate, BeforeValidator(_as_covariate)]] = {}
    filters: tuple[RowRule, ...] = ()
    require: Labels = Field(default=(), description="Further columns that a row must fill.")
    pairing: Pairing | None = None
    change_scores: ChangeScores | None = None
    positive_effect: PositiveEffect | None = None
    unpublished_marks: Labels = Field(default=(), description="Of the `published` column.")

    @field_validator("covariates", mode="before")
    @classmethod
    def _accept_column_names(cls, value: object) -> object:
        names = [value] if isinstance(value, str) else value
        if isinstance(names, list | tuple) and all(isinstance(name, str) for name in names):
            return {name: name for name in names}
        return value


class LiteratureSpec(TableSpec):
    title: Text | None = None
    source: Source
    outcome: Outcome
