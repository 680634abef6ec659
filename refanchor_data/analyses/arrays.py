"""Turns the inputs of an analysis into what a fit takes."""

from dataclasses import dataclass, replace
from functools import cached_property

from estimation.inputs import Contrasts, Dataset
from estimation.settings import Declarations, Settings
from refanchor_data.analyses.calibration import Calibration
from refanchor_data.analyses.result import Result
from refanchor_data.analyses.spec import AnalysisSpec
from refanchor_data.anchors.matching import MatchedAnchor, anchor_for, anchored_contrasts
from refanchor_data.anchors.release import Release
from refanchor_data.trials.literature import Contrast, Literature


@dataclass(frozen=True)
class Inputs:
    """Everything that decides a result. A stored result holds all of it."""

    spec: AnalysisSpec
    literature: Literature
    release: Release | None
    calibration: Calibration | None

    @classmethod
    def of(cls, result: Result) -> "Inputs":
        return cls(result.spec, result.literature, result.anchor, result.calibration)

    @property
    def fitted_rows(self) -> tuple[Contrast, ...]:
        whole = self.spec.include_unpublished
        return self.literature.contrasts if whole else self.literature.published

    @cached_property
    def matched_anchor(self) -> MatchedAnchor | None:
        if self.release is None:
            return None
        return anchor_for(
            self.release,
            self.literature,
            include_unpublished=self.spec.include_unpublished,
            instrument=self.spec.settings.specification.instrument,
        )

    def dataset(self) -> Dataset:
        return Dataset(
            self._contrasts(),
            self.matched_anchor.anchor if self.matched_anchor else None,
            self.calibration.counts() if self.calibration else None,
        )

    def settings(self) -> Settings:
        """The analysis's own sensitivity ranges come before those of the anchor."""
        settings, anchor = self.spec.settings, self.matched_anchor
        if anchor is None:
            return settings
        return replace(
            settings,
            anchor_mean_range=settings.anchor_mean_range or anchor.mean_range,
            anchor_sd_range=settings.anchor_sd_range or anchor.sd_range,
        )

    def declarations(self) -> Declarations:
        declared = Declarations(
            unit=self.literature.outcome.unit, target_population=self.spec.target_population
        )
        if rate := self.calibration:
            declared = replace(declared, rate_source=rate.source, rate_range=rate.rate_range)
        if anchor := self.matched_anchor:
            declared = replace(
                declared,
                anchor_independent=anchor.independent,
                anchor_trial_eligible=anchor.trial_eligible,
                native_scale=anchor.native_scale,
                mcid=anchor.mcid,
            )
        return declared

    def _contrasts(self) -> Contrasts:
        whole = self.spec.include_unpublished
        if self.release:
            contrasts = anchored_contrasts(self.release, self.literature, include_unpublished=whole)
        else:
            contrasts = self.literature.arrays(include_unpublished=whole)
        audited = self.calibration.trial_strata if self.calibration else {}
        strata = [audited.get(row.nct_id or "") or row.stratum or "" for row in self.fitted_rows]
        return replace(contrasts, stratum=strata if any(strata) else None)


def fit_inputs(result: Result) -> Dataset:
    """The arrays that gave a result, with the anchor as it was then matched."""
    dataset = Inputs.of(result).dataset()
    return dataset._replace(anchor=result.matched_anchor.anchor if result.matched_anchor else None)
