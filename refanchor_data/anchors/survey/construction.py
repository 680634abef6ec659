"""From a survey's files to the figures of its trial-eligible population."""

from dataclasses import dataclass

import numpy as np

from refanchor_data.anchors.figures import (
    Alternative,
    Construction,
    Figure,
    RakingResult,
    Share,
    SurveyDetail,
    WeightSpread,
)
from refanchor_data.anchors.problems import RecipeProblem
from refanchor_data.anchors.recipe import Sensitivity
from refanchor_data.anchors.survey.assembly import assemble
from refanchor_data.anchors.survey.design import Codes, Floats, Moments, kish_effective_n, moments
from refanchor_data.anchors.survey.doubts import doubts_about
from refanchor_data.anchors.survey.evaluation import labels_of
from refanchor_data.anchors.survey.raking import rake
from refanchor_data.anchors.survey.sample import Population, Sample
from refanchor_data.anchors.survey.spec import Criterion, Survey
from refanchor_data.folders import Folders

MAX_GROUPS = 100


@dataclass(frozen=True)
class _Estimate:
    population: Population
    rows: Codes
    weights: Floats
    moments: Moments
    raking: RakingResult | None


def construct_survey(survey: Survey, folders: Folders) -> Construction:
    assembled = assemble(survey, folders)
    sample = Sample(survey, assembled.variables)
    figures = tuple(_figure(sample, group) for group in _groups(sample))
    reweighting = "Survey design weights" if survey.weight else "No design weights"
    if survey.rake:
        reweighting += (
            f", raked to {', '.join(sorted(survey.rake.margins))} ({survey.rake.citation})"
        )
    else:
        reweighting += "; not raked"
    remarks = (*assembled.remarks, *sample.remarks, *doubts_about(sample))
    return Construction(figures, reweighting, assembled.inputs, remarks)


def _groups(sample: Sample) -> list[str | None]:
    if sample.groups is None:
        return [None]
    population = sample.population(sample.survey.criteria, "survey.criteria")
    groups = sample.groups.filter(population.members).drop_nulls().unique().sort().to_list()
    if not 0 < len(groups) <= MAX_GROUPS:
        raise RecipeProblem(
            f"survey.group: it takes {len(groups)} values among the people who meet the criteria, "
            f"and an anchor has 1 to {MAX_GROUPS} groups. Check the criteria, or derive bands."
        )
    return groups


def _figure(sample: Sample, group: str | None) -> Figure:
    survey = sample.survey
    main = _estimate(sample, survey.criteria, "survey.criteria", group)
    others = {
        label: _estimate(sample, criteria, f"survey.alternatives.{label}", group)
        for label, criteria in sorted(survey.alternatives.items())
    }
    span = [estimate.moments for estimate in (main, *others.values())]
    sensitivity = Sensitivity.spanning(
        [each.mean for each in span],
        [each.sd for each in span],
        basis=f"The span of this recipe's {len(span)} definitions of the population.",
    )
    return Figure(
        group=group,
        **vars(main.moments),
        n=len(main.rows),
        effective_n=kish_effective_n(main.weights),
        sensitivity=sensitivity if others else None,
        survey=_detail(sample, main, others),
    )


def _estimate(
    sample: Sample, criteria: tuple[Criterion, ...], key: str, group: str | None
) -> _Estimate:
    population = sample.population(criteria, key)
    if sample.groups is not None:
        population = population.keeping(f"In the group {group}", sample.groups == group)
    rows = np.flatnonzero(population.members)
    outcome, weights = sample.outcome[rows], sample.weights[rows]
    people = f"the {len(rows)} people kept by {key}" + (f" in the group {group}" if group else "")
    _require_spread(sample, population, key, people)
    plain = moments(sample.design, rows, outcome, weights)
    if (raking := sample.survey.rake) is None:
        return _Estimate(population, rows, weights, plain, None)
    labels = {name: labels_of(sample.variables.columns[name][rows]) for name in raking.margins}
    raked = rake(outcome, weights, labels, raking.margins, people)
    factors = raked.weights / weights
    result = RakingResult(
        levels=raked.levels,
        lowest_factor=factors.min(),
        highest_factor=factors.max(),
        unraked_mean=plain.mean,
        unraked_sd=plain.sd,
        unraked_se=plain.se,
    )
    adjusted = moments(sample.design, rows, outcome, raked.weights, raked.residuals)
    return _Estimate(population, rows, raked.weights, adjusted, result)


def _require_spread(sample: Sample, population: Population, key: str, people: str) -> None:
    if population.members.sum() < 2:
        steps = "; ".join(f"{step.label}: {step.remaining}" for step in population.attrition)
        raise RecipeProblem(
            f"{key}: fewer than two people remain ({steps}). Check the codes in the step that "
            "loses them."
        )
    if np.ptp(sample.outcome[population.members]) == 0:
        raise RecipeProblem(f"survey.outcome: it is the same for {people}, so it has no SD.")
    if np.ptp(sample.design.psu_of_row[population.members]) == 0:
        raise RecipeProblem(
            f"{key}: {people} are all in a single PSU, so no standard error can be estimated. "
            "Widen the criteria."
        )


def _detail(sample: Sample, main: _Estimate, others: dict[str, _Estimate]) -> SurveyDetail:
    design = sample.design
    occupied = np.unique(design.psu_of_row[main.rows])
    relative = main.weights / main.weights.mean()
    return SurveyDetail(
        strata=len(design.psus_per_stratum),
        psus=len(design.stratum_of_psu),
        psus_with_members=len(occupied),
        degrees_of_freedom=len(occupied) - len(np.unique(design.stratum_of_psu[occupied])),
        population_size=main.weights.sum(),
        attrition=main.population.attrition,
        weights=WeightSpread(
            lowest=relative.min(),
            median=float(np.median(relative)),
            highest=relative.max(),
            coefficient_of_variation=round(float(relative.std()), 9),
        ),
        raking=main.raking,
        alternatives=tuple(
            Alternative(label=label, n=len(other.rows), **vars(other.moments))
            for label, other in others.items()
        ),
        shares=tuple(_share(sample, main, label) for label in sorted(sample.survey.describe)),
    )


def _share(sample: Sample, main: _Estimate, label: str) -> Share:
    expression, key = sample.survey.describe[label], f"survey.describe.{label}"
    holds = sample.variables.evaluate(expression, key, "condition")[main.rows]
    return Share(
        label=label,
        share=np.average(holds.fill_null(False).to_numpy(), weights=main.weights),
        unknown=np.average(holds.is_null().to_numpy(), weights=main.weights),
    )
