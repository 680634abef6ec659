"""Makes a folder a project for one table, as `refanchor analyse` does.

Nothing of the user's is replaced. The project file starts with a hash of the rest, and is written
again only while that hash holds; a table is copied under a new name if its own is taken.
"""

import re
import shutil
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from refanchor_data.anchors import store
from refanchor_data.anchors.recipe import Recipe
from refanchor_data.errors import InputError
from refanchor_data.io.files import atomic_path, content_sha256, file_sha256, write_text
from refanchor_data.io.specs import validated
from refanchor_data.io.yaml_files import read_yaml, yaml_text
from refanchor_data.project.file import RESERVED_NAMES, Project, ProjectSpec, load_project
from refanchor_data.project.folders import Folders, named_lock
from refanchor_data.project.registry import POSTGRES_SCHEMES
from refanchor_data.registry.one_off import NamedCohort
from refanchor_data.registry.snapshots import Snapshot, snapshot_path
from refanchor_data.scaffold import prepare_folder

Keys = dict[str, Any]

_HEADER = "# Written by `refanchor analyse` ({seal}). Edit it freely; then use `refanchor run`.\n"
_NAME_LENGTH = 48


@dataclass(frozen=True)
class CohortAudit:
    """A rate to be audited. `source` is a path or URL with its further keys, or a snapshot."""

    cohort: NamedCohort
    source: str | Snapshot
    registry_keys: Keys = field(default_factory=dict)


@dataclass(frozen=True)
class TableAnalysis:
    """One table and what to do with it.

    `literature` and `analysis` hold keys of the project file, without those that name a file, a
    literature or an anchor. `anchor` is a new recipe, or the name of a shipped or existing anchor.
    `rate` is an audit, or the keys of another calibration.
    """

    name: str
    table: Path
    literature: Keys
    analysis: Keys
    anchor: Recipe | str | None
    rate: CohortAudit | Keys
    simulated: bool = False


def name_for(table: Path) -> str:
    """Return a name for an analysis of this file, such as `muller_2020` for `Müller 2020.xlsx`."""
    letters = unicodedata.normalize("NFKD", table.stem).encode("ascii", "ignore").decode()
    name = re.sub(r"[^a-z0-9]+", "_", letters.lower()).strip("_")[:_NAME_LENGTH]
    if not name or name in RESERVED_NAMES:
        # Tables named in another script must not all become one analysis.
        return f"{name or 'table'}_{content_sha256(table.stem)[:6]}"
    return name


def write_table_project(folder: Path, wanted: TableAnalysis) -> Project:
    """Create the project, or add the analysis to one made here before, replacing its namesake."""
    folders = Folders(folder.resolve())
    copies: dict[Path, Path] = {}
    entries = _entries(folders, wanted, copies)
    validated("The options", ProjectSpec, entries)
    with named_lock(folders, "project"):
        keys = _merged(folders, entries, wanted.name)
        if isinstance(wanted.anchor, Recipe):
            _require_unedited_recipe(folders, wanted.name, wanted.anchor)
        prepare_folder(folders)
        for destination, original in copies.items():
            with atomic_path(destination) as temporary:
                shutil.copyfile(original, temporary)
            if destination.parent == folders.snapshots:
                shutil.copymode(original, destination)
        if isinstance(wanted.anchor, Recipe):
            if not _has_recipe(folders, wanted.name, wanted.anchor):
                store.write_recipe(folders, wanted.name, wanted.anchor)
        elif wanted.anchor and wanted.anchor not in store.anchor_names(folders):
            store.copy_shipped(wanted.anchor, folders)
        if keys is not None:
            write_text(folders.spec_file, _sealed(yaml_text(keys)))
    return load_project(folders.root)


def _entries(folders: Folders, wanted: TableAnalysis, copies: dict[Path, Path]) -> Keys:
    """Return the project file for this analysis alone, and note in `copies` the files it needs."""
    name, rate = wanted.name, wanted.rate
    keys: Keys = {"format": 2, "title": wanted.analysis.get("title", name)}
    if wanted.simulated:
        keys["simulated"] = True
    if isinstance(rate, CohortAudit):
        audit, rate = rate, {"source": "audited", "cohort": name}
        if isinstance(audit.source, Snapshot):
            rate["snapshot"] = audit.source.id
            if not (kept := snapshot_path(folders, audit.source.id)).exists():
                copies[kept] = audit.source.path
        else:
            keys["registry"] = _registry_keys(folders, audit.source) | audit.registry_keys
        # Without `extends`, whose keys are written out, and would replace those left at a default.
        cohort = audit.cohort.spec.model_dump(mode="json", exclude_defaults=True)
        cohort.pop("extends", None)
        if audit.cohort.evidence_path:
            cohort["evidence"] = _place(folders, audit.cohort.evidence_path, copies)
        keys["cohorts"] = {name: cohort}
    source = _place(folders, wanted.table, copies)
    anchor = name if isinstance(wanted.anchor, Recipe) else wanted.anchor
    analysis = {"literature": name, **({"anchor": anchor} if anchor else {}), "calibration": rate}
    keys["literatures"] = {name: {"source": source, **wanted.literature}}
    return keys | {"analyses": {name: analysis | wanted.analysis}}


