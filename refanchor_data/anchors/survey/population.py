"""From a survey's people to the mean, SD and SE of its trial-eligible population."""

from dataclasses import dataclass, replace

import numpy as np

from refanchor_data.anchors.expressions import labels_of
from refanchor_data.anchors.fields import RecipeError, label_of
from refanchor_data.anchors.recipe import Sensitivity, sd_of_risk
from refanchor_data.anchors.release import (
    Alternative,
    AnchorValue,
    Construction,
    RakingResult,
    Share,
    SurveyDetail,
    WeightSpread,
)
from refanchor_data.anchors.survey.design import (
    Codes,
    Floats,
    Moments,
    kish_effective_n,
    moments,
    rake,
)
from refanchor_data.anchors.survey.files import assemble
from refanchor_data.anchors.survey.respondents import Population, Respondents, note_doubts
from refanchor_data.anchors.survey_recipe import Criterion, Survey
from refanchor_data.io.display import some_of
from refanchor_data.project.folders import Folders

MAX_GROUPS = 100


@dataclass(frozen=True)
class _Domain:
    """The people who meet one list of criteria, with their final weights and moments."""

    population: Population
    rows: Codes
    weights: Floats
    moments: Moments
    raking: RakingResult | None


def construct_survey(survey: Survey, folders: Folders, *, is_risk: bool) -> Construction:
    variables, inputs = assemble(survey, folders)
    respondents = Respondents(survey, variables)
    if is_risk:
        _require_events(respondents)
    remarks = variables.remarks
    try:
        values = tuple(_value(respondents, group, is_risk) for group in _groups(respondents))
    except RecipeError as error:
        # A misspelt value is the likely reason why nobody remains.
        raise RecipeError(
            "\n".join([str(error), *dict.fromkeys(remarks.errors)]), error.check
        ) from None
    reweighting = "Survey design weights" if survey.weight else "No design weights"
    if survey.rake:
        reweighting += (
            f", raked to {', '.join(sorted(survey.rake.margins))} ({survey.rake.citation})"
        )
    else:
        reweighting += "; not raked"
    if survey.replicate_weights:
        reweighting += f"; SE from replicate weights ({survey.replicate_weights.method})"
    note_doubts(respondents)
    return Construction(
        values,
        reweighting,
        inputs,
        remarks=tuple(dict.fromkeys([*remarks.warnings, *remarks.corrections])),
        corrections=tuple(dict.fromkeys(remarks.corrections)),
        errors=tuple(dict.fromkeys(remarks.errors)),
    )


def _require_events(respondents: Respondents) -> None:
    others = set(np.unique(respondents.outcome[~np.isnan(respondents.outcome)])) - {0, 1}
    if others:
        raise RecipeError(
            "survey.outcome: a risk needs an outcome that is true or false, and this one is also "
            f"{some_of([label_of(value) for value in sorted(others)], 5)}. Write a condition, such "
            "as `answer == 1`, and list the codes for no answer under `missing`."
        )


def _groups(respondents: Respondents) -> list[str | None]:
    if respondents.groups is None:
        return [None]
    population = respondents.population(respondents.survey.criteria, "survey.criteria")
    groups = respondents.groups.filter(population.members).drop_nulls().unique().sort().to_list()
    if not 0 < len(groups) <= MAX_GROUPS:
        raise RecipeError(
            f"survey.group: it takes {len(groups)} values among the people who meet the criteria, "
            f"and an anchor has 1 to {MAX_GROUPS} groups. Check the criteria, or derive bands."
        )
    return groups


