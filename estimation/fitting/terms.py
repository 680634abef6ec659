"""The form in which each factor of a contrast's likelihood reports its derivatives."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from numpy.typing import NDArray

from estimation.fitting.polynomial import Polynomial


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
