"""What building an anchor yields: its figures and how they came about."""

from dataclasses import dataclass

from pydantic import Field

from refanchor_data.anchors.fields import Rounded, Sha256
from refanchor_data.anchors.recipe import Mcid, Sensitivity
from refanchor_data.inputs.specs import Spec


class Input(Spec):
    name: str
    sha256: Sha256


class AttritionStep(Spec):
    label: str
    remaining: int
    excluded: int = 0
    unknown: int = Field(default=0, description="Of the excluded, those with a missing answer.")


class WeightSpread(Spec):
    """Final weights, relative to their mean."""

    lowest: Rounded
    median: Rounded
    highest: Rounded
    coefficient_of_variation: Rounded


class RakedLevel(Spec):
    variable: str
    level: str
    n: int
    before: Rounded
    target: Rounded
    after: Rounded


class RakingResult(Spec):
    levels: tuple[RakedLevel, ...]
    lowest_factor: Rounded
    highest_factor: Rounded
    unraked_mean: Rounded
    unraked_sd: Rounded
    unraked_se: Rounded


class Alternative(Spec):
    label: str
    n: int
    mean: Rounded
    sd: Rounded
    se: Rounded


class Share(Spec):
    label: str
    share: Rounded = Field(description="Weighted, of the whole population.")
    unknown: Rounded = Field(description="The weighted share whose answer is missing.")


class SurveyDetail(Spec):
    strata: int
    psus: int
    psus_with_members: int
    degrees_of_freedom: int
    population_size: Rounded = Field(description="The sum of the weights.")
    attrition: tuple[AttritionStep, ...]
    weights: WeightSpread
    raking: RakingResult | None = None
    alternatives: tuple[Alternative, ...] = ()
    shares: tuple[Share, ...] = ()


class SourceSpread(Spec):
    """How pooled sources differ. The anchor's variance is the sum of the two squares."""

    sources: int
    within_sd: Rounded
    between_sd: Rounded


class ArmCounts(Spec):
    trials: int
    contrasts: int
    unpublished_contrasts: int = 0


class Figure(Spec):
    """The untreated outcome of one group, or of the whole anchor, in the anchor's unit."""

    group: str | None = None
    mean: Rounded
    sd: Rounded = Field(gt=0)
    se: Rounded | None = None
    n: int | None = None
    effective_n: Rounded | None = None
    sensitivity: Sensitivity | None = None
    mcid: Mcid | None = None
    survey: SurveyDetail | None = None
    spread: SourceSpread | None = None
    arms: ArmCounts | None = None


@dataclass(frozen=True)
class Construction:
    figures: tuple[Figure, ...]
    reweighting: str | None
    inputs: tuple[Input, ...] = ()
    remarks: tuple[str, ...] = ()
