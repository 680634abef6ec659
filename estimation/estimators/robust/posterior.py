"""The posterior of the robust model: its likelihood, its weighted draws and their quantiles."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from estimation.estimators.conventional.pooling import dersimonian_laird
from estimation.estimators.robust.count import Count
from estimation.estimators.robust.model import STEPS, Family, Prior, Process, Rows, coordinate_names
from estimation.estimators.robust.sampler import Mixture, Sampler, normalized
from estimation.estimators.robust.trials import Trials

# Trials and draws worked on at once, which keeps the arrays within the processor's cache.
_ROWS, _BLOCK = 12, 2000
_SE_DEGREE, _MIXED_DEGREE, _MOST_NODE_TERMS = 7, 4, 60
# So many trials within one unit of the test statistic and this range of the log SE are a crowd.
_CROWD, _CELL_WIDTH = 25, 0.7
# A family with less of the posterior than this gets no further draws.
_NEGLIGIBLE = 1e-4
_FEWEST_ADDED = 800


class Figures(NamedTuple):
    """Per draw. `average` is what a random-effects mean of all completed trials would estimate.

    `reference` is the same at the published trials' covariates. `kept` is the share of trials
    that would be published under a ceiling of 1.
    """

    log_likelihood: NDArray
    average: NDArray
    reference: NDArray
    kept: NDArray


def summands(process: Process, rows: Rows, mean_weight: NDArray) -> NDArray:
    """Return what each published trial adds to the sums over completed ones: (4, rows, draws).

    It stands for 1 / `mean_weight` completed trials. The terms are their number, their precision,
    and that times the mean effect, with and without the covariates' part.
    """
    completed = np.reciprocal(mean_weight)
    precision = completed / (rows.se**2 + process.tau**2)
    reference = rows.effect_design[:, :2] @ process.coefficients[:2]
    return np.array([completed, precision, precision * process.centre(rows), precision * reference])


@dataclass(frozen=True)
class Evidence:
    """What a posterior is given.

    `weights` says how much each trial counts. `strata` is empty unless each stratum has a ceiling
    of its own, fitted to its own count.
    """

    trials: Trials
    weights: NDArray
    count: Count
    strata: Mapping[str, Count]
    posting_ratio: float = 1.0
    prior: Prior = field(default_factory=Prior)

    def at_rate(self, rate: float) -> "Evidence":
        """The same with another pooled rate. Strata move with it in log odds."""
        strata = {name: count.moved(self.count.rate, rate) for name, count in self.strata.items()}
        return replace(self, count=replace(self.count, rate=rate), strata=strata)

    def process(self, family: Family, points: NDArray) -> Process:
        return Process(family, self.names(family), points, self.prior)

    def names(self, family: Family) -> tuple[str, ...]:
        return coordinate_names(family, self.trials.rows, recovered=len(self._recovered) > 0)

    def likelihood(self, family: Family, points: NDArray) -> NDArray:
        """Return the rows of `Figures` at those points."""
        blocks = range(0, points.shape[1], _BLOCK)
        return np.hstack(
            [self._block(self.process(family, points[:, at : at + _BLOCK])) for at in blocks]
        )

    def figures(self, process: Process, groups: NDArray, terms: NDArray) -> Figures:
        """Return the figures, without the published effects' part of the likelihood.

        `terms` are the `summands` of some rows, and `groups` (groups, rows) their weights.
        """
        completed, *sums = groups @ terms
        kept = groups.sum(axis=1, keepdims=True) / completed
        sizes = np.array([count.registered for count in self._counts], np.float32)
        sizes /= sizes.sum()
        precision, average, reference = (sizes @ (each / completed) for each in sums)
        full = self.prior.full[process.family]
        log = np.sum(
            [c.likelihood.log(rate, full) for c, rate in zip(self._counts, kept, strict=True)],
            axis=0,
        )
        figures = Figures(log, average / precision, reference / precision, sizes @ kept)
        if not len(self._recovered):
            return figures
        ceiling = self.ceiling(process.family, figures.kept, process.values["ceiling"])
        recovered = process.log_recovered(self._recovered, ceiling, self.posting_ratio)
        return figures._replace(
            log_likelihood=log + self.weights[self.trials.recovered] @ recovered
        )

    def ceiling(self, family: Family, kept: NDArray, quantile: NDArray) -> NDArray:
        return self.count.likelihood.ceiling(kept, self.prior.full[family], quantile)

    @cached_property
    def published(self) -> Rows:
        return self.trials.rows.take(~self.trials.recovered)

    @cached_property
    def published_weights(self) -> NDArray:
        return self.weights[~self.trials.recovered].astype(np.float32)

    @cached_property
    def groups(self) -> NDArray:
        """The published trials' weights in each group that has a count: (groups, trials)."""
        stratum = self.trials.stratum[~self.trials.recovered]
        members = [stratum == name for name in self._fitted_strata] or [stratum == stratum]
        return np.array(members) * self.published_weights

    @cached_property
    def _fitted_strata(self) -> list[str]:
        present = set(self.trials.stratum[~self.trials.recovered & (self.weights > 0)])
        return [name for name in self.strata if name in present]

    @cached_property
    def _counts(self) -> list[Count]:
        return [self.strata[name] for name in self._fitted_strata] or [self.count]

    @cached_property
    def _recovered(self) -> Rows:
        return self.trials.rows.take(self.trials.recovered)

    @cached_property
    def nodes(self) -> tuple[Rows, NDArray]:
        """A few published trials, and weights (groups, nodes) by which they stand for all."""
        columns = self.published.columns
        groups = np.array([_quadrature(columns, weights, _SE_DEGREE) for weights in self.groups])
        used = np.flatnonzero(groups.any(axis=0))
        return self.published.take(used), groups[:, used].astype(np.float32)

    @cached_property
    def _slices(self) -> list[tuple[Rows, NDArray]]:
        """The published trials and their weights, a few at a time. Crowds are thinned to nodes."""
        rows, weights = self.published, self.published_weights.copy()
        statistic = (rows.effect / rows.se)[:, 0]
        places = (
            np.searchsorted(STEPS, statistic),
            statistic // 1,
            np.log(rows.se[:, 0]) // _CELL_WIDTH,
        )
        cell = np.unique(places, axis=1, return_inverse=True)[1]
        for crowd in np.flatnonzero(np.bincount(cell) >= _CROWD):
            at = np.flatnonzero(cell == crowd)
            columns = np.column_stack([rows.take(at).columns, statistic[at]])
            weights[at] = _quadrature(columns, weights[at], _MIXED_DEGREE)
        used = np.flatnonzero(weights)
        parts = np.array_split(used, -(-len(used) // _ROWS))
        return [(rows.take(part), weights[part]) for part in parts]

    def _block(self, process: Process) -> NDArray:
        nodes, groups = self.nodes
        mean_weight = process.mean_weight(nodes)
        log, *others = self.figures(process, groups, summands(process, nodes, mean_weight))
        log -= groups.sum(axis=0) @ np.log(mean_weight)
        for rows, weights in self._slices:
            log += weights @ process.log_published(rows)
        return np.array([log, *others])


def _quadrature(columns: NDArray, weights: NDArray, first_degree: int) -> NDArray:
    """Return weights on a few rows that keep the weighted sum of any smooth function of `columns`.

    They keep it exactly for polynomials of low degree, and of `first_degree` in the first column.
    """
    columns = columns.astype(float)
    columns = (columns - columns.mean(axis=0)) / np.maximum(np.ptp(columns, axis=0), 1e-3)
    powers = [(0,) * degree for degree in range(first_degree + 1)]
    for degree in range(1, _MIXED_DEGREE + 1):
        mixed = [
            p for p in combinations_with_replacement(range(columns.shape[1]), degree) if any(p)
        ]
        if degree > 2 and len(powers) + len(mixed) > _MOST_NODE_TERMS:
            break
        powers += mixed
    if len(powers) >= np.count_nonzero(weights):
        return weights
    terms = np.array([columns[:, list(power)].prod(axis=1) for power in powers])
    _, sizes, basis = np.linalg.svd(terms, full_matrices=False)
    basis = basis[sizes > 1e-9 * sizes[0]]
    return nnls(basis, basis @ weights, maxiter=50 * len(weights))[0]


class Part(NamedTuple):
    """Chosen draws of one family. `place` locates them among all the chosen draws."""

    process: Process
    place: slice


class Draws:
    """Weighted draws from each family, which together are the posterior.

    Arrays run over the families' draws in turn. `start` offers the proposals of a similar
    posterior.
    """

    def __init__(
        self, evidence: Evidence, random: np.random.Generator, start: "Draws | None" = None
    ) -> None:
        self.evidence = evidence
        self.samplers: dict[Family, Sampler] = {
            family: Sampler(
                partial(evidence.likelihood, family),
                start.samplers[family].proposal if start else _first_proposal(evidence, family),
                stream,
            )
            for (family, probability), stream in zip(
                evidence.prior.families.items(), random.spawn(3), strict=False
            )
            if probability > 0
        }
        self._gather()

    def extend(self, size: int, emphasis: NDArray) -> None:
        """Add about `size` draws where the weights times `emphasis` vary most."""
        parts = [self.family == index for index in range(len(self.samplers))]
        noise = np.array(
            [np.linalg.norm((self.weights * emphasis)[p]) * p.sum() ** 0.5 for p in parts]
        )
        for sampler, part, share in zip(
            self.samplers.values(), parts, noise / noise.sum(), strict=True
        ):
            if self.weights[part].sum() > _NEGLIGIBLE:
                sampler.extend(max(100 * round(size * share / 100), _FEWEST_ADDED), emphasis[part])
        self._gather()

    def parts(self, chosen: NDArray) -> Iterator[Part]:
        """Yield the draws with these ascending indices, family by family."""
        offset = 0
        for family, sampler in self.samplers.items():
            start, end = np.searchsorted(chosen, [offset, offset + sampler.points.shape[1]])
            if end > start:
                points = sampler.points[:, chosen[start:end] - offset]
                yield Part(self.evidence.process(family, points), slice(start, end))
            offset += sampler.points.shape[1]

    def probability(self, family: Family) -> float:
        members = np.array(list(self.samplers))[self.family] == family
        return float(self.weights[members].sum().clip(max=1))

    def _gather(self) -> None:
        families, samplers = self.evidence.prior.families, self.samplers
        logs = [np.log(families[family]) + each.log_weights for family, each in samplers.items()]
        self.weights = normalized(np.concatenate(logs))
        self.family = np.repeat(np.arange(len(logs)), [len(log) for log in logs])
        self.figures = Figures(*np.hstack([each.figures for each in samplers.values()]))


def _first_proposal(evidence: Evidence, family: Family) -> Mixture:
    """The prior, except that the mean and the spread start generously around plain pooling's."""
    rows, terms = evidence.published, evidence.prior.terms
    pooled = dersimonian_laird(rows.effect[:, 0].astype(float), rows.se[:, 0].astype(float))
    spread = float(np.hypot(pooled.tau2**0.5, 0.3))
    pull = 0 if family == "none" else 0.5 * np.hypot(spread, 1)
    reach = 2 * pooled.se + 1.5 * pull
    ends = {
        "mean": pooled.estimate - pull + np.array([-reach, reach]),
        "tau": spread * np.exp([-0.8, 0.6]),
    }
    size, grid = len(evidence.names(family)), np.linspace(-7, 7, 2001)
    centre, sd = np.zeros(size), np.ones(size)
    for at, (name, values) in enumerate(ends.items()):
        term = terms[name]
        low, high = np.interp(values, term.link(term.mean + term.sd * grid), grid)
        centre[at], sd[at] = (low + high) / 2, max((high - low) / 2, 1e-3)
    return Mixture(np.ones(1), centre[None], np.diag(sd)[None])


class Distribution:
    """Weighted draws of one figure. Those with the same `parent` are not independent."""

    def __init__(self, values: NDArray, weights: NDArray, parent: NDArray | None = None) -> None:
        self.values, self.weights, self.parent = values, weights / weights.sum(), parent
        order = np.argsort(values)
        self._sorted = values[order]
        self._below = np.cumsum(self.weights[order]) - self.weights[order] / 2

    def quantiles(self, shares: Sequence[float] | NDArray) -> NDArray:
        return np.interp(shares, self._below, self._sorted)

    def above(self, threshold: float) -> float:
        return float(self.weights[self.values > threshold].sum().clip(max=1))

    @property
    def median(self) -> float:
        return float(self.quantiles([0.5])[0])

    @property
    def sd(self) -> float:
        return float(np.sqrt(self.weights @ (self.values - self.weights @ self.values) ** 2))

    def quantile_error(self, share: float) -> float:
        """The Monte Carlo standard error of a quantile."""
        influence = self.weights * ((self.values <= self.quantiles([share])) - share)
        if self.parent is not None:
            influence = np.bincount(self.parent, influence)
        error = float(np.linalg.norm(influence))
        # The slope of the quantile function is steadier over a wider span than the error's own.
        span = max(error, 0.3 * min(share, 1 - share))
        low, high = self.quantiles([share - span, share + span])
        return float((high - low) / 2 * error / span)
