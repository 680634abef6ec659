"""The SQL against a plain count of the same simulated trials."""

import calendar
import random
from collections import Counter

import pytest
from scipy.special import ndtri

from refanchor_data.project.registry import CohortSpec
from refanchor_data.registry.audit import audit_cohort
from refanchor_data.registry.database import records
from refanchor_data.registry.display import table_m4_data
from refanchor_data.registry.simulated import random_trials

TRIALS = list(random_trials(2000, seed=5))


@pytest.fixture(scope="module")
def snapshot(snapshot_of):
    return snapshot_of(TRIALS)


def plain_count(cohort):
    counts = Counter()
    for trial in TRIALS:
        terms = trial.drugs + (trial.drug_ancestors if cohort.match_ancestors else ())
        terms += trial.intervention_names if cohort.match_intervention_names else ()
        year = trial.submitted.year
        if not (
            (trial.study_type, trial.status) == ("INTERVENTIONAL", "COMPLETED")
            and trial.phase in ("PHASE2", "PHASE2/PHASE3", "PHASE3", "PHASE4")
            and year <= cohort.registered_through
            and any(drug in term.lower() for drug in cohort.drugs for term in terms)
        ):
            continue
        start = trial.start
        if start and trial.start_is_month_only:
            last_day = calendar.monthrange(start.year, start.month)[1]
            start = start.replace(day=1 if cohort.prospective_rule == "strict" else last_day)
        era = "<=2007" if year < 2008 else "2008-2016" if year < 2017 else "2017+"
        timing = start and ("prospective" if trial.submitted <= start else "retrospective")
        label, kinds = f"{era}/{timing or 'unknown'}", {paper.kind for paper in trial.references}
        counts[label, "registered"] += 1
        counts[label, "retrievable"] += trial.posted or "RESULT" in kinds
        counts[label, "retrievable_broad"] += trial.posted or bool(kinds - {"BACKGROUND"})
    return counts


@pytest.mark.parametrize("seed", range(6))
def test_random_cohorts(snapshot, seed):
    draw = random.Random(seed)
    cohort = CohortSpec(
        conditions="any",
        drugs=draw.sample(["ba", "ce", "di", "fo", "gu", "la", "me"], 3),
        registered_through=draw.randint(2012, 2025),
        match_ancestors=draw.random() < 0.5,
        match_intervention_names=draw.random() < 0.5,
        prospective_rule=draw.choice(["start_date", "strict"]),
    )
    coverage = audit_cohort("random", cohort, snapshot).coverage
    assert coverage.registered > 30
    assert plain_count(cohort) == {
        (stratum.label, field): getattr(stratum, field)
        for stratum in coverage.strata
        for field in ("registered", "retrievable", "retrievable_broad")
    }


def test_each_wilson_limit_solves_the_score_equation(snapshot):
    coverage = audit_cohort("all", CohortSpec(conditions="any"), snapshot).coverage
    for row in records(table_m4_data(coverage)):
        assert row["broad_rate"] == row["retrievable_broad"] / row["registered"]
        assert row["broad_low"] < row["broad_high"]
        for limit in (row["broad_low"], row["broad_high"]):
            variance = limit * (1 - limit) / row["registered"]
            squared = (row["broad_rate"] - limit) ** 2
            assert squared == pytest.approx(ndtri(0.975) ** 2 * variance, abs=1e-12)


def test_the_order_of_rows_does_not_change_the_snapshot(snapshot_of):
    assert snapshot_of(TRIALS[:200]).id == snapshot_of(TRIALS[199::-1]).id
