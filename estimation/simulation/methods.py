"""The methods that a study can run, by name."""

from collections.abc import Iterable
from dataclasses import replace
from typing import get_args

from estimation.comparators.panel import ESTIMATORS
from estimation.fitting.specification import MODELS, Model, Selection, Specification
from estimation.inputs import InvalidInput

_SHAPES: tuple[Selection, ...] = get_args(Selection)


def fit_name(model: Model, selection: Selection) -> str:
    return model if selection == "probit" else f"{model}_{selection}"


FITS = {fit_name(model, shape): (model, shape) for shape in _SHAPES for model in MODELS}
GROUPS: dict[str, tuple[str, ...]] = {
    "models": MODELS,
    "averaged": tuple(fit_name(model, "averaged") for model in MODELS),
    "comparators": ESTIMATORS,
}


def expand(names: Iterable[str]) -> tuple[str, ...]:
    """Open each group, and put the methods in one order however they were asked for."""
    chosen = {method for name in names for method in GROUPS.get(name, (name,))}
    known = (*FITS, *ESTIMATORS)
    if unknown := sorted(chosen.difference(known)):
        raise InvalidInput(
            f"There is no method {unknown[0]!r}. Choose a model ({', '.join(MODELS)}), a model "
            f"and a selection shape (as in joint_step), a comparator ({', '.join(ESTIMATORS)}) "
            f"or a group ({', '.join(GROUPS)})."
        )
    return tuple(name for name in known if name in chosen)


def specification_of(method: str, base: Specification) -> Specification:
    model, selection = FITS[method]
    return replace(base, model=model, selection=selection)
