"""The monomial and Chebyshev bases: their values, and the change from one to the other."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse

from .indices import Floats, Ints, monomials, position


def monomial_values(points: Floats, exponents: Ints) -> Floats:
    """Return the monomials at points of shape (..., n), shape (..., len(exponents))."""
    return _tensor_values(_powers, points, exponents)


def chebyshev_values(points: Floats, exponents: Ints) -> Floats:
    """Return the products T_e1(z_1) ... T_en(z_n), shaped as in `monomial_values`."""
    return _tensor_values(lambda z, k: chebyshev.chebvander(z, k).T, points, exponents)


def _powers(z: Floats, degree: int) -> Floats:
    """Return NumPy's polyvander, transposed, whose own checks cost more than a small table does."""
    table = np.zeros((degree + 1, len(z)))
    table[0] = 1
    for k in range(degree):
        np.multiply(table[k], z, out=table[k + 1])
    return table


def _tensor_values(
    table_of: Callable[[Floats, int], Floats], points: Floats, exponents: Ints
) -> Floats:
    flat = points.reshape(-1, points.shape[-1])
    values = np.ones((len(exponents), len(flat)))
    degrees = exponents.max(axis=0, initial=0).tolist()
    for column, powers, degree in zip(flat.T, exponents.T, degrees, strict=True):
        table, (holding,) = table_of(column, degree), powers.nonzero()
        if 3 * len(holding) > len(powers):
            values *= table[powers]
        elif degree:  # among many variables, few terms hold each
            values[holding] *= table[powers[holding]]
    return values.T.reshape(*points.shape[:-1], len(exponents))


@lru_cache(maxsize=32)
def chebyshev_to_monomial(n: int, degree: int) -> sparse.csr_array:
    """Return the matrix that turns Chebyshev coefficients into monomial ones."""
    return _tensor_change(chebyshev.cheb2poly, n, degree)


@lru_cache(maxsize=32)
def monomial_to_chebyshev(n: int, degree: int) -> sparse.csr_array:
    """Return the matrix that turns monomial coefficients into Chebyshev ones."""
    return _tensor_change(chebyshev.poly2cheb, n, degree)


def _tensor_change(convert: Callable[..., Any], n: int, degree: int) -> sparse.csr_array:
    table = np.zeros((degree + 1, degree + 1))
    for k, unit in enumerate(np.eye(degree + 1)):
        table[: k + 1, k] = convert(unit)
    exponents = monomials(n, degree)
    rows, columns, weights = exponents, np.arange(len(exponents)), np.ones(len(exponents))
    for i in range(n):
        factors = table[:, rows[:, i]]
        power, term = np.nonzero(factors)
        rows, columns, weights = rows[term], columns[term], weights[term] * factors[power, term]
        rows[:, i] = power
    return sparse.csr_array((weights, (position(rows), columns)), shape=(len(exponents),) * 2)
