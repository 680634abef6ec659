"""The checks of a release: is it documented, intact, reproducible and fit for its trials?"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from estimation.results import Verdict
from refanchor_data.anchors import store
from refanchor_data.anchors.build import construct, reproduces
from refanchor_data.anchors.control_arms import require_literature
from refanchor_data.anchors.fields import CheckName
from refanchor_data.anchors.matching import match_literature
from refanchor_data.anchors.recipe import Recipe
from refanchor_data.anchors.release import AnchorValue, Release
from refanchor_data.anchors.source_files import absent_sources_note, changed_inputs
from refanchor_data.errors import InputError
from refanchor_data.io.display import Table, counted
from refanchor_data.project.file import Project, entry_of
from refanchor_data.project.folders import Folders

ADEQUATE_N = 100
ADEQUATE_EVENTS = 10
ADEQUATE_DEGREES_OF_FREEDOM = 8
EXTREME_RAKING_FACTOR = 5.0
_MARGIN_GAP = 1e-8


DESCRIPTIONS: dict[CheckName, str] = {
    "provenance_complete": "The release states its population, measurement, source and range.",
    "sources_intact": "The source files are the ones that the release was built from.",
    "raking_converged": "The raked weights meet their margins, without extreme factors.",
    "effective_n_adequate": "The mean is known to within a tenth of an SD.",
    "agrees_with_trials": "Anchor and trials agree in scale, unit, direction and time point.",
}


@dataclass(frozen=True)
class AnchorCheck:
    check: CheckName
    verdict: Verdict
    detail: str


def check_release(release: Release, project: Project) -> list[AnchorCheck]:
    return [
        provenance_complete(release),
        sources_intact(release, project.folders),
        raking_converged(release),
        effective_n_adequate(release),
        agrees_with_trials(release, project),
    ]


def applicable_checks(name: str, recipe: Recipe | None, project: Project) -> list[CheckName]:
    """Return the checks that can be made for this recipe."""
    sized = recipe and (not recipe.cited or len(recipe.cited) > 1 or _states_precision(recipe))
    applies: dict[CheckName, object] = {
        "provenance_complete": True,
        "sources_intact": recipe and recipe.survey,
        "raking_converged": recipe and recipe.survey and recipe.survey.rake,
        "effective_n_adequate": sized,
        "agrees_with_trials": _analyses_using(name, project),
    }
    return [check for check, holds in applies.items() if holds]


def checks_table(checks: Sequence[AnchorCheck]) -> Table:
    rows = [[each.check, each.verdict.replace("_", " "), each.detail] for each in checks]
    return Table(["Check", "Verdict", "Detail"], rows)


def provenance_complete(release: Release) -> AnchorCheck:
    # A literature's own spec and hash say which trials, of which years, were pooled.
    described = release.control_arms is not None
    fields = {
        "inclusion": described or release.all_inclusion,
        "years": described or release.years,
        "reweighting": release.reweighting,
        "modality": release.modality,
        "sensitivity": all(value.sensitivity for value in release.figures),
        "independent": release.independent is not None,
        "trial_eligible": release.trial_eligible is not None,
        "citation": release.citation or (release.cited and all(c.citation for c in release.cited)),
        "licence": release.licence,
    }
    if absent := [name for name, value in fields.items() if not value]:
        return AnchorCheck("provenance_complete", "warn", f"Not stated: {', '.join(absent)}.")
    return AnchorCheck("provenance_complete", "pass", "Every field of the audit is stated.")


def sources_intact(release: Release, folders: Folders) -> AnchorCheck:
    if not release.sources:
        return AnchorCheck("sources_intact", "not_testable", "The anchor reads no file of its own.")
    try:
        changed = changed_inputs(release, folders)
    except InputError as error:
        return AnchorCheck("sources_intact", "fail", str(error))
    if changed:
        detail = f"{', '.join(changed)} changed after {release.label} was built from it."
        return AnchorCheck("sources_intact", "fail", detail)
    if note := absent_sources_note(release, folders):
        return AnchorCheck("sources_intact", "warn", note)
    detail = f"The SHA-256 is as recorded for {counted(len(release.sources), 'file')}."
    return AnchorCheck("sources_intact", "pass", detail)


def raking_converged(release: Release) -> AnchorCheck:
    rakings = [f.survey.raking for f in release.figures if f.survey and f.survey.raking]
    if not rakings:
        return AnchorCheck("raking_converged", "not_testable", "The anchor was not raked here.")
    gap = max(abs(level.after - level.target) for raking in rakings for level in raking.levels)
    if gap > _MARGIN_GAP:
        return AnchorCheck("raking_converged", "fail", f"A margin is missed by {gap:.2g}.")
    lowest = min(raking.lowest_factor for raking in rakings)
    highest = max(raking.highest_factor for raking in rakings)
    detail = f"Every margin is met, with weights multiplied by {lowest:.3g} to {highest:.3g}."
    if max(highest, 1 / lowest) > EXTREME_RAKING_FACTOR:
        detail += " The survey is unlike the trials: check the margins, or merge sparse levels."
        return AnchorCheck("raking_converged", "warn", detail)
    return AnchorCheck("raking_converged", "pass", detail)


def effective_n_adequate(release: Release) -> AnchorCheck:
    sizes = [(size, value) for value in release.figures if (size := _effective_n(value))]
    if not sizes:
        return AnchorCheck(
            "effective_n_adequate", "not_testable", "No sample size or SE is stated."
        )
    size, value = min(sizes, key=lambda pair: pair[0])
    where = f" in its smallest group, {value.group}" if value.group else ""
    doubts = [f"That is under {ADEQUATE_N}: the mean is imprecise."] if size < ADEQUATE_N else []
    if release.is_risk and (events := _fewest_events(release)) < ADEQUATE_EVENTS:
        doubts.append(f"The risk rests on {events:.0f} effective events or non-events.")
    if unsized := [str(each.group) for each in release.figures if not _effective_n(each)]:
        doubts.append(f"It is unknown for {', '.join(unsized)}.")
    freedom = [each.survey.degrees_of_freedom for each in release.figures if each.survey]
    if freedom and min(freedom) < ADEQUATE_DEGREES_OF_FREEDOM:
        doubts.append(f"The SE is itself unsure, on {min(freedom)} degrees of freedom.")
    kish = value.effective_n
    by_design = f" by its SE, and {kish:.0f} by its weights alone" if kish and kish > size else ""
    detail = " ".join([f"The effective n is {size:.0f}{where}{by_design}.", *doubts])
    return AnchorCheck("effective_n_adequate", "warn" if doubts else "pass", detail)


def agrees_with_trials(release: Release, project: Project) -> AnchorCheck:
    """Match the anchor to each analysis that uses it, at the version that the analysis pins."""
    results = [
        _agreement(release, name, project) for name in _analyses_using(release.name, project)
    ]
    if not results:
        return AnchorCheck("agrees_with_trials", "not_testable", "No analysis uses this anchor.")
    verdicts = {verdict for verdict, _ in results}
    worst: Verdict = "fail" if "fail" in verdicts else "warn" if "warn" in verdicts else "pass"
    return AnchorCheck("agrees_with_trials", worst, " ".join(detail for _, detail in results))


def _agreement(release: Release, name: str, project: Project) -> tuple[Verdict, str]:
    from refanchor_data.literatures import current_literature

    analysis, folders = project.spec.analyses[name], project.folders
    try:
        entry_of(project.spec.literatures, analysis.literature, "literatures")
        literature = current_literature(project, analysis.literature)
    except InputError as error:
        return "warn", f"{name}: not compared, because its trials could not be read. {error}"
    try:
        if analysis.anchor and analysis.anchor.version:
            release = store.load_release(folders, release.name, analysis.anchor.version)
        matched = match_literature(
            release,
            literature,
            analysis.settings.specification,
            include_unpublished=analysis.include_unpublished,
        ).matched
    except InputError as error:
        return "fail", f"{name}: {error}"
    if matched.doubts:
        return "warn", " ".join([f"{name}:", *matched.doubts])
    return "pass", f"{name}: agrees with {release.label}, in {matched.unit}."


def _analyses_using(name: str, project: Project) -> list[str]:
    analyses = project.spec.analyses
    return [key for key, spec in analyses.items() if spec.anchor and spec.anchor.name == name]


def _states_precision(recipe: Recipe) -> bool:
    return any(value.n or value.se for value in recipe.cited)


def _fewest_events(release: Release) -> float:
    sizes = [(value.mean, size) for value in release.figures if (size := _effective_n(value))]
    return min(min(risk, 1 - risk) * size for risk, size in sizes)


def _effective_n(value: AnchorValue) -> float | None:
    """Return the lesser of Kish's n, which reflects weights, and (SD/SE)², which adds clusters."""
    from_se = (value.sd / value.se) ** 2 if value.se else None
    return min(filter(None, (value.effective_n, from_se)), default=None)


