"""Programs whose polynomials need be nonnegative only on the box [-1, 1]^n.

Such a polynomial is a sum of squares, plus one more times each 1 - z_i^2. On the box it can be
matched by its values at a few points. Each equation then has rank one (Papp and Yildiz, 2019),
which makes an iteration tens of times cheaper than one of the general solver's.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product

import numpy as np
from scipy import linalg

from .._polynomials.bases import chebyshev_values
from .._polynomials.indices import Floats, Ints, count, monomials

_MOST_ITERATIONS, _GAP = 40, 1e-4
_TO_EDGE = 0.93  # of the step that would reach the cone's edge


@dataclass(frozen=True)
class BoxCone:
    """Squares have up to `degree` in the first n variables, and up to `other_degree` in k more."""

    n: int
    degree: int
    k: int = 0
    other_degree: int = 0

    @property
    def size(self) -> int:
        return count(self.n, 2 * self.degree) * count(self.k, 2 * self.other_degree)

    def _exponents(self, degree: int, other_degree: int) -> Ints:
        others = monomials(self.k, other_degree) if self.k else np.zeros((1, 0), np.int64)
        return np.array([np.append(a, b) for a, b in product(monomials(self.n, degree), others)])

    @cached_property
    def bases(self) -> list[Ints]:
        """The Chebyshev exponents of the plain squares, and then of those for each variable."""
        d, e = self.degree, self.other_degree
        degrees = [(d, e), *[(d - 1, e)] * self.n, *[(d, e - 1)] * self.k]
        return [self._exponents(*each) for each in degrees]

    @cached_property
    def points(self) -> Floats:
        """Points whose values determine a polynomial well, picked by a pivoted QR."""
        exponents = self._exponents(2 * self.degree, 2 * self.other_degree)
        many = np.cos(
            np.random.default_rng(0).uniform(0, np.pi, (3 * self.size + 20, self.n + self.k))
        )
        order = linalg.qr(chebyshev_values(many, exponents).T, mode="r", pivoting=True)[1]
        return np.asarray(many[order[: self.size]])

    @cached_property
    def values(self) -> list[Floats]:
        weights = np.sqrt(np.column_stack([np.ones(self.size), 1 - self.points**2])).T
        return [
            a[:, None] * chebyshev_values(self.points, b)
            for a, b in zip(weights, self.bases, strict=True)
        ]


cone_of = lru_cache(8)(BoxCone)


@dataclass(frozen=True, eq=False)
class Nonnegative:
    """The polynomial whose values at the cone's points are matrix @ y + offset."""

    cone: BoxCone
    matrix: Floats
    offset: Floats


def minimized(
    cost: Floats, ridges: Floats, polynomials: Sequence[Nonnegative], rows: Floats
) -> tuple[Floats, list[list[Floats]]]:
    """Minimize cost . y + ridges . y^2 / 2, with nonnegative polynomials and rows @ y >= 0.

    Return y and each polynomial's Gram matrices, as far as the method has come. It takes
    Mehrotra's steps in the direction of Helmberg, Kojima and Monteiro.
    """
    parts: list[_Squares | _Rows] = [*map(_Squares, polynomials), _Rows(rows)]
    y, size = np.zeros(len(cost)), sum(each.size for each in parts)
    for _ in range(_MOST_ITERATIONS):
        # The first full step meets the equations. From there on, rounding only adds to their miss.
        if (gap := sum(each.gap(0, 0) for each in parts)) < _GAP:
            break
        try:
            system = linalg.cho_factor(np.diag(ridges) + sum(each.factored() for each in parts))
            target = 0.0
            for is_correction in (False, True):
                pull = sum(each.pull(y, target, is_correction) for each in parts)
                step = linalg.cho_solve(system, pull - cost - ridges * y)
                primal, dual = np.min([each.directed(step) for each in parts], axis=0)
                target = gap / size * (sum(a.gap(primal, dual) for a in parts) / gap) ** 2
        except (linalg.LinAlgError, ValueError):  # rounding error has ended the descent
            break
        y = y + primal * step
        for each in parts:
            each.move(primal, dual)
    return y, [each.grams for each in parts if isinstance(each, _Squares)]


