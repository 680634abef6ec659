"""A literature made of the accepted results that a cohort posted."""

from refanchor_data.errors import InputError
from refanchor_data.io.files import content_sha256
from refanchor_data.project.decisions import COLUMNS, Decisions
from refanchor_data.project.literature import LiteratureSpec
from refanchor_data.project.outcome import OutcomeDefinition, PostedSource
from refanchor_data.project.registry import CohortSpec
from refanchor_data.registry.audit import cohort_nct_ids
from refanchor_data.registry.posted.display import summary_line
from refanchor_data.registry.posted.extraction import extract_trials
from refanchor_data.registry.posted.verdicts import PostedResults
from refanchor_data.registry.posted.wording import unit_of
from refanchor_data.registry.snapshots import Snapshot
from refanchor_data.trials.literature import Literature, PostedOrigin

# What a literature's outcome has for a unit when neither it nor its definition names one.
_UNNAMED_UNIT = "as posted"


def posted_literature(
    name: str, spec: LiteratureSpec, cohort: CohortSpec, snapshot: Snapshot, decisions: Decisions
) -> tuple[Literature, PostedResults]:
    """Extract the cohort. The literature cites all that is needed to extract it again."""
    snapshot.require_results()
    outcome = _definition(name, spec)
    nct_ids = cohort_nct_ids(cohort, snapshot)
    results = extract_trials(snapshot, nct_ids, outcome, decisions, spec.measure)
    rows = [decision for nct_id in nct_ids if (decision := decisions.get(nct_id, "result"))]
    origin = PostedOrigin(
        snapshot=snapshot.id,
        snapshot_sha256=snapshot.manifest.sha256,
        data_date=snapshot.manifest.data_date.isoformat(),
        cohort=cohort,
        decisions=tuple(tuple(getattr(row, column) for column in COLUMNS) for row in rows),
        accepted=results.counts["accepted"],
        refused=results.counts["refused"],
        in_review=tuple(trial.nct_id for trial in results.having("review")),
    )
    if spec.outcome.unit == _UNNAMED_UNIT and results.unit:
        named = spec.outcome.model_copy(update={"unit": results.unit})
        spec = spec.model_copy(update={"outcome": named})
    contrasts = tuple(
        contrast.model_copy(update={"scale": contrast.scale or spec.outcome.scale})
        for contrast in results.contrasts
    )
    literature = Literature(
        name=name,
        spec=spec,
        source_sha256=content_sha256(origin.model_dump(mode="json")),
        posted=origin,
        measure=results.measure,
        form="long",
        columns={},
        direction=f"Effects were computed from the posted arms; {outcome.better} is better.",
        rows_read=len({row for contrast in contrasts for row in contrast.rows}),
        contrasts=contrasts,
        notes=(f"{summary_line(results)} Only accepted trials are analysed.", *results.warnings),
    )
    return literature, results


def _definition(name: str, spec: LiteratureSpec) -> OutcomeDefinition:
    """Return the source's definition, in the unit that the literature's reports will print."""
    assert isinstance(spec.source, PostedSource)
    outcome, unit = spec.source.outcome, spec.outcome.unit
    if unit in (_UNNAMED_UNIT, "risk") or outcome.kind == "binary":
        return outcome
    if outcome.unit is None:
        return outcome.model_copy(update={"unit": unit})
    if unit_of(outcome.unit) != unit_of(unit):
        raise InputError(
            f"Literature {name}: its outcome is in {unit}, and the source's definition in "
            f"{outcome.unit}. Remove the literature's `outcome`, or make the two agree."
        )
    return outcome
