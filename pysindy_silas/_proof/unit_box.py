"""Exact polynomials on the box [-1, 1]^n: a model as one, and a bound below any.

Each function becomes a polynomial of its argument, plus an error times one more such variable.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from copy import copy
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from flint import fmpq, fmpq_poly, fmpz_poly

from .._errors import ProblemTooLargeError
from .._functions.intervals import Interval, image
from .._functions.kinds import Function
from .._polynomials import exact
from .._polynomials.exact import Exact, Exponent, Terms, rational

PIECES = 2048  # of an argument's range, on each of which an approximant's error is bounded
_PER_TERM = 2000  # what the interpreter spends on one term, in operations on words


class Approximant(NamedTuple):
    """A Chebyshev series on the range of a function's argument, and a bound on its error there."""

    coefficients: tuple[Fraction, ...]
    error: Fraction


class UnitBox:
    """The variables are those of a `box`, scaled, and then some `errors`. Work has a budget."""

    def __init__(self, box: Sequence[Interval], errors: int, budget: float) -> None:
        self.size, self._budget = len(box) + errors, budget
        self.ring = exact.ring(self.size)
        self.halves = [(b - a) / 2 for a, b in box]
        pairs = zip(box, self.halves, self.ring.gens(), strict=False)
        self.values = [a + half + half * z for (a, _), half, z in pairs]

    def renewed(self) -> "UnitBox":
        """Return it with no budget, for a search that plans its own work."""
        other = copy(self)
        other._budget = math.inf
        return other

    def _spend(self, cost: float) -> None:
        self._budget -= cost
        if self._budget < 0:
            raise ProblemTooLargeError(
                "Checking these ranges would take more operations than max_cost allows. If you "
                "trust the file, raise max_cost, which is --max-cost on the command line."
            )

    def times(self, left: Exact, right: Exact) -> Exact:
        self._spend(
            _PER_TERM + len(left) * len(right) * (50 + self.size + _words(left) * _words(right))
        )
        return left * right

    def substituted(self, terms: Terms) -> Exact:
        """Return a polynomial of the first of the `values`."""
        total = self.ring.constant(0)
        for exponent, a in terms.items():
            term = self.ring.constant(rational(a))
            for value, k in zip(self.values, exponent, strict=False):
                for _ in range(k):
                    term = self.times(term, value)
            self._spend(len(total) * _words(total))
            total += term
        return total

    def series(self, polynomial: Exact) -> dict[Exponent, fmpq]:
        """Return the coefficients of products of Chebyshev polynomials."""
        terms, words = dict(polynomial.terms()), _words(polynomial)
        for i in (i for i, degree in enumerate(polynomial.degrees()) if degree > 1):
            self._spend(sum(1 + int(e[i]) // 2 for e in terms) * (_PER_TERM + self.size + words**2))
            changed: dict[Exponent, fmpq] = defaultdict(fmpq)
            for e, a in terms.items():
                for k, share in _as_series(int(e[i])):
                    changed[(*e[:i], k, *e[i + 1 :])] += a * share
            terms = changed
        return {tuple(map(int, e)): a for e, a in terms.items()}

    def bounds(self, polynomial: Exact) -> Interval:
        """No product of Chebyshev polynomials leaves [-1, 1]."""
        terms = self.series(polynomial)
        middle = terms.pop((0,) * self.size, fmpq(0))
        radius = sum(map(abs, terms.values()), fmpq(0))
        return middle - radius, middle + radius

    def span(self, argument: Exact) -> Interval:
        """Return an argument's bounds, as the nearest floats outside them."""
        low, high = self.bounds(argument)
        lower = -above(-low)
        return rational(lower), rational(max(above(high), math.nextafter(lower, math.inf)))

    def append(self, argument: Exact, span: Interval, approximant: Approximant) -> None:
        """Add the value of the next function."""
        t = (2 * argument - span[0] - span[1]) / (span[1] - span[0])
        total = rational(approximant.error) * self.ring.gens()[len(self.values)]
        before, present = t, self.ring.constant(1)
        for k, a in enumerate(approximant.coefficients):
            if k:
                before, present = present, 2 * self.times(t, present) - before
            total += rational(a) * present
        self.values.append(total)

    def error(
        self, function: Function, span: Interval, coefficients: Sequence[Fraction]
    ) -> fmpq | None:
        """Return a bound on a series' error, or None if the function is not finite in the span."""
        series = list(map(rational, coefficients))
        polynomial = sum(
            (a * fmpq_poly(fmpz_poly.chebyshev_t(k)) for k, a in enumerate(series)), fmpq_poly(0)
        )
        self._spend(
            PIECES
            * (50 * _PER_TERM + len(series) * (1 + polynomial.numer().height_bits() // 64) ** 2)
        )
        # By Markov's inequality, no Chebyshev polynomial is steeper than its degree squared.
        drift = sum((k * k * abs(a) for k, a in enumerate(series)), fmpq(0)) / PIECES
        step, worst = (span[1] - span[0]) / PIECES, fmpq(0)
        for k in range(PIECES):
            if (bounds := image(function, (span[0] + k * step, span[0] + (k + 1) * step))) is None:
                return None
            middle = polynomial(fmpq(2 * k + 1 - PIECES, PIECES))
            worst = max(worst, bounds[1] - middle, middle - bounds[0])
        return worst + drift


def above(number: fmpq) -> float:
    """Return the least float that is not below a number."""
    near = exact.nearest_float(number)
    return near if rational(near) >= number else math.nextafter(near, math.inf)


def _words(polynomial: Exact) -> int:
    return 1 + max((int(a.height_bits()) for a in polynomial.coeffs()), default=0) // 64


@cache
def _as_series(power: int) -> list[tuple[int, fmpq]]:
    """Return z to some power, as the weight of each Chebyshev polynomial."""
    return [
        (power - 2 * j, fmpq(math.comb(power, j) * (2 if 2 * j < power else 1), 2**power))
        for j in range(power // 2 + 1)
    ]
