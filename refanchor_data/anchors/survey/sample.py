"""A survey's people with their outcome, weight and place in the design."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from refanchor_data.anchors.fields import LARGEST, label_of
from refanchor_data.anchors.figures import AttritionStep
from refanchor_data.anchors.problems import RecipeProblem
from refanchor_data.anchors.survey.design import Design, Floats
from refanchor_data.anchors.survey.evaluation import Variables, labels_of
from refanchor_data.anchors.survey.spec import Criterion, Survey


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
