"""One asset for each literature: its contrasts, what was left out, and what needs a look."""

from collections.abc import Iterator

import dagster as dg

from pipelines.defs.checks import check_result
from pipelines.defs.keys import UNPREFIXED, Keys
from refanchor_data.errors import InputError
from refanchor_data.io.display import Table, counted, markdown_text, some_of
from refanchor_data.io.files import content_sha256
from refanchor_data.literatures import make_literature, review_folder
from refanchor_data.project.file import Project
from refanchor_data.project.outcome import PostedSource
from refanchor_data.trials.display import contrast_table, left_out_table, slip_table
from refanchor_data.trials.literature import Literature, PostedOrigin

_PREVIEW_ROWS = 20
_WARNINGS_CHECK = "no_likely_slips"
_REVIEW_CHECK = "none_in_review"


def trials_definitions(project: Project, keys: Keys = UNPREFIXED) -> dg.Definitions:
    return dg.Definitions(assets=[_asset(project, name, keys) for name in project.spec.literatures])


def _asset(project: Project, name: str, keys: Keys) -> dg.AssetsDefinition:
    spec, key = project.spec.literatures[name], keys.trials(name)
    inputs = [spec.model_dump(mode="json")]
    checks = {_WARNINGS_CHECK: "No figure looks mistyped, repeated or reversed. A warning only."}
    if isinstance(spec.source, PostedSource):
        origin, upstream = f"the results posted by cohort {spec.source.cohort}", [keys.snapshot]
        checks = {_REVIEW_CHECK: "No trial is waiting for your decision. A warning only."}
        if cohort := project.spec.cohorts.get(spec.source.cohort):
            inputs.append(cohort.model_dump(mode="json"))
    else:
        origin, upstream = spec.source.path, []

    @dg.asset(
        key=key,
        deps=upstream,
        group_name=keys.name("trials"),
        description=markdown_text(f"Contrasts of {spec.title or name}, from {origin}."),
        code_version=content_sha256(inputs),
        check_specs=[
            dg.AssetCheckSpec(check, asset=key, description=text) for check, text in checks.items()
        ],
    )
    def trials() -> Iterator[dg.MaterializeResult[None]]:
        try:
            literature = make_literature(project, name)
        except InputError as error:
            raise dg.Failure(str(error), allow_retries=False) from error
        metadata, posted = _metadata(literature), literature.posted
        if posted:
            page = review_folder(project.folders, name) / "review.html"
            metadata |= {
                "snapshot": posted.snapshot,
                "trials in review": len(posted.in_review),
                "trials refused": posted.refused,
                "review page": dg.MetadataValue.path(page),
            }
        yield dg.MaterializeResult(
            metadata=metadata,
            data_version=dg.DataVersion(content_sha256(literature.model_dump(mode="json"))),
            check_results=[_review_result(posted) if posted else _warnings_result(literature)],
        )

    return trials


def _warnings_result(literature: Literature) -> dg.AssetCheckResult:
    count = len(literature.slips)
    metadata = {"count": count, "slips": _preview(slip_table(literature))}
    verdict = "warn" if count else "pass"
    return check_result(_WARNINGS_CHECK, verdict, f"{counted(count, 'warning')}.", metadata)


def _review_result(posted: PostedOrigin) -> dg.AssetCheckResult:
    waiting = posted.in_review
    explanation = f"{counted(len(waiting), 'trial')} in review, and so left out of every fit."
    metadata = {"count": len(waiting), "trials": some_of(waiting, _PREVIEW_ROWS) or "None."}
    return check_result(_REVIEW_CHECK, "warn" if waiting else "pass", explanation, metadata)


def _metadata(literature: Literature) -> dict[str, int | str | dg.MetadataValue]:
    return {
        "dagster/row_count": len(literature.contrasts),
        "published contrasts": len(literature.published),
        "unpublished contrasts": len(literature.unpublished),
        "trials": len({contrast.trial for contrast in literature.contrasts}),
        "rows read": literature.rows_read,
        "rows left out": len(literature.left_out),
        "direction": literature.direction,
        "contrasts": _preview(contrast_table(literature)),
        "left out": _preview(left_out_table(literature)),
        "columns": _preview(Table(["Role", "Column"], list(literature.columns.items()))),
        "notes": " ".join(literature.notes) or "None.",
        "file SHA-256": literature.source_sha256,
        "published rows SHA-256": literature.published_sha256,
    }


def _preview(table: Table) -> dg.MetadataValue:
    shown = Table(table.header, table.rows[:_PREVIEW_ROWS]).as_markdown()
    more = len(table.rows) - _PREVIEW_ROWS
    return dg.MetadataValue.md(shown + (f"\n\nAnd {more:,} more." if more > 0 else ""))
