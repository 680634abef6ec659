"""What a project says about a literature: its source, its outcome and how its table is read."""

from contextlib import suppress
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    SerializerFunctionWrapHandler,
    StringConstraints,
    Tag,
    ValidationError,
    field_validator,
    model_serializer,
    model_validator,
)

from estimation.data import Better, MeasureName
from estimation.measures import MEASURES
from refanchor_data.io.grid import Labels, TableLayout
from refanchor_data.io.specs import Spec
from refanchor_data.project.outcome import PostedSource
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
    """What the trials measured."""

    name: Text = Field(description="As shown in reports.")
    unit: Text = Field(description="Of the arms' means. A binary outcome needs none.")
    better: Better = Field(description="Which direction is good; lower if the event is bad.")
    scale: Text | None = Field(default=None, description="For a table without a scale column.")


def _column(holds: str) -> Any:
    return Field(default=None, description=holds)


class Columns(ExtendedSpec):
    """The column for each role. A role left out is looked for under its usual names."""

    added_keys = (
        *("lower", "upper", "events", "non_events", "icc", "cluster_size"),
        *("pmid", "doi", "sponsor_id"),
        *(
            f"{arm}_{statistic}"
            for arm in ("treated", "control")
            for statistic in ("se", "lower", "upper", "events", "non_events")
        ),
    )

    trial: Labels | None = _column("The trial's name. Several columns are joined.")
    effect: Text | None = _column("The effect, on the scale of `measure`.")
    se: Text | None = _column("The effect's standard error; in a long table, the mean's.")
    variance: Text | None = _column("The effect's variance, in place of `se`.")
    lower: Text | None = _column("Lower confidence limit, in place of `se`; or both limits.")
    upper: Text | None = _column("Upper confidence limit.")
    total_n: Text | None = _column("The size of both arms together.")
    treated_mean: Text | None = _column("The treated arm's mean, or cells like 12.3 (4.5).")
    treated_sd: Text | None = _column("The treated arm's SD.")
    treated_se: Text | None = _column("The standard error of its mean, in place of the SD.")
    treated_lower: Text | None = _column("Lower confidence limit of its mean, in place of the SD.")
    treated_upper: Text | None = _column("Upper confidence limit of its mean.")
    treated_events: Text | None = _column("Its participants with the event, or cells like 12/50.")
    treated_non_events: Text | None = _column("Those without the event, in place of its size.")
    treated_n: Text | None = _column("The treated arm's size.")
    treated_arm: Text | None = _column("The treated arm's name.")
    treated_baseline_mean: Text | None = _column("The treated arm's mean at baseline.")
    control_mean: Text | None = _column("The control arm's mean; for a binary measure, its risk.")
    control_sd: Text | None = _column("The control arm's SD.")
    control_se: Text | None = _column("The standard error of its mean, in place of the SD.")
    control_lower: Text | None = _column("Lower confidence limit of its mean, in place of the SD.")
    control_upper: Text | None = _column("Upper confidence limit of its mean.")
    control_events: Text | None = _column("Its participants with the event, or cells like 12/50.")
    control_non_events: Text | None = _column("Those without the event, in place of its size.")
    control_n: Text | None = _column("The control arm's size.")
    control_arm: Text | None = _column("The control arm's name.")
    arm: Text | None = _column("In a long table, the arm's name.")
    mean: Text | None = _column("In a long table, the arm's mean.")
    sd: Text | None = _column("In a long table, the arm's SD.")
    events: Text | None = _column("In a long table, the arm's participants with the event.")
    non_events: Text | None = _column("In a long table, those without it, in place of `n`.")
    n: Text | None = _column("In a long table, the arm's size.")
    baseline_mean: Text | None = _column("The control arm's baseline; in a long table, each arm's.")
    baseline_sd: Text | None = _column("The SD that goes with `baseline_mean`.")
    icc: Text | None = _column("A cluster trial's intracluster correlation.")
    cluster_size: Text | None = _column("A cluster trial's mean number of people in a cluster.")
    published: Text | None = _column("Yes or no: whether the trial is published.")
    unpublished: Text | None = _column("The opposite of `published`.")
    scale: Text | None = _column("The instrument, which must match the anchor's.")
    nct_id: Text | None = _column("The NCT number, alone or inside other text.")
    pmid: Text | None = _column("PubMed ids, for matching with the registry.")
    doi: Text | None = _column("DOIs, for matching with the registry.")
    sponsor_id: Text | None = _column("The sponsor's study id, for matching with the registry.")
    stratum: Text | None = _column("The registry stratum, such as 2008-2016/prospective.")
    ignore: Labels = Field(default=(), description="Columns to give no role and no meaning.")

    @model_validator(mode="after")
    def _has_no_rival_roles(self) -> Self:
        for first, second in (("se", "variance"), ("published", "unpublished")):
            if getattr(self, first) and getattr(self, second):
                raise ValueError(f"give `{first}` or `{second}`, not both")
        return self


