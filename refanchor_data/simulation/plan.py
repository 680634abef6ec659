"""A study of a named scenario, or one matched to a stored analysis."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from estimation.inputs import InvalidInput
from estimation.simulation.catalogue import SCENARIOS
from estimation.simulation.study import Design, Study
from refanchor_data.errors import InputError

DEFAULT_DRAWS = 200
SCENARIO_LEVEL = 0.9


@dataclass(frozen=True, kw_only=True)
class Choices:
    """No `methods`, or no `level`, means those that suit the scenario or the analysis."""

    methods: Sequence[str] = ()
    draws: int = DEFAULT_DRAWS
    seed: int = 0
    level: float | None = None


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
        if not (study.specifications() and 0 < study.draws < needed):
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
    study = chosen_study(SCENARIOS[name], choices, ("models", "comparators"), SCENARIO_LEVEL)
    return Plan(study=study, scenario=name)


def chosen_study(design: Design, choices: Choices, methods: Sequence[str], level: float) -> Study:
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
