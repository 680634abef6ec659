"""Standard errors from replicate weights, as `svrepdesign` in R's survey package gives them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from refanchor_data.anchors.expressions import Variables
from refanchor_data.anchors.fields import RecipeError
from refanchor_data.anchors.survey.design import Codes, Floats
from refanchor_data.anchors.survey_recipe import ReplicateWeights

_KEY = "survey.replicate_weights"
# Replicates redistribute the survey's weight, so on average they keep its total.
_TOTAL_RATIO = 2.0


@dataclass(frozen=True)
class Replicates:
    """A survey's replicate weights. `weights` has shape (people, replicates)."""

    spec: ReplicateWeights
    weights: Floats

    def standard_error(
        self,
        rows: Codes,
        outcome: Floats,
        mean: float,
        rake: Callable[[Floats], Floats] | None = None,
    ) -> float:
        """Return the SE of `mean`, the weighted mean of `outcome` among the people in `rows`."""
        means = np.array(list(self._means(rows, outcome, rake)))
        centre = mean if self.spec.centre == "estimate" else means.mean()
        return float(np.sqrt(np.sum(_multipliers(self.spec) * (means - centre) ** 2)))

    def degrees_of_freedom(self, rows: Codes) -> int:
        return int(np.linalg.matrix_rank(self.weights[rows], rtol=1e-5)) - 1

    def _means(
        self, rows: Codes, outcome: Floats, rake: Callable[[Floats], Floats] | None
    ) -> Iterator[float]:
        for name, weights in zip(self.spec.names, self.weights[rows].T, strict=True):
            if weights.sum() <= 0:
                raise RecipeError(
                    f"{_KEY}: {name} gives no weight to these {len(rows)} people, so no standard "
                    "error can be estimated. Widen the criteria."
                )
            yield float(np.average(outcome, weights=rake(weights) if rake else weights))


def read_replicates(spec: ReplicateWeights, variables: Variables, weight: pl.Series) -> Replicates:
    """Collect and check the replicate columns. `weight` is each person's full-sample weight."""
    is_sampled = (weight > 0).fill_null(False).to_numpy()
    full = weight.fill_null(0).to_numpy()
    columns = []
    for name in spec.names:
        column = variables.evaluate(f"column({name!r})", _KEY, "number").to_numpy()
        if lacking := np.isnan(column[is_sampled]).sum():
            raise RecipeError(
                f"{_KEY}: {lacking} people have a weight but no value in {name}. Check the "
                "column and the joins; someone whom a replicate leaves out has 0."
            )
        columns.append(np.where(is_sampled, column * full if spec.factors else column, 0))
    weights = np.column_stack(columns)
    ratio = weights.sum(axis=0).mean() / full.sum()
    if not 1 / _TOTAL_RATIO < ratio < _TOTAL_RATIO:
        remedy = "Remove `factors`" if spec.factors else "If they multiply it, set `factors: true`"
        raise RecipeError(
            f"{_KEY}: the replicates total {ratio:.3g} times `weight`, and should about equal it. "
            f"{remedy}, or check that they belong to that weight."
        )
    drops_people = (weights[is_sampled] == 0).any()
    if spec.method in ("brr", "fay") and drops_people != (spec.method == "brr"):
        variables.remarks.warnings.append(
            f"{_KEY}: plain BRR gives half the sample no weight in each replicate and Fay's method "
            f"gives everyone some. These weights do not look like `{spec.method}`, and the wrong "
            "method misstates the SE. Check the survey's documentation."
        )
    return Replicates(spec, weights)


def _multipliers(spec: ReplicateWeights) -> Floats:
    count = len(spec.names)
    usual = {
        "brr": 1 / count,
        "fay": 1 / (count * (1 - (spec.fay or 0)) ** 2),
        "jk1": (count - 1) / count,
        "jk2": 1.0,
        "bootstrap": 1 / (count - 1),
        "successive_difference": 4 / count,
    }
    return np.broadcast_to(spec.multipliers or usual[spec.method], count)
