"""An asset for each anchor, with its checks, and the audit of them all."""

from collections.abc import Iterator
from typing import Any

import dagster as dg

from pipelines.defs.checks import check_result
from pipelines.defs.keys import UNPREFIXED, Keys
from refanchor_data.anchors import store
from refanchor_data.anchors.audit import audit_markdown, write_audit
from refanchor_data.anchors.build import Update, update_anchor
from refanchor_data.anchors.checks import (
    DESCRIPTIONS,
    AnchorCheck,
    applicable_checks,
    check_release,
    verification_table,
    verify_anchor,
)
from refanchor_data.anchors.display import detail_tables, provenance_table, table_m5
from refanchor_data.anchors.fields import RecipeError
from refanchor_data.anchors.recipe import Recipe
from refanchor_data.errors import InputError
from refanchor_data.io.display import markdown_text
from refanchor_data.io.files import content_sha256
from refanchor_data.project.file import Project

AUDIT_JOB = "anchor_audit"
_GROUP = "anchors"
# A mismatch with one literature stops that analysis by itself, and must not stop the others.
_BLOCKING = ("sources_intact", "raking_converged")

Results = Iterator[dg.AssetCheckResult | dg.MaterializeResult]


def anchor_definitions(project: Project, keys: Keys = UNPREFIXED) -> dg.Definitions:
    used = {spec.anchor.name for spec in project.spec.analyses.values() if spec.anchor}
    names = sorted(used | set(filter(store.is_valid_name, store.anchor_names(project.folders))))
    if not names:
        return dg.Definitions()
    audit = _audit_asset(names, project, keys)
    job = dg.define_asset_job(
        keys.name(AUDIT_JOB),
        selection=dg.AssetSelection.assets(audit).upstream(),
        description="Builds, checks and verifies every anchor, and tabulates their provenance.",
    )
    assets = [*(_anchor_asset(name, project, keys) for name in names), audit]
    return dg.Definitions(assets=assets, jobs=[job])


def _anchor_asset(name: str, project: Project, keys: Keys) -> dg.AssetsDefinition:
    key, recipe = keys.anchor(name), _readable_recipe(name, project)
    checks = applicable_checks(name, recipe, project)
    literature = recipe.control_arms.literature if recipe and recipe.control_arms else None

    @dg.asset(
        key=key,
        deps=[keys.trials(literature)] if literature in project.spec.literatures else [],
        group_name=keys.name(_GROUP),
        description=markdown_text(recipe.title) if recipe else "Its recipe cannot be read.",
        code_version=recipe.recipe_digest() if recipe else None,
        check_specs=[
            dg.AssetCheckSpec(
                check, asset=key, description=DESCRIPTIONS[check], blocking=check in _BLOCKING
            )
            for check in checks
        ],
    )
    def anchor(context: dg.AssetExecutionContext) -> Results:
        try:
            update = update_anchor(name, project)
        except RecipeError as problem:
            if problem.check in checks:
                yield _result(AnchorCheck(problem.check, "fail", str(problem)))
            raise
        for warning in filter(None, (update.warning, *update.release.remarks)):
            context.log.warning(warning)
        verdicts = check_release(update.release, project)
        yield dg.MaterializeResult(
            data_version=dg.DataVersion(update.release.sha256),
            metadata=_metadata(update),
            check_results=[_result(each) for each in verdicts if each.check in checks],
        )

    return anchor


def _audit_asset(names: list[str], project: Project, keys: Keys) -> dg.AssetsDefinition:
    key = keys.asset("audit", "anchors")
    check = dg.AssetCheckSpec(
        "releases_verified",
        asset=key,
        description="Every version has its hash, and rebuilds where its sources are at hand.",
        blocking=True,
    )

    @dg.asset(
        key=key,
        deps=[keys.anchor(name) for name in names],
        group_name=keys.name(_GROUP),
        description="Every anchor's provenance, and each beside the anchor it is compared with.",
        code_version=content_sha256(names),
        check_specs=[check],
    )
    def audit() -> dg.MaterializeResult:
        folders = project.folders
        releases = [store.load_release(folders, name) for name in names]
        results = [result for name in names for result in verify_anchor(name, project)]
        failures = [result.detail for result in results if result.status == "failed"]
        rebuilt = sum(result.status == "rebuilt" for result in results)
        return dg.MaterializeResult(
            data_version=dg.DataVersion(content_sha256([each.sha256 for each in releases])),
            metadata={
                "anchors": len(releases),
                "table_m5": dg.MetadataValue.md(table_m5(releases).as_markdown()),
                "audit": dg.MetadataValue.md(audit_markdown(releases, folders)),
                "folder": dg.MetadataValue.path(write_audit(releases, folders)),
            },
            check_results=[
                dg.AssetCheckResult(
                    passed=not failures,
                    description=" ".join(failures)
                    or f"Every hash is right; {rebuilt} of {len(results)} releases were rebuilt.",
                    metadata={
                        "releases": dg.MetadataValue.md(verification_table(results).as_markdown())
                    },
                )
            ],
        )

    return audit


def _readable_recipe(name: str, project: Project) -> Recipe | None:
    """A broken recipe is reported when its own asset runs."""
    try:
        return store.load_recipe(project.folders, name)
    except (InputError, OSError):
        return None


def _result(check: AnchorCheck) -> dg.AssetCheckResult:
    return check_result(check.check, check.verdict, check.detail)


def _metadata(update: Update) -> dict[str, Any]:
    release = update.release
    details = [
        f"### {markdown_text(title)}\n\n{table.as_markdown()}"
        for title, table in detail_tables(release).items()
    ]
    numbers = {
        f"{field} ({figure.group})" if figure.group else field: value
        for figure in release.figures
        for field in ("mean", "sd", "se", "effective_n")
        if (value := getattr(figure, field)) is not None
    }
    return {
        "version": release.version,
        "build": update.outcome.replace("_", " "),
        "unit": release.unit,
        **numbers,
        "table_m5": dg.MetadataValue.md(provenance_table(release).as_markdown()),
        **({"construction": dg.MetadataValue.md("\n\n".join(details))} if details else {}),
    }
