"""Polynomials in the parameters whose coefficients are data columns, and factors built on them."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Monomial = tuple[str, ...]
Coefficient = float | NDArray


class Polynomial:
    # Makes `array * polynomial` defer to the operators below.
    __array_ufunc__ = None

    def __init__(self, terms: Mapping[Monomial, Coefficient]) -> None:
        self.terms = terms

    def __add__(self, other: "Polynomial | Coefficient") -> "Polynomial":
        terms = dict(self.terms)
        for monomial, coefficient in polynomial(other).terms.items():
            terms[monomial] = terms.get(monomial, 0.0) + coefficient
        return Polynomial(terms)

    def __mul__(self, other: "Polynomial | Coefficient") -> "Polynomial":
        terms: dict[Monomial, Coefficient] = {}
        for left, left_coefficient in self.terms.items():
            for right, right_coefficient in polynomial(other).terms.items():
                monomial = tuple(sorted(left + right))
                terms[monomial] = terms.get(monomial, 0.0) + left_coefficient * right_coefficient
        return Polynomial(terms)

    def __sub__(self, other: "Polynomial | Coefficient") -> "Polynomial":
        return self + other * -1.0

    def __rsub__(self, other: Coefficient) -> "Polynomial":
        return self * -1.0 + other

    __radd__ = __add__
    __rmul__ = __mul__

    def at(self, values: Mapping[str, float]) -> NDArray:
        products = (math.prod(values[name] for name in monomial) for monomial in self.terms)
        return np.asarray(sum(map(np.multiply, products, self.terms.values())))


ZERO = Polynomial({})


def polynomial(value: Polynomial | Coefficient) -> Polynomial:
    return value if isinstance(value, Polynomial) else Polynomial({(): value})


def variable(name: str) -> Polynomial:
    return Polynomial({(name,): 1.0})


class ChainRule:
    """Evaluates monomials, and turns derivatives in them into derivatives in the parameters.

    A monomial's derivative is a multiple of another monomial, so one table of products serves
    values, Jacobians and curvatures alike. Fixed variables enter values only.
    """

    def __init__(
        self, monomials: tuple[Monomial, ...], free: tuple[str, ...], fixed: tuple[str, ...]
    ) -> None:
        table = {monomial: row for row, monomial in enumerate(dict.fromkeys(monomials))}
        self._rows = np.array([table[monomial] for monomial in monomials])
        self._slope_rows = np.zeros((len(monomials), len(free)), dtype=int)
        self._slope_factors = np.zeros((len(monomials), len(free)))
        bends = []
        for index, monomial in enumerate(monomials):
            for first, power, slope in _derivatives(monomial, free):
                self._slope_rows[index, first] = table.setdefault(slope, len(table))
                self._slope_factors[index, first] = power
                for second, next_power, bend in _derivatives(slope, free):
                    row = table.setdefault(bend, len(table))
                    bends.append((index, row, first * len(free) + second, power * next_power))
        self._bend_sources, self._bend_rows, cells, factors = np.array(bends, int).reshape(-1, 4).T
        self._bend_cells = np.zeros((len(bends), len(free) ** 2))
        self._bend_cells[np.arange(len(bends)), cells] = factors

        names = (*free, *fixed)
        degree = max(map(len, table))
        self._factors = np.array(
            [[*map(names.index, entry), *[len(names)] * (degree - len(entry))] for entry in table]
        ).T

    def products(self, free: NDArray, fixed: NDArray) -> NDArray:
        """The table of products, one row per replicate."""
        variables = np.vstack([free.T, fixed.T, np.ones(len(free))])
        return np.ascontiguousarray(variables[self._factors].prod(axis=0).T)

    def monomials(self, products: NDArray) -> NDArray:
        return products.take(self._rows, axis=1)

    def jacobian(self, products: NDArray) -> NDArray:
        return products.take(self._slope_rows, axis=1) * self._slope_factors

    def curvature(self, products: NDArray, gradient: NDArray) -> NDArray:
        """The monomials' second derivatives, summed with weights `gradient`."""
        terms = gradient.take(self._bend_sources, axis=1) * products.take(self._bend_rows, axis=1)
        size = self._slope_rows.shape[1]
        return (terms @ self._bend_cells).reshape(-1, size, size)


chain_rule = lru_cache(maxsize=256)(ChainRule)


def _derivatives(monomial: Monomial, free: tuple[str, ...]) -> list[tuple[int, int, Monomial]]:
    """For each free variable in a monomial: its position, its power, and the factors left."""
    return [
        (free.index(name), power, monomial[:at] + monomial[at + 1 :])
        for name, power in Counter(monomial).items()
        if name in free
        for at in [monomial.index(name)]
    ]


class Term(NamedTuple):
    """A log value per replicate and contrast, with derivatives in the factor's arguments.

    Arguments are known by position, and `second` holds each pair once, the lower first. A density
    gives the derivatives of its negative log. A probability gives its own derivatives divided by
    itself, which stay finite where it underflows.
    """

    log: NDArray
    first: Mapping[int, NDArray]
    second: Mapping[tuple[int, int], NDArray]


class Factor(NamedTuple):
    """A function that returns a `Term`, and the polynomials to call it on."""

    function: Callable[..., Term]
    arguments: tuple[Polynomial, ...]
