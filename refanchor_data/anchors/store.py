"""The `anchors/` folder of a project: its recipes and their releases."""

import json
import re
from difflib import get_close_matches
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from refanchor_data.anchors.recipe import Recipe
from refanchor_data.anchors.release import FORMAT, Release
from refanchor_data.errors import InputError
from refanchor_data.io.files import bundled_folder, json_text, refuse_newer_format, write_text
from refanchor_data.io.specs import Name, load_spec
from refanchor_data.io.yaml_files import yaml_text
from refanchor_data.project.folders import Folders
from refanchor_data.project.sources import Source

RECIPE_FILE = "anchor.yaml"
_RELEASE_FILE = re.compile(r"v([1-9][0-9]*)\.json")
_NAME = TypeAdapter(Name)
_RESTORE = (
    "A release is never edited: restore the file from version control, then change "
    f"{RECIPE_FILE} and run `refanchor anchor build` for a new version."
)


def shipped() -> Folders:
    """The anchors that come with the package, laid out as a project's are."""
    return Folders(bundled_folder("anchors").parent)


def anchor_names(folders: Folders) -> list[str]:
    """Every folder that has a recipe or a release, readable or not."""
    if not folders.anchors.is_dir():
        return []
    return sorted(
        folder.name
        for folder in folders.anchors.iterdir()
        if folder.is_dir() and not folder.name.startswith(".")
        if (folder / RECIPE_FILE).is_file() or _versions_in(folder)
    )


def is_valid_name(name: str) -> bool:
    try:
        return _NAME.validate_python(name) == name
    except ValidationError:
        return False


def recipe_path(folders: Folders, name: str) -> Path:
    return _folder_of(folders, name) / RECIPE_FILE


def release_path(folders: Folders, name: str, version: int) -> Path:
    return _folder_of(folders, name) / f"v{version}.json"


def versions(folders: Folders, name: str) -> list[int]:
    return _versions_in(_folder_of(folders, name))


def load_recipe(folders: Folders, name: str) -> Recipe:
    """Read a recipe from its YAML or, where a release was shared without it, from that release."""
    require_anchor(folders, name)
    path = recipe_path(folders, name)
    return load_spec(path, Recipe) if path.is_file() else load_release(folders, name).recipe


def pinned_sources(folders: Folders) -> list[Source]:
    """The downloads that the project's recipes name."""
    return [
        source
        for name in anchor_names(folders)
        for source in load_recipe(folders, name).pinned_sources
    ]


def load_release(folders: Folders, name: str, version: int | None = None) -> Release:
    """Return a release of the anchor `name`, with its hash verified. No source is needed.

    `folders` is a project's `.folders`, and `version` is the latest unless given. The release's
    `figures` hold the mean, SD and SE of each group, in its `unit`. Raises `InputError` if the
    release is absent or was edited.
    """
    require_anchor(folders, name)
    released = versions(folders, name)
    if not released:
        raise InputError(
            f"{recipe_path(folders, name)}: this anchor has no release yet. "
            f"Run `refanchor anchor build {name}`."
        )
    version = released[-1] if version is None else version
    path = release_path(folders, name, version)
    if version not in released:
        raise InputError(
            f"{path}: file not found. The versions of {name} are "
            f"{', '.join(map(str, released))}; name one of them, or restore the file."
        )
    release = read_release(path)
    if (release.name, release.version) != (name, version):
        raise InputError(
            f"{path}: this file is the release {release.label}, copied or renamed. Move it back. "
            f"To start one anchor from another, copy {RECIPE_FILE} alone."
        )
    return release


def own_or_shipped(folders: Folders, name: str) -> Release:
    """The latest release of the project's anchor of that name, or else of the shipped one."""
    is_only_shipped = name in anchor_names(shipped()) and name not in anchor_names(folders)
    return load_release(shipped() if is_only_shipped else folders, name)


def latest_releases(folders: Folders) -> tuple[list[Release], dict[str, str]]:
    """Return each anchor's latest release, and the error for any that cannot be loaded."""
    releases, problems = [], {}
    for name in anchor_names(folders):
        try:
            releases.append(load_release(folders, name))
        except InputError as error:
            problems[name] = str(error)
    return releases, problems


def read_release(path: Path) -> Release:
    try:
        document = json.loads(path.read_bytes())
        refuse_newer_format(path, document, FORMAT)
        release = Release.model_validate(document)
    except ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(map(str, problem["loc"])) or "top level"
        raise InputError(
            f"{path}: not a valid release ({place}: {problem['msg']}). {_RESTORE} "
            "If a later version of refanchor-data wrote it, upgrade the package."
        ) from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error}). {_RESTORE}") from error
    if not release.is_intact:
        raise InputError(
            f"{path}: this release has been edited. It records the hash {release.sha256[:12]}, "
            f"and its content has {release.content_digest()[:12]}. {_RESTORE}"
        )
    return release


def write_release(folders: Folders, release: Release) -> None:
    write_text(release_path(folders, release.name, release.version), json_text(release.document()))


def write_recipe(folders: Folders, name: str, recipe: Recipe) -> None:
    keys = recipe.model_dump(mode="json", exclude_defaults=True)
    write_text(recipe_path(folders, name), yaml_text(keys))


def copy_shipped(name: str, folders: Folders) -> Release:
    """Copy a shipped anchor's recipe and releases into a project, overwriting nothing."""
    release = load_release(shipped(), name)
    originals = [release_path(shipped(), name, version) for version in versions(shipped(), name)]
    originals.append(recipe_path(shipped(), name))
    copies = {_folder_of(folders, name) / path.name: _text(path) for path in originals}
    for path, text in copies.items():
        if path.exists() and _text(path) != text:
            raise InputError(
                f"{path}: the project has its own anchor called {name}, which was left as it is. "
                "Move that folder away to copy the shipped one."
            )
    for path, text in copies.items():
        write_text(path, text)
    return release


def require_anchor(folders: Folders, name: str) -> None:
    names = anchor_names(folders)
    if name in names:
        return
    if name in anchor_names(shipped()):
        remedy = f"Run `refanchor anchor copy {name}` to take the shipped one."
    elif close := get_close_matches(name, names, n=1):
        remedy = f"Did you mean {close[0]}?"
    elif folders == shipped():
        remedy = "These are the shipped anchors; name a project of your own with --project."
    else:
        remedy = f"Write its recipe as anchors/{name}/{RECIPE_FILE}."
    raise InputError(
        f"{folders.anchors}: there is no anchor called {name} "
        f"(it has {', '.join(names) or 'none'}). {remedy}"
    )


def _folder_of(folders: Folders, name: str) -> Path:
    if not is_valid_name(name):
        raise InputError(
            f"{folders.anchors / name}: an anchor's name has lower-case letters, digits and "
            "underscores only. Rename the folder."
        )
    return folders.anchors / name


def _versions_in(folder: Path) -> list[int]:
    matches = (_RELEASE_FILE.fullmatch(path.name) for path in folder.glob("v*.json"))
    return sorted(int(match[1]) for match in matches if match)


def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace")