def _value(respondents: Respondents, group: str | None, is_risk: bool) -> AnchorValue:
    survey = respondents.survey
    main = _domain(respondents, survey.criteria, "survey.criteria", group)
    others = {
        label: _domain(respondents, criteria, f"survey.alternatives.{label}", group)
        for label, criteria in sorted(survey.alternatives.items())
    }
    span = [domain.moments for domain in (main, *others.values())]
    sensitivity = Sensitivity.spanning(
        [each.mean for each in span],
        [each.sd for each in span],
        basis=f"The span of this recipe's {len(span)} definitions of the population.",
    )
    return AnchorValue(
        group=group,
        mean=main.moments.mean,
        sd=sd_of_risk(main.moments.mean) if is_risk else main.moments.sd,
        se=main.moments.se,
        n=len(main.rows),
        effective_n=kish_effective_n(main.weights),
        sensitivity=sensitivity if others else None,
        survey=_detail(respondents, main, others),
    )


def _domain(
    respondents: Respondents, criteria: tuple[Criterion, ...], key: str, group: str | None
) -> _Domain:
    population = respondents.population(criteria, key)
    if respondents.groups is not None:
        population = population.keeping(f"In the group {group}", respondents.groups == group)
    rows = np.flatnonzero(population.members)
    outcome, weights = respondents.outcome[rows], respondents.weights[rows]
    people = f"the {len(rows)} people kept by {key}" + (f" in the group {group}" if group else "")
    _require_spread(respondents, population, key, people)
    plain = moments(respondents.design, rows, outcome, weights)
    if replicates := respondents.replicates:
        plain = replace(plain, se=replicates.standard_error(rows, outcome, plain.mean))
    if (raking := respondents.survey.rake) is None:
        return _Domain(population, rows, weights, plain, None)
    labels = {name: labels_of(respondents.variables.columns[name][rows]) for name in raking.margins}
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
    adjusted = moments(respondents.design, rows, outcome, raked.weights, raked.residuals)
    if replicates:
        se = replicates.standard_error(rows, outcome, adjusted.mean, raked.rake_again)
        adjusted = replace(adjusted, se=se)
    return _Domain(population, rows, raked.weights, adjusted, result)


def _require_spread(
    respondents: Respondents, population: Population, key: str, people: str
) -> None:
    if population.members.sum() < 2:
        steps = "; ".join(f"{step.label}: {step.remaining}" for step in population.attrition)
        raise RecipeError(
            f"{key}: fewer than two people remain ({steps}). Check the codes in the step that "
            "loses them."
        )
    if np.ptp(respondents.outcome[population.members]) == 0:
        raise RecipeError(f"survey.outcome: it is the same for {people}, so it has no SD.")
    if np.ptp(respondents.design.psu_of_row[population.members]) == 0:
        raise RecipeError(
            f"{key}: {people} are all in a single PSU, so no standard error can be estimated. "
            "Widen the criteria."
        )


def _detail(respondents: Respondents, main: _Domain, others: dict[str, _Domain]) -> SurveyDetail:
    relative = main.weights / main.weights.mean()
    return SurveyDetail(
        **_design_counts(respondents, main.rows),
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
        shares=tuple(
            _share(respondents, main, label) for label in sorted(respondents.survey.describe)
        ),
    )


def _design_counts(respondents: Respondents, rows: Codes) -> dict[str, int]:
    if replicates := respondents.replicates:
        return {
            "replicates": len(replicates.spec.names),
            "degrees_of_freedom": replicates.degrees_of_freedom(rows),
        }
    design = respondents.design
    occupied = np.unique(design.psu_of_row[rows])
    return {
        "strata": len(design.psus_per_stratum),
        "psus": len(design.stratum_of_psu),
        "psus_with_members": len(occupied),
        "degrees_of_freedom": len(occupied) - len(np.unique(design.stratum_of_psu[occupied])),
    }


def _share(respondents: Respondents, main: _Domain, label: str) -> Share:
    expression, key = respondents.survey.describe[label], f"survey.describe.{label}"
    holds = respondents.variables.evaluate(expression, key, "condition")[main.rows]
    return Share(
        label=label,
        share=np.average(holds.fill_null(False).to_numpy(), weights=main.weights),
        unknown=np.average(holds.is_null().to_numpy(), weights=main.weights),
    )
