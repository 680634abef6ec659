"""A factor's arguments as matrices, so that many replicates cost a few matrix products."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from estimation.fitting.polynomial import Monomial
from estimation.fitting.stack import combined, rows_of, weighted_sums
from estimation.fitting.terms import Factor, Term


class Expansion:
    """Each argument is monomials × columns. Its monomials are appended to `monomials`."""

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
