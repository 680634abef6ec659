"""The penalized negative log-likelihood of many replicates, with exact derivatives."""

import math
from collections.abc import Iterator, Mapping
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from estimation.estimators.likelihood.model import Likelihood
from estimation.estimators.likelihood.polynomial import Factor, Monomial, Term, chain_rule
from estimation.estimators.likelihood.stack import Replicates, combined, rows_of, weighted_sums

# Keeps 1/P finite for a contrast that a replicate leaves out, and so weights by 0.
_LOWEST_LOG_PROBABILITY = -300.0
# Replicates times contrasts evaluated at once: few enough for the processor's cache.
_CHUNK_CELLS = 9_000


class Expansion:
    """A factor whose arguments are each a sum of monomials in the parameters times data columns.

    The monomials are appended to `monomials`, which all factors of a likelihood share.
    """

    def __init__(self, factor: Factor, shape: tuple[int, ...], monomials: list[Monomial]) -> None:
        self._function = factor.function
        self._slices, self._columns, self._widths = [], [], []
        self._products: dict[tuple[int, int], NDArray] = {}
        for argument in factor.arguments:
            terms = argument.terms or {(): 0.0}
            self._slices.append(slice(len(monomials), len(monomials) + len(terms)))
            monomials.extend(terms)
            columns = np.empty((shape[0], len(terms), shape[1]))
            for index, coefficient in enumerate(terms.values()):
                columns[:, index] = coefficient
            self._columns.append(columns)
            # An argument that is the same for every contrast is computed once.
            self._widths.append(shape[1] if any(map(np.ndim, terms.values())) else 1)

    def columns(self, literature: NDArray) -> list[NDArray]:
        return [rows_of(columns, literature) for columns in self._columns]

    def term(self, monomials: NDArray, columns: list[NDArray]) -> Term:
        parts = zip(self._slices, columns, self._widths, strict=True)
        return self._function(
            *(combined(monomials[:, at], each[..., :width]) for at, each, width in parts)
        )

    def add_gradient(
        self, gradient: NDArray, columns: list[NDArray], first: Mapping[int, NDArray]
    ) -> None:
        """Sum derivatives in the arguments over contrasts, into derivatives in the monomials."""
        for argument, values in first.items():
            gradient[:, self._slices[argument]] += weighted_sums(values, columns[argument])

    def set_hessian(
        self, hessian: NDArray, columns: list[NDArray], pair: tuple[int, int], values: NDArray
    ) -> None:
        left, right = (columns[argument] for argument in pair)
        if len(self._columns[0]) > 1:
            block = (left * values[:, None]) @ right.mT
        else:
            if pair not in self._products:
                self._products[pair] = (left[0, :, None] * right[0]).reshape(-1, left.shape[2]).T
            block = (values @ self._products[pair]).reshape(-1, left.shape[1], right.shape[1])
        rows, cells = (self._slices[argument] for argument in pair)
        hessian[:, rows, cells] = block
        if rows != cells:
            hessian[:, cells, rows] = block.mT


class Evaluation(NamedTuple):
    value: NDArray
    gradient: NDArray
    hessian: NDArray


class Cases(NamedTuple):
    """Replicates as the objective reads them, one row each.

    `weights` has a column per contrast, and `fixed` one per variable that is not searched for.
    `totals` (of weight), `rates` (the registry's) and `penalties` have one per penalized rate.
    """

    literature: NDArray
    weights: NDArray
    fixed: NDArray
    totals: NDArray
    rates: NDArray
    penalties: NDArray

    def take(self, rows: NDArray | slice) -> "Cases":
        return Cases(*(array[rows] for array in self))


