"""Makes a stored result again from the versions that it cites, and compares the two."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from refanchor_data.analyses.calibration import Calibration, audited_calibration
from refanchor_data.analyses.inputs import Inputs
from refanchor_data.analyses.result import Result
from refanchor_data.analyses.run import result_from
from refanchor_data.anchors.release import Release
from refanchor_data.anchors.store import load_release, release_path
from refanchor_data.errors import InputError
from refanchor_data.io.files import file_sha256
from refanchor_data.project.calibration import AuditedRate
from refanchor_data.project.folders import Folders
from refanchor_data.project.sources import expected_path
from refanchor_data.trials.literature import Literature
from refanchor_data.trials.load import load_literature

# Processors round differently, and the optimizer stops within about 1e-6 of an optimum.
_SAME_FIGURE = 1e-4
_COMPARED = {
    *("status", "k", "first_stage_f", "estimate", "interval", "parameters"),
    *("analysis", "holdout", "comparators"),
}


@dataclass(frozen=True)
class Rebuild:
    """`sources` says where each input was found; `differences` is empty if the figures agree."""

    result: Result
    sources: tuple[str, ...]
    differences: tuple[str, ...]


def rebuild_result(stored: Result, folders: Folders) -> Rebuild:
    """The project's YAML is not read: the result holds the specs that it was made under."""
    literature, table_source = _literature(stored.literature, folders)
    sources = [table_source]
    release = _release(stored.anchor, folders) if stored.anchor else None
    if release:
        sources.append(f"Anchor: {release.label}, with the hash that the result cites.")
    calibration = _calibration(stored, literature, folders)
    if calibration:
        sources.append(f"Rate ({calibration.source}): {calibration.basis}")
    inputs = Inputs(stored.spec, literature, release, calibration)
    result = result_from(stored.name, inputs, stored.simulated, stored.provenance.overrides)
    before, after = (each.model_dump(mode="json", include=_COMPARED) for each in (stored, result))
    return Rebuild(result, tuple(sources), tuple(_differences("", before, after)))


def _literature(recorded: Literature, folders: Folders) -> tuple[Literature, str]:
    path = expected_path(recorded.source, folders)
    if path.is_file() and file_sha256(path) == recorded.source_sha256:
        literature = load_literature(recorded.name, recorded.spec, folders)
        return literature, f"Trials: read again from {recorded.source.path}, which is unchanged."
    state = "has changed" if path.is_file() else "is absent"
    return recorded, f"Trials: the result's own contrasts, since {recorded.source.path} {state}."


def _release(cited: Release, folders: Folders) -> Release:
    release = load_release(folders, cited.name, cited.version)
    if release.sha256 != cited.sha256:
        raise InputError(
            f"{release_path(folders, cited.name, cited.version)}: this is not the release that the "
            f"result cites. Its hash is {release.sha256[:12]}, and the result's is "
            f"{cited.sha256[:12]}. Restore the file from version control."
        )
    return release


def _calibration(stored: Result, literature: Literature, folders: Folders) -> Calibration | None:
    rate, calibration = stored.spec.calibration, stored.calibration
    if not (isinstance(rate, AuditedRate) and calibration and calibration.coverage):
        return calibration
    coverage = calibration.coverage
    cohort = coverage.cohort
    if cohort.evidence and coverage.evidence:
        evidence = cohort.evidence.model_copy(update={"sha256": coverage.evidence.sha256})
        cohort = cohort.model_copy(update={"evidence": evidence})
    pinned = rate.model_copy(update={"snapshot": coverage.snapshot.id})
    return audited_calibration(pinned, cohort, literature, folders)


def _differences(place: str, before: object, after: object) -> Iterator[str]:
    """Figures and verdicts count. Wording, and keys that a later version added, do not."""
    if isinstance(before, dict) and isinstance(after, dict):
        for key in before:
            yield from _differences(f"{place}.{key}".lstrip("."), before[key], after.get(key))
    elif isinstance(before, list) and isinstance(after, list):
        if len(before) != len(after):
            yield f"{place}: {len(before)} entries, now {len(after)}"
            return
        for index, pair in enumerate(zip(before, after, strict=True)):
            yield from _differences(f"{place}[{index}]", *pair)
    elif not _agree(place, before, after):
        yield f"{place}: {before}, now {after}"


def _agree(place: str, before: object, after: object) -> bool:
    if isinstance(before, float) and isinstance(after, float):
        return math.isclose(before, after, rel_tol=_SAME_FIGURE, abs_tol=_SAME_FIGURE)
    is_wording = isinstance(before, str) and not place.endswith(("status", "verdict", "conclusion"))
    return is_wording or before == after
