"""`anchors/<name>/anchor.yaml`: what an anchor describes and how it is built."""

from collections.abc import Sequence
from itertools import combinations
from math import inf
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from estimation.data import Better, Pooling
from refanchor_data.anchors.fields import (
    LARGEST,
    Label,
    Number,
    Positive,
    PositiveRange,
    Range,
    Text,
    Texts,
    rounded,
)
from refanchor_data.anchors.survey_recipe import Survey
from refanchor_data.anchors.units import Conversion, known_conversions, unit_key
from refanchor_data.io.files import content_sha256
from refanchor_data.io.specs import Name, Spec
from refanchor_data.project.sources import Source

Kind = Literal["cited", "survey", "control_arms"]
SCALE_COLUMN = "scale"


def _in_order(years: tuple[int, int]) -> tuple[int, int]:
    if years[0] > years[1]:
        raise ValueError("write the years as [first, last]")
    return years


class Sensitivity(Spec):
    """The ranges over which an analysis varies the anchor."""

    mean: Range | None = None
    sd: PositiveRange | None = None
    basis: Text = Field(description="Where the ranges come from, or whose choice they are.")

    @classmethod
    def spanning(cls, means: Sequence[float], sds: Sequence[float], basis: str) -> Self:
        return cls(
            mean=(rounded(min(means)), rounded(max(means))),
            sd=(rounded(min(sds)), rounded(max(sds))),
            basis=basis,
        )

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.mean is None and self.sd is None:
            raise ValueError("give a range for `mean`, `sd` or both")
        return self


class Mcid(Spec):
    """The minimal clinically important difference, in the anchor's unit."""

    value: Positive
    up_to: Positive | None = Field(default=None, description="The upper end, if it is a range.")
    basis: Text

    @model_validator(mode="after")
    def _ascends(self) -> Self:
        if self.up_to is not None and self.up_to < self.value:
            raise ValueError("`up_to` cannot be below `value`")
        return self


class Band(Spec):
    at_least: float | None = None
    below: float | None = None

    @property
    def ends(self) -> tuple[float, float]:
        return (
            -inf if self.at_least is None else self.at_least,
            inf if self.below is None else self.below,
        )


class Group(Spec):
    """Settings of one group, in place of those of the whole anchor."""

    band: Band | None = Field(default=None, description="Its trials, by a numeric `group_by`.")
    sensitivity: Sensitivity | None = None
    mcid: Mcid | None = None


class ChangeToEndpoint(Spec):
    """The untreated change that carries a baseline mean to the trials' endpoint."""

    mean: Number
    basis: Text


class CitedFigure(Spec):
    group: Label | None = None
    mean: Number
    sd: Positive
    se: Positive | None = None
    n: int | None = Field(default=None, gt=1, le=LARGEST)
    weight: Positive = Field(default=1.0, description="Among the sources of the same group.")
    reweighting: Text | None = Field(default=None, description="As the source describes it.")
    citation: Text | None = None


class ControlArms(Spec):
    literature: Name
    sd: Positive | dict[Label, Positive] | Literal["pooled"] = Field(
        description="Declared, for all groups or for each; or pooled within the control arms."
    )
    pool_by: Pooling = "contrasts"
    rows: Literal["published", "combined"] = "published"


