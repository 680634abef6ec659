"""What is run on each scenario. The seed is the command's default, and was never chosen."""

from estimation.simulation import catalogue
from estimation.simulation.catalogue import MAIN_SCENARIOS
from estimation.simulation.study import FITS, Study, expand

# The paper has only standardized mean differences.
FAMILIES = {name: family for name, family in catalogue.FAMILIES.items() if name != "measures"}
SCENARIOS = {name: each for family in FAMILIES.values() for name, each in family.scenarios.items()}
SEED = 0
REPLICATES = 1000
MATCHED = ("antidepressants", "bdi2")

# At these sizes both limits of a 90% interval fall exactly on a draw.
_CAREFUL_DRAWS = 199
QUICK_DRAWS = 79

_USUAL = ("models", "random_dl", "pet")
_CHEAPEST = ("paper", "random_dl", "pet")
_TABLE_S5 = (*_USUAL, "paper_averaged", "fixed", "peese", "hedges_vevea")

_METHODS = {
    **dict.fromkeys(MAIN_SCENARIOS, ("models", "averaged", "comparators")),
    **dict.fromkeys(FAMILIES["grid"].scenarios, _CHEAPEST),
    "mild-logit": ("models", "paper_averaged", "comparators"),
    "size-confound": (*_USUAL, "paper_averaged", "fixed"),
    "ladder-100": _TABLE_S5,
    "ladder-10000": _CHEAPEST,
}
# The bootstrap is most of the cost, so only these fits get an interval.
_INTERVALS = {
    "probit": (_CAREFUL_DRAWS, ("models",)),
    "strong": (_CAREFUL_DRAWS, ("models",)),
    "step": (QUICK_DRAWS, ("paper", "paper_averaged")),
    "shifted": (QUICK_DRAWS, ("paper", "joint")),
    **dict.fromkeys(
        (
            *("logit", "none", "strong-effect", "irrelevant", "mild-logit", "size-confound"),
            "first-stage-0.45",
        ),
        (QUICK_DRAWS, ("paper",)),
    ),
}


def study_of(name: str) -> Study:
    methods = expand(_METHODS.get(name, _USUAL))
    draws, bootstrapped = _INTERVALS.get(name, (0, ()))
    skipped = [each for each in methods if each in FITS and each not in expand(bootstrapped)]
    return Study(
        design=SCENARIOS[name],
        methods=methods,
        seed=SEED,
        draws=draws,
        without_interval=tuple(skipped),
    )
