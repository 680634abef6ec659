"""Model averaging over selection shapes, with Akaike weights."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from estimation.fitting.results import Refits
from estimation.fitting.specification import Selection

# Half the prior weight says that publication ignores the result.
PRIOR: dict[Selection, float] = {
    "none": 0.5,
    "probit": 0.125,
    "logistic": 0.125,
    "step": 0.125,
    "spline": 0.125,
}
# A shape that did not converge may be dropped only if it had less weight than this.
_NEGLIGIBLE_WEIGHT = 0.01


def average(shapes: Mapping[Selection, Refits]) -> Refits:
    """Weigh each replicate's shapes by their own evidence: one log-likelihood unit a parameter."""
    parts = list(shapes.values())
    fewest = min(len(part.parameters) for part in parts)
    evidence = np.array(
        [
            np.log(PRIOR[shape]) - part.objective - (len(part.parameters) - fewest)
            for shape, part in shapes.items()
        ]
    )
    usable = np.array([part.converged for part in parts])
    with np.errstate(invalid="ignore"):
        total = logsumexp(evidence, axis=0)
        weights = np.exp(evidence - total) * usable
        kept = weights.sum(axis=0)
        weights /= kept

    def mean(figures: list[NDArray]) -> NDArray:
        return (weights * np.where(usable, figures, 0)).sum(axis=0)

    shared = [name for name in shapes["none"].parameters if not name.startswith("gamma")]
    return Refits(
        estimate=mean([part.estimate for part in parts]),
        deselected=mean([part.deselected for part in parts]),
        objective=-total,
        parameters={name: mean([part.parameters[name] for part in parts]) for name in shared},
        converged=kept > 1 - _NEGLIGIBLE_WEIGHT,
        at_bound=mean([part.at_bound for part in parts]) > 0.5,
        implied_rate=mean([part.implied_rate for part in parts]),
        stratum_rates={
            name: mean([part.stratum_rates[name] for part in parts])
            for name in parts[0].stratum_rates
        },
        observed_rate=parts[0].observed_rate,
        observed_stratum_rates=parts[0].observed_stratum_rates,
        shape_weights=dict(zip(shapes, weights, strict=True)),
    )