def _registry_keys(folders: Folders, source: str) -> Keys:
    """An export may be gigabytes, so it stays where it is. It changes by hand, on no schedule."""
    if source.startswith(POSTGRES_SCHEMES):
        return {"postgres": source}
    path = Path(source).expanduser().resolve()
    inside = path.is_relative_to(folders.root)
    return {
        "path": (path.relative_to(folders.root) if inside else path).as_posix(),
        "schedule": "never",
    }


def _place(folders: Folders, file: Path, copies: dict[Path, Path]) -> str:
    """Return a file's path in the project: its own if it is there, or else that of a copy."""
    path = file.resolve()
    if not path.is_relative_to(folders.root):
        digest = file_sha256(file)
        stems = (file.stem, f"{file.stem}-{digest[:8]}", f"{file.stem}-{digest}")
        for path in (folders.data / f"{stem}{file.suffix}" for stem in stems):
            if not path.exists() and path not in copies:
                copies[path] = file
                break
            if path.is_file() and file_sha256(path) == digest:
                break
        else:
            raise InputError(f"{path}: this copy of {file} was edited. Name another folder.")
    return path.relative_to(folders.root).as_posix()


def _merged(folders: Folders, entries: Keys, name: str) -> Keys | None:
    """Return the keys of the new project file, or None if the one there has these entries."""
    if not folders.spec_file.exists():
        return entries
    spec, keys = load_project(folders.root).spec, read_yaml(folders.spec_file).value
    merged: Keys = {**keys, **entries}
    for section in ("cohorts", "literatures", "analyses"):
        held = keys.get(section)
        others = (
            {key: held[key] for key in held if key != name} if isinstance(held, Mapping) else {}
        )
        merged[section] = others | entries.get(section, {})
    if has_others := spec.analyses.keys() - {name}:
        merged["title"] = spec.title
    elif not entries.get("simulated"):
        merged.pop("simulated", None)
    if not merged["cohorts"]:
        del merged["cohorts"]
        merged.pop("registry", None)
    wanted = validated(str(folders.spec_file), ProjectSpec, merged)
    if wanted == spec:
        return None
    text = folders.spec_file.read_text(encoding="utf-8", errors="replace")
    if text != _sealed(text.partition("\n")[2]):
        raise InputError(
            f"{folders.spec_file}: you wrote or edited this project, so it was left as it is. "
            "Change it there and use `refanchor run`, or name another folder with --out."
        )
    shares_registry = spec.registry is not None and spec.cohorts.keys() - {name}
    if (shares_registry and wanted.registry != spec.registry) or (
        has_others and spec.simulated != entries.get("simulated", False)
    ):
        raise InputError(
            f"{folders.spec_file}: its other analyses have another registry source, or differ in "
            "being simulated, and a project has one of each. Name another folder with --out."
        )
    return merged


def _sealed(text: str) -> str:
    return _HEADER.format(seal=content_sha256(text)[:12]) + text


def _has_recipe(folders: Folders, name: str, recipe: Recipe) -> bool:
    exists = name in store.anchor_names(folders)
    return exists and store.load_recipe(folders, name).recipe_digest() == recipe.recipe_digest()


def _require_unedited_recipe(folders: Folders, name: str, recipe: Recipe) -> None:
    """A recipe may be replaced only if it is one of ours, byte for byte as we would write it."""
    if name not in store.anchor_names(folders) or _has_recipe(folders, name, recipe):
        return
    held, path = store.load_recipe(folders, name), store.recipe_path(folders, name)
    described = {"title", "source", "population"}
    is_ours = held.model_dump(include=described) == recipe.model_dump(include=described)
    text = yaml_text(held.model_dump(mode="json", exclude_defaults=True))
    is_released = store.versions(folders, name) and (
        store.load_release(folders, name).recipe_sha256 == held.recipe_digest()
    )
    if not (is_ours and is_released and path.is_file() and path.read_bytes() == text.encode()):
        raise InputError(
            f"{path}: you wrote or edited this anchor, so it was left as it is. Use it with "
            f"--anchor {name}, or give this analysis another --name."
        )