class Recipe(Spec):
    format: Literal[1] = 1
    title: Text
    source: Text
    population: Text
    inclusion: Texts = ()
    exclusion: Texts = ()
    years: Annotated[tuple[int, int], AfterValidator(_in_order)] | None = None
    modality: Text | None = None
    scale: Text | None = None
    scale_aliases: Texts = Field(default=(), description="Other names of the same scale.")
    unit: Text
    conversions: dict[Text, Conversion] = {}
    time_point: Literal["baseline", "endpoint", "both"]
    change_to_endpoint: ChangeToEndpoint | None = None
    better: Better
    sensitivity: Sensitivity | None = None
    mcid: Mcid | None = None
    internal: bool = Field(default=False, description="Pooled from trials' control arms.")
    independent: bool | None = Field(default=None, description="Of the trials it is used with.")
    trial_eligible: bool | None = Field(default=None, description="Represents that population.")
    simulated: bool = False
    citation: Text | None = None
    licence: Text | None = None
    notes: Texts = ()
    compare_with: Name | None = Field(default=None, description="An anchor to audit it against.")
    group_by: Text | None = Field(default=None, description="A column of the trial table.")
    groups: dict[Label, Group] = {}
    cited: tuple[CitedFigure, ...] = ()
    survey: Survey | None = None
    control_arms: ControlArms | None = None

    @property
    def kind(self) -> Kind:
        return "cited" if self.cited else "survey" if self.survey else "control_arms"

    @property
    def scale_names(self) -> tuple[str, ...]:
        return (self.scale, *self.scale_aliases) if self.scale else ()

    @property
    def bands(self) -> dict[str, tuple[float, float]]:
        return {label: group.band.ends for label, group in self.groups.items() if group.band}

    @property
    def sources(self) -> list[Source]:
        return self.survey.sources if self.survey else []

    @property
    def pinned_sources(self) -> list[Source]:
        return [source for source in self.sources if source.url]

    @property
    def all_inclusion(self) -> tuple[str, ...]:
        """As stated, or else a survey's criteria."""
        criteria = self.survey.criteria if self.survey else ()
        return self.inclusion or tuple(criterion.label for criterion in criteria)

    def recipe_digest(self) -> str:
        """Comments, layout, key order and keys left at their defaults do not count."""
        keys = set(Recipe.model_fields)
        return content_sha256(self.model_dump(mode="json", include=keys, exclude_defaults=True))

    @model_validator(mode="before")
    @classmethod
    def _mark_control_arms_as_dependent(cls, keys: object) -> object:
        if isinstance(keys, dict) and (keys.get("control_arms") or keys.get("internal") is True):
            return {**keys, "internal": True, "independent": keys.get("independent") or False}
        return keys

    @model_validator(mode="after")
    def _has_one_construction(self) -> Self:
        if sum(map(bool, (self.cited, self.survey, self.control_arms))) != 1:
            raise ValueError("give exactly one of `cited`, `survey` and `control_arms`")
        if self.internal and self.independent:
            raise ValueError("pooled control arms are not independent of the trials")
        if self.control_arms and self.time_point == "both":
            raise ValueError("control arms are pooled at one `time_point`: baseline or endpoint")
        if self.change_to_endpoint and self.time_point != "baseline":
            raise ValueError("`change_to_endpoint` needs `time_point: baseline`")
        labels = [figure.group for figure in self.cited]
        if any(labels.count(figure.group) > 1 and not figure.citation for figure in self.cited):
            raise ValueError("each of several pooled figures under `cited` needs its `citation`")
        return self

    @model_validator(mode="after")
    def _groups_are_consistent(self) -> Self:
        if (self.scale is None) != (self.group_by == SCALE_COLUMN):
            raise ValueError("give either `scale`, or `group_by: scale` for one figure a scale")
        if self.scale is None and self.scale_aliases:
            raise ValueError("`scale_aliases` needs a single `scale`")
        grouped = self.group_by is not None
        if any((figure.group is not None) != grouped for figure in self.cited):
            raise ValueError("`group_by` and a `group` on every cited figure go together")
        if self.survey and (self.survey.group is not None) != grouped:
            raise ValueError("`group_by` and `survey.group` go together")
        if self.groups and not grouped:
            raise ValueError("`groups` needs `group_by`, the column of the trial table")
        return self

    @model_validator(mode="after")
    def _conversions_are_right(self) -> Self:
        known = known_conversions(self.unit, self.scale_names)
        for unit, declared in self.conversions.items():
            if unit_key(unit) == unit_key(self.unit):
                raise ValueError(f"conversions.{unit}: this is the anchor's own unit; remove it")
            right = known.get(unit_key(unit))
            if right and not right.is_close_to(declared):
                raise ValueError(
                    f"conversions.{unit}: a conversion takes {unit} to {self.unit}, so it is "
                    f"{right.as_yaml()}"
                )
        return self

    @model_validator(mode="after")
    def _bands_do_not_overlap(self) -> Self:
        bands = self.bands
        for label, (low, high) in bands.items():
            if low >= high:
                raise ValueError(f"the band of {label} is empty: `at_least` must be under `below`")
        for first, second in combinations(bands, 2):
            if bands[first][0] < bands[second][1] and bands[second][0] < bands[first][1]:
                raise ValueError(f"the bands of {first} and {second} overlap")
        return self
