"""Dense quadratic models of many states whose quadratic terms conserve an energy.

In coordinates y in which the energy is |y|^2, all equations share one Gram matrix of the features.
A step of ADMM is then one matrix product, and one projection that cancels y . H(y, y) term by term.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from .._data.reduction import ReducedData
from .._polynomials.indices import Floats, count, position
from .._polynomials.operators import substitution
from .._polynomials.quadratic import Quadratic, cubic_classes
from .energy import likeliest_energy
from .estimate import EXACT, Estimate

_RIDGES = 10.0 ** np.array([-13, -8, -6, -5, -4, -3, -2, -1])  # of the Gram matrix's mean diagonal
_STEPS, _TRAPPING_STEPS = 30, 400
_RELAXATION = 1.6  # the usual over-relaxation of ADMM
_TRAPPING_WEIGHT = 30.0  # of the Jacobian's constraint in ADMM, against the energy's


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
        shifts = np.where(np.arange(len(gram)) < self._first_quadratic, _RIDGES[0], ridge)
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

    def trapping(self, ridge: float, centre: Floats, decay: float, effort: float = 1) -> Floats:
        """Return the lossless fit whose energy about a centre, given in y, decays at some rate.

        That asks for a Jacobian there whose symmetric part has no eigenvalue above -decay.
        """
        gram, right, penalty, free = self._system(ridge, None)
        n, exponents = len(centre), self.data.library.exponents
        lowered = np.maximum(exponents[:, None] - np.eye(n, dtype=np.int64), 0)
        slopes = exponents * np.prod(np.where(lowered, centre**lowered, 1), axis=2)
        weights = penalty * (np.arange(len(gram)) >= self._first_quadratic)
        pull = _TRAPPING_WEIGHT * penalty / (1 + centre @ centre)
        inverse = _inverse(gram + np.diag(weights) + pull * slopes @ slopes.T)

        def decaying(jacobian: Floats) -> Floats:
            values, vectors = np.linalg.eigh(jacobian + jacobian.T)
            return jacobian - (vectors * np.maximum(values / 2 + decay, 0)) @ vectors.T

        fit, dual = self._projected(free), np.zeros_like(free)
        jacobian, jacobian_dual = decaying(fit @ slopes), np.zeros((n, n))
        for _ in range(int(effort * _TRAPPING_STEPS)):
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


def lossless_regressions(data: ReducedData, points: Floats) -> Iterator[Estimate]:
    """Yield lossless models at the ridge that validates best, and at those next to it."""
    basis, best = _best_energy(data, points)
    for ridge in map(float, _RIDGES[max(best - 1, 0) : best + 2]):
        held_out = np.array([basis.lossless(ridge, k) for k in range(len(data.folds))])
        misses = [data.residual(*pair) for pair in zip(held_out, data.folds, strict=True)]
        field, validation = basis.lossless(ridge), float(data.pooled_error(np.array(misses)))
        estimate = Estimate(
            f"lossless {ridge:.0e}", data, field, held_out, data.misfit(field), validation
        )
        yield replace(estimate, ridge=ridge, energy=basis.energy)
        if validation < EXACT:
            return


def _best_energy(data: ReducedData, points: Floats) -> tuple[EnergyBasis, int]:
    """Return the energy and the ridge that do best on the last fold.

    The plain sum of squares comes first. Only if conserving it costs accuracy is a weighted sum
    sought, and then any quadratic form.
    """
    n, last = data.frame.n, len(data.folds) - 1
    weights = np.diag(1 / np.maximum(points.std(axis=0), 0.01))

    def miss(field: Floats) -> float:
        return data.residual(field, data.folds[last])

    def best_ridge(basis: EnergyBasis) -> tuple[float, int]:
        # Of ridges that validate alike, the largest extrapolates best.
        misses = np.array([miss(basis.unconstrained(ridge, last)) for ridge in _RIDGES])
        return misses.min(), int(np.flatnonzero(misses <= 1.01 * misses.min())[-1])

    basis = EnergyBasis.of(data, data.frame.axes**2, points)
    free, k = best_ridge(basis)
    found = [(miss(basis.lossless(_RIDGES[k], last)), basis, k)]
    for diagonal in (True, True, False) if data.library.mask.all() else (True, True):
        least, basis, k = min(found, key=lambda each: each[0])
        if least <= free + EXACT / 10 * np.linalg.norm(data.folds[last][:, -n:]):
            break
        axes = (
            basis.axes
            if diagonal
            else np.linalg.inv(np.linalg.cholesky(_precision(points, weights))).T
        )
        tensor = Quadratic.of(basis.unconstrained(_RIDGES[k])).substituted(axes, np.zeros(n)).tensor
        inverse = np.linalg.inv(axes)
        basis = EnergyBasis.of(
            data, inverse.T @ likeliest_energy(tensor, diagonal) @ inverse, points
        )
        _, k = best_ridge(basis)
        found.append((miss(basis.lossless(_RIDGES[k], last)), basis, k))
    return min(found, key=lambda each: each[0])[1:]


def _precision(points: Floats, weights: Floats) -> Floats:
    """Return the inverse covariance of the points, which is finite even if they are dependent."""
    correlation = weights @ np.cov(points.T) @ weights
    return weights @ np.linalg.inv(correlation + 1e-6 * np.eye(len(weights))) @ weights