class _Squares:
    """Gram matrices X whose values are the polynomial's, and their duals Z = V' diag(weights) V."""

    def __init__(self, polynomial: Nonnegative) -> None:
        self.polynomial, self.bases = polynomial, polynomial.cone.values
        self.grams = [np.eye(each.shape[1]) for each in self.bases]
        self.weights = np.full(polynomial.cone.size, 10 / polynomial.cone.size)
        self.size, self.duals = sum(map(len, self.grams)), self._lifted(self.weights)
        self.changes, self.dual_changes = self.grams, self.duals

    def _lifted(self, weights: Floats) -> list[Floats]:
        return [(a.T * weights) @ a for a in self.bases]

    def _values(self, matrices: list[Floats]) -> Floats:
        return np.sum(
            [np.einsum("ij,ij->i", a @ x, a) for a, x in zip(self.bases, matrices, strict=True)],
            axis=0,
        )

    def miss(self, y: Floats) -> Floats:
        return np.asarray(
            self.polynomial.matrix @ y + self.polynomial.offset - self._values(self.grams)
        )

    def gap(self, primal: float, dual: float) -> float:
        parts = zip(self.grams, self.changes, self.duals, self.dual_changes, strict=True)
        return float(sum(np.vdot(x + primal * dx, z + dual * dz) for x, dx, z, dz in parts))

    def factored(self) -> Floats:
        """Return its share of the Newton system for y."""
        self.roots = [[np.linalg.cholesky(a) for a in each] for each in (self.grams, self.duals)]
        self.inverse_roots = [
            [linalg.lapack.dtrtri(a, lower=1)[0] for a in each] for each in self.roots
        ]
        self.inverses = [a.T @ a for a in self.inverse_roots[1]]
        schur = np.zeros((len(self.weights),) * 2)
        for basis, root, inverse in zip(
            self.bases, self.roots[0], self.inverse_roots[1], strict=True
        ):
            left, right = basis @ root, basis @ inverse.T
            schur += (left @ left.T) * (right @ right.T)
        self.schur = linalg.cholesky(schur + 1e-14 * np.diag(np.diag(schur)), lower=True)
        self.whitened = linalg.solve_triangular(self.schur, self.polynomial.matrix, lower=True)
        return np.asarray(self.whitened.T @ self.whitened)

    def pull(self, y: Floats, target: float, is_correction: bool) -> Floats:
        parts = zip(self.grams, self.inverses, self.changes, self.dual_changes, strict=True)
        self.free = [
            target * w - x - (dx @ dz @ w if is_correction else 0) for x, w, dx, dz in parts
        ]
        self.excess = linalg.solve_triangular(
            self.schur, self._values(self.free) - self.miss(y), lower=True
        )
        return np.asarray(self.weights @ self.polynomial.matrix + self.excess @ self.whitened)

    def directed(self, step: Floats) -> tuple[float, float]:
        """Set its changes for a step of y, and return how much of them it can take."""
        self.step = linalg.solve_triangular(
            self.schur, self.excess - self.whitened @ step, lower=True, trans=1
        )
        self.dual_changes = self._lifted(self.step)
        parts = zip(self.free, self.grams, self.dual_changes, self.inverses, strict=True)
        unsymmetric = (free - x @ dz @ w for free, x, dz, w in parts)
        self.changes = [(change + change.T) / 2 for change in unsymmetric]

        def share(roots: list[Floats], changes: list[Floats]) -> float:
            pairs = zip(roots, changes, strict=True)
            return _share(min(np.linalg.eigvalsh(a @ b @ a.T)[0] for a, b in pairs))

        primal_roots, dual_roots = self.inverse_roots
        return share(primal_roots, self.changes), share(dual_roots, self.dual_changes)

    def move(self, primal: float, dual: float) -> None:
        self.grams = [x + primal * dx for x, dx in zip(self.grams, self.changes, strict=True)]
        self.weights = self.weights + dual * self.step
        self.duals = self._lifted(self.weights)


class _Rows:
    """The same for plain inequalities, with their `slacks`."""

    def __init__(self, rows: Floats) -> None:
        self.rows, self.size = rows, len(rows)
        self.slacks, self.weights = np.full(len(rows), 10.0), np.full(len(rows), 0.1)
        self.change, self.step = self.slacks, self.weights

    def miss(self, y: Floats) -> Floats:
        return np.asarray(self.rows @ y - self.slacks)

    def gap(self, primal: float, dual: float) -> float:
        return float((self.slacks + primal * self.change) @ (self.weights + dual * self.step))

    def factored(self) -> Floats:
        self.ratios = self.weights / self.slacks
        return np.asarray((self.rows.T * self.ratios) @ self.rows)

    def pull(self, y: Floats, target: float, is_correction: bool) -> Floats:
        correction = self.change * self.step if is_correction else 0
        self.free = (target - correction) / self.weights - self.slacks
        self.excess = self.free - self.miss(y)
        return np.asarray((self.weights + self.ratios * self.excess) @ self.rows)

    def directed(self, step: Floats) -> tuple[float, float]:
        self.step = self.ratios * (self.excess - self.rows @ step)
        self.change = self.free - self.step / self.ratios
        return _share(np.min(self.change / self.slacks)), _share(np.min(self.step / self.weights))

    def move(self, primal: float, dual: float) -> None:
        self.slacks = self.slacks + primal * self.change
        self.weights = self.weights + dual * self.step


def _share(least: float) -> float:
    """Return the share of a step to take, given the least of its relative changes."""
    return float(_TO_EDGE / max(-least, _TO_EDGE))
