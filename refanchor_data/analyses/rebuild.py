"""Makes a stored result again from the versions that it cites, and compares the two."""

from dataclasses import dataclass
from pathlib import Path

from refanchor_data.analyses.calibration import recalibrated
from refanchor_data.analyses.differences import (
    differences_from,
    set_aside_corrections,
    set_aside_monte_carlo_error,
)
from refanchor_data.analyses.inputs import Inputs, usable_by
from refanchor_data.analyses.result import Result, result_id
from refanchor_data.analyses.run import Circumstances, result_from
from refanchor_data.analyses.store import read_document, result_of
from refanchor_data.anchors.release import Release
from refanchor_data.anchors.store import load_release, release_path
from refanchor_data.errors import InputError
from refanchor_data.io.display import counted
from refanchor_data.literatures import remake_literature
from refanchor_data.project.folders import Folders
from refanchor_data.trials.literature import Literature, contrasts_sha256


@dataclass(frozen=True)
class Rebuild:
    """A stored result beside the same result made again.

    `sources` says where each input was found. `differences` is empty if every number and verdict
    agrees, apart from those that `corrections` attribute to a fault mended since. `is_exact` is
    false where figures of the robust model agree only within Monte Carlo error.
    """

    stored: Result
    result: Result
    sources: tuple[str, ...]
    differences: tuple[str, ...]
    corrections: tuple[str, ...]
    is_exact: bool


def rebuild_result(path: Path, folders: Folders) -> Rebuild:
    """Rebuild the result at `path` under the specs that it holds; the project's are not read."""
    document = read_document(path)
    stored = result_of(path, document)
    # An edit must not pass for a correction, or for Monte Carlo error.
    is_intact = result_id(document) == stored.provenance.id
    predates_corrections = is_intact and stored.format == 1
    corrections: list[str] = []
    if predates_corrections:
        literature, table_source = _format_1_literature(stored, folders, corrections)
    else:
        literature, table_source = _literature(stored, folders)
    sources = [table_source]
    release = _release(stored.anchor, folders) if stored.anchor else None
    if release:
        sources.append(f"Anchor: {release.label}, with the hash that the result cites.")
    calibration = recalibrated(stored.spec, stored.calibration, literature, folders)
    if calibration:
        sources.append(f"Rate ({calibration.source}): {calibration.basis}")
    inputs = Inputs(stored.spec, literature, release, calibration)
    made = stored.provenance
    result = result_from(
        stored.name, inputs, Circumstances(stored.simulated, made.overrides, made.snapshot_overdue)
    )
    differences = differences_from(document, result)
    if predates_corrections:
        differences, sentences = set_aside_corrections(differences, result)
        corrections += sentences
    unexplained = set_aside_monte_carlo_error(differences, result) if is_intact else differences
    return Rebuild(
        stored=stored,
        result=result,
        sources=tuple(sources),
        differences=tuple(map(str, unexplained)),
        corrections=tuple(corrections),
        is_exact=len(unexplained) == len(differences),
    )


def _literature(stored: Result, folders: Folders) -> tuple[Literature, str]:
    literature, source = remake_literature(stored.literature, folders)
    if literature is stored.literature:
        return literature, source
    return usable_by(stored.spec.settings.specification, literature), source


def _format_1_literature(
    stored: Result, folders: Folders, corrections: list[str]
) -> tuple[Literature, str]:
    """Fall back on the stored contrasts where the same table is now refused or read otherwise."""
    recorded = stored.literature
    own = f"Trials: the result's own contrasts, as {recorded.source.path} was read at the time."
    try:
        literature, source = _literature(stored, folders)
    except InputError as error:
        corrections.append(f"The same table is now refused, so do not rely on it. {error}")
        return recorded, own
    if contrasts_sha256(literature.contrasts) == contrasts_sha256(recorded.contrasts):
        return literature, source
    if changed := _effects(literature) ^ _effects(recorded):
        trials = counted(len({trial for trial, *_ in changed}), "trial")
        corrections.append(
            f"The same table is now read otherwise for {trials}, and gives "
            f"{len(literature.contrasts)} contrasts against {len(recorded.contrasts)}. Run the "
            "analysis again for the corrected estimate."
        )
    return recorded, own


def _effects(literature: Literature) -> set[tuple[str, bool, str]]:
    return {(c.trial, c.published, f"{c.effect:.8g} {c.se:.8g}") for c in literature.contrasts}


def _release(cited: Release, folders: Folders) -> Release:
    release = load_release(folders, cited.name, cited.version)
    if release.sha256 != cited.sha256:
        raise InputError(
            f"{release_path(folders, cited.name, cited.version)}: this is not the release that the "
            f"result cites. Its hash is {release.sha256[:12]}, and the result's is "
            f"{cited.sha256[:12]}. Restore the file from version control."
        )
    return release
