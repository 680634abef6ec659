"""A study of a named scenario, or one matched to a stored analysis."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches

from estimation.data import InvalidInput, MeasureName
from estimation.measures import MEASURES
from estimation.simulation.catalogue import SCENARIOS
from estimation.simulation.matched import Matched
from estimation.simulation.study import FITS, Generator, Study, fit_name
from refanchor_data.analyses.inputs import analysis_spec, fit_inputs
from refanchor_data.analyses.result import Result
from refanchor_data.analyses.store import latest_result
from refanchor_data.errors import InputError
from refanchor_data.project.file import Project

DEFAULT_DRAWS = 200
SCENARIO_LEVEL = 0.9


@dataclass(frozen=True, kw_only=True)
class Choices:
    """No `methods`, `level` or `measure` means those that suit the scenario or the analysis."""

    methods: Sequence[str] = ()
    draws: int = DEFAULT_DRAWS
    seed: int = 0
    level: float | None = None
    measure: MeasureName | None = None


@dataclass(frozen=True, kw_only=True)
class Plan:
    """A study, what it is of, and `notes` on how to read it."""

    study: Study
    scenario: str | None = None
    analysis: str | None = None
    notes: tuple[str, ...] = ()

    @property
    def cautions(self) -> tuple[str, ...]:
        study = self.study
        # Fewer draws put a percentile limit beyond the most extreme one.
        needed = math.ceil(round(2 / (1 - study.level), 6)) - 1
        if not (set(study.specifications()) - {"robust"} and 0 < study.draws < needed):
            return ()
        return (
            f"A {100 * study.level:g}% interval needs at least {needed} bootstrap draws. With "
            f"{study.draws} it is too short, and its coverage too low.",
        )


def scenario_plan(name: str, choices: Choices) -> Plan:
    if name not in SCENARIOS:
        near = get_close_matches(name, SCENARIOS, n=1)
        hint = f" Did you mean {near[0]!r}?" if near else ""
        raise InputError(
            f"There is no scenario {name!r}.{hint} `refanchor simulate --list` shows them all."
        )
    if choices.measure not in (None, *MEASURES):
        raise InputError(f"There is no measure {choices.measure!r}: choose {', '.join(MEASURES)}.")
    scenario = replace(SCENARIOS[name], measure=choices.measure or SCENARIOS[name].measure)
    papers = () if MEASURES[scenario.measure].is_binary else ("models",)
    study = chosen_study(scenario, choices, ("robust", *papers, "comparators"), SCENARIO_LEVEL)
    return Plan(study=study, scenario=name)


def chosen_study(
    design: Generator, choices: Choices, methods: Sequence[str], level: float
) -> Study:
    """`methods` and `level` apply where `choices` leaves them open."""
    try:
        return Study(
            design=design,
            methods=tuple(choices.methods or methods),
            seed=choices.seed,
            draws=choices.draws,
            level=level if choices.level is None else choices.level,
        )
    except InvalidInput as error:
        raise InputError(str(error)) from error


def analysis_plan(project: Project, name: str, choices: Choices) -> Plan:
    analysis_spec(project, name)
    return result_plan(latest_result(project.folders, name), choices)


def result_plan(result: Result, choices: Choices) -> Plan:
    if result.status == "declined":
        raise InputError(
            f"Analysis {result.name!r} was declined, so it has no fitted values to simulate from. "
            f"{result.reason}"
        )
    if choices.measure not in (None, result.analysis.measure):
        raise InputError(
            f"Analysis {result.name!r} is simulated on its own measure, {result.analysis.measure}: "
            "leave the measure unset."
        )
    settings = result.spec.settings
    try:
        design = Matched.fitted_to(fit_inputs(result), settings.specification)
    except InvalidInput as error:
        raise InputError(f"Analysis {result.name!r}: {error} Run it again.") from error
    own = fit_name(settings.specification.model, settings.specification.selection)
    study = chosen_study(design, choices, (own, "comparators"), settings.level)
    notes = [
        f"The data come from the model fitted in result {result.provenance.id}, taking its anchor "
        "and its registry rate as right. This tests the interval, not those assumptions."
    ]
    generating = design.process.specification
    if generating.model != settings.specification.model:
        notes.append(
            f"A posterior is no single process, so the {generating.model} model, fitted to the "
            "same trials, makes the data."
        )
    if generating.selection != settings.specification.selection:
        notes.append(f"Publication follows the average's heaviest shape, {generating.selection!r}.")
    if any(method not in FITS for method in study.methods):
        notes.append(
            "Comparators are scored against the effect at the target, which they do not aim at."
        )
    return Plan(study=study, analysis=result.name, notes=tuple(notes))
