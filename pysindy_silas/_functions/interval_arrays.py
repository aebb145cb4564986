"""Many intervals at once, in floats that are rounded outwards. An end that is NaN bounds nothing.

IEEE 754 rounds a sum, product or quotient to a neighbour of its true value. So the floats on
either side of the result enclose that value, even after an overflow or an underflow.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from .._polynomials.exact import Terms, nearest_float, rational
from .intervals import image
from .kinds import Function


@dataclass(frozen=True, eq=False)
class Intervals:
    """The ends are floats, or arrays of them that broadcast."""

    low: Any
    high: Any

    @classmethod
    def outwards(cls, low: Any, high: Any) -> "Intervals":
        return cls(np.nextafter(low, -np.inf), np.nextafter(high, np.inf))

    @classmethod
    def around(cls, number: Fraction) -> "Intervals":
        return cls.outwards(float(number), float(number))

    def __add__(self, other: "Intervals") -> "Intervals":
        return self.outwards(self.low + other.low, self.high + other.high)

    def __sub__(self, other: "Intervals") -> "Intervals":
        return self.outwards(self.low - other.high, self.high - other.low)

    def __mul__(self, other: "Intervals") -> "Intervals":
        a, b = self.low * other.low, self.low * other.high
        c, d = self.high * other.low, self.high * other.high
        low = np.minimum(np.minimum(a, b), np.minimum(c, d))
        return self.outwards(low, np.maximum(np.maximum(a, b), np.maximum(c, d)))

    @property
    def middle(self) -> "Intervals":
        total = self.outwards(self.low + self.high, self.low + self.high)
        return self.outwards(total.low / 2, total.high / 2)


def term_by_term(terms: Terms, variables: Sequence[Intervals]) -> Intervals:
    """Return bounds of a polynomial."""
    zeros = np.zeros_like(variables[0].low)
    total = Intervals(zeros, zeros)
    for exponent, coefficient in terms.items():
        term = Intervals.around(coefficient)
        for variable, power in zip(variables, exponent, strict=False):
            for _ in range(power):
                term = term * variable
        total = total + term
    return total


def mean_value_form(terms: Terms, variables: Sequence[Intervals]) -> Intervals:
    """Return p(m) + p'(X) (X - m), which on small boxes X is far tighter than p(X)."""
    middles = [variable.middle for variable in variables]
    total = term_by_term(terms, middles)
    for k, variable in enumerate(variables):
        slope = {(*e[:k], e[k] - 1, *e[k + 1 :]): a * e[k] for e, a in terms.items() if e[k]}
        if slope:
            total = total + term_by_term(slope, variables) * (variable - middles[k])
    return total


def images(function: Function, arguments: np.ndarray) -> np.ndarray:
    """Return bounds of a function on intervals. Both have shape (intervals, 2)."""
    ends = np.full(arguments.shape, np.nan)
    for row in np.flatnonzero(np.isfinite(arguments).all(axis=1)):
        low, high = arguments[row].tolist()
        if found := image(function, (rational(low), rational(high))):
            ends[row] = list(map(nearest_float, found))
    return np.nextafter(ends, [-np.inf, np.inf])
