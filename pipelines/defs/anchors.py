"""An asset for each anchor, with its checks, and the audit of them all."""

from collections.abc import Iterator
from typing import Any

import dagster as dg

from pipelines.defs.keys import anchor_key, trials_key
from refanchor_data.anchors import store
from refanchor_data.anchors.audit import audit_markdown, write_audit
from refanchor_data.anchors.build import Update, update_anchor
from refanchor_data.anchors.checks import (
    DESCRIPTIONS,
    Finding,
    applicable_checks,
    check_release,
    verification_table,
    verify_anchor,
)
from refanchor_data.anchors.display import detail_tables, provenance_table, table_m5
from refanchor_data.anchors.fields import RecipeProblem
from refanchor_data.anchors.recipe import Recipe
from refanchor_data.errors import InputError
from refanchor_data.io.display import markdown_text
from refanchor_data.io.files import content_sha256
from refanchor_data.project.file import Project

AUDIT_KEY = dg.AssetKey(["audit", "anchors"])
AUDIT_JOB = "anchor_audit"
_GROUP = "anchors"
# A mismatch with one literature stops that analysis by itself, and must not stop the others.
_BLOCKING = ("sources_intact", "raking_converged")

Results = Iterator[dg.AssetCheckResult | dg.MaterializeResult]


def anchor_definitions(project: Project) -> dg.Definitions:
    used = {spec.anchor.name for spec in project.spec.analyses.values() if spec.anchor}
    names = sorted(used | set(filter(store.is_valid_name, store.anchor_names(project.folders))))
    if not names:
        return dg.Definitions()
    job = dg.define_asset_job(
        AUDIT_JOB,
        selection=dg.AssetSelection.assets(AUDIT_KEY).upstream(),
        description="Builds and checks every anchor, verifies its releases and writes Table M5.",
    )
    assets = [*(_anchor_asset(name, project) for name in names), _audit_asset(names, project)]
    return dg.Definitions(assets=assets, jobs=[job])


def _anchor_asset(name: str, project: Project) -> dg.AssetsDefinition:
    key, recipe = anchor_key(name), _readable_recipe(name, project)
    checks = applicable_checks(name, recipe, project)
    literature = recipe.control_arms.literature if recipe and recipe.control_arms else None

    @dg.asset(
        key=key,
        deps=[trials_key(literature)] if literature in project.spec.literatures else [],
        group_name=_GROUP,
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
        except RecipeProblem as problem:
            if problem.check in checks:
                yield _result(Finding(problem.check, "fail", str(problem)))
            raise
        for warning in filter(None, (update.warning, *update.release.remarks)):
            context.log.warning(warning)
        findings = check_release(update.release, project)
        yield dg.MaterializeResult(
            data_version=dg.DataVersion(update.release.sha256),
            metadata=_metadata(update),
            check_results=[_result(finding) for finding in findings if finding.check in checks],
        )

    return anchor


def _audit_asset(names: list[str], project: Project) -> dg.AssetsDefinition:
    check = dg.AssetCheckSpec(
        "releases_verified",
        asset=AUDIT_KEY,
        description="Every version has its hash, and rebuilds where its sources are at hand.",
        blocking=True,
    )

    @dg.asset(
        key=AUDIT_KEY,
        deps=[anchor_key(name) for name in names],
        group_name=_GROUP,
        description="Table M5 of every anchor, and each one beside the anchor it is compared with.",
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


def _result(finding: Finding) -> dg.AssetCheckResult:
    failed = finding.verdict == "fail"
    return dg.AssetCheckResult(
        check_name=finding.check,
        passed=finding.verdict == "pass",
        severity=dg.AssetCheckSeverity.ERROR if failed else dg.AssetCheckSeverity.WARN,
        description=finding.detail,
        metadata={"verdict": finding.verdict},
    )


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
