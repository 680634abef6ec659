"""`anchors/<name>/v<N>.json`: a recipe with the values built from it, sealed by a hash."""

from dataclasses import dataclass
from typing import Any, Final, Self

from pydantic import Field

from refanchor_data.anchors.fields import Rounded, Sha256
from refanchor_data.anchors.recipe import Mcid, Recipe, Sensitivity
from refanchor_data.io.files import content_sha256, package_version
from refanchor_data.io.specs import Name, Spec

FORMAT: Final = 2
_UNSEALED = "0" * 64
_DIALECT = "https://json-schema.org/draft/2020-12/schema"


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
    """A survey with replicate weights has `replicates`, and no counts of strata or PSUs."""

    strata: int | None = None
    psus: int | None = None
    psus_with_members: int | None = None
    replicates: int | None = None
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


class PostedArms(Spec):
    """The registry snapshot whose posted control arms were pooled."""

    snapshot: str
    data_date: str
    simulated: bool = False


class AnchorValue(Spec):
    """The untreated outcome of one group, or of the whole anchor, in the anchor's unit.

    For a risk, `mean` is the risk and `sd` is √(risk × (1 − risk)).
    """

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
    """What building a recipe gave, before it is released.

    `remarks` are warnings. `corrections` are those remarks that tell of a reading which format 1
    releases may predate. `errors` stop a new release, and only warn about an existing one.
    """

    values: tuple[AnchorValue, ...]
    reweighting: str | None
    inputs: tuple[Input, ...] = ()
    remarks: tuple[str, ...] = ()
    corrections: tuple[str, ...] = ()
    errors: tuple[str, ...] = ()
    posted: PostedArms | None = None


class Release(Recipe):
    """One version of an anchor. `figures` holds its value for each group.

    It includes its whole recipe, so it can be audited and rebuilt after the YAML has changed.
    """

    name: Name
    version: int = Field(ge=1)
    figures: tuple[AnchorValue, ...] = Field(min_length=1)
    reweighting: str | None = None
    remarks: tuple[str, ...] = Field(default=(), description="What the build had to point out.")
    inputs: tuple[Input, ...] = ()
    posted: PostedArms | None = None
    recipe_sha256: Sha256
    package_version: str
    sha256: Sha256

    @classmethod
    def sealed(cls, name: str, version: int, recipe: Recipe, built: Construction) -> Self:
        replicated = recipe.survey and recipe.survey.replicate_weights
        # Format 1 wherever it suffices, so that earlier versions of the package can read it.
        needs_format_2 = recipe.is_risk or replicated or built.posted
        release = cls(
            **dict(recipe) | {"format": FORMAT if needs_format_2 else 1},
            posted=built.posted,
            name=name,
            version=version,
            figures=built.values,
            reweighting=built.reweighting,
            remarks=built.remarks,
            inputs=built.inputs,
            recipe_sha256=recipe.recipe_digest(),
            package_version=package_version(),
            sha256=_UNSEALED,
        )
        return release.model_copy(update={"sha256": release.content_digest()})

    @property
    def label(self) -> str:
        return f"{self.name} v{self.version}"

    @property
    def recipe(self) -> Recipe:
        return Recipe(**{key: getattr(self, key) for key in Recipe.model_fields})

    @property
    def is_simulated(self) -> bool:
        return self.simulated or bool(self.posted and self.posted.simulated)

    @property
    def is_intact(self) -> bool:
        return self.sha256 == self.content_digest()

    def content_digest(self) -> str:
        """Return the SHA-256. Defaults are left out, so keys added later keep old hashes valid."""
        content = self.model_dump(mode="json", exclude={"sha256"}, exclude_defaults=True)
        return content_sha256(content)

    def document(self) -> dict[str, object]:
        """Return the JSON to store, with identity and values first and defaults left out."""
        content = self.model_dump(mode="json", exclude_defaults=True)
        first = {"format": self.format, "name": self.name, "version": self.version}
        return {**first, "sha256": self.sha256, "figures": content["figures"], **content}


def json_schema(kind: str) -> dict[str, Any]:
    """Return the JSON Schema of a `release` or a `recipe`."""
    schema = (Release if kind == "release" else Recipe).model_json_schema()
    if kind == "recipe":
        _allow_short_forms(schema)
    return {"$schema": _DIALECT, **schema}


def _allow_short_forms(schema: dict[str, Any]) -> None:
    """Let the schema accept a text for a list of texts, a bare path, and numeric labels."""
    models = schema["$defs"]
    for model in (schema, *models.values()):
        for name, field in model.get("properties", {}).items():
            model["properties"][name] = _widened(field)
    for key in ("unit", "time_point"):
        schema["required"].remove(key)
    schema["anyOf"] = [{"required": ["unit", "time_point"]}, {"required": ["horizon"]}]
    models["Source"] = {"anyOf": [{"type": "string"}, models["Source"]]}


def _widened(field: dict[str, Any]) -> dict[str, Any]:
    if field.get("items", {}).get("type") == "string":
        return {**field, "type": ["array", "string"], "items": _widened(field["items"])}
    if field.get("type") == "string" and not field.keys() & {"enum", "const"}:
        return {**field, "type": ["string", "number"]}
    if "anyOf" in field:
        return {**field, "anyOf": [_widened(choice) for choice in field["anyOf"]]}
    return field
