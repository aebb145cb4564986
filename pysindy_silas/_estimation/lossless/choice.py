"""The energy and the ridge of a lossless model, chosen from the data."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._data.reduction import ReducedData
from ..._data.samples import Samples
from ..._polynomials.indices import Floats
from ..._polynomials.quadratic import Quadratic
from ..defaults import EXACT, FEW_ROUNDS, ROUNDING
from ..estimate import Estimate
from .energy import balance_leakage, leakage, likeliest_energy
from .regression import EnergyBasis

_RIDGES = (ROUNDING, *10.0 ** np.arange(-7, 0))
_MODAL_RIDGES = 1e-9, 1e-7, 1e-5, 1e-3
_ALIKE = 1.03  # held-out errors within this factor
_ROWS_PER_TERM = 10  # enough for a first guess at the energy


@dataclass(frozen=True, eq=False)
class _Trial:
    """An energy's best ridge, and the errors there on the last fold, with and without it."""

    basis: EnergyBasis
    ridge: int
    error: float
    unconstrained_error: float

    @classmethod
    def of(cls, data: ReducedData, energy: Floats, points: Floats) -> "_Trial":
        basis, last = EnergyBasis.of(data, energy, points), len(data.folds) - 1
        fold, n = data.folds[last], data.frame.n

        def error(field: Floats) -> float:
            """The typical equation's, since those of the weakest modes are poor in any model."""
            misses = np.linalg.norm(fold[:, :-n] @ data.coordinates(field).T - fold[:, -n:], axis=0)
            sizes = np.linalg.norm(fold[:, -n:], axis=0) + 1e-300
            return float(np.exp(np.mean(np.log(misses / sizes + EXACT / 100))))

        errors = np.array([error(basis.unconstrained(ridge, last)) for ridge in _RIDGES])
        # Of ridges that validate alike, the largest extrapolates best.
        k = int(np.flatnonzero(errors <= _ALIKE * errors.min())[-1])
        return cls(basis, k, error(basis.lossless(_RIDGES[k], last)), float(errors.min()))


def lossless_regressions(data: ReducedData, samples: Samples, points: Floats) -> Iterator[Estimate]:
    """Yield lossless models at the ridge that validates best, and at the one below it.

    The constraint is a prior too, so less of a ridge may serve.
    """
    best = _best_energy(data, samples, points)
    for ridge in map(float, _RIDGES[max(best.ridge - 1, 0) : best.ridge + 1]):
        fields = [best.basis.lossless(ridge, k) for k in (None, *range(len(data.folds)))]
        name, energy = f"lossless {ridge:.0e}", best.basis.energy
        yield Estimate.of_fields(name, data, np.array(fields), ridge=ridge, energy=energy)


def modal_regressions(whole: ReducedData, points: Floats) -> Iterator[Estimate]:
    """Yield quadratic models with a ridge on their quadratic terms in the states' own units.

    If the states are modes, the weak ones then have little say in the others' equations, which
    keeps runs stable.
    """
    data = whole.up_to(2)
    basis = EnergyBasis.of(data, data.frame.axes**2, points)
    for ridge in _MODAL_RIDGES:
        fields = [basis.unconstrained(ridge, k) for k in (None, *range(len(data.folds)))]
        yield Estimate.of_fields(f"modal {ridge:.0e}", whole, np.array(fields))


def _best_energy(data: ReducedData, samples: Samples, points: Floats) -> _Trial:
    """Try the plain sum of squares, then weighted ones, and any form if those cost accuracy."""
    n, frame = data.frame.n, data.frame
    rows = np.flatnonzero(samples.weights)
    rows = rows[:: max(1, len(rows) // (_ROWS_PER_TERM * len(data.basis)))]
    z, rates = frame.to_z(samples.x[rows]), samples.y[rows] @ frame.inverse.T

    def found(leaks: Floats, axes: Floats) -> _Trial:
        inverse = np.linalg.inv(axes)
        return _Trial.of(data, inverse.T @ likeliest_energy(leaks, n) @ inverse, points)

    best = _Trial.of(data, frame.axes**2, points)
    shapes = (True, False) if data.library.mask.all() else (True,)
    for diagonal in shapes:
        if best.error < EXACT / 10 or (not diagonal and best.error < best.unconstrained_error):
            break
        axes = np.eye(n) if diagonal else _principal_axes(points)
        inverse = np.linalg.inv(axes)
        trial = found(balance_leakage(z @ inverse.T, rates @ inverse.T, diagonal), axes)
        if not _ALIKE * trial.error < best.error:
            continue
        for _ in range(FEW_ROUNDS):
            # With the states scaled about right, a regression shows the energy more sharply.
            best, axes = trial, trial.basis.axes
            if best.error < EXACT / 10:
                break
            field = Quadratic.of(best.basis.unconstrained(_RIDGES[best.ridge]))
            trial = found(leakage(field.substituted(axes, np.zeros(n)).tensor, diagonal), axes)
            if _ALIKE * trial.error > best.error:
                break
        best = trial if _ALIKE * trial.error < best.error else best
    return best


def _principal_axes(points: Floats) -> Floats:
    """Return axes along which the points are white, and which exist even if they are dependent."""
    values, vectors = np.linalg.eigh(np.cov(points.T))
    return np.asarray(vectors * np.sqrt(np.maximum(values, 1e-8 * values[-1]) + 1e-300))