class Covariate(Spec):
    """A column that describes each trial. In a long table it takes the treated arm's value."""

    column: Text = Field(description="The column's name.")
    kind: Literal["number", "category"] | None = Field(
        default=None, description="Unset is number if most published cells are numbers."
    )


class RowRule(Spec):
    """A row passes if its cell meets every condition given. Letter case does not matter."""

    column: Text = Field(description="The column to test.")
    keep: Labels = Field(default=(), description="The values that pass.")
    drop: Labels = Field(default=(), description="The values that do not.")
    at_least: float | None = Field(default=None, description="The lowest number that passes.")
    at_most: float | None = Field(default=None, description="The highest number that passes.")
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
    """How named arms become contrasts."""

    control: Labels = Field(default=(), description="Control arms. Unset is control and placebo.")
    treated: Labels = Field(default=(), description="Unset is every arm that is not a control.")
    several_treated: SeveralArms = Field(
        default="each", description="A contrast for each treated arm, the largest, or all pooled."
    )
    several_controls: SeveralArms | None = Field(
        default=None, description="The same for control arms. Unset is an error."
    )
    within: Labels = Field(default=(), description="Columns on which paired arms must agree.")


class ChangeScores(Spec):
    """Which means are changes from baseline, and what to do with them."""

    rows: Literal["negative", "all"] | RowRule = Field(
        description="All, those that pass a filter, or negative means and the arms beside them."
    )
    action: Literal["keep", "leave_out", "add_baseline"] = Field(
        default="keep", description="Compare the changes, drop them, or turn them into endpoints."
    )


def _as_covariate(value: object) -> object:
    return {"column": value} if isinstance(value, str) else value


