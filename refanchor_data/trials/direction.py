"""Which sign of a table's effects is benefit. It is declared, or the arms show it."""

from collections.abc import Iterable
from dataclasses import dataclass

from estimation.data import Better, MeasureName
from estimation.measures import MEASURES, benefit_sign
from refanchor_data.errors import InputError
from refanchor_data.io.cells import folded_name
from refanchor_data.project.literature import PositiveEffect
from refanchor_data.trials.values import RowValues

_CLEAR_SHARE = 0.8
_DECLARE = (
    "Declare whether a positive value is benefit or harm (`positive_effect`, or "
    "--positive-effect). Treated minus control is harm where lower is better, and so is a ratio "
    "above 1."
)


@dataclass(frozen=True)
class Direction:
    """`sign` makes benefit positive. `is_known` is false where effects were taken as they stand."""

    sign: int
    reason: str
    is_known: bool = True


def direction_of_arms(place: str, measure: MeasureName, better: Better | None) -> Direction:
    """For effects computed from the arms."""
    if better is None:
        raise InputError(
            f"{place}: effects are computed from the arms, so their sign depends on which "
            "direction of the outcome is good. Give --better lower or --better higher."
        )
    order = "control minus treated" if better == "lower" else "treated minus control"
    name = "Hedges' g" if measure == "smd" else f"{MEASURES[measure].label}s"
    return Direction(
        benefit_sign(better), f"Effects are {name}, computed as {order} because {better} is better."
    )


def direction_of_column(
    place: str,
    column: str,
    published: Iterable[RowValues],
    declared: PositiveEffect | None,
    better: Better | None,
    *,
    must_be_known: bool,
) -> Direction:
    """For effects that the table gives."""
    agreeing, compared = _agreement(published, better)
    shown: PositiveEffect | None = None
    if compared and max(agreeing, compared - agreeing) >= _CLEAR_SHARE * compared:
        shown = "benefit" if agreeing > compared / 2 else "harm"
    evidence = f"{max(agreeing, compared - agreeing)} of {compared} published contrasts"
    stated = declared or ("benefit" if folded_name(column) == "effect" else None)
    why = "as declared" if declared else "as a column of that name always is"
    if stated and shown and stated != shown:
        raise InputError(
            f"{place}: a positive {column} is read as {stated}, {why}, but with {better} better "
            f"the arms show it to be {shown} in {evidence}. Check `better` (--better), which arm "
            "is the control, and `positive_effect` (--positive-effect)."
        )
    if meaning := stated or shown:
        why = why if stated else f"as the arms show in {evidence}, {better} being better"
        reversal = "; signs were reversed" if meaning == "harm" else ""
        return Direction(
            1 if meaning == "benefit" else -1, f"A positive {column} is {meaning}, {why}{reversal}."
        )
    if must_be_known or compared:
        mixed = f" The arms agree with one reading in only {evidence}." if compared else ""
        raise InputError(f"{place}: the direction of column {column} is unknown.{mixed} {_DECLARE}")
    return Direction(
        1,
        f"The direction of column {column} is not declared. Its signs were kept, and methods "
        f"that model selection take positive as the favoured side. {_DECLARE}",
        is_known=False,
    )


def _agreement(rows: Iterable[RowValues], better: Better | None) -> tuple[int, int]:
    """How many effects have the sign of the benefit that their arms show, and of how many."""
    if better is None:
        return 0, 0
    products = [
        row["effect"] * (row["treated_mean"] - row["control_mean"]) * benefit_sign(better)
        for row in rows
        if "treated_mean" in row and "control_mean" in row
    ]
    return sum(product > 0 for product in products), sum(product != 0 for product in products)