Status = Literal["rebuilt", "not_rebuilt", "failed"]


@dataclass(frozen=True)
class Verification:
    """The outcome for one release. `not_rebuilt` means that only its hash was confirmed."""

    anchor: str
    version: int | None
    status: Status
    detail: str


def verify_anchor(name: str, project: Project) -> list[Verification]:
    """Verify each version. A recipe that has changed since its last build adds a failure."""
    folders = project.folders
    store.require_anchor(folders, name)
    try:
        latest = max(store.versions(folders, name), default=0)
    except InputError as error:
        return [Verification(name, None, "failed", str(error))]
    results = [_version(name, version, latest, project) for version in range(1, latest + 1)]
    if problem := _recipe_problem(name, project):
        results.append(Verification(name, None, "failed", problem))
    return results


def verification_table(results: Sequence[Verification]) -> Table:
    rows = [[r.anchor, r.version, r.status.replace("_", " "), r.detail] for r in results]
    return Table(["Anchor", "Version", "Status", "Detail"], rows)


def _version(name: str, version: int, latest: int, project: Project) -> Verification:
    try:
        release = store.load_release(project.folders, name, version)
    except InputError as error:
        return Verification(name, version, "failed", str(error))
    try:
        return Verification(name, version, *_rebuilt(release, project))
    except InputError as error:
        if version == latest:
            return Verification(name, version, "failed", str(error))
        detail = "The hash is right. This earlier version cannot be rebuilt from today's sources."
        return Verification(name, version, "not_rebuilt", detail)


