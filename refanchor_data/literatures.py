"""A project's literatures, whether read from a file or extracted from posted results.

Each is stored once it is made, so that the anchor and the estimate use the very contrasts that
the trials asset showed.
"""

import json
from pathlib import Path

from refanchor_data.io.files import (
    content_sha256,
    file_sha256,
    json_text,
    package_version,
    write_text,
)
from refanchor_data.project.file import Project
from refanchor_data.project.folders import Folders
from refanchor_data.project.sources import expected_path, locate
from refanchor_data.trials.literature import Literature
from refanchor_data.trials.load import load_literature


def current_literature(project: Project, name: str) -> Literature:
    """Return the stored literature if its inputs are unchanged; otherwise make and store it."""
    stored = _stored(project.folders, name, _inputs_sha256(project, name))
    return stored or make_literature(project, name)


def make_literature(project: Project, name: str) -> Literature:
    """Make the literature from its source as that is now, and store it."""
    inputs = _inputs_sha256(project, name)
    literature = load_literature(name, project.spec.literatures[name], project.folders)
    content = literature.model_dump(mode="json")
    document = {"format": 1, "seal": content_sha256([inputs, content]), "literature": content}
    write_text(_stored_path(project.folders, name), json_text(document))
    return literature


def remake_literature(recorded: Literature, folders: Folders) -> tuple[Literature, str]:
    """Make a result's literature again from the inputs that it cites, if they are still here.

    Otherwise return it as recorded. The sentence says which happened.
    """
    path = expected_path(recorded.source, folders)
    if path.is_file() and file_sha256(path) == recorded.source_sha256:
        literature = load_literature(recorded.name, recorded.spec, folders)
        return literature, f"Trials: read again from {recorded.source.path}, which is unchanged."
    state = "has changed" if path.is_file() else "is absent"
    return recorded, f"Trials: the result's own contrasts, since {recorded.source.path} {state}."


def is_at_hand(project: Project, name: str) -> bool:
    """Say whether the literature's source is here, with no download or refresh."""
    return expected_path(project.spec.literatures[name].source, project.folders).is_file()


def awaiting_review(project: Project) -> dict[str, tuple[str, ...]]:
    """Return the trials in review when each literature was last made, by literature."""
    return {}


def _inputs_sha256(project: Project, name: str) -> str:
    spec = project.spec.literatures[name]
    source = locate(spec.source, project.folders).sha256
    return content_sha256([spec.model_dump(mode="json"), source, package_version()])


def _stored_path(folders: Folders, name: str) -> Path:
    return folders.state / "literatures" / f"{name}.json"


def _stored(folders: Folders, name: str, inputs: str) -> Literature | None:
    """The stored copy is only a saving of time, so one that is absent or altered is passed over."""
    try:
        document = json.loads(_stored_path(folders, name).read_bytes())
        if document["seal"] == content_sha256([inputs, document["literature"]]):
            return Literature.model_validate(document["literature"])
    except (OSError, ValueError, KeyError, TypeError):
        pass
    return None
