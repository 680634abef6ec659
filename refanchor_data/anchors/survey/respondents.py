"""A survey's people: their outcome, weights and design, and who meets a list of criteria."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from refanchor_data.anchors.expressions import Variables, labels_of
from refanchor_data.anchors.fields import LARGEST, RecipeError, label_of
from refanchor_data.anchors.release import (
    AttritionStep,
)
from refanchor_data.anchors.survey.design import (
    Design,
    Floats,
)
from refanchor_data.anchors.survey.replicates import read_replicates
from refanchor_data.anchors.survey_recipe import CYCLE_COLUMN, Criterion, Survey
from refanchor_data.io.display import some_of

# A criterion that loses this share of people to missing answers may follow a skipped question.
_MANY_UNKNOWN = 0.25
# How surveys write "refused" and "don't know": 7, 99, 998, -1, -9.
_USUAL_CODE = re.compile(r"-?(66+|7+|8+|9+[678]?)|-[1-9]")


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


class Respondents:
    """Everyone in a survey. With replicate weights, `design` has each person as a PSU."""

    def __init__(self, survey: Survey, variables: Variables) -> None:
        self.survey, self.variables = survey, variables
        for name in survey.derivation_order():
            derived = variables.evaluate(survey.derive[name], f"survey.derive.{name}")
            variables.columns[name] = derived
        self._outcome = variables.evaluate(survey.outcome, "survey.outcome", "number")
        self._weights = variables.evaluate(survey.weight or "1", "survey.weight", "number")
        if negative := (self._weights < 0).sum():
            raise RecipeError(
                f"survey.weight: {negative} weights are negative. If they are codes for no "
                "answer, list them under `missing`."
            )
        for key, values in (("outcome", self._outcome), ("weight", self._weights)):
            if (values.abs() > LARGEST).any():
                raise RecipeError(
                    f"survey.{key}: some values exceed {LARGEST:.0e}. If they are codes for no "
                    "answer, list them under `missing`."
                )
        self.outcome: Floats = self._outcome.to_numpy()
        self.weights: Floats = self._weights.to_numpy()
        self.groups = (
            labels_of(variables.evaluate(survey.group, "survey.group")) if survey.group else None
        )
        self.design = self._design()
        spec = survey.replicate_weights
        self.replicates = read_replicates(spec, variables, self._weights) if spec else None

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
            raise RecipeError(
                f"survey.strata, survey.psu: {unplaced} people have a weight but no stratum or "
                "PSU. The standard error needs both for everyone: check the columns and joins."
            )
        if not placed.any():
            raise RecipeError("survey.weight: nobody has a weight. Check the column.")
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
            raise RecipeError(
                "survey.psu: the survey has a single PSU, so no standard error can be estimated. "
                "Check the column."
            )
        if self.survey.single_psu == "stop":
            raise RecipeError(
                f"survey.strata: {subject} a single PSU, so the variance there cannot be "
                "estimated. If the file is a subset, use the whole survey and select people with "
                "`criteria`. Otherwise set `single_psu: centre`, which errs toward a larger SE."
            )
        self.variables.remarks.warnings.append(
            f"The {subject} a single PSU, centred on the overall mean for the SE."
        )


def _codes(frame: pl.DataFrame) -> NDArray[np.intp]:
    """Number the distinct rows from zero."""
    ranks = frame.select(pl.struct(pl.all()).rank("dense")).to_series()
    return ranks.to_numpy().astype(np.intp) - 1


def note_doubts(respondents: Respondents) -> None:
    """Add a warning for each thing in the recipe that may not do what it says."""
    survey, warnings = respondents.survey, respondents.variables.remarks.warnings
    warnings += [*_undeclared_codes(respondents), *_strata_shared_by_cycles(respondents)]
    warnings += _doubtful_criteria(respondents, survey.criteria, "survey.criteria")
    for label, criteria in sorted(survey.alternatives.items()):
        warnings += _doubtful_criteria(respondents, criteria, f"survey.alternatives.{label}")


def _doubtful_criteria(
    respondents: Respondents, criteria: Sequence[Criterion], key: str
) -> Iterator[str]:
    steps = respondents.population(criteria, key).attrition[1:]
    for place, (criterion, step) in enumerate(zip(criteria, steps, strict=False), start=1):
        subject = f"{key}[{place}].keep: `{criterion.keep}`"
        entering, answered = step.remaining + step.excluded, step.excluded - step.unknown
        # A tick box has no "no", so a test that no answer fails is there to drop the blanks.
        if answered and step.unknown > min(step.remaining, max(answered, _MANY_UNKNOWN * entering)):
            yield (
                f"{subject} keeps {step.remaining} people, and drops {step.unknown} only because "
                "they have no answer. If the question was skipped for people who belong in the "
                "population, keep them with `missing(x) or ...`."
            )
        elif (
            not step.excluded
            and respondents.variables.evaluate(criterion.keep, f"{key}[{place}].keep").all()
        ):
            yield f"{subject} holds for everyone in the survey. Check its codes and units."


def _undeclared_codes(respondents: Respondents) -> Iterator[str]:
    survey = respondents.survey
    members = respondents.population(survey.criteria, "survey.criteria").members
    for name in sorted(survey.columns_behind(survey.outcome)):
        values = respondents.variables.columns[name].filter(members).drop_nulls()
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


def _strata_shared_by_cycles(respondents: Respondents) -> Iterator[str]:
    survey, variables = respondents.survey, respondents.variables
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
