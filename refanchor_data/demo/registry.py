"""The simulated world's registry, in which a trial is retrievable just if it was published."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from refanchor_data.demo.trials import CompletedTrial
from refanchor_data.demo.world import CONDITION
from refanchor_data.registry.simulated.population import random_trials
from refanchor_data.registry.simulated.records import Reference, SimulatedTrial

_OTHER_STUDIES = 1000
_OUTSIDE_THE_COHORT = 10


def registry_records(
    trials: list[CompletedTrial], random: np.random.Generator
) -> Iterator[SimulatedTrial]:
    """The trials, some of the same condition that the cohort must leave out, and a background."""
    records = [_record(trial, random) for trial in trials]
    yield from records
    for number, record in enumerate(records[:_OUTSIDE_THE_COHORT]):
        yield replace(record, nct_id=f"NCT81{number:06d}", phase="PHASE1")
        yield replace(record, nct_id=f"NCT82{number:06d}", status="TERMINATED")
        yield replace(record, nct_id=f"NCT83{number:06d}", drugs=(), intervention_names=("Diet",))
    yield from random_trials(_OTHER_STUDIES, int(random.integers(2**31)))


def _record(trial: CompletedTrial, random: np.random.Generator) -> SimulatedTrial:
    posted = trial.published and bool(random.random() < 0.5)
    year, pmid = trial.registered.year + 3, f"9{trial.nct_id[-7:]}"
    references: tuple[Reference, ...] = ()
    if trial.published and not posted:
        references = (Reference(kind="RESULT", pmid=pmid, year=year),)
    elif not trial.published and random.random() < 0.15:
        # A protocol paper is linked to the record without reporting its result.
        references = (Reference(kind="DERIVED", pmid=pmid, year=year, text="A protocol"),)
    return SimulatedTrial(
        nct_id=trial.nct_id,
        submitted=trial.registered,
        start=trial.started,
        headings=(CONDITION,),
        drugs=(trial.drug,),
        condition_names=(CONDITION,),
        intervention_names=(trial.drug, "Placebo"),
        posted=posted,
        references=references,
        title=f"{trial.drug} against placebo",
    )
