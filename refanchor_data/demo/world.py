"""The simulated world's trials, survey, registry and reviewer, written as the demo's data files."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
from scipy.special import ndtr

from estimation.measures import pooled_sd
from refanchor_data.io.display import Table
from refanchor_data.io.files import write_text
from refanchor_data.project.decisions import Decision, decisions_text
from refanchor_data.project.outcome import OutcomeDefinition
from refanchor_data.registry.missing.records import read_records
from refanchor_data.registry.one_off import open_source
from refanchor_data.registry.posted.extraction import extract_trials
from refanchor_data.registry.simulated import Reference, SimulatedTrial, random_trials, write_export
from refanchor_data.registry.simulated_results import PostedTable, RegisteredArm

# Chosen before the first run, and never for its result.
SEED = 1
CONDITION = "Simulated Condition"
DRUG_CLASSES = {"Simulamine": "amine", "Fictamine": "amine", "Exemplazole": "azole"}
# The symptom score of untreated adults with the condition. Lower is better.
UNTREATED_MEAN = 24.0
UNTREATED_SD = 8.0
TRUE_EFFECT = 0.3
_COMPLETED = 300
# Sicker populations gain more. All three are in units of the untreated SD.
_LEVEL_SD, _EFFECT_PER_LEVEL, _RESIDUAL_SD = 0.5, 0.4, 0.12
_PUBLICATION_INTERCEPT, _PUBLICATION_SLOPE = -0.8, 0.7
_STRATA = 15
_PSUS_PER_STRATUM = 2
_PEOPLE_PER_PSU = 400
_PSU_SD = 0.5
_REFUSED = 999

# The shares of papers that the registry links, in all and as the sponsor's own entry.
_LINKED, _LINKED_BY_SPONSOR = 0.6, 0.25
# The share of unpublished trials that are linked to a protocol paper.
_PROTOCOL_PAPERS = 0.05
# The share of trials that post results, whatever they found.
_POSTED = 0.25
_OUTCOME_TITLE = "Symptom score at week 12"
# As in the project file.
_OUTCOME = OutcomeDefinition(title="symptom score", better="lower", unit="points")
_COMPARATOR = "Comparazine"
_OTHER_STUDIES = 1000
_LEFT_OUT_OF_EACH_KIND = 10
_FIRST_DAY, _DAYS = date(2003, 1, 1), 19 * 365


@dataclass(frozen=True)
class Arm:
    mean: float
    sd: float
    n: int


@dataclass(frozen=True, kw_only=True)
class CompletedTrial:
    nct_id: str
    drug: str
    registered: date
    started: date
    treated: Arm
    control: Arm
    control_baseline: Arm
    published: bool


def completed_trials(random: np.random.Generator) -> list[CompletedTrial]:
    return [_trial(f"NCT8{number:07d}", random) for number in range(1, _COMPLETED + 1)]


def trial_table(trials: list[CompletedTrial]) -> Table:
    """Return the review's table, with the hidden trials marked unpublished as a benchmark."""
    header = ["trial", "nct_id", "drug_class", "published"]
    header += [
        f"{arm}_{figure}" for arm in ("treated", "control") for figure in ("mean", "sd", "n")
    ]
    header += ["baseline_mean", "baseline_sd"]
    rows = [
        (
            *(f"Simulated {number}", trial.nct_id, DRUG_CLASSES[trial.drug], trial.published),
            *(trial.treated.mean, trial.treated.sd, trial.treated.n),
            *(trial.control.mean, trial.control.sd, trial.control.n),
            *(trial.control_baseline.mean, trial.control_baseline.sd),
        )
        for number, trial in enumerate(trials, 1)
    ]
    return Table(header, rows)