class TableSpec(ExtendedSpec):
    """How a table of trials becomes contrasts. Its keys are those of a literature in YAML.

    Every key is optional, and a table with recognized column names needs none. Nested keys may be
    given as dictionaries, as in `TableSpec(measure="md", columns={"trial": "Ref"})`.

    Args:
        `measure`: `smd` (Hedges' g, in SDs), `md` (in the outcome's unit), `log_or` or `log_rr`.
        `table`: how the file was saved: sheet, header row, encoding, delimiter, decimal mark.
        `form`: what a row holds: an effect (`contrasts`), its arms (`wide`) or one arm (`long`).
        `columns`: the column for each role, where its name is not recognized.
        `covariates`: column names, or a mapping from a covariate's name to its column.
        `filters`: rules that a row must pass, such as `{"column": "week", "keep": 8}`.
        `require`: further columns that a row must fill.
        `pairing`: which arms are controls, and what to do with several on one side.
        `change_scores`: which means are changes from baseline.
        `double_zero`: whether to `keep` a trial in which no one, or everyone, had the event.
        `summary_rows`: whether to `leave_out` rows that total or pool the others.
        `confidence_level`: of the table's confidence limits, as a proportion.
        `positive_effect`: whether a positive value in the effect column is `benefit` or `harm`.
        `unpublished_marks`: the values of the `published` column that mean unpublished.

    Raises:
        pydantic.ValidationError: for an unknown key or an impossible value.
    """

    added_keys = ("measure", "double_zero", "summary_rows", "confidence_level")

    measure: MeasureName | None = Field(
        default=None, description="Unset is smd, or log_or for events; md for posted means."
    )
    table: TableLayout = Field(default=TableLayout(), description="How the file was saved.")
    form: Form | None = Field(
        default=None, description="What a row holds. Unset prefers a table's effects to its arms."
    )
    columns: Columns = Field(default=Columns(), description="The column for each role.")
    covariates: dict[Text, Annotated[Covariate, BeforeValidator(_as_covariate)]] = Field(
        default={}, description="A list of columns, or a column for each covariate's name."
    )
    filters: tuple[RowRule, ...] = Field(default=(), description="A row must pass them all.")
    require: Labels = Field(default=(), description="Further columns that a row must fill.")
    pairing: Pairing | None = Field(default=None, description="How named arms are paired.")
    change_scores: ChangeScores | None = Field(
        default=None, description="Which means are changes from baseline."
    )
    double_zero: Literal["keep", "leave_out"] = Field(
        default="keep", description="For trials in which no one, or everyone, had the event."
    )
    summary_rows: Literal["leave_out", "keep"] = Field(
        default="leave_out", description="For rows that total or pool the others."
    )
    confidence_level: float | None = Field(
        default=None, ge=0.5, lt=1, description="Of the limits. Unset is the header's, or 0.95."
    )
    positive_effect: PositiveEffect | None = Field(
        default=None, description="What a positive value in the effect column is."
    )
    unpublished_marks: Labels = Field(
        default=(), description="The values of the `published` column that mean unpublished."
    )

    @field_validator("covariates", mode="before")
    @classmethod
    def _accept_column_names(cls, value: object) -> object:
        names = [value] if isinstance(value, str) else value
        if isinstance(names, list | tuple) and all(isinstance(name, str) for name in names):
            return {name: name for name in names}
        return value


def _kind_of_source(value: object) -> str:
    is_posted = isinstance(value, PostedSource) or (isinstance(value, dict) and "cohort" in value)
    return "PostedSource" if is_posted else "Source"


class LiteratureSpec(TableSpec):
    """A set of trials: a table, or the results that a cohort posted on the registry."""

    title: Text | None = Field(default=None, description="Shown in reports.")
    source: Annotated[
        Annotated[Source, Tag("Source")] | Annotated[PostedSource, Tag("PostedSource")],
        Discriminator(_kind_of_source),
    ] = Field(description="The table's file, or a cohort and an outcome.")
    outcome: Outcome = Field(description="What was measured. Posted results bring their own.")

    @model_validator(mode="before")
    @classmethod
    def _complete_the_outcome(cls, value: object) -> object:
        if not isinstance(value, dict):
            return value
        outcome = value.get("outcome")
        binary = [name for name, measure in MEASURES.items() if measure.is_binary]
        if isinstance(outcome, dict) and value.get("measure") in binary:
            return value | {"outcome": {"unit": "risk"} | outcome}
        if outcome is None and _kind_of_source(value.get("source")) == "PostedSource":
            # A fault in the source is reported under that key, when it is validated in turn.
            with suppress(ValidationError):
                posted = PostedSource.model_validate(value["source"]).outcome
                keys = {"name": posted.label, "unit": posted.unit or "as posted"}
                return value | {"outcome": keys | {"better": posted.better}}
        return value

    @model_validator(mode="after")
    def _suits_its_source(self) -> Self:
        if not isinstance(self.source, PostedSource):
            return self
        if self.outcome.better != self.source.outcome.better:
            raise ValueError("`outcome.better` contradicts that of the source's outcome")
        if keys := [
            f"`{key}`"
            for key, field in TableSpec.model_fields.items()
            if key != "measure" and getattr(self, key) != field.default
        ]:
            raise ValueError(f"posted results are no table, so remove {', '.join(keys)}")
        return self
