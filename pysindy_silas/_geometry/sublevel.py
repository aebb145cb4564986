"""The size and shape of a sublevel set {v <= level}, in floating point."""

from dataclasses import dataclass
from functools import cached_property
from math import gamma, pi

import numpy as np
from scipy import optimize

from .._polynomials.bases import monomial_values
from .._polynomials.directions import directions
from .._polynomials.indices import Floats, degree_of, monomials
from .._polynomials.operators import evaluate, gradient, substitution

_ROUNDING_PASSES = 4


def unit_ball_volume(n: int) -> float:
    return float(pi ** (n / 2) / gamma(n / 2 + 1))


@dataclass(frozen=True, eq=False)
class Sublevel:
    """The set {z : v(z) <= level} of a coercive polynomial v."""

    n: int
    v: Floats
    level: float

    @property
    def degree(self) -> int:
        return degree_of(self.n, np.flatnonzero(self.v).max() + 1)

    @cached_property
    def ellipsoid(self) -> tuple[Floats, Floats]:
        """(centre, shape) of {centre + shape u : |u| <= 1}: the set itself, or a likeness."""
        n, slope = self.n, gradient(self.n, self.v)
        if self.degree == 2:
            hessian = slope[:, 1 : n + 1]
            centre = -np.linalg.solve(hessian, slope[:, 0])
            depth = max(self.level - float(evaluate(self.v, centre)), 0.0)
            return centre, np.sqrt(2 * depth) * np.linalg.inv(np.linalg.cholesky(hessian)).T
        size = np.abs(self.v[1:]).max()
        centre = optimize.minimize(
            lambda z: evaluate(self.v, z) / size,
            np.zeros(n),
            jac=lambda z: evaluate(slope, z) / size,
        ).x
        shape = np.eye(n)
        for _ in range(_ROUNDING_PASSES):
            rays = directions(n, 256) @ shape.T
            rim = self.crossings(centre, rays).max(axis=1)[:, None] * rays
            if not rim.any():
                return centre, np.zeros((n, n))
            values, vectors = np.linalg.eigh(n * rim.T @ rim / len(rim))
            shape = vectors * np.sqrt(np.maximum(values, 1e-12 * values[-1]))
            if evaluate(self.v, centre + rim.mean(axis=0)) < self.level:
                centre = centre + rim.mean(axis=0)
        return centre, shape

    def crossings(self, origin: Floats, rays: Floats) -> Floats:
        """Return the t > 0 with v(origin + t ray) = level, falling and padded with zeros."""
        degree = self.degree
        exponents = monomials(self.n, degree)
        moved = substitution(np.eye(self.n), origin, degree) @ self.v[: len(exponents)]
        by_degree = exponents.sum(axis=1)[:, None] == np.arange(degree + 1)
        along = (monomial_values(rays, exponents) * moved) @ by_degree
        along[:, 0] -= self.level
        companion = np.zeros((len(rays), degree, degree))
        companion[:, 1:, :-1] = np.eye(degree - 1)
        leading = np.maximum(along[:, -1:], 1e-100 * np.abs(along).max())
        companion[:, :, -1] = -along[:, :-1] / leading
        roots = np.linalg.eigvals(companion)
        return -np.sort(-np.where((roots.imag == 0) & (roots.real > 0), roots.real, 0), axis=1)

    def volume(self, n_rays: int = 512) -> float:
        """Return the volume: in closed form for an ellipsoid, otherwise summed along rays."""
        centre, shape = self.ellipsoid
        volume = unit_ball_volume(self.n) * abs(np.linalg.det(shape))
        if self.degree > 2 and volume:
            crossings = self.crossings(centre, directions(self.n, n_rays) @ shape.T)
            volume *= np.mean(crossings**self.n @ (-1.0) ** np.arange(self.degree))
        return float(volume)

    @cached_property
    def radius(self) -> float:
        """The radius of the ball that has the same volume."""
        if self.degree == 2:  # among many states, the volume itself may overflow
            return float(np.exp(np.linalg.slogdet(self.ellipsoid[1])[1] / self.n))
        return float((self.volume() / unit_ball_volume(self.n)) ** (1 / self.n))