def _trial(nct_id: str, random: np.random.Generator) -> CompletedTrial:
    elapsed = random.random()
    registered = _FIRST_DAY + timedelta(days=int(elapsed * _DAYS))
    # Later trials are larger and more often registered in advance, so the strata differ in rate.
    size = round(float(np.clip(random.lognormal(math.log(45 + 70 * elapsed), 0.5), 20, 400)))
    days_to_start = round(random.normal(-60 + 150 * elapsed, 80))
    level = random.normal(0, _LEVEL_SD)
    effect = random.normal(TRUE_EFFECT + _EFFECT_PER_LEVEL * level, _RESIDUAL_SD)
    treated, control = _arm(level - effect, size, random), _arm(level, size, random)
    se = pooled_sd(treated.sd, size, control.sd, size) * math.sqrt(2 / size)
    statistic = (control.mean - treated.mean) / se
    return CompletedTrial(
        nct_id=nct_id,
        drug=str(random.choice(list(DRUG_CLASSES))),
        registered=registered,
        started=registered + timedelta(days=days_to_start),
        treated=treated,
        control=control,
        control_baseline=_arm(level, size, random),
        published=bool(
            random.random() < ndtr(_PUBLICATION_INTERCEPT + _PUBLICATION_SLOPE * statistic)
        ),
    )


def _arm(level: float, size: int, random: np.random.Generator) -> Arm:
    scores = random.normal(UNTREATED_MEAN + UNTREATED_SD * level, UNTREATED_SD, size)
    return Arm(round(float(scores.mean()), 2), round(float(scores.std(ddof=1)), 2), size)


def simulated_survey(random: np.random.Generator) -> Table:
    """Only untreated adults with the condition have the anchor's distribution."""
    cluster = np.repeat(np.arange(_STRATA * _PSUS_PER_STRATUM), _PEOPLE_PER_PSU)
    people = cluster.size
    stratum, psu = np.divmod(cluster, _PSUS_PER_STRATUM)
    age = random.integers(12, 85, people)
    diagnosed = random.random(people) < 0.35
    treated = diagnosed & (random.random(people) < 0.3)
    expected = UNTREATED_MEAN - 10 * ~diagnosed - 4 * treated - 3 * (age < 18)
    of_cluster = random.normal(0, _PSU_SD, cluster.max() + 1)[cluster]
    score = random.normal(expected + of_cluster, np.sqrt(UNTREATED_SD**2 - _PSU_SD**2))
    columns = {
        "person": [f"simulated-{number}" for number in range(1, people + 1)],
        "stratum": (stratum + 1).tolist(),
        "psu": (psu + 1).tolist(),
        "weight": np.round(1000 * (1 + stratum % 3) * random.lognormal(0, 0.25, people)).tolist(),
        "age": age.tolist(),
        "diagnosed": diagnosed.astype(int).tolist(),
        "treated": treated.astype(int).tolist(),
        "score": np.where(random.random(people) < 0.02, _REFUSED, score.round(1)).tolist(),
    }
    return Table(list(columns), list(zip(*columns.values(), strict=True)))


def registry_records(
    trials: list[CompletedTrial], random: np.random.Generator
) -> Iterator[SimulatedTrial]:
    """Yield the trials, others that the review or the cohort must leave out, and a background."""
    records = [_record(trial, random) for trial in trials]
    yield from records
    for number, record in enumerate(records[:_LEFT_OUT_OF_EACH_KIND]):
        other = replace(record, references=(), outcomes=(), sponsor_ids=())
        yield replace(other, nct_id=f"NCT81{number:06d}", phase="PHASE1")
        yield replace(other, nct_id=f"NCT82{number:06d}", status="TERMINATED")
        yield replace(other, nct_id=f"NCT83{number:06d}", drugs=(), intervention_names=("Diet",))
        yield replace(
            other,
            nct_id=f"NCT84{number:06d}",
            title=f"{record.drugs[0]} against {_COMPARATOR}",
            intervention_names=(*record.drugs, _COMPARATOR),
            arms=(record.arms[0], RegisteredArm(_COMPARATOR, "ACTIVE_COMPARATOR")),
        )
    yield from random_trials(_OTHER_STUDIES, int(random.integers(2**31)))


