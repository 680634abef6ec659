"""A project: its folder and its `refanchor.yaml`."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeVar

from pydantic import Field, ValidationInfo, field_validator

from refanchor_data.errors import InputError
from refanchor_data.io.specs import Name, Spec, load_spec
from refanchor_data.project.analysis import AnalysisSpec
from refanchor_data.project.folders import Folders
from refanchor_data.project.literature import LiteratureSpec
from refanchor_data.project.registry import CohortSpec, RegistrySpec

# Folders under results/ that hold something other than an analysis.
RESERVED_NAMES = ("coverage", "posted")

Entry = TypeVar("Entry")


class ProjectSpec(Spec):
    format: Literal[1, 2] = Field(
        default=1, description="The model of an analysis that names none: 2 is robust, 1 is paper."
    )
    title: str = Field(default="Reference-anchored meta-analysis", description="Heads the index.")
    simulated: bool = Field(default=False, description="Labels every result as simulated.")
    registry: RegistrySpec | None = Field(default=None, description="Where registry data are.")
    cohorts: dict[Name, CohortSpec] = Field(default={}, description="Sets of registered trials.")
    literatures: dict[Name, LiteratureSpec] = Field(default={}, description="Tables of trials.")
    analyses: dict[Name, AnalysisSpec] = Field(default={}, description="Each gives one report.")

    @field_validator("analyses", mode="before")
    @classmethod
    def _name_the_model(cls, analyses: object, info: ValidationInfo) -> object:
        """Write format 2's default into each analysis, so that its result names it for good."""
        if info.data.get("format") != 2 or not isinstance(analyses, dict):
            return analyses
        place = ("settings", "specification", "model")
        return {name: _with_default(keys, place, "robust") for name, keys in analyses.items()}

    @field_validator("analyses")
    @classmethod
    def _avoid_reserved_names(
        cls, analyses: dict[str, AnalysisSpec], info: ValidationInfo
    ) -> dict[str, AnalysisSpec]:
        reserved = RESERVED_NAMES if info.data.get("format") == 2 else ("coverage",)
        for name in analyses.keys() & reserved:
            raise ValueError(f"results/{name} has another use; give that analysis another name")
        return analyses


def _with_default(keys: object, place: tuple[str, ...], default: object) -> object:
    """Return a copy with `default` at a nested place. What is malformed is left for validation."""
    if not isinstance(keys, dict):
        return keys
    key, *rest = place
    if not rest:
        return {key: default, **keys}
    return {**keys, key: _with_default(keys.get(key, {}), tuple(rest), default)}


@dataclass(frozen=True)
class Project:
    """A project, as `load_project` returns it.

    `folders` says where its files are, from `folders.root`; `spec` is its checked refanchor.yaml.
    """

    folders: Folders
    spec: ProjectSpec


def entry_of(section: Mapping[str, Entry], name: str, title: str) -> Entry:
    """Return an entry of the project file's section `title`, or say which ones it has."""
    if name not in section:
        raise InputError(
            f"`{title}` has no entry called {name} (it has {', '.join(section) or 'none'}). "
            "Correct the name, or add the entry."
        )
    return section[name]


def load_project(folder: Path | str) -> Project:
    """Read and check the refanchor.yaml in `folder`, and return the project. No data are read.

    Raises `InputError` with the line and key of every fault.
    """
    folders = Folders(Path(folder).resolve())
    if not folders.spec_file.is_file():
        raise InputError(
            f"{folders.spec_file}: file not found. Name a project folder, or create one with "
            "`refanchor init`."
        )
    return Project(folders, load_spec(folders.spec_file, ProjectSpec))
