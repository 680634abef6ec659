"""`anchors/<name>/anchor.yaml`: what an anchor describes and how it is built."""

from collections.abc import Sequence
from itertools import combinations
from math import inf, sqrt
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
    Risk,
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
RISK_UNIT = "risk"


def _in_order(years: tuple[int, int]) -> tuple[int, int]:
    if years[0] > years[1]:
        raise ValueError("write the years as [first, last]")
    return years


class Sensitivity(Spec):
    """The ranges over which an analysis varies the anchor."""

    mean: Range | None = Field(default=None, description="[low, high] of the mean, or of the risk.")
    sd: PositiveRange | None = Field(default=None, description="[low, high] of the SD.")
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

    value: Positive = Field(description="Its size. For a risk, a risk difference such as 0.05.")
    up_to: Positive | None = Field(default=None, description="The upper end, if it is a range.")
    basis: Text = Field(description="Where it comes from.")

    @model_validator(mode="after")
    def _ascends(self) -> Self:
        if self.up_to is not None and self.up_to < self.value:
            raise ValueError("`up_to` cannot be below `value`")
        return self


class Band(Spec):
    at_least: float | None = Field(default=None, description="The lower end, included.")
    below: float | None = Field(default=None, description="The upper end, not included.")

    @property
    def ends(self) -> tuple[float, float]:
        return (
            -inf if self.at_least is None else self.at_least,
            inf if self.below is None else self.below,
        )


class Group(Spec):
    """Settings of one group, in place of those of the whole anchor."""

    band: Band | None = Field(default=None, description="Its trials, by a numeric `group_by`.")
    sensitivity: Sensitivity | None = Field(default=None, description="This group's ranges.")
    mcid: Mcid | None = Field(default=None, description="This group's important difference.")


class ChangeToEndpoint(Spec):
    """The untreated change that carries a baseline mean to the trials' endpoint."""

    mean: Number = Field(description="Added to the baseline mean.")
    basis: Text = Field(description="Where it comes from.")


class CitedValue(Spec):
    """One source's untreated mean and SD, or its untreated risk."""

    group: Label | None = Field(default=None, description="Its group, with `group_by`.")
    mean: Number | None = Field(default=None, description="The untreated mean.")
    sd: Positive | None = Field(default=None, description="The SD between people.")
    risk: Risk | None = Field(default=None, description="A proportion, in place of mean and SD.")
    se: Positive | None = Field(default=None, description="Of the mean or risk; else from `n`.")
    n: int | None = Field(default=None, gt=1, le=LARGEST, description="The number of people.")
    weight: Positive = Field(default=1.0, description="Among the sources of the same group.")
    reweighting: Text | None = Field(default=None, description="As the source describes it.")
    citation: Text | None = Field(default=None, description="Needed if several are pooled.")

    @property
    def moments(self) -> tuple[float, float]:
        """The mean and SD. A risk is the mean of an outcome that is 0 or 1."""
        if self.risk is not None:
            return self.risk, sd_of_risk(self.risk)
        assert self.mean is not None and self.sd is not None
        return self.mean, self.sd

    @model_validator(mode="after")
    def _is_a_mean_or_a_risk(self) -> Self:
        if [self.mean is None, self.sd is None] != [self.risk is not None] * 2:
            raise ValueError("give both `mean` and `sd`, or `risk` alone")
        return self


def sd_of_risk(risk: float) -> float:
    return sqrt(risk * (1 - risk))


class ControlArms(Spec):
    literature: Name = Field(description="One of the project's literatures.")
    sd: Positive | dict[Label, Positive] | Literal["pooled"] | None = Field(
        default=None,
        description="A number, one for each group, or `pooled` within the arms. Not for a risk.",
    )
    pool_by: Pooling = Field(
        default="contrasts", description="An arm counts once a contrast, once, or by its size."
    )
    rows: Literal["published", "combined"] = Field(
        default="published", description="`combined` adds the unpublished rows."
    )