class Objective:
    """Called with parameters of shape (replicates, names), it gives values, gradients, Hessians."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood = likelihood
        self.names = tuple(likelihood.parameters)
        stack = likelihood.stack
        monomials: list[Monomial] = []
        self._density, self._observed, self._expected = (
            Expansion(factor, stack.effect.shape, monomials)
            for factor in (likelihood.density, likelihood.observed, likelihood.expected)
        )
        self._chain = chain_rule(tuple(monomials), self.names, likelihood.fixed_names)
        self._harmonic = likelihood.specification.model != "paper"
        self._members = stack.in_stratum if stack.first.fitted_strata else stack.present[:, None]

    def cases(self, replicates: Replicates) -> Cases:
        stack, literature = self.likelihood.stack, replicates.literature
        weights = replicates.counts * rows_of(stack.weight, literature)
        totals = weighted_sums(weights, rows_of(self._members, literature))
        rates = penalties = np.zeros_like(totals)
        if (registry := stack.first.registry) is not None:
            names = sorted(registry.strata)
            used = [1 + names.index(name) for name in stack.first.fitted_strata] or [0]
            registered = stack.registered[literature][:, used]
            retrievable = replicates.retrievable[:, used]
            rates, smoothed = retrievable / registered, (retrievable + 0.5) / (registered + 1)
            binomial = registered / (2 * smoothed * (1 - smoothed))
            penalties = (self.likelihood.specification.penalty_weight or binomial) * (totals > 0)
        shifts = [] if replicates.shift is None else [replicates.shift]
        fixed = np.column_stack([replicates.coupling, *shifts])
        return Cases(literature, weights, fixed, totals, rates, penalties)

    def chunks(self, count: int) -> list[slice]:
        cells = self.likelihood.stack.effect.shape[1] * self.likelihood.shape.nodes
        size = math.ceil(count / math.ceil(count * cells / _CHUNK_CELLS))
        return [slice(start, start + size) for start in range(0, count, size)]

    def __call__(self, parameters: NDArray, cases: Cases) -> Evaluation:
        weights = cases.weights
        products = self._chain.products(parameters, cases.fixed)
        monomials = self._chain.monomials(products)
        jacobian = self._chain.jacobian(products)
        gradient = np.zeros_like(monomials)
        hessian = np.zeros((*monomials.shape, monomials.shape[1]))

        columns = self._density.columns(cases.literature)
        term = self._density.term(monomials, columns)
        value = np.vecdot(weights, term.log)
        self._density.add_gradient(gradient, columns, _scaled(term, weights))
        for pair, second in term.second.items():
            self._density.set_hessian(hessian, columns, pair, weights * second)

        columns = self._observed.columns(cases.literature)
        term = self._observed.term(monomials, columns)
        value -= (weights * term.log).sum(axis=1)
        negated = -weights
        first = _scaled(term, negated)
        self._observed.add_gradient(gradient, columns, first)
        for pair, second in _log_curvatures(term, negated, first):
            self._observed.set_hessian(hessian, columns, pair, second)

        columns = self._expected.columns(cases.literature)
        term = self._expected.term(monomials, columns)
        members = rows_of(self._members, cases.literature)
        implied, parts, leverage = self._implied(term.log, weights, members, cases.totals)
        gap = implied - cases.rates
        force = 2 * cases.penalties * gap
        value += (weights * term.log).sum(axis=1) + 0.5 * np.vecdot(force, gap)
        # The penalty's derivative in each contrast's log P.
        pull = parts * combined(force * leverage, members)
        pulled = weights + pull
        first = _scaled(term, pulled)
        self._expected.add_gradient(gradient, columns, first)
        squared = _scaled(term, pulled + pull if self._harmonic else weights)
        for pair, second in _log_curvatures(term, pulled, squared):
            self._expected.set_hessian(hessian, columns, pair, second)

        curvature = jacobian.mT @ hessian @ jacobian + self._chain.curvature(products, gradient)
        stiffness = 2 * cases.penalties + (2 * force / implied if self._harmonic else 0)
        for rate in range(members.shape[1]):
            slopes = np.zeros_like(monomials)
            self._expected.add_gradient(slopes, columns, _scaled(term, parts * members[:, rate]))
            slope = np.vecmat(slopes, jacobian) * leverage[:, [rate]]
            curvature += (stiffness[:, [rate]] * slope)[:, :, None] * slope[:, None]
        return Evaluation(value, np.vecmat(gradient, jacobian), curvature)

    def log_probabilities(self, parameters: NDArray, cases: Cases) -> NDArray:
        """Each contrast's log probability of publication before its effect was known."""
        monomials = self._chain.monomials(self._chain.products(parameters, cases.fixed))
        log = self._expected.term(monomials, self._expected.columns(cases.literature)).log
        return np.broadcast_to(log, cases.weights.shape)

    def implied_rates(self, parameters: NDArray, cases: Cases) -> NDArray:
        """The rate over all contrasts, then in each stratum; NaN where there are none."""
        stack = self.likelihood.stack
        members = np.concatenate([stack.present[:, None], stack.in_stratum], axis=1)
        members = rows_of(members, cases.literature)
        totals = weighted_sums(cases.weights, members)
        log = self.log_probabilities(parameters, cases)
        return np.where(totals > 0, self._implied(log, cases.weights, members, totals)[0], np.nan)

    def _implied(
        self, log: NDArray, weights: NDArray, members: NDArray, totals: NDArray
    ) -> tuple[NDArray, NDArray, NDArray]:
        """Return the implied rates, and their derivatives as two factors.

        A rate is the mean or harmonic mean of the contrasts' probabilities P of publication. Its
        derivative in a contrast's log P is the second result, shape (replicates, contrasts), times
        the third, shape (replicates, rates).
        """
        exponent = -np.maximum(log, _LOWEST_LOG_PROBABILITY) if self._harmonic else log
        parts = weights * np.exp(exponent)
        empty = totals == 0
        totals = totals + empty
        mean = weighted_sums(parts, members) / totals + empty
        if self._harmonic:
            return 1 / mean, parts, 1 / (mean * mean * totals)
        return mean, parts, 1 / totals


def _scaled(term: Term, weights: NDArray) -> dict[int, NDArray]:
    return {argument: weights * first for argument, first in term.first.items()}


def _log_curvatures(
    term: Term, weights: NDArray, scaled_first: dict[int, NDArray]
) -> Iterator[tuple[tuple[int, int], NDArray]]:
    """Weighted second derivatives of a probability's log: P''/P − (P'/P)²."""
    for pair in combinations_with_replacement(sorted(term.first), 2):
        outer = scaled_first[pair[0]] * term.first[pair[1]]
        yield pair, weights * term.second[pair] - outer if pair in term.second else -outer
