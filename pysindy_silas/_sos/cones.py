"""The cones of the interior-point method, with their Nesterov-Todd scalings.

Every part of a program becomes ``rows(x) = expand(X)`` with X in a cone, at a cost <cost, X>.
The dual slack is ``Z = cost + lift(y)``. The scaling maps X and Z to the same point, ``point``.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.linalg import lapack

from .._polynomials.indices import Floats
from .affine import Affine
from .program import SumOfSquares


class Cone(ABC):
    rows: Affine
    cost: Floats
    identity: Floats
    point: Floats

    @abstractmethod
    def expand(self, primal: Floats) -> Floats: ...

    @abstractmethod
    def lift(self, multipliers: Floats) -> Floats:
        """Return the adjoint of `expand`."""

    @abstractmethod
    def preimage(self, values: Floats, primal: Floats) -> Floats:
        """Return a change that expands to `values` and is small relative to `primal`."""

    @abstractmethod
    def rescale(self, primal: Floats, dual: Floats) -> None:
        """Compute the scaling, or raise LinAlgError if a point has left the cone."""

    @abstractmethod
    def scale_primal(self, primal: Floats) -> Floats: ...

    @abstractmethod
    def scale_dual(self, dual: Floats) -> Floats: ...

    def unscale_primal(self, scaled: Floats) -> Floats:
        """Undo `scale_primal`. That is the adjoint of `scale_dual`, so here the same map."""
        return self.scale_dual(scaled)

    @abstractmethod
    def multiply(self, left: Floats, right: Floats) -> Floats:
        """Return the cone's Jordan product."""

    @abstractmethod
    def divide(self, scaled: Floats) -> Floats:
        """Solve ``multiply(point, result) = scaled``."""

    @abstractmethod
    def approach(self, scaled: Floats) -> float:
        """Return 1 / t for the t at which ``point + t scaled`` leaves the cone; <= 0 if never."""


class Orthant(Cone):
    """Absolute values, as differences of two costly nonnegative numbers, and inequalities."""

    def __init__(self, rows: Affine, n_absolute: int) -> None:
        self.rows = rows
        self._row = np.concatenate([np.arange(len(rows)), np.arange(n_absolute)])
        self._sign = np.concatenate([np.ones(len(rows)), -np.ones(n_absolute)])
        self.cost = (self._row < n_absolute).astype(float)
        self.identity = np.ones(len(self._row))

    def expand(self, primal: Floats) -> Floats:
        return self._row_sums(self._sign * primal)

    def _row_sums(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self._row, values), dtype=float)

    def lift(self, multipliers: Floats) -> Floats:
        return self._sign * multipliers[self._row]

    def preimage(self, values: Floats, primal: Floats) -> Floats:
        return primal * self.lift(values / self._row_sums(primal))

    def rescale(self, primal: Floats, dual: Floats) -> None:
        self._w, self.point = np.sqrt(primal / dual), np.sqrt(primal * dual)
        self.schur_diagonal = self._row_sums(primal / dual)

    def scale_primal(self, primal: Floats) -> Floats:
        return primal / self._w

    def scale_dual(self, dual: Floats) -> Floats:
        return dual * self._w

    def multiply(self, left: Floats, right: Floats) -> Floats:
        return left * right

    def divide(self, scaled: Floats) -> Floats:
        return scaled / self.point

    def approach(self, scaled: Floats) -> float:
        return float(-(scaled / self.point).min())


