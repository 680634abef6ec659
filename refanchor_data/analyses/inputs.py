"""Gathers the inputs of an analysis from a project, and turns them into what a fit takes."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

from estimation.data import Contrasts, Dataset, InvalidInput
from estimation.settings import Declarations, Settings, Specification
from refanchor_data.analyses.calibration import Calibration, calibration_for
from refanchor_data.analyses.result import Result
from refanchor_data.anchors.matching import Match, MatchedAnchor, match_literature
from refanchor_data.anchors.release import Release
from refanchor_data.anchors.store import load_release
from refanchor_data.errors import InputError
from refanchor_data.literatures import current_literature
from refanchor_data.project.analysis import AnalysisSpec, needs_control_levels
from refanchor_data.project.file import Project, entry_of
from refanchor_data.trials.literature import Contrast, Extraction, Literature, as_arrays

Trials = TypeVar("Trials", bound=Extraction)
_CONTROL_LEVELS = ("control_mean", "control_sd", "baseline_mean", "baseline_sd", "treated_mean")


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
        """The table's contrasts that are fitted. Recovered trials are in `calibration`."""
        whole = self.spec.include_unpublished
        return self.literature.contrasts if whole else self.literature.published

    @property
    def matched_anchor(self) -> MatchedAnchor | None:
        return self._match.matched if self._match else None

    def dataset(self) -> Dataset:
        """Return the arrays to fit: `fitted_rows`, and after them any recovered trials."""
        return Dataset(
            self._contrasts(),
            self.matched_anchor.anchor if self.matched_anchor else None,
            self.calibration.counts() if self.calibration else None,
        )

    def settings(self) -> Settings:
        """Return the analysis's settings, with the anchor's ranges where it gives none."""
        settings, anchor = self.spec.settings, self.matched_anchor
        if anchor is None:
            return settings
        return replace(
            settings,
            anchor_mean_range=settings.anchor_mean_range or anchor.mean_range,
            anchor_sd_range=settings.anchor_sd_range or anchor.sd_range,
        )

    def declarations(self) -> Declarations:
        outcome = self.literature.outcome
        declared = Declarations(
            unit=outcome.unit, better=outcome.better, target_population=self.spec.target_population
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
                mcid_up_to=anchor.mcid_up_to,
            )
        return declared

    @cached_property
    def _match(self) -> Match | None:
        if self.release is None:
            return None
        return match_literature(
            self.release,
            self.literature,
            self.spec.settings.specification,
            include_unpublished=self.spec.include_unpublished,
        )

    def _contrasts(self) -> Contrasts:
        rate, measure = self.calibration, self.literature.measure
        groups = self._match.groups if self._match else None
        recovered = rate.recovered if rate else ()
        if groups or measure == "smd":
            # Nothing says that a recovered trial used the anchor's scale, or which group it is in.
            no_levels = dict.fromkeys(_CONTROL_LEVELS)
            recovered = tuple(row.model_copy(update=no_levels) for row in recovered)
        rows = (*self.fitted_rows, *recovered)
        strata = [(rate.stratum_of(row) if rate else row.stratum) or "" for row in rows]
        return replace(
            as_arrays(rows, measure),
            stratum=strata if any(strata) else None,
            anchor_group=groups and groups + [min(groups)] * len(recovered),
        )


def usable_by(specification: Specification, trials: Trials) -> Trials:
    """Return the contrasts that this model can fit. Any others are listed as left out."""
    return trials.with_controls() if needs_control_levels(specification) else trials


def fit_inputs(result: Result) -> Dataset:
    """Return the arrays that gave a result, with the anchor as it was then matched."""
    dataset = Inputs.of(result).dataset()
    return dataset._replace(anchor=result.matched_anchor.anchor if result.matched_anchor else None)


def analysis_spec(project: Project, name: str) -> AnalysisSpec:
    try:
        return entry_of(project.spec.analyses, name, "analyses")
    except InputError as error:
        raise InputError(f"{project.folders.spec_file}: {error}") from None


def gather_inputs(project: Project, spec: AnalysisSpec) -> Inputs:
    """Collect what the earlier stages stored. No anchor is built and no registry is refreshed."""
    entry_of(project.spec.literatures, spec.literature, "literatures")
    literature = current_literature(project, spec.literature)
    literature = usable_by(spec.settings.specification, literature)
    choice = spec.anchor
    release = load_release(project.folders, choice.name, choice.version) if choice else None
    return Inputs(spec, literature, release, calibration_for(project, spec, literature))


@contextmanager
def errors_of(project: Project, name: str) -> Iterator[None]:
    """Say which analysis a bad input belongs to."""
    try:
        yield
    except (InputError, InvalidInput) as error:
        raise InputError(f"{project.folders.spec_file}, analyses.{name}: {error}") from error
