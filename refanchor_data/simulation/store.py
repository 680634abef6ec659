"""Findings kept in a project."""

from pathlib import Path

from refanchor_data.folders import Folders
from refanchor_data.simulation.findings import Findings
from refanchor_data.storage import json_text, write_text


def save_findings(findings: Findings, folders: Folders) -> Path:
    """Only a run with the same design, settings and code replaces an earlier file."""
    subject = findings.scenario or f"matched-{findings.analysis}"
    name = f"{subject}-{findings.replicates}-{findings.study_sha256[:8]}.json"
    # No analysis can have a name that starts with an underscore.
    path = folders.results / "_simulations" / name
    write_text(path, json_text(findings.as_json()))
    return path