def _rebuilt(release: Release, project: Project) -> tuple[Status, str]:
    """Build a release again. Raise `InputError` if its sources have changed."""
    folders = project.folders
    if changed := changed_inputs(release, folders):
        raise _inputs_changed(release, changed)
    if note := absent_sources_note(release, folders):
        return "not_rebuilt", f"The hash is right. {note}"
    if arms := release.control_arms:
        from refanchor_data.literatures import is_at_hand

        require_literature(arms, project)
        if not is_at_hand(project, arms.literature):
            absent = f"the source of the literature {arms.literature} is not at hand"
            return "not_rebuilt", f"The hash is right. Not rebuilt: {absent}."
    built = construct(release.recipe, project)
    if changed := [each.name for each in built.inputs if each not in release.inputs]:
        raise _inputs_changed(release, changed)
    if not reproduces(built, release):
        if corrections := [text for text in built.corrections if text not in release.remarks]:
            return "not_rebuilt", (
                "The hash is right, but this release predates a correction that changes it. "
                f"{' '.join(corrections)} Run `refanchor anchor build {release.name}`."
            )
        return "failed", (
            "The same recipe and inputs give other figures than this release holds. Run "
            f"`refanchor anchor build {release.name}`, then `diff` to see which."
        )
    return "rebuilt", "The hash is right, and a rebuild gives the same figures."


def _inputs_changed(release: Release, inputs: Sequence[str]) -> InputError:
    return InputError(
        f"{', '.join(inputs)} changed after {release.label} was built. Restore the source, or run "
        f"`refanchor anchor build {release.name}` for a new version."
    )


def _recipe_problem(name: str, project: Project) -> str | None:
    folders = project.folders
    path = store.recipe_path(folders, name)
    if not path.is_file():
        return None
    try:
        digest = store.load_recipe(folders, name).recipe_digest()
    except InputError as error:
        return str(error)
    try:
        latest = store.load_release(folders, name)
    except InputError as error:
        # A release that cannot be read has its own entry.
        return None if store.versions(folders, name) else str(error)
    if digest == latest.recipe_sha256:
        return None
    return f"{path} has changed since {latest.label}. Run `refanchor anchor build {name}`."
