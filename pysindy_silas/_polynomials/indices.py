"""Graded index sets.

Monomials are ordered by degree, then as PySINDy orders them, so the monomials of a lower degree
are always a prefix: a coefficient vector is raised to a higher degree by padding it with zeros.
"""

from functools import lru_cache
from itertools import combinations_with_replacement
from math import comb
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]  # float64; NumPy's stubs lose that through most operations
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


def count(n: int, degree: int) -> int:
    """Return the number of monomials in n variables up to a degree."""
    return comb(n + degree, n) if degree >= 0 else 0


def degree_of(n: int, size: int) -> int:
    """Return the lowest degree that has at least `size` monomials."""
    degree = 0
    while n and count(n, degree) < size:
        degree += 1
    return degree


@lru_cache(maxsize=64)
def monomials(n: int, degree: int) -> Ints:
    """Return the exponents of all monomials up to a degree, shape (count, n), read-only."""
    rows = [
        [factors.count(i) for i in range(n)]
        for k in range(degree + 1)
        for factors in combinations_with_replacement(range(n), k)
    ]
    exponents = np.array(rows, dtype=np.int64).reshape(-1, n)
    exponents.flags.writeable = False
    return exponents


def position(exponents: Ints) -> Ints:
    """Return where exponents of shape (..., n) stand in `monomials`."""
    n = exponents.shape[-1]
    tails = np.cumsum(exponents[..., ::-1], axis=-1)
    return _count_below(n, int(tails.max(initial=0)))[np.arange(n), tails].sum(axis=-1)


@lru_cache(maxsize=64)
def _count_below(n: int, degree: int) -> Ints:
    return np.array([[count(k + 1, d - 1) for d in range(degree + 1)] for k in range(n)])


def pure_powers(n: int, power: int) -> Ints:
    """Return the positions of z_1^power, ..., z_n^power."""
    return position(power * np.eye(n, dtype=np.int64))


def padded(coefficients: Floats, size: int) -> Floats:
    """Return coefficients with zeros appended along the last axis, up to `size`."""
    result = np.zeros((*coefficients.shape[:-1], size))
    result[..., : coefficients.shape[-1]] = coefficients
    return result
