"""A polynomial vector field in the form that the compiled loops take."""

from functools import lru_cache
from typing import Any

import numpy as np

from .._polynomials.indices import Floats, Ints, degree_of, monomials
from .kernels.evaluation import MonomialProducts, evaluate_points

_NO_RATES, _NO_SLOPES = np.zeros((0, 0)), np.zeros((0, 0, 0))


class Field:
    """f(x) = coefficients @ x^exponents. Each of the first n variables has an equation.

    Only the terms that are `used` are evaluated, by default those with a coefficient.
    """

    def __init__(self, exponents: Ints, coefficients: Floats, used: Floats | None = None) -> None:
        self.n, self.terms = len(coefficients), (exponents, coefficients)
        self._used = np.flatnonzero(coefficients.any(axis=0) if used is None else used)
        key = np.ascontiguousarray(exponents[self._used], dtype=np.int64).tobytes()
        self.table, self._places, self._width = _table(key, exponents.shape[1], self.n)
        self.n_monomials = 1 + exponents.shape[1] + len(self.table.products)
        self.coefficients = self.arranged(coefficients)

    @classmethod
    def graded(cls, rows: Floats, n_states: int | None = None) -> "Field":
        """Return the field with a row for each variable, of all monomials in graded order."""
        return cls(monomials(len(rows), degree_of(*rows.shape)), rows[:n_states])

    def arranged(self, coefficients: Floats) -> Floats:
        """Return coefficients of the field's exponents, on the last axis, in the table's order."""
        result = np.zeros((*coefficients.shape[:-1], self._width))
        np.add.at(result.T, self._places, coefficients[..., self._used].T)  # terms may repeat
        return result

    def value(self, x: Floats) -> Floats:
        """Return the field at x of shape (variables,) or (variables, k)."""
        rates = np.empty((x.size // len(x), self.n))
        self._evaluate(x, rates, _NO_SLOPES)
        return rates[0] if x.ndim == 1 else rates.T

    def jacobian(self, x: Floats) -> Floats:
        slopes = np.empty((x.size // len(x), self.n, self.n))
        self._evaluate(x, _NO_RATES, slopes)
        return slopes[0] if x.ndim == 1 else slopes.transpose(1, 2, 0)

    def _evaluate(self, x: Floats, rates: Floats, slopes: Floats) -> None:
        points, values = np.array(x.T, float, order="C", ndmin=2), np.empty(self.n_monomials)
        evaluate_points(self.table, self.coefficients, points, values, rates, slopes)


@lru_cache(maxsize=32)
def _table(exponents: bytes, n_variables: int, n: int) -> tuple[MonomialProducts, Ints, int]:
    """Return the table, the terms' places in it, and how many monomials the field itself needs."""
    # A monomial is the sorted tuple of its factors.
    rows = np.frombuffer(exponents, dtype=np.int64).reshape(-1, n_variables)
    terms = [tuple(np.repeat(np.arange(n_variables), row).tolist()) for row in rows]
    places: dict[tuple[int, ...], int] = {(): 0} | {(i,): 1 + i for i in range(n_variables)}
    products: list[tuple[int, int]] = []

    def place(factors: tuple[int, ...]) -> int:
        if factors not in places:
            half = len(factors) // 2
            products.append((place(factors[:half]), place(factors[half:])))
            places[factors] = len(places)
        return places[factors]

    own, width = np.array(list(map(place, terms)), dtype=np.int64), len(places)
    slopes = [
        (places[term], i, term.count(i), place(term[: term.index(i)] + term[term.index(i) + 1 :]))
        for term in dict.fromkeys(terms)
        for i in dict.fromkeys(term)
        if i < n
    ]
    # Unsigned indices spare the compiled loops a test for negative ones.
    arrays: list[Any] = [
        np.array(a, np.uint32).reshape(-1, k) for a, k in ((products, 2), (slopes, 4))
    ]
    return MonomialProducts(*arrays), own, width
