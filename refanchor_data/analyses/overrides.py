"""Settings that one run puts in place of a project's."""

from dataclasses import replace

from pydantic import Field

from estimation.fitting.specification import Model
from refanchor_data.analyses.spec import AnalysisSpec, AnchorChoice, AuditedRate
from refanchor_data.errors import InputError
from refanchor_data.inputs.specs import Spec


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
