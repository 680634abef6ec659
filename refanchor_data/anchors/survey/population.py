"""From a survey's people to the figures of its trial-eligible population."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from refanchor_data.anchors.expressions import Variables, labels_of
from refanchor_data.anchors.fields import LARGEST, RecipeProblem, label_of
from refanchor_data.anchors.recipe import Sensitivity
from refanchor_data.anchors.release import (
    Alternative,
    AttritionStep,
    Construction,
    Figure,
    RakingResult,
    Share,
    SurveyDetail,
    WeightSpread,
)
from refanchor_data.anchors.survey.design import (
    Codes,
    Design,
    Floats,
    Moments,
    kish_effective_n,
    moments,
    rake,
)
from refanchor_data.anchors.survey.files import assemble
from refanchor_data.anchors.survey_recipe import CYCLE_COLUMN, Criterion, Survey
from refanchor_data.io.display import some_of
from refanchor_data.project.folders import Folders

MAX_GROUPS = 100


@dataclass(frozen=True)
class Population:
    """The people who remain after each step so far."""

    members: NDArray[np.bool_]
    attrition: tuple[AttritionStep, ...]

    def keeping(self, label: str, condition: pl.Series) -> "Population":
        members = self.members & condition.fill_null(False).to_numpy()
        step = AttritionStep(
            label=label,
            remaining=int(members.sum()),
            excluded=int(self.members.sum() - members.sum()),
            unknown=int((self.members & condition.is_null().to_numpy()).sum()),
        )
        return Population(members, (*self.attrition, step))


class Sample:
    def __init__(self, survey: Survey, variables: Variables) -> None:
        self.survey, self.variables = survey, variables
        for name in survey.derivation_order():
            derived = variables.evaluate(survey.derive[name], f"survey.derive.{name}")
            variables.columns[name] = derived
        self._outcome = variables.evaluate(survey.outcome, "survey.outcome", "number")
        self._weights = variables.evaluate(survey.weight or "1", "survey.weight", "number")
        if negative := (self._weights < 0).sum():
            raise RecipeProblem(
                f"survey.weight: {negative} weights are negative. If they are codes for no "
                "answer, list them under `missing`."
            )
        for key, values in (("outcome", self._outcome), ("weight", self._weights)):
            if (values.abs() > LARGEST).any():
                raise RecipeProblem(
                    f"survey.{key}: some values exceed {LARGEST:.0e}. If they are codes for no "
                    "answer, list them under `missing`."
                )
        self.outcome: Floats = self._outcome.to_numpy()
        self.weights: Floats = self._weights.to_numpy()
        self.groups = (
            labels_of(variables.evaluate(survey.group, "survey.group")) if survey.group else None
        )
        self.remarks: list[str] = []
        self.design = self._design()

    def population(self, criteria: Sequence[Criterion], key: str) -> Population:
        everyone = AttritionStep(label="In the survey", remaining=self.variables.rows)
        population = Population(np.ones(self.variables.rows, dtype=bool), (everyone,))
        for place, criterion in enumerate(criteria, start=1):
            holds = self.variables.evaluate(criterion.keep, f"{key}[{place}].keep", "condition")
            population = population.keeping(criterion.label, holds)
        # A value equals itself unless it is missing, which the step then counts as unknown.
        population = population.keeping("Outcome recorded", self._outcome == self._outcome)
        if self.survey.weight:
            population = population.keeping("Positive weight", self._weights > 0)
        return population

    def _design(self) -> Design:
        survey, evaluate = self.survey, self.variables.evaluate
        strata = [evaluate(text, "survey.strata") for text in survey.strata or ("0",)]
        rows = pl.int_range(self.variables.rows, eager=True)
        psu = evaluate(survey.psu, "survey.psu") if survey.psu else rows
        frame = pl.DataFrame({str(place): part for place, part in enumerate([*strata, psu])})
        placed = frame.select(pl.all_horizontal(pl.all().is_not_null())).to_series()
        if unplaced := (~placed & (self._weights > 0)).sum():
            raise RecipeProblem(
                f"survey.strata, survey.psu: {unplaced} people have a weight but no stratum or "
                "PSU. The standard error needs both for everyone: check the columns and joins."
            )
        if not placed.any():
            raise RecipeProblem("survey.weight: nobody has a weight. Check the column.")
        frame = frame.filter(placed)
        psu_codes, stratum_codes = _codes(frame), _codes(frame[:, :-1])
        psu_of_row = np.full(self.variables.rows, -1)
        psu_of_row[placed.to_numpy()] = psu_codes
        stratum_of_psu = np.zeros(psu_codes.max() + 1, dtype=np.intp)
        stratum_of_psu[psu_codes] = stratum_codes
        design = Design(psu_of_row, stratum_of_psu)
        lone = frame[:, :-1].filter(design.psus_per_stratum[stratum_codes] == 1).unique()
        self._allow_lone_strata(sorted(" / ".join(map(label_of, row)) for row in lone.rows()))
        return design

    def _allow_lone_strata(self, names: list[str]) -> None:
        if not names:
            return
        listed = ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")
        subject = f"stratum {listed} has" if len(names) == 1 else f"strata {listed} each have"
        if not self.survey.strata:
            raise RecipeProblem(
                "survey.psu: the survey has a single PSU, so no standard error can be estimated. "
                "Check the column."
            )
        if self.survey.single_psu == "stop":
            raise RecipeProblem(
                f"survey.strata: {subject} a single PSU, so the variance there cannot be "
                "estimated. If the file is a subset, use the whole survey and select people with "
                "`criteria`. Otherwise set `single_psu: centre`, which errs toward a larger SE."
            )
        self.remarks.append(f"The {subject} a single PSU, centred on the overall mean for the SE.")


def _codes(frame: pl.DataFrame) -> NDArray[np.intp]:
    """Numbers the distinct rows from zero."""
    ranks = frame.select(pl.struct(pl.all()).rank("dense")).to_series()
    return ranks.to_numpy().astype(np.intp) - 1


# How surveys write "refused" and "don't know": 7, 99, 998, -1, -9.
_USUAL_CODE = re.compile(r"-?(66+|7+|8+|9+[678]?)|-[1-9]")


def doubts_about(sample: Sample) -> list[str]:
    return [*_undeclared_codes(sample), *_strata_shared_by_cycles(sample)]


def _undeclared_codes(sample: Sample) -> Iterator[str]:
    survey = sample.survey
    members = sample.population(survey.criteria, "survey.criteria").members
    for name in sorted(survey.columns_behind(survey.outcome)):
        values = sample.variables.columns[name].filter(members).drop_nulls()
        if values.dtype == pl.Float64 and (codes := _outlying_codes(values.unique().to_list())):
            yield (
                f"{name} is {some_of([label_of(code) for code in codes])} for "
                f"{values.is_in(codes).sum()} of the population, apart from its other values, and "
                "was used as it stands. If that means no answer, list it under `missing`."
            )


def _outlying_codes(values: list[float]) -> list[float]:
    codes = {value for value in values if _USUAL_CODE.fullmatch(label_of(value))}
    ordinary = sorted(set(values) - codes)
    if len(ordinary) < 2:
        return []
    low, high = ordinary[0], ordinary[-1]
    reach = (high - low) / 2
    return sorted(c for c in codes if c > high + reach or c < low - reach or c < 0 <= low)


def _strata_shared_by_cycles(sample: Sample) -> Iterator[str]:
    survey, variables = sample.survey, sample.variables
    if len(survey.cycles) < 2 or not survey.psu:
        return
    parts = [labels_of(variables.evaluate(text, "survey")) for text in (*survey.strata, survey.psu)]
    units = pl.DataFrame({str(place): part for place, part in enumerate(parts)}).with_columns(
        cycle=variables.columns[CYCLE_COLUMN]
    )
    distinct = units.drop_nulls().unique()
    if distinct.drop("cycle").is_duplicated().any():
        yield (
            "The same stratum and PSU codes occur in several cycles, and were taken as the same "
            "PSUs. If each cycle drew its own, add `cycle` to `strata`."
        )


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
