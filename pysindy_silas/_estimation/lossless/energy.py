"""The energy x' P x that a model's quadratic terms H conserve, or come nearest to conserving.

They conserve it if the cubic x' P H(x, x) vanishes, which is linear in P.
"""

import numpy as np
from scipy import linalg

from ..._polynomials.bases import monomial_values
from ..._polynomials.indices import Floats, monomials
from ..defaults import EXACT, MOST_STEPS, ROUNDING


def leakage(tensor: Floats, diagonal: bool) -> Floats:
    """Return the matrix of the cubic's squared size, on P's diagonal or its upper triangle."""
    n = len(tensor)
    overlaps = np.tensordot(tensor, tensor, ((1, 2), (1, 2)))
    if diagonal:
        return np.diag(np.diag(overlaps)) + 2 * np.einsum("ijk,jik->ij", tensor, tensor)
    # The entry (i, a), (j, b) pairs the contributions of P[i, a] and of P[j, b].
    full = 2 * np.tensordot(tensor, tensor, (2, 2)).transpose(3, 0, 1, 2)
    for i in range(n):
        full[i, :, i] += overlaps
    rows, columns = np.triu_indices(n)
    weights = np.where(rows == columns, 0.5, 1)
    half = (full[rows, columns] + full[columns, rows]) * weights[:, None, None]
    return (half[:, rows, columns] + half[:, columns, rows]) * weights


def as_matrices(vectors: Floats, n: int) -> Floats:
    """Return the symmetric matrices of diagonals or upper triangles along the last axis."""
    rows, columns = np.triu_indices(n) if vectors.shape[-1] > n else np.diag_indices(n)
    matrices = np.zeros((*vectors.shape[:-1], n, n))
    matrices[..., rows, columns] = matrices[..., columns, rows] = vectors
    return matrices


def conserved_forms(tensor: Floats, diagonal: bool, tolerance: float) -> Floats:
    """Return a basis of the P whose leak is under `tolerance`, relative to the typical leak."""
    matrix = leakage(tensor, diagonal)
    limit = max(tolerance**2, ROUNDING) * np.trace(matrix) / len(matrix) + 1e-300
    return as_matrices(linalg.eigh(matrix, subset_by_value=(-np.inf, limit))[1].T, len(tensor))


def balance_leakage(z: Floats, rates: Floats, diagonal: bool) -> Floats:
    """Return the like of `leakage` from data alone, with no model and so with no prior.

    If the quadratic terms conserve z' P z, its rate of change is itself a quadratic function.
    """
    n = z.shape[1]
    rows, columns = np.diag_indices(n) if diagonal else np.triu_indices(n)
    changes, mixed = z[:, rows] * rates[:, columns], rows != columns
    changes[:, mixed] += z[:, columns[mixed]] * rates[:, rows[mixed]]
    features = monomial_values(z, monomials(n, 2)).T
    gram = features @ features.T
    gram[np.diag_indices(len(gram))] += ROUNDING * np.trace(gram) / len(gram)
    left = changes - features.T @ linalg.cho_solve(linalg.cho_factor(gram), features @ changes)
    return np.asarray(left.T @ left)


def likeliest_energy(leaks: Floats, n: int) -> Floats:
    """Return the P that minimizes the squared leak less log det P, and so is positive definite."""
    matrix, diagonal = leaks.copy(), len(leaks) == n
    matrix /= np.trace(matrix) / len(matrix) or 1
    matrix[np.diag_indices(len(matrix))] += ROUNDING
    rows, columns = np.diag_indices(n) if diagonal else np.triu_indices(n)
    twice, p = np.where(rows == columns, 1.0, 2.0), np.where(rows == columns, 1.0, 0.0)
    for _ in range(MOST_STEPS):
        p *= np.sqrt(n / (p @ matrix @ p))  # the best scale is known
        inverse = np.linalg.inv(as_matrices(p, n))
        slope = matrix @ p - twice * inverse[rows, columns]
        upper, lower = inverse[rows], inverse[columns]
        barrier = upper[:, rows] * lower[:, columns] + upper[:, columns] * lower[:, rows]
        factor = linalg.cho_factor(matrix + np.outer(twice, twice / 2) * barrier)
        step = -linalg.cho_solve(factor, slope)
        growth = linalg.eigvals(inverse @ as_matrices(step, n)).real
        p += step / max(1, -growth.min() / 0.7)
        if np.abs(growth).max() < EXACT:  # the last step leaves about its square
            break
    energy = as_matrices(p, n)
    return energy * n / np.trace(energy)
