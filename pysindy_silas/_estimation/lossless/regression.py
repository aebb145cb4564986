"""Dense quadratic models of many states whose quadratic terms conserve an energy.

In coordinates y in which the energy is |y|^2, all equations share one Gram matrix of the features.
A step of ADMM is then one matrix product, and one projection that cancels y . H(y, y) term by term.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from ..._data.reduction import ReducedData
from ..._polynomials.indices import Floats, count, position
from ..._polynomials.operators import substitution
from ..._polynomials.quadratic import Quadratic, cubic_classes
from ..defaults import MOST_STEPS, ROUNDING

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
    def first_quadratic(self) -> int:
        return int(np.sum(self._places <= len(self.axes)))

    @cached_property
    def _classes(self) -> np.ndarray:
        n = len(self.axes)
        return cubic_classes(n)[:, self._places[self.first_quadratic :] - n - 1]

    @cached_property
    def moments(self) -> list[tuple[Floats, Floats]]:
        """For each fold, the features' products with themselves and with the derivatives."""
        n, inverse = len(self.axes), np.linalg.inv(self.axes)
        in_z = substitution(inverse, -inverse @ self.centre, 2)[:, self._places]
        theta = self.data.coordinates(in_z.T).T / self.data.root_weight
        parts = [(fold[:, :-n] @ theta, fold[:, -n:] @ inverse.T) for fold in self.data.folds]
        return [(a.T @ a, b.T @ a / self.data.root_weight) for a, b in parts]

    def completed(self, rows: Floats) -> Floats:
        """Return coefficients of the library's monomials as those of all the monomials."""
        full = np.zeros((len(rows), count(len(rows), 2)))
        full[:, self._places] = rows
        return full

    def field(self, rows: Floats) -> Floats:
        """Return dz/dt for coefficients of the library's monomials in y."""
        inverse = np.linalg.inv(self.axes)
        return Quadratic.of(self.completed(rows)).substituted(inverse, -inverse @ self.centre).rows

    def system(self, ridge: float, without: int | None) -> tuple[Floats, Floats, float, Floats]:
        """Return the Gram matrix, the right side, ADMM's penalty, and the unconstrained fit.

        The ridge is a share of the Gram matrix's mean diagonal.
        """
        kept = [pair for k, pair in enumerate(self.moments) if k != without]
        gram, right = np.sum([a for a, _ in kept], axis=0), np.sum([b for _, b in kept], axis=0)
        shifts = np.where(np.arange(len(gram)) < self.first_quadratic, ROUNDING, ridge)
        gram[np.diag_indices(len(gram))] += shifts * np.trace(gram) / len(gram)
        factor = linalg.cho_factor(gram, check_finite=False)
        # ADMM converges best with a penalty at the geometric mean of the eigenvalues.
        penalty = float(np.exp(2 * np.mean(np.log(np.diag(factor[0])))))
        return gram, right, penalty, linalg.cho_solve(factor, right.T, check_finite=False).T

    def unconstrained(self, ridge: float, without: int | None = None) -> Floats:
        return self.field(self.system(ridge, without)[3])

    def projected(self, rows: Floats, fixed: int | None = None) -> Floats:
        """Return the nearest coefficients that conserve the energy, perhaps with one row fixed."""
        result, classes, free = rows.copy(), self._classes, np.arange(len(rows)) != fixed
        excess = np.bincount(classes.ravel(), rows[:, self.first_quadratic :].ravel())
        sizes = np.maximum(np.bincount(classes[free].ravel(), minlength=len(excess)), 1)
        result[free, self.first_quadratic :] -= (excess / sizes)[classes[free]]
        return result

    def lossless(self, ridge: float, without: int | None = None) -> Floats:
        """Return the ridge regression that conserves the energy, perhaps without one fold."""
        gram, right, penalty, free = self.system(ridge, without)
        weights = np.where(np.arange(len(gram)) < self.first_quadratic, 0.0, penalty)
        inverse = positive_inverse(gram + np.diag(weights))
        fit, dual = self.projected(free), np.zeros_like(free)
        for _ in range(MOST_STEPS):
            trial = (right + weights * (fit - dual)) @ inverse
            mixed = relaxed(trial, fit) + dual
            fit = self.projected(mixed)
            dual = mixed - fit
        return self.field(fit)


def relaxed(trial: Floats, fit: Floats) -> Floats:
    """Return ADMM's over-relaxed step from a fit to a trial."""
    return _RELAXATION * trial + (1 - _RELAXATION) * fit


def positive_inverse(matrix: Floats) -> Floats:
    factor, _ = linalg.lapack.dpotrf(matrix, lower=1)
    lower, _ = linalg.lapack.dpotri(factor, lower=1)
    return np.asarray(np.tril(lower) + np.tril(lower, -1).T)
