"""A project: its folder and its `refanchor.yaml`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pydantic import field_validator

from refanchor_data.errors import InputError
from refanchor_data.io.specs import Name, Spec, load_spec
from refanchor_data.project.analysis import AnalysisSpec
from refanchor_data.project.folders import Folders
from refanchor_data.project.literature import LiteratureSpec
from refanchor_data.project.registry import CohortSpec, RegistrySpec


class ProjectSpec(Spec):
    format: Literal[1] = 1
    title: str = "Reference-anchored meta-analysis"
    simulated: bool = False
    registry: RegistrySpec | None = None
    cohorts: dict[Name, CohortSpec] = {}
    literatures: dict[Name, LiteratureSpec] = {}
    analyses: dict[Name, AnalysisSpec] = {}

    @field_validator("analyses")
    @classmethod
    def _leave_room_for_audits(cls, analyses: dict[str, AnalysisSpec]) -> dict[str, AnalysisSpec]:
        if "coverage" in analyses:
            raise ValueError("results/coverage holds the audits; give that analysis another name")
        return analyses


@dataclass(frozen=True)
class Project:
    folders: Folders
    spec: ProjectSpec


def load_project(folder: Path | str) -> Project:
    folders = Folders(Path(folder).resolve())
    if not folders.spec_file.is_file():
        raise InputError(
            f"{folders.spec_file}: file not found. Name a project folder, or create one with "
            "`refanchor init`."
        )
    return Project(folders, load_spec(folders.spec_file, ProjectSpec))
