"""Collects the inputs of an analysis from a project, as they stand."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TypeVar

from estimation.inputs import InvalidInput
from refanchor_data.analyses.arrays import Inputs
from refanchor_data.analyses.calibration import Calibration, audited_calibration, stated_calibration
from refanchor_data.analyses.spec import AnalysisSpec, AuditedRate, NoRate
from refanchor_data.anchors.store import load_release
from refanchor_data.errors import InputError
from refanchor_data.project import Project
from refanchor_data.trials.literature import Literature
from refanchor_data.trials.load import load_literature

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
