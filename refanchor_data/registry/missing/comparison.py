"""Sets a review's effects beside those that the same trial posted, and flags real disagreement.

Both come from the same participants, so a gap is not sampling error. It comes from the analysis
set, the time point or a mistake, and only a large gap points to the last.
"""

from collections.abc import Sequence

from refanchor_data.registry.missing.identifiers import code
from refanchor_data.registry.missing.ledger import Comparison
from refanchor_data.trials.literature import Contrast

# Standardizing by the SD of changes in place of endpoints moves an effect by up to a third.
_TOLERATED_SHARE = 1 / 3
_TOLERATED_SE_RATIO = 2
_ALIKE_WITHIN_SES = 0.5
_FEWEST_ALIKE = 20


def compare_contrasts(
    review: Sequence[Contrast], posted: Sequence[Contrast]
) -> tuple[Comparison, ...]:
    """Pair each of the review's contrasts with the posted one of the most similar treated arm."""
    if not posted:
        return ()
    pairs = ((own, min(posted, key=lambda other: _distance(own, other))) for own in review)
    return tuple(
        Comparison(
            trial=own.trial,
            posted_arm=other.treated_arm,
            effect=own.effect,
            se=own.se,
            posted_effect=other.effect,
            posted_se=other.se,
            disagreement=_disagreement(own, other),
        )
        for own, other in pairs
    )


def arm_sizes(contrast: Contrast) -> tuple[float, float] | None:
    """Return the sizes of the two arms, if they are large enough to hint at one trial."""
    treated, control = contrast.treated_n, contrast.control_n
    return (treated, control) if treated and control and treated >= _FEWEST_ALIKE else None


def effects_are_alike(own: Contrast, other: Contrast) -> bool:
    return abs(own.effect - other.effect) <= _ALIKE_WITHIN_SES * min(own.se, other.se)


def _distance(own: Contrast, other: Contrast) -> tuple[bool, float, float]:
    name = code(own.treated_arm or "")
    is_named = bool(name) and name in code(other.treated_arm or "")
    sizes = abs(own.treated_n - other.treated_n) if own.treated_n and other.treated_n else 0
    return not is_named, sizes, abs(own.effect - other.effect)


def _disagreement(own: Contrast, other: Contrast) -> str | None:
    se, size = max(own.se, other.se), max(abs(own.effect), abs(other.effect))
    gap, ratio = abs(own.effect - other.effect), se / min(own.se, other.se)
    if ratio > _TOLERATED_SE_RATIO:
        return (
            f"One standard error is {ratio:.1f} times the other. Check the unit, and whether an "
            "SD was taken for an SE."
        )
    if gap <= max(se, _TOLERATED_SHARE * size):
        return None
    if own.effect * other.effect < 0:
        return "The effects have opposite signs. Check the arms and which direction is better."
    return f"The effects differ by {gap / se:.1f} standard errors. Check the scale and time point."
