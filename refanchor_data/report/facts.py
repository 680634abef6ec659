"""The few facts that say what an analysis is about, and where it came from."""

from collections.abc import Mapping

from refanchor_data.analyses.result import Result
from refanchor_data.anchors.tables import kind_of
from refanchor_data.inputs.listing import counted
from refanchor_data.report.numbers import brief, listed, percent
from refanchor_data.report.scales import is_anchored
from refanchor_data.tabular import Table


def evidence(result: Result) -> str:
    trials = counted(result.analysis.trials, "trial")
    if result.spec.include_unpublished:
        return f"{counted(result.k, 'contrast')} from {trials} (published or not)"
    return f"{counted(result.k, 'published contrast')} from {trials}"


def key_facts(result: Result) -> dict[str, str]:
    facts = {"Evidence": evidence(result)}
    if result.holdout:
        facts["Evidence"] += (
            f"; {counted(result.holdout.unpublished.k, 'unpublished contrast')} held out"
        )
    if result.anchor and is_anchored(result):
        facts["Target population"] = target_population(result)
        facts["Anchor"] = f"{result.anchor.title} ({kind_of(result.anchor)}): {anchor_text(result)}"
    facts["Publication rate"] = "None was given"
    if rate := result.calibration:
        counts = f"{rate.retrievable:,} of {rate.registered:,} registered trials"
        facts["Publication rate"] = (
            f"{percent(rate.rate)}, "
            + {
                "audited": f"audited in the registry ({counts})",
                "cited": f"cited ({counts})",
                "assumed": "assumed, not measured",
            }[rate.source]
        )
    return facts


def target_population(result: Result) -> str:
    assert result.anchor is not None
    text = result.spec.target_population or result.anchor.population
    specification = result.spec.settings.specification
    if specification.target_mean is not None:
        text += f", at an untreated mean of {_figures(specification.target_mean)}"
    if composition := specification.target_composition:
        text += f", with {listed(f'{name} at {_figures(v)}' for name, v in composition.items())}"
    return text


def anchor_text(result: Result) -> str:
    assert result.matched_anchor is not None
    anchor, unit = result.matched_anchor.anchor, result.matched_anchor.unit
    sd = anchor.sd
    if isinstance(sd, Mapping) and len(set(sd.values())) == 1:
        sd = next(iter(sd.values()))
    return f"mean {_figures(anchor.mean)}, SD {_figures(sd)} {unit}"


def provenance_table(result: Result) -> Table:
    record, source = result.provenance, result.literature.source
    coverage = result.calibration.coverage if result.calibration else None
    snapshot = coverage.snapshot if coverage else None
    libraries = ", ".join(f"{name} {version}" for name, version in record.libraries.items())
    rows = {
        "Analysis": result.name,
        "Result id": record.id,
        "Computed": f"{record.created:%Y-%m-%d %H:%M %Z}",
        "Simulated": result.simulated,
        "Software": f"refanchor-data {record.package_version} ({libraries})",
        "Seed": str(record.seed),
        **{f"Changed for this run: {key}": str(value) for key, value in record.overrides.items()},
        "Trial table": source.path,
        "Trial table, citation": source.citation,
        "Trial table, licence": source.licence,
        "Trial table, URL": source.url,
        "Trial table, SHA-256": record.trials_sha256,
        "Fitted rows, SHA-256": record.fitted_rows_sha256,
        "Anchor release": result.anchor.label if result.anchor else None,
        "Anchor release, SHA-256": record.anchor_sha256,
        "Registry snapshot": snapshot and f"{snapshot.id}, data to {snapshot.data_date}",
        "Registry snapshot, SHA-256": snapshot and snapshot.sha256,
        "Audit queries, SHA-256": coverage and coverage.sql_sha256,
        "Coverage, SHA-256": record.coverage_sha256,
    }
    return Table(["Item", "Value"], [row for row in rows.items() if row[1] is not None])


def _figures(value: float | Mapping[str, float]) -> str:
    if isinstance(value, Mapping):
        return listed(f"{brief(figure)} ({group})" for group, figure in value.items())
    return brief(value)
