"""Why a figure of ours differs from the paper's. The first rule that fits gives the reason."""

from typing import NamedTuple


class Rule(NamedTuple):
    """An empty `scenarios` or `methods` fits any. A scenario is matched by its start."""

    scenarios: tuple[str, ...]
    methods: tuple[str, ...]
    reason: str


UNEXPLAINED = "Unexplained."

_RULES = (
    Rule(
        ("size-confound", "ladder-"),
        (),
        "The paper does not state this design in full, and the one that stands in for it biases "
        "plain pooling less. The figures are not comparable.",
    ),
    Rule(
        (),
        ("iyengar_greenhouse", "hedges_vevea", "robma_style"),
        "The paper does not define its variants of the step models, which also enter the AIC "
        "average. It reports that its Hedges-Vevea fit lands on a boundary in 61% of runs (Table "
        "S3). Our step model is tested against metafor.",
    ),
    Rule(
        ("mild-logit",),
        ("paper",),
        "Not established. Our coefficients are assumed, but the conventional estimators agree. "
        "Selection is so weak here that γ1 is barely identified, and as γ1 cannot be negative, its "
        "errors all lower the estimate. The paper's default may have averaged in a model without "
        "selection, which removes most of this.",
    ),
    Rule(
        ("step", "target-"),
        ("paper",),
        "One probit cannot follow a step, and we had to assume the step's heights. The averaged "
        "fit, which holds a step shape, comes close to the paper's bias in `step`; the paper does "
        "not say which of the two it ran.",
    ),
    Rule(
        ("step",),
        (),
        "The paper does not give the step's heights. Ours select more strongly, as the larger bias "
        "of plain pooling shows.",
    ),
    Rule(
        ("logit",),
        (),
        "Unexplained. The coefficients are the paper's, but they publish about 53% of our trials "
        "where it reports about 60%, so its trials are probably larger than we assumed.",
    ),
    Rule(
        ("probit",),
        (),
        "Unexplained, and at most 0.025 in bias. The paper gives only the limits of its arm sizes; "
        "their distribution is our assumption, and the funnel methods depend on it.",
    ),
    Rule(
        ("transport-only",),
        ("random_dl",),
        "Ours is the 0.3 that the design implies. The paper's may be Monte Carlo error, since it "
        "does not say how many replicates it ran.",
    ),
)


def reason_for(scenario: str, method: str) -> str:
    for scenarios, methods, reason in _RULES:
        if scenario.startswith(scenarios or "") and method in (methods or (method,)):
            return reason
    return UNEXPLAINED
