"""Gathers the inputs of an analysis from a project, and turns them into what a fit takes."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

from estimation.data import Contrasts, Dataset, InvalidInput
from estimation.settings import Declarations, Settings
from refanchor_data.analyses.calibration import Calibration, audited_calibration, stated_calibration
from refanchor_data.analyses.result import Result
from refanchor_data.anchors.matching import MatchedAnchor, anchor_for, anchored_contrasts
from refanchor_data.anchors.release import Release
from refanchor_data.anchors.store import load_release
from refanchor_data.errors import InputError
from refanchor_data.project.analysis import AnalysisSpec
from refanchor_data.project.calibration import AuditedRate, NoRate
from refanchor_data.project.file import Project
from refanchor_data.trials.literature import Contrast, Literature
from refanchor_data.trials.load import load_literature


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


Entry = TypeVar("Entry")


def analysis_spec(project: Project, name: str) -> AnalysisSpec:
    try:
        return _entry(project.spec.analyses, name, "analyses")
    except InputError as error:
        raise InputError(f"{project.folders.spec_file}: {error}") from None


def gather_inputs(project: Project, spec: AnalysisSpec) -> Inputs:
    """This builds no anchor and refreshes no registry."""
    folders = project.folders
    table = _entry(project.spec.literatures, spec.literature, "literatures")
    literature = load_literature(spec.literature, table, folders)
    release = load_release(folders, spec.anchor.name, spec.anchor.version) if spec.anchor else None
    return Inputs(spec, literature, release, _calibration(project, spec, literature))


@contextmanager
def errors_of(project: Project, name: str) -> Iterator[None]:
    """Say which analysis a bad input belongs to."""
    try:
        yield
    except (InputError, InvalidInput) as error:
        raise InputError(f"{project.folders.spec_file}, analyses.{name}: {error}") from error


def _calibration(
    project: Project, spec: AnalysisSpec, literature: Literature
) -> Calibration | None:
    rate = spec.calibration
    if isinstance(rate, NoRate):
        return None
    if not isinstance(rate, AuditedRate):
        return stated_calibration(rate)
    cohort = _entry(project.spec.cohorts, rate.cohort, "cohorts")
    if project.spec.registry is None and rate.snapshot is None:
        raise InputError("an audited calibration needs a `registry`. Add one to the project.")
    return audited_calibration(rate, cohort, literature, project.folders)


def _entry(section: Mapping[str, Entry], name: str, title: str) -> Entry:
    if name not in section:
        raise InputError(
            f"`{title}` has no entry called {name} (it has {', '.join(section) or 'none'}). "
            "Correct the name, or add the entry."
        )
    return section[name]
