"""What a project says about an analysis, and the settings that one run may replace."""

from dataclasses import replace
from typing import Self

from pydantic import Field, model_validator

from estimation.settings import Model, Settings, Specification
from refanchor_data.errors import InputError
from refanchor_data.io.specs import Name, Spec
from refanchor_data.project.calibration import (
    CalibrationSpec,
    CohortRate,
    Text,
)


class AnchorChoice(Spec):
    """Without a `version`, the analysis follows the anchor's latest release."""

    name: Name = Field(description="A folder under anchors/.")
    version: int | None = Field(default=None, ge=1, description="Pins one release.")

    @model_validator(mode="before")
    @classmethod
    def _accept_bare_name(cls, value: object) -> object:
        return {"name": value} if isinstance(value, str) else value


class AnalysisSpec(Spec):
    title: Text | None = Field(default=None, description="The report's title.")
    note: Text | None = Field(default=None, description="Shown in the report.")
    literature: Name = Field(description="One of the project's literatures.")
    anchor: AnchorChoice | None = Field(
        default=None, description="Its name, or name and version. `robust` can do without."
    )
    target_population: Text | None = Field(default=None, description="Whom the answer is for.")
    calibration: CalibrationSpec = Field(description="The share of trials that the table holds.")
    include_unpublished: bool = Field(default=False, description="Fit rows marked unpublished too.")
    true_effect: float | None = Field(default=None, description="Known in a simulated project.")
    settings: Settings = Field(default=Settings(), description="The model, and what to vary.")

    @model_validator(mode="after")
    def _has_an_anchor_if_it_needs_one(self) -> Self:
        specification = self.settings.specification
        if self.anchor is None and needs_control_levels(specification):
            raise ValueError(
                f"the {specification.model} model needs an anchor, so name an `anchor`; to do "
                "without, set settings.specification.model to robust, or set selection_only there"
            )
        return self


def needs_control_levels(specification: Specification) -> bool:
    """Say whether the model needs an anchor, and fits only rows that give a control level."""
    return specification.model != "robust" and not specification.selection_only


class Overrides(Spec):
    """Settings that one run puts in place of the project's."""

    seed: int | None = Field(default=None, ge=0)
    draws: int | None = Field(default=None, ge=0)
    model: Model | None = None
    anchor_version: int | None = Field(default=None, ge=1)
    snapshot: str | None = None

    def given(self) -> dict[str, int | str]:
        return self.model_dump(exclude_none=True)

    def applied_to(self, spec: AnalysisSpec) -> AnalysisSpec:
        settings = spec.settings
        settings = replace(
            settings, **self.model_dump(include={"seed", "draws"}, exclude_none=True)
        )
        if self.model:
            specification = replace(settings.specification, model=self.model)
            settings = replace(settings, specification=specification)
        changes: dict[str, object] = {"settings": settings}
        if self.anchor_version:
            if spec.anchor is None:
                raise InputError("it has no anchor, so leave the anchor version unset.")
            changes["anchor"] = AnchorChoice(name=spec.anchor.name, version=self.anchor_version)
        if self.snapshot:
            if not isinstance(spec.calibration, CohortRate):
                raise InputError("its rate is not audited, so leave the snapshot unset.")
            changes["calibration"] = spec.calibration.model_copy(update={"snapshot": self.snapshot})
        return spec.model_copy(update=changes)
