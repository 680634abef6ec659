"""A project's literatures, whether read from a file or extracted from posted results.

Each is stored once it is made, so that the anchor and the estimate use the very contrasts that
the trials asset showed. The registry's code is imported only for a literature that needs it.
"""

import json
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from refanchor_data.errors import InputError
from refanchor_data.io.display import suggestion
from refanchor_data.io.files import (
    code_sha256,
    content_sha256,
    file_sha256,
    json_text,
    write_text,
)
from refanchor_data.project.decisions import COLUMNS, Decision, Decisions, read_decisions
from refanchor_data.project.file import Project
from refanchor_data.project.folders import Folders
from refanchor_data.project.outcome import PostedSource
from refanchor_data.project.registry import CohortSpec
from refanchor_data.project.sources import Source, expected_path, locate
from refanchor_data.trials.literature import Literature
from refanchor_data.trials.load import load_literature

if TYPE_CHECKING:
    from refanchor_data.registry.snapshots import Snapshot


def current_literature(project: Project, name: str) -> Literature:
    """Return the stored literature if its inputs are unchanged; otherwise make and store it."""
    inputs, stored = _inputs_sha256(project, name), _stored(project.folders, name)
    if stored.get("literature") and stored.get("seal") == content_sha256(
        [inputs, stored["literature"]]
    ):
        return Literature.model_validate(stored["literature"])
    return make_literature(project, name)


def make_literature(project: Project, name: str) -> Literature:
    """Make the literature from its source as that is now, and store it.

    For posted results this writes the review page too, even if no trial was accepted.
    """
    inputs, spec = _inputs_sha256(project, name), project.spec.literatures[name]
    if isinstance(spec.source, Source):
        literature = load_literature(name, spec, project.folders)
    else:
        from refanchor_data.registry.posted.literature import posted_literature
        from refanchor_data.registry.posted.review import refuse_overwriting, write_review

        folder = review_folder(project.folders, name)
        if spec.source.decisions:
            refuse_overwriting(project.folders.root / spec.source.decisions, folder)
        literature, results = posted_literature(name, spec, *_posted_inputs(project, spec.source))
        write_review(results, folder)
    content = literature.model_dump(mode="json")
    document = {"format": 1, "in_review": literature.posted.in_review if literature.posted else ()}
    if literature.contrasts:
        document |= {"seal": content_sha256([inputs, content]), "literature": content}
    write_text(_stored_path(project.folders, name), json_text(document))
    if not literature.contrasts:
        raise InputError(
            f"{project.folders.spec_file}: literature {name} has no accepted trial. "
            f"{literature.notes[0]} The reasons are in {review_folder(project.folders, name)}."
        )
    return literature


def remake_literature(recorded: Literature, folders: Folders) -> tuple[Literature, str]:
    """Make a result's literature again from the inputs that it cites, if they are still here.

    Otherwise return it as recorded. The sentence says which happened.
    """
    own = "Trials: the result's own contrasts, since"
    if origin := recorded.posted:
        from refanchor_data.registry.posted.literature import posted_literature
        from refanchor_data.registry.snapshots import find_snapshot, stored_ids

        if origin.snapshot not in stored_ids(folders):
            return recorded, f"{own} snapshot {origin.snapshot} is absent."
        rows = (Decision(**dict(zip(COLUMNS, row, strict=True))) for row in origin.decisions)
        inputs = (origin.cohort, find_snapshot(folders, origin.snapshot), Decisions.of(rows))
        literature, _ = posted_literature(recorded.name, recorded.spec, *inputs)
        return literature, f"Trials: extracted again from snapshot {origin.snapshot}."
    path = expected_path(recorded.source, folders)
    if path.is_file() and file_sha256(path) == recorded.source_sha256:
        literature = load_literature(recorded.name, recorded.spec, folders)
        return literature, f"Trials: read again from {recorded.source.path}, which is unchanged."
    state = "has changed" if path.is_file() else "is absent"
    return recorded, f"{own} {recorded.source.path} {state}."


def is_at_hand(project: Project, name: str) -> bool:
    """Say whether the literature's source is here, with no download or refresh."""
    source = project.spec.literatures[name].source
    if isinstance(source, Source):
        return expected_path(source, project.folders).is_file()
    from refanchor_data.registry.snapshots import current_snapshot

    snapshot = current_snapshot(project.folders)
    return snapshot is not None and snapshot.has_posted_numbers


def awaiting_review(project: Project) -> dict[str, tuple[str, ...]]:
    """Return the trials that were in review when each literature was last made, by literature."""
    waiting = {
        name: tuple(_stored(project.folders, name).get("in_review", ()))
        for name, spec in project.spec.literatures.items()
        if isinstance(spec.source, PostedSource)
    }
    return {name: nct_ids for name, nct_ids in waiting.items() if nct_ids}


def review_folder(folders: Folders, name: str) -> Path:
    return folders.results / "posted" / name


def _posted_inputs(
    project: Project, source: PostedSource
) -> tuple[CohortSpec, "Snapshot", Decisions]:
    from refanchor_data.registry.snapshots import find_snapshot

    cohorts, folders = project.spec.cohorts, project.folders
    if source.cohort not in cohorts:
        raise InputError(
            f"{folders.spec_file}: a literature's source names the cohort {source.cohort}, which "
            f"is not under `cohorts`.{suggestion(source.cohort, cohorts)}"
        )
    decisions = read_decisions(folders.root / source.decisions if source.decisions else None)
    return cohorts[source.cohort], find_snapshot(folders), decisions


def _inputs_sha256(project: Project, name: str) -> str:
    spec = project.spec.literatures[name]
    if isinstance(spec.source, Source):
        inputs: object = locate(spec.source, project.folders).sha256
    else:
        cohort, snapshot, decisions = _posted_inputs(project, spec.source)
        inputs = [cohort.model_dump(mode="json"), snapshot.id, decisions.sha256("result")]
    return content_sha256([spec.model_dump(mode="json"), inputs, code_sha256()])


def _stored_path(folders: Folders, name: str) -> Path:
    return folders.state / "literatures" / f"{name}.json"


def _stored(folders: Folders, name: str) -> dict[str, Any]:
    """The stored copy only saves time, so one that is absent or damaged is passed over."""
    with suppress(OSError, ValueError):
        if isinstance(document := json.loads(_stored_path(folders, name).read_bytes()), dict):
            return document
    return {}
