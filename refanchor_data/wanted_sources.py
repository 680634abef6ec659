"""The input files that a project names."""

from refanchor_data.anchors.store import pinned_sources
from refanchor_data.project import Project
from refanchor_data.provenance.sources import Source


def project_sources(project: Project) -> list[Source]:
    """Trial tables, evidence tables and the anchors' downloads, each once."""
    spec = project.spec
    sources = [
        *(literature.source for literature in spec.literatures.values()),
        *(cohort.evidence for cohort in spec.cohorts.values() if cohort.evidence),
        *pinned_sources(project.folders),
    ]
    return list({(source.path, source.sha256): source for source in sources}.values())
