"""An audit of any source, as the command line asks for it. No project is needed."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from refanchor_data.errors import InputError
from refanchor_data.io.specs import load_spec, validated
from refanchor_data.project.folders import Folders
from refanchor_data.project.registry import POSTGRES_SCHEMES, CohortSpec, shipped_cohort_names
from refanchor_data.registry.audit import Audit, audit_cohort
from refanchor_data.registry.cohort import Evidence, read_evidence
from refanchor_data.registry.loading import build_snapshot
from refanchor_data.registry.refresh import postgres_source
from refanchor_data.registry.snapshots import (
    SNAPSHOT_SUFFIX,
    Snapshot,
    find_snapshot,
    read_snapshot,
)
from refanchor_data.registry.sources.flat_files import export_at
from refanchor_data.registry.sources.interface import RegistrySource


def audit_source(
    source: str,
    cohorts: Sequence[str | None],
    keys: Mapping[str, Any],
    snapshot_id: str | None = None,
    lockout_minutes: float = 0,
) -> list[Audit]:
    """`keys` replace those of each cohort; for a cohort of None they are all that it has."""
    project = _project_at(source)
    if snapshot_id and not project:
        raise InputError("--snapshot chooses among a project's snapshots. Name a project folder.")
    # A mistake in a cohort shows before the registry is read, which can take minutes.
    resolved = [_resolve(cohort, keys, project) for cohort in cohorts]
    if project:
        stored = find_snapshot(project, snapshot_id)
        return [audit_cohort(name, spec, stored, evidence) for name, spec, evidence in resolved]
    with temporary_snapshot(source, lockout_minutes) as snapshot:
        return [audit_cohort(name, spec, snapshot, evidence) for name, spec, evidence in resolved]


@contextmanager
def temporary_snapshot(location: str, lockout_minutes: float = 0) -> Iterator[Snapshot]:
    """From a zip, a folder or a PostgreSQL URL. A snapshot file is read where it is."""
    source: RegistrySource
    if location.startswith(POSTGRES_SCHEMES):
        source = postgres_source(location, lockout_minutes)
    elif _is_address(location):
        # Not quoted back, since it may hold a password.
        raise InputError(
            "The source must be a local zip or folder, or a URL that starts with postgresql://. "
            "Download an export first."
        )
    elif location.endswith(SNAPSHOT_SUFFIX) and Path(location).is_file():
        yield read_snapshot(Path(location))
        return
    else:
        source = export_at(Path(location))
    with tempfile.TemporaryDirectory(prefix="refanchor-") as scratch:
        yield build_snapshot(source, Path(scratch))


def _is_address(location: str) -> bool:
    return "://" in location or "password=" in location


def _project_at(source: str) -> Folders | None:
    if _is_address(source):
        return None
    folders = Folders(Path(source).resolve())
    return folders if folders.spec_file.is_file() else None


def _resolve(
    cohort: str | None, keys: Mapping[str, Any], project: Folders | None
) -> tuple[str, CohortSpec, Evidence | None]:
    name, base, home = _find(cohort, project) if cohort else ("cohort", {}, Path())
    if {"conditions", "drugs"} & keys.keys():
        conditions = keys.get("conditions") or base["conditions"]
        title = "Any condition" if conditions == "any" else "; ".join(conditions)
        drugs = keys.get("drugs") or base.get("drugs")
        base["title"] = f"{title} × {', '.join(drugs)}" if drugs else title
    if "conditions" in keys:
        base["condition_names"] = ()
    spec = validated("The options", CohortSpec, base | dict(keys))
    return name, spec, read_evidence(spec, Folders(Path() if "evidence" in keys else home))


def _find(cohort: str, project: Folders | None) -> tuple[str, dict[str, Any], Path]:
    """The cohort's name, its keys, and the folder that its paths start from."""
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