class Recipe(Spec):
    format: Literal[1, 2] = Field(default=1, description="Optional; both are read alike.")
    title: Text = Field(description="A name for readers.")
    source: Text = Field(description="The survey, cohort or paper, in words.")
    population: Text = Field(description="Whom it describes.")
    inclusion: Texts = Field(default=(), description="In words. A survey's criteria stand in.")
    exclusion: Texts = Field(default=(), description="In words.")
    years: Annotated[tuple[int, int], AfterValidator(_in_order)] | None = Field(
        default=None, description="[first, last] of data collection."
    )
    modality: Text | None = Field(default=None, description="How the outcome was measured.")
    scale: Text | None = Field(
        default=None, description="The scale or event. Needed unless `group_by` is `scale`."
    )
    scale_aliases: Texts = Field(default=(), description="Other names of the same scale.")
    unit: Text = Field(description="Of the mean and SD. Not needed for a risk.")
    horizon: Text | None = Field(
        default=None, description="Makes the anchor a risk over this time, such as `8 weeks`."
    )
    conversions: dict[Text, Conversion] = Field(
        default={}, description="For each other unit, how it becomes the anchor's."
    )
    time_point: Literal["baseline", "endpoint", "both"] = Field(
        description="When in a trial it holds. Not needed for a risk."
    )
    change_to_endpoint: ChangeToEndpoint | None = Field(
        default=None, description="Lets a baseline anchor serve at the endpoint."
    )
    better: Better = Field(description="Which direction of the outcome is good.")
    sensitivity: Sensitivity | None = Field(
        default=None, description="Ranges to vary the anchor over, in place of computed ones."
    )
    mcid: Mcid | None = Field(default=None, description="The minimal important difference.")
    internal: bool = Field(default=False, description="Pooled from trials' control arms.")
    independent: bool | None = Field(default=None, description="Of the trials it is used with.")
    trial_eligible: bool | None = Field(
        default=None, description="Whether it describes people eligible for the trials."
    )
    simulated: bool = Field(default=False, description="Labels it so wherever it is shown.")
    citation: Text | None = Field(default=None, description="Credit for the data.")
    licence: Text | None = Field(default=None, description="The data's terms of use.")
    notes: Texts = Field(default=(), description="Shown with its provenance.")
    compare_with: Name | None = Field(default=None, description="An anchor to audit it against.")
    group_by: Text | None = Field(
        default=None, description="`scale`, `stratum` or a covariate: one value for each group."
    )
    groups: dict[Label, Group] = Field(default={}, description="Settings of each group.")
    cited: tuple[CitedValue, ...] = Field(default=(), description="Build from published values.")
    survey: Survey | None = Field(default=None, description="Build from survey microdata.")
    control_arms: ControlArms | None = Field(
        default=None, description="Build from a literature's control arms."
    )

    @property
    def is_risk(self) -> bool:
        return self.horizon is not None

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
        """The stated inclusion criteria, or else the labels of a survey's."""
        criteria = self.survey.criteria if self.survey else ()
        return self.inclusion or tuple(criterion.label for criterion in criteria)

    def recipe_digest(self) -> str:
        """Return the recipe's SHA-256, ignoring layout, format and keys left at their defaults."""
        keys = set(Recipe.model_fields) - {"format"}
        return content_sha256(self.model_dump(mode="json", include=keys, exclude_defaults=True))

    @model_validator(mode="before")
    @classmethod
    def _mark_control_arms_as_dependent(cls, keys: object) -> object:
        if isinstance(keys, dict) and (keys.get("control_arms") or keys.get("internal") is True):
            return {**keys, "internal": True, "independent": keys.get("independent") or False}
        return keys

    @model_validator(mode="before")
    @classmethod
    def _describe_a_risk(cls, keys: object) -> object:
        if not isinstance(keys, dict):
            return keys
        if keys.get("horizon"):
            return {"unit": RISK_UNIT, "time_point": "endpoint", **keys}
        cited = keys.get("cited")
        if isinstance(cited, list) and any(isinstance(c, dict) and c.get("risk") for c in cited):
            raise ValueError("a `risk` needs the time that it covers, such as `horizon: 8 weeks`")
        return keys

    @model_validator(mode="after")
    def _is_all_risks_or_all_means(self) -> Self:
        if any((value.risk is not None) != self.is_risk for value in self.cited):
            raise ValueError("`horizon` and a `risk` on every cited value go together")
        if self.control_arms and (self.control_arms.sd is None) != self.is_risk:
            raise ValueError("give `control_arms.sd` for a mean, or `horizon` for a risk")
        if not self.is_risk:
            return self
        if self.conversions or self.time_point == "baseline":
            raise ValueError("a risk has no `conversions` and no baseline")
        parts: list[Recipe | Group] = [self, *self.groups.values()]
        for part in parts:
            if (ranges := part.sensitivity) and (
                ranges.sd or not all(0 < end < 1 for end in ranges.mean or ())
            ):
                raise ValueError("the `sensitivity` of a risk is `mean: [low, high]`, in 0 to 1")
            if part.mcid and (part.mcid.up_to or part.mcid.value) >= 1:
                raise ValueError("the `mcid` of a risk is a risk difference, such as 0.05")
        return self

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
        labels = [value.group for value in self.cited]
        if any(labels.count(value.group) > 1 and not value.citation for value in self.cited):
            raise ValueError("each of several pooled figures under `cited` needs its `citation`")
        return self

    @model_validator(mode="after")
    def _groups_are_consistent(self) -> Self:
        if (self.scale is None) != (self.group_by == SCALE_COLUMN):
            raise ValueError("give either `scale`, or `group_by: scale` for one figure a scale")
        if self.scale is None and self.scale_aliases:
            raise ValueError("`scale_aliases` needs a single `scale`")
        grouped = self.group_by is not None
        if any((value.group is not None) != grouped for value in self.cited):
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
