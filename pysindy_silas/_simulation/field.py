"""A polynomial vector field in the form in which it is fastest to evaluate and integrate."""

import numpy as np

from .._polynomials.indices import Floats, Ints
from .integration import integrate


class _Terms:
    """Sums of monomials, each evaluated as a product of entries of (x, 1)."""

    def __init__(self, exponents: Ints, coefficients: Floats) -> None:
        used = coefficients.any(axis=0)
        n, degree = exponents.shape[1], int(exponents[used].sum(axis=1).max(initial=1))
        factors = [np.repeat(np.arange(n + 1), [*e, degree - e.sum()]) for e in exponents[used]]
        self._factors = np.array(factors, dtype=np.intp).reshape(-1, degree).T.copy()
        self._coefficients = np.ascontiguousarray(coefficients[:, used])

    def __call__(self, x: Floats) -> Floats:
        extended = np.empty((len(x) + 1, *x.shape[1:]))
        extended[:-1], extended[-1] = x, 1
        return self._coefficients.dot(np.multiply.reduce(extended[self._factors]))


class Field:
    """f(x) = coefficients @ x^exponents, for x of shape (variables,) or (variables, k).

    Each of the first n variables has an equation.
    """

    def __init__(self, exponents: Ints, coefficients: Floats) -> None:
        n = self.n = len(coefficients)
        self.terms = exponents, coefficients
        self.value = _Terms(exponents, coefficients)
        term, axis = np.nonzero(exponents[:, :n] * np.abs(coefficients).sum(axis=0)[:, None])
        lowered = exponents[term] - np.eye(exponents.shape[1], dtype=np.int64)[axis]
        distinct, column = np.unique(lowered, axis=0, return_inverse=True)
        slopes = np.zeros((n, n, len(distinct)))
        weights = coefficients[:, term] * exponents[term, axis]
        np.add.at(slopes, (np.arange(n)[:, None], axis, column.ravel()), weights)
        self._slopes = _Terms(distinct, slopes.reshape(n * n, -1))

    def jacobian(self, x: Floats) -> Floats:
        return self._slopes(x).reshape(self.n, self.n, *x.shape[1:])

    def integrate(
        self, start: Floats, times: Floats, rtol: float, atol: float, max_steps: int
    ) -> Floats | None:
        """Return the LSODA solution at the times, or None if it blows up or needs more steps."""
        limits = rtol, atol, max_steps
        states = integrate(
            lambda x, _: self.value(x), start, times, *limits, lambda x, _: self.jacobian(x)
        )
        return states if np.isfinite(states).all() else None
