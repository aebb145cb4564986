"""Quadratic vector fields as arrays: f(x) = constant + linear x + H(x, x)."""

from dataclasses import dataclass

import numpy as np

from .indices import Floats, count, padded


@dataclass(frozen=True, eq=False)
class Quadratic:
    """`tensor[i]` is the symmetric matrix of equation i's quadratic terms."""

    constant: Floats
    linear: Floats
    tensor: Floats

    @classmethod
    def of(cls, rows: Floats) -> "Quadratic":
        """Return the field whose monomial coefficients, up to degree 2, are the rows."""
        n = len(rows)
        rows = padded(rows[:, : count(n, 2)], count(n, 2))
        upper = np.zeros((n, n, n))
        upper[:, *np.triu_indices(n)] = rows[:, n + 1 :]
        return cls(rows[:, 0], rows[:, 1 : n + 1], (upper + upper.transpose(0, 2, 1)) / 2)

    @property
    def rows(self) -> Floats:
        return np.column_stack([self.constant, self.linear, form_coefficients(self.tensor)])

    def jacobian(self, x: Floats) -> Floats:
        return self.linear + 2 * self.tensor @ x

    def value(self, x: Floats) -> Floats:
        return self.constant + (self.linear + self.tensor @ x) @ x

    def substituted(self, axes: Floats, centre: Floats) -> "Quadratic":
        """Return the field of y, where x = axes y + centre."""
        inverse = np.linalg.inv(axes)
        tensor = np.tensordot(inverse, axes.T @ self.tensor @ axes, 1)
        return Quadratic(
            inverse @ self.value(centre), inverse @ self.jacobian(centre) @ axes, tensor
        )


def form_coefficients(matrices: Floats) -> Floats:
    """Return the coefficients of x' M x, for symmetric matrices, in the monomials' order."""
    rows, columns = np.triu_indices(matrices.shape[-1])
    return matrices[..., rows, columns] * np.where(rows == columns, 1, 2)


def cubic_classes(n: int) -> np.ndarray:
    """Return, for quadratic monomial k of equation i, a number for the monomial x_i times it."""
    rows, columns = np.triu_indices(n)
    triples = np.sort(np.broadcast_arrays(np.arange(n)[:, None], rows, columns), axis=0)
    codes = np.ravel_multi_index(tuple(triples), (n,) * 3)
    return np.unique(codes, return_inverse=True)[1].reshape(n, -1)
