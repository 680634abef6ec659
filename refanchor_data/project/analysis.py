"""What a project says about an analysis, and the settings that one run may replace."""

from dataclasses import replace
from typing import Self

from pydantic import Field, model_validator

from estimation.settings import Model, Settings
from refanchor_data.errors import InputError
from refanchor_data.io.specs import Name, Spec
from refanchor_data.project.calibration import (
    AuditedRate,
    CalibrationSpec,
    Text,
)


class AnchorChoice(Spec):
    """Without a `version`, the analysis follows the anchor's latest release."""

    name: Name
    version: int | None = Field(default=None, ge=1)

    @model_validator(mode="before")
    @classmethod
    def _accept_bare_name(cls, value: object) -> object:
        return {"name": value} if isinstance(value, str) else value


class AnalysisSpec(Spec):
    title: Text | None = None
    note: Text | None = None
    literature: Name
    anchor: AnchorChoice | None = None
    target_population: Text | None = None
    calibration: CalibrationSpec
    include_unpublished: bool = False
    true_effect: float | None = Field(default=None, description="Known in a simulated project.")
    settings: Settings = Settings()

    @model_validator(mode="after")
    def _has_an_anchor_if_it_needs_one(self) -> Self:
        if self.anchor is None and not self.settings.specification.selection_only:
            raise ValueError(
                "name an `anchor`; for a table without control means, set "
                "settings.specification.selection_only instead"
            )
        return self


class Overrides(Spec):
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
            if not isinstance(spec.calibration, AuditedRate):
                raise InputError("its rate is not audited, so leave the snapshot unset.")
            changes["calibration"] = spec.calibration.model_copy(update={"snapshot": self.snapshot})
        return spec.model_copy(update=changes)
