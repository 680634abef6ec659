"""A finished study, reduced to operating characteristics."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, median

from estimation.simulation.performance import Performance, performance
from estimation.simulation.study import Outcome, Study


@dataclass(frozen=True, kw_only=True)
class Summary:
    """`methods` covers every replicate, and `when_reported` those that would not be declined."""

    replicates: int
    seed: int
    level: float
    bootstrap: int
    truth: float
    mean_k: float
    median_first_stage_f: float | None
    declined: int
    declined_for: dict[str, int]
    methods: dict[str, Performance]
    when_reported: dict[str, Performance]


def summarize(study: Study, outcomes: Sequence[Outcome]) -> Summary:
    truth = study.design.truth

    def performances(chosen: Sequence[Outcome]) -> dict[str, Performance]:
        return {
            method: performance([each.attempts[method] for each in chosen], truth, study.level)
            for method in study.methods
        }

    strengths = [each.first_stage_f for each in outcomes if each.first_stage_f is not None]
    refusals = Counter(each.refusal for each in outcomes if each.refusal)
    return Summary(
        replicates=len(outcomes),
        seed=study.seed,
        level=study.level,
        bootstrap=study.draws,
        truth=truth,
        mean_k=fmean(each.k for each in outcomes),
        median_first_stage_f=median(strengths) if strengths else None,
        declined=refusals.total(),
        declined_for=dict(refusals.most_common()),
        methods=performances(outcomes),
        when_reported=performances([each for each in outcomes if not each.refusal]),
    )
