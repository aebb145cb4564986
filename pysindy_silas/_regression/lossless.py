"""Dense quadratic models of many states whose quadratic terms conserve an energy.

In coordinates y in which the energy is |y|^2, all equations share one Gram matrix of the features.
A step of ADMM is then one matrix product, and one projection that cancels y . H(y, y) term by term.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from .._data.reduction import ReducedData
from .._polynomials.indices import Floats, count, position
from .._polynomials.operators import derivative, substitution
from .._polynomials.quadratic import Quadratic, cubic_classes

LEAST_RIDGE = 1e-13  # ridges are shares of the Gram matrix's mean diagonal
_STEPS = 30
# Trapping converges slowly, so it takes as many steps as this many multiplications allow.
_TRAPPING_WORK, _TRAPPING_STEPS = 1.5e10, (400, 4000)
_RELAXATION = 1.6  # the usual over-relaxation of ADMM


@dataclass(frozen=True, eq=False)
class EnergyBasis:
    """The regression in the coordinates z = axes y + centre, with the data's RMS size in y one."""

    data: ReducedData
    energy: Floats
    axes: Floats
    centre: Floats

    @classmethod
    def of(cls, data: ReducedData, energy: Floats, points: Floats) -> "EnergyBasis":
        """Return the basis for the energy z' energy z, given typical points in z."""
        axes = np.linalg.inv(np.linalg.cholesky(energy)).T
        # A library with missing terms keeps its span only if the user's origin stays.
        origin = data.frame.to_z(np.zeros(len(energy)))
        centre = points.mean(axis=0) if data.library.mask.all() else origin
        size = np.sqrt(np.mean(np.einsum("ki,ij,kj->k", points - centre, energy, points - centre)))
        return cls(data, energy, axes * (size or 1), centre)

    @cached_property
    def _places(self) -> np.ndarray:
        return position(self.data.library.exponents)

    @cached_property
    def _first_quadratic(self) -> int:
        return int(np.sum(self._places <= len(self.axes)))

    @cached_property
    def _classes(self) -> np.ndarray:
        n = len(self.axes)
        return cubic_classes(n)[:, self._places[self._first_quadratic :] - n - 1]

    @cached_property
    def moments(self) -> list[tuple[Floats, Floats]]:
        """For each fold, the features' products with themselves and with the derivatives."""
        n, inverse = len(self.axes), np.linalg.inv(self.axes)
        in_z = substitution(inverse, -inverse @ self.centre, 2)[:, self._places]
        theta = self.data.coordinates(in_z.T).T / self.data.root_weight
        parts = [(fold[:, :-n] @ theta, fold[:, -n:] @ inverse.T) for fold in self.data.folds]
        return [(a.T @ a, b.T @ a / self.data.root_weight) for a, b in parts]

    def field(self, rows: Floats) -> Floats:
        """Return dz/dt for coefficients of the library's monomials in y."""
        inverse, full = np.linalg.inv(self.axes), np.zeros((len(rows), count(len(rows), 2)))
        full[:, self._places] = rows
        return Quadratic.of(full).substituted(inverse, -inverse @ self.centre).rows

    def _system(self, ridge: float, without: int | None) -> tuple[Floats, Floats, float, Floats]:
        """Return the Gram matrix, the right side, ADMM's penalty, and the unconstrained fit."""
        kept = [pair for k, pair in enumerate(self.moments) if k != without]
        gram, right = np.sum([a for a, _ in kept], axis=0), np.sum([b for _, b in kept], axis=0)
        shifts = np.where(np.arange(len(gram)) < self._first_quadratic, LEAST_RIDGE, ridge)
        gram[np.diag_indices(len(gram))] += shifts * np.trace(gram) / len(gram)
        factor = linalg.cho_factor(gram, check_finite=False)
        # ADMM converges best with a penalty at the geometric mean of the eigenvalues.
        penalty = float(np.exp(2 * np.mean(np.log(np.diag(factor[0])))))
        return gram, right, penalty, linalg.cho_solve(factor, right.T, check_finite=False).T

    def unconstrained(self, ridge: float, without: int | None = None) -> Floats:
        return self.field(self._system(ridge, without)[3])

    def _projected(self, rows: Floats) -> Floats:
        result, classes = rows.copy(), self._classes
        quadratic = result[:, self._first_quadratic :]
        sizes = np.maximum(np.bincount(classes.ravel()), 1)
        quadratic -= (np.bincount(classes.ravel(), quadratic.ravel()) / sizes)[classes]
        return result

    def lossless(self, ridge: float, without: int | None = None) -> Floats:
        """Return the ridge regression that conserves the energy, perhaps without one fold."""
        gram, right, penalty, free = self._system(ridge, without)
        weights = penalty * (np.arange(len(gram)) >= self._first_quadratic)
        inverse = _inverse(gram + np.diag(weights))
        fit, dual = self._projected(free), np.zeros_like(free)
        for _ in range(_STEPS):
            trial = (right + weights * (fit - dual)) @ inverse
            mixed = _RELAXATION * trial + (1 - _RELAXATION) * fit + dual
            fit = self._projected(mixed)
            dual = mixed - fit
        return self.field(fit)

    def trapping(
        self, ridge: float, centre: Floats, weight: float, decay: float, effort: float = 1
    ) -> Floats:
        """Return the lossless fit whose energy about a centre, given in y, decays at some rate.

        That asks for a Jacobian there whose symmetric part has no eigenvalue above -decay. ADMM
        gives this constraint the `weight`, against the energy's, which affects only convergence.
        """
        gram, right, penalty, free = self._system(ridge, None)
        n = len(centre)
        gradients = [derivative(n, 2, i).T @ np.append(1, centre) for i in range(n)]
        slopes = np.column_stack(gradients)[self._places]
        weights = penalty * (np.arange(len(gram)) >= self._first_quadratic)
        pull = weight * penalty / (1 + centre @ centre)
        inverse = _inverse(gram + np.diag(weights) + pull * slopes @ slopes.T)

        def decaying(jacobian: Floats) -> Floats:
            values, vectors = np.linalg.eigh(jacobian + jacobian.T)
            return jacobian - (vectors * np.maximum(values / 2 + decay, 0)) @ vectors.T

        fit, dual = self._projected(free), np.zeros_like(free)
        jacobian, jacobian_dual = decaying(fit @ slopes), np.zeros((n, n))
        for _ in range(int(effort * np.clip(_TRAPPING_WORK / (n * gram.size), *_TRAPPING_STEPS))):
            wanted = weights * (fit - dual) + pull * (jacobian - jacobian_dual) @ slopes.T
            trial = (right + wanted) @ inverse
            mixed = _RELAXATION * trial + (1 - _RELAXATION) * fit + dual
            bent = _RELAXATION * trial @ slopes + (1 - _RELAXATION) * jacobian + jacobian_dual
            fit, jacobian = self._projected(mixed), decaying(bent)
            dual, jacobian_dual = mixed - fit, bent - jacobian
        # The linear terms take up what ADMM has left, since that keeps the energy exactly.
        linear = slice(self._first_quadratic - n, self._first_quadratic)
        fit[:, linear] += decaying(fit @ slopes) - fit @ slopes
        return self.field(fit)


def _inverse(matrix: Floats) -> Floats:
    factor, _ = linalg.lapack.dpotrf(matrix, lower=1)
    lower, _ = linalg.lapack.dpotri(factor, lower=1)
    return np.asarray(np.tril(lower) + np.tril(lower, -1).T)
