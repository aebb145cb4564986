"""Products and derivatives, as matrices that act on monomial coefficients."""

from functools import lru_cache

import numpy as np
from scipy import sparse

from .bases import monomial_values
from .indices import Floats, Ints, count, degree_of, monomials, position, pure_powers


def evaluate(coefficients: Floats, points: Floats) -> Floats:
    """Return a polynomial, or each row of a vector field, at points of shape (..., n)."""
    n = points.shape[-1]
    exponents = monomials(n, degree_of(n, coefficients.shape[-1]))
    return monomial_values(points, exponents) @ coefficients.T


def ball(n: int) -> Floats:
    """Return the coefficients of |z|^2."""
    coefficients = np.zeros(count(n, 2))
    coefficients[pure_powers(n, 2)] = 1
    return coefficients


def leading_terms(k: int, n: int, degree: int) -> Ints:
    """Return where the monomials of the first k variables stand among those of all n."""
    return position(np.pad(monomials(k, degree), ((0, 0), (0, n - k))))


def embedded(polynomial: Floats, k: int, n: int) -> Floats:
    """Return a polynomial in k variables as one in n."""
    degree = degree_of(k, len(polynomial))
    result = np.zeros(count(n, degree))
    result[leading_terms(k, n, degree)] = polynomial
    return result


def in_leading(coefficients: Floats, k: int, n: int) -> Floats:
    """Return polynomials in n variables, along the last axis, with all but the first k at zero."""
    return coefficients[..., leading_terms(k, n, degree_of(n, coefficients.shape[-1]))]


@lru_cache(maxsize=256)
def derivative(n: int, degree: int, axis: int) -> sparse.csr_array:
    """Return the matrix of p -> dp/dz_axis."""
    exponents = monomials(n, degree)
    (columns,) = np.nonzero(exponents[:, axis])
    rows = position(exponents[columns] - np.eye(n, dtype=np.int64)[axis])
    entries = exponents[columns, axis].astype(float), (rows, columns)
    return sparse.csr_array(entries, shape=(count(n, degree - 1), len(exponents)))


def gradient(n: int, polynomial: Floats) -> Floats:
    """Return the coefficients of the gradient, one row a variable."""
    degree = degree_of(n, len(polynomial))
    return np.array([derivative(n, degree, i) @ polynomial for i in range(n)])


def product(n: int, factor: Floats, degree: int) -> sparse.csr_array:
    """Return the matrix of p -> factor * p, for p up to a degree."""
    factor_degree = degree_of(n, len(factor))
    (terms,) = np.nonzero(factor)
    exponents = monomials(n, degree)
    rows = position(monomials(n, factor_degree)[terms, None] + exponents).ravel()
    columns = np.tile(np.arange(len(exponents)), len(terms))
    entries = np.repeat(factor[terms], len(exponents)), (rows, columns)
    return sparse.csr_array(entries, shape=(count(n, factor_degree + degree), len(exponents)))


def lie_derivative(field: Floats, degree: int) -> sparse.csr_array:
    """Return the matrix of v -> f . grad(v), for v up to a degree and f of shape (n, terms)."""
    n = len(field)
    return sum(
        product(n, row, degree - 1) @ derivative(n, degree, i) for i, row in enumerate(field)
    )


def substitution(matrix: Floats, shift: Floats, degree: int) -> Floats:
    """Return the dense matrix of p(x) -> p(matrix z + shift), for p up to a degree."""
    n = len(shift)
    exponents = monomials(n, degree)
    result = np.zeros((len(exponents), len(exponents)))
    result[0, 0] = 1
    first_factor, order = np.argmax(exponents > 0, axis=1), exponents.sum(axis=1)
    units = np.eye(n, dtype=np.int64)
    raised = position(monomials(n, degree - 1) + units[:, None])
    for k in range(1, degree + 1):
        # Each monomial is one of a lower degree, times its first factor.
        (columns,) = np.nonzero(order == k)
        factors, size = first_factor[columns], count(n, k - 1)
        parents = result[:size, position(exponents[columns] - units[factors])]
        block = np.zeros((count(n, k), len(columns)))
        block[:size] = parents * shift[factors]
        for j in range(n):
            block[raised[j, :size]] += parents * matrix[factors, j]
        result[: len(block), columns] = block
    return result
