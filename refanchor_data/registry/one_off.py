"""A snapshot and a cohort as a command line names them. No project is needed."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from refanchor_data.errors import InputError
from refanchor_data.io.specs import load_spec, validated
from refanchor_data.project.folders import Folders
from refanchor_data.project.registry import POSTGRES_SCHEMES, CohortSpec, shipped_cohort_names
from refanchor_data.registry.cohort import Evidence, read_evidence
from refanchor_data.registry.loading import build_snapshot
from refanchor_data.registry.scratch import scratch_folder
from refanchor_data.registry.snapshots import (
    SNAPSHOT_SUFFIX,
    Snapshot,
    find_snapshot,
    read_snapshot,
)
from refanchor_data.registry.sources.locations import file_source, postgres_source
from refanchor_data.registry.tables import snapshot_tables


@dataclass(frozen=True)
class NamedCohort:
    """`evidence_path` is where the cohort's evidence table was found, if it has one."""

    name: str
    spec: CohortSpec
    evidence: Evidence | None

    @property
    def evidence_path(self) -> Path | None:
        return self.evidence.path if self.evidence else None


@contextmanager
def open_source(
    location: str,
    *,
    results: bool = False,
    search: str | None = None,
    snapshot_id: str | None = None,
    lockout_minutes: float = 0,
) -> Iterator[Snapshot]:
    """Yield the snapshot of a project or a snapshot file, or a temporary one of any other source.

    `results` loads the result tables too. A stored snapshot has them or not, so callers that
    need them also call `Snapshot.require_results`. `search` declares a JSON download's search.
    """
    project = project_at(location)
    if snapshot_id and not project:
        raise InputError("--snapshot chooses among a project's snapshots. Name a project folder.")
    if project or (location.endswith(SNAPSHOT_SUFFIX) and Path(location).is_file()):
        if search:
            raise InputError(
                f"{location}: a stored snapshot keeps the search that it was made with. Leave out "
                "--search; in a project, declare it as `registry.search`."
            )
        yield find_snapshot(project, snapshot_id) if project else read_snapshot(Path(location))
        return
    tables = snapshot_tables(results=results)
    if location.startswith(POSTGRES_SCHEMES):
        if search:
            raise InputError("--search is for a ClinicalTrials.gov JSON download. Leave it out.")
        source = postgres_source(location, lockout_minutes, tables)
    else:
        source = file_source(Path(location), tables, search)
    with scratch_folder() as scratch:
        yield build_snapshot(source, scratch)


def project_at(location: str) -> Folders | None:
    if "://" in location:
        return None
    folders = Folders(Path(location).resolve())
    return folders if folders.spec_file.is_file() else None


def resolve_cohort(location: str, cohort: str | None, keys: Mapping[str, Any]) -> NamedCohort:
    """Find a cohort in the project at `location`, among the shipped ones or in a YAML file.

    `keys` replace its own; with no `cohort` they are all that it has.
    """
    name, base, home = _find(cohort, project_at(location)) if cohort else ("cohort", {}, Path())
    if {"conditions", "drugs"} & keys.keys():
        conditions = keys.get("conditions") or base["conditions"]
        title = "Any condition" if conditions == "any" else "; ".join(conditions)
        drugs = keys.get("drugs") or base.get("drugs")
        base["title"] = f"{title} × {', '.join(drugs)}" if drugs else title
    if "conditions" in keys:
        base["condition_names"] = ()
    spec = validated("The options", CohortSpec, base | dict(keys))
    evidence = read_evidence(spec, Folders(Path() if "evidence" in keys else home))
    return NamedCohort(name, spec, evidence)


def _find(cohort: str, project: Folders | None) -> tuple[str, dict[str, Any], Path]:
    """Return the cohort's name, its keys, and the folder that its paths start from."""
    own: Mapping[str, CohortSpec] = {}
    if project:
        # A project's spec brings in the whole package, which other audits do without.
        from refanchor_data.project.file import load_project

        own = load_project(project.root).spec.cohorts
        if cohort in own:
            return cohort, own[cohort].model_dump(), project.root
    if cohort in shipped_cohort_names():
        return cohort, CohortSpec.model_validate(cohort).model_dump(), Path()
    if (path := Path(cohort)).is_file():
        return path.stem, load_spec(path, CohortSpec).model_dump(), path.parent
    names = ", ".join(dict.fromkeys([*own, *shipped_cohort_names()]))
    raise InputError(f"{cohort}: no such cohort or file. Name a YAML file, or one of {names}.")
