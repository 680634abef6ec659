"""One asset for each literature: its contrasts, the rows left out, and likely slips."""

from collections.abc import Iterator

import dagster as dg

from pipelines.defs.keys import UNPREFIXED, Keys
from refanchor_data.errors import InputError
from refanchor_data.io.display import Table, counted, markdown_text
from refanchor_data.io.files import content_sha256
from refanchor_data.literatures import make_literature
from refanchor_data.project.file import Project
from refanchor_data.trials.display import contrast_table, left_out_table, slip_table
from refanchor_data.trials.literature import Literature

_PREVIEW_ROWS = 20
_SLIPS_CHECK = "no_likely_slips"


def trials_definitions(project: Project, keys: Keys = UNPREFIXED) -> dg.Definitions:
    return dg.Definitions(assets=[_asset(project, name, keys) for name in project.spec.literatures])


def _asset(project: Project, name: str, keys: Keys) -> dg.AssetsDefinition:
    spec, key = project.spec.literatures[name], keys.trials(name)

    @dg.asset(
        key=key,
        group_name=keys.name("trials"),
        description=markdown_text(f"Contrasts of {spec.title or name}, from {spec.source.path}."),
        code_version=content_sha256(spec.model_dump(mode="json")),
        check_specs=[
            dg.AssetCheckSpec(
                _SLIPS_CHECK,
                asset=key,
                description="No figure looks mistyped, repeated or reversed. A warning only.",
            )
        ],
    )
    def trials() -> Iterator[dg.MaterializeResult[None]]:
        try:
            literature = make_literature(project, name)
        except InputError as error:
            raise dg.Failure(str(error), allow_retries=False) from error
        yield dg.MaterializeResult(
            metadata=_metadata(literature),
            data_version=dg.DataVersion(content_sha256(literature.model_dump(mode="json"))),
            check_results=[
                dg.AssetCheckResult(
                    check_name=_SLIPS_CHECK,
                    passed=not literature.slips,
                    severity=dg.AssetCheckSeverity.WARN,
                    description=counted(len(literature.slips), "likely slip"),
                    metadata={
                        "count": len(literature.slips),
                        "slips": _preview(slip_table(literature)),
                    },
                )
            ],
        )

    return trials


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