def posted_outcome(trial: CompletedTrial) -> PostedTable:
    """Return the table that a trial's sponsor posts, if it posts one."""
    arms = {trial.drug: trial.treated, "Placebo": trial.control}
    return PostedTable(
        _OUTCOME_TITLE,
        {title: arm.n for title, arm in arms.items()},
        [(arm.mean, arm.sd) for arm in arms.values()],
        units="points",
    )


def _record(trial: CompletedTrial, random: np.random.Generator) -> SimulatedTrial:
    posting, linking = random.random(2)
    paper = Reference(kind="DERIVED", pmid=f"9{trial.nct_id[-7:]}", year=trial.registered.year + 3)
    references: tuple[Reference, ...] = ()
    if trial.published and linking < _LINKED:
        references = (replace(paper, kind="RESULT") if linking < _LINKED_BY_SPONSOR else paper,)
    elif not trial.published and linking < _PROTOCOL_PAPERS:
        references = (replace(paper, text="Simulated authors. A protocol"),)
    return SimulatedTrial(
        nct_id=trial.nct_id,
        submitted=trial.registered,
        start=trial.started,
        headings=(CONDITION,),
        drugs=(trial.drug,),
        condition_names=(CONDITION,),
        intervention_names=(trial.drug, "Placebo"),
        references=references,
        title=f"{trial.drug} against placebo",
        enrolment=trial.treated.n + trial.control.n,
        sponsor_ids=(f"SIM-{trial.nct_id[-4:]}",),
        allocation="RANDOMIZED",
        intervention_model="PARALLEL",
        arms=(RegisteredArm(trial.drug), RegisteredArm("Placebo", "PLACEBO_COMPARATOR")),
        registered_outcomes=(_OUTCOME_TITLE,),
        outcomes=(posted_outcome(trial),) if posting < _POSTED else (),
    )


def simulated_decisions(trials: list[CompletedTrial], export: Path) -> list[Decision]:
    """Return what a reviewer who never errs would decide about the trials that the table lacks."""
    hidden = [trial.nct_id for trial in trials if not trial.published]
    head_to_head = [f"NCT84{number:06d}" for number in range(_LEFT_OUT_OF_EACH_KIND)]
    with open_source(str(export), results=True) as snapshot:
        records, _ = read_records(snapshot, hidden + head_to_head)
        with_results = [record.nct_id for record in records if record.has_results]
        posted = extract_trials(snapshot, with_results, _OUTCOME, measure="smd").trials
    rows = [
        (record.nct_id, "missing", "a search found no paper", record.fingerprint)
        if record.nct_id in hidden
        else (record.nct_id, "ineligible", "it has no placebo arm", record.fingerprint)
        for record in records
    ]
    rows += [
        (trial.nct_id, "accept", "checked against the record", trial.fingerprint or "")
        for trial in posted
    ]
    return [
        Decision(nct_id=nct_id, decision=word, reason=f"Simulated: {why}", fingerprint=code)
        for nct_id, word, why, code in sorted(rows)
    ]


def simulated_world(seed: int = SEED) -> tuple[list[CompletedTrial], Table, list[SimulatedTrial]]:
    """Return the completed trials, the survey and the registry's records."""
    for_trials, for_survey, for_registry = np.random.default_rng(seed).spawn(3)
    trials = completed_trials(for_trials)
    return trials, simulated_survey(for_survey), list(registry_records(trials, for_registry))


def write_demo_data(folder: Path, seed: int = SEED) -> None:
    trials, survey, records = simulated_world(seed)
    write_text(folder / "simulated_trials.csv", trial_table(trials).as_csv())
    write_text(folder / "simulated_survey.csv", survey.as_csv())
    export = write_export(folder / "aact.zip", records)
    write_text(folder / "decisions.csv", decisions_text(simulated_decisions(trials, export)))
