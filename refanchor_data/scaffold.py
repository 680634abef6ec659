"""Sets a project up: creates its folder from a template, and lists the files that it needs."""

import shutil
import tempfile
from pathlib import Path

from refanchor_data.anchors import store
from refanchor_data.errors import InputError
from refanchor_data.io.files import atomic_path
from refanchor_data.project.file import Project, load_project
from refanchor_data.project.folders import Folders
from refanchor_data.project.sources import Source
from refanchor_data.project.templates import DEMO, template_folder

_IGNORED = ("results/", ".refanchor/")
# A change of line ends would change the hash of a table.
_ATTRIBUTES = ("data/** -text",)


def create_project(folder: Path, example: str | None = None) -> Project:
    """Create a project from a template. The folder may hold other files, and none is replaced."""
    folders = Folders(folder)
    if folders.spec_file.exists():
        raise InputError(
            f"{folders.spec_file}: there is a project here already, and it was left as it is. "
            "Name another folder."
        )
    with tempfile.TemporaryDirectory() as scratch:
        staged = Folders(Path(scratch))
        _assemble(staged, example)
        _copy_beside_existing_files(staged, folders)
    prepare_folder(folders)
    return load_project(folder)


def prepare_folder(folders: Folders) -> None:
    """Make the folders that every project has, and add what git should know about them."""
    folders.data.mkdir(parents=True, exist_ok=True)
    folders.anchors.mkdir(exist_ok=True)
    _add_lines(folders.root / ".gitignore", _IGNORED)
    _add_lines(folders.root / ".gitattributes", _ATTRIBUTES)


def _assemble(staged: Folders, example: str | None) -> None:
    shutil.copytree(template_folder(example), staged.root, dirs_exist_ok=True)
    if example == DEMO:
        # Only the demo needs the simulator.
        from refanchor_data.demo.world import write_demo_data

        write_demo_data(staged.data)
    analyses = load_project(staged.root).spec.analyses.values()
    named = {analysis.anchor.name for analysis in analyses if analysis.anchor}
    for name in sorted(named - set(store.anchor_names(staged))):
        store.copy_shipped(name, staged)


def _copy_beside_existing_files(staged: Folders, folders: Folders) -> None:
    files = [path for path in sorted(staged.root.rglob("*")) if path.is_file()]
    # The spec comes last, so that an interrupted copy can be run again.
    files.sort(key=lambda path: path == staged.spec_file)
    copies = {folders.root / path.relative_to(staged.root): path for path in files}
    for destination, original in copies.items():
        if destination.exists() and destination.read_bytes() != original.read_bytes():
            raise InputError(
                f"{destination}: the example has its own file of this name, so nothing was "
                "written. Move yours, or name another folder."
            )
    for destination, original in copies.items():
        with atomic_path(destination) as temporary:
            shutil.copyfile(original, temporary)


def _add_lines(path: Path, wanted: tuple[str, ...]) -> None:
    existing = path.read_bytes() if path.exists() else b""
    absent = [line.encode() for line in wanted if line.encode() not in existing.splitlines()]
    if absent:
        ending = b"\n" if existing and not existing.endswith(b"\n") else b""
        with atomic_path(path) as temporary:
            temporary.write_bytes(existing + ending + b"\n".join(absent) + b"\n")


def project_sources(project: Project) -> list[Source]:
    """Return the trial tables, evidence tables and the anchors' downloads, each once."""
    spec = project.spec
    sources = [
        *(each.source for each in spec.literatures.values() if isinstance(each.source, Source)),
        *(cohort.evidence for cohort in spec.cohorts.values() if cohort.evidence),
        *store.pinned_sources(project.folders),
    ]
    return list({(source.path, source.sha256): source for source in sources}.values())
