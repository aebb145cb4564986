"""The part of the likelihood that chi-squared leaves out, and that counts under random forcing.

A symmetric defect looks the same with time reversed, so damping does not lower it. But the density
of the readings also has the factor det(by_end) / sqrt(det(covariance)). With exact readings, minus
twice its logarithm is the integral of the field's divergence along the path, which restores the
damping. Here that logarithm is linearized in the field's Jacobians, to steer the fit's steps.
"""

from dataclasses import dataclass

import numpy as np

from ..._polynomials.bases import monomial_values
from ..._polynomials.indices import Floats, Ints
from .collocation import Defects
from .mesh import Mesh
from .whitening import Whitening

_PROBES = 16  # their noise adds about 3% to a coefficient's standard error


@dataclass(frozen=True, eq=False)
class LogDeterminant:
    """The sum, over the `points`, of the entries of the field's Jacobian times their `weights`."""

    points: Floats
    weights: Floats

    @classmethod
    def of(
        cls, mesh: Mesh, defects: Defects, whitening: Whitening, variances: Floats
    ) -> "LogDeterminant":
        """Linearize about a fit, given the variances of its readings."""
        shape, left, h = defects.values.shape, mesh.left, mesh.steps[:, None, None]
        forces = whitening.forces(np.random.default_rng(1).choice([-1.0, 1.0], (_PROBES, *shape)))
        moves = variances * defects.pulled_back(forces)
        # The more of a defect that reading noise explains, the less the divergence counts.
        shared = np.einsum("pki,pkj->kij", forces, moves[:, left] + moves[:, left + 1]) / _PROBES
        points = np.hstack([defects.middles, mesh.middle_inputs])
        return cls(points, h * (np.eye(shape[1]) - shared))

    def by_weights(self, equations: Ints, exponents: Ints) -> Floats:
        """Return its derivatives by the weights of some terms."""
        term, axis = np.nonzero(exponents[:, : self.weights.shape[1]])
        lowered = exponents[term] - np.eye(exponents.shape[1], dtype=np.int64)[axis]
        distinct, place = np.unique(lowered, axis=0, return_inverse=True)
        sums = np.tensordot(monomial_values(self.points, distinct), self.weights, (0, 0))
        parts = exponents[term, axis] * sums[place.ravel(), equations[term], axis]
        return np.bincount(term, parts, len(equations))