class SecondOrder(Cone):
    """A Euclidean norm, as the first entry of a point (t, r) with |r| <= t."""

    def __init__(self, rows: Affine) -> None:
        self.rows = rows
        self.cost = self.identity = np.append(1.0, np.zeros(len(rows)))

    def expand(self, primal: Floats) -> Floats:
        return primal[1:]

    def lift(self, multipliers: Floats) -> Floats:
        return np.concatenate([[0.0], multipliers])

    def preimage(self, values: Floats, primal: Floats) -> Floats:
        return np.concatenate([[primal[1:] @ values / primal[0]], values])

    def rescale(self, primal: Floats, dual: Floats) -> None:
        primal_size, dual_size = _lorentz_norm(primal), _lorentz_norm(dual)
        x, z = primal / primal_size, dual / dual_size
        self.w = np.concatenate([x[:1] + z[:1], x[1:] - z[1:]]) / np.sqrt(2 + 2 * x @ z)
        self.eta = np.sqrt(primal_size / dual_size)
        self.point = self.scale_dual(dual)
        self._point_size = np.sqrt(primal_size * dual_size)

    def scale_primal(self, primal: Floats) -> Floats:
        return _boost(self.w[0], -self.w[1:], primal) / self.eta

    def scale_dual(self, dual: Floats) -> Floats:
        return _boost(self.w[0], self.w[1:], dual) * self.eta

    def multiply(self, left: Floats, right: Floats) -> Floats:
        return np.concatenate([[left @ right], left[0] * right[1:] + right[0] * left[1:]])

    def divide(self, scaled: Floats) -> Floats:
        head, tail = self.point[0], self.point[1:]
        first = (head * scaled[0] - tail @ scaled[1:]) / self._point_size**2
        return np.concatenate([[first], (scaled[1:] - first * tail) / head])

    def approach(self, scaled: Floats) -> float:
        unit = self.point / self._point_size
        moved = _boost(unit[0], -unit[1:], scaled) / self._point_size
        return float(np.linalg.norm(moved[1:]) - moved[0])


def _lorentz_norm(point: Floats) -> float:
    radius = np.linalg.norm(point[1:])
    if not point[0] > radius:
        raise np.linalg.LinAlgError("a point has left the second-order cone")
    return float(np.sqrt((point[0] - radius) * (point[0] + radius)))


def _boost(head: float, tail: Floats, vector: Floats) -> Floats:
    """Apply the hyperbolic rotation that takes (1, 0) to (head, tail)."""
    inner = tail @ vector[1:]
    rest = vector[1:] + (vector[0] + inner / (1 + head)) * tail
    return np.concatenate([[head * vector[0] + inner], rest])


class Semidefinite(Cone):
    """The Gram matrix of one sum of squares."""

    def __init__(self, constraint: SumOfSquares) -> None:
        self.rows = constraint.matched()
        self.basis, self.weights = constraint.basis, constraint.weights
        self.identity = np.eye(len(self.basis))
        self.cost = np.zeros_like(self.identity)

    def expand(self, primal: Floats) -> Floats:
        return self.basis.expand(self.weights * primal)

    def lift(self, multipliers: Floats) -> Floats:
        return self.weights * multipliers[self.basis.term_of]

    def preimage(self, values: Floats, primal: Floats) -> Floats:
        return self.basis.spread(values, primal) / self.weights

    def rescale(self, primal: Floats, dual: Floats) -> None:
        primal_root, dual_root = np.linalg.cholesky(primal), np.linalg.cholesky(dual)
        left, values, right = np.linalg.svd(dual_root.T @ primal_root)
        root = np.sqrt(values)
        self.factor = primal_root @ right.T / root
        self._inverse = (dual_root @ left / root).T
        self.point = np.diag(values)
        self._means = (values[:, None] + values) / 2
        self._geometric_means = np.outer(root, root)

    def scale_primal(self, primal: Floats) -> Floats:
        return self._inverse @ primal @ self._inverse.T

    def scale_dual(self, dual: Floats) -> Floats:
        return self.factor.T @ dual @ self.factor

    def unscale_primal(self, scaled: Floats) -> Floats:
        primal = self.factor @ scaled @ self.factor.T
        return (primal + primal.T) / 2

    def multiply(self, left: Floats, right: Floats) -> Floats:
        product = left @ right
        return (product + product.T) / 2

    def divide(self, scaled: Floats) -> Floats:
        return scaled / self._means

    def approach(self, scaled: Floats) -> float:
        relative = scaled / self._geometric_means
        lowest = lapack.dsyevr(relative, compute_v=0, range="I", il=1, iu=1)[0]
        return float(-lowest[0])
