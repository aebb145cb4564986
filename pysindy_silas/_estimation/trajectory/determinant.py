"""The part of the likelihood that chi-squared leaves out, and that counts under random forcing.

A symmetric defect looks the same with time reversed, so damping does not lower it. But the density
of the readings also has the factor det(by_end) / sqrt(det(covariance)). With exact readings, minus
twice its logarithm is the integral of the field's divergence along the path, which restores the
damping. Here that logarithm is linearized in the field's Jacobians, to steer the fit's steps.
"""

from dataclasses import dataclass

import numpy as np

from ..._polynomials.indices import Floats
from ..defaults import DIFFERENCE
from ..forms.changes import Changes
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

    def by_changes(self, changes: Changes) -> Floats:
        """Return its derivatives by some changes of the field."""
        total = np.zeros(len(changes.equations))
        for axis, step in enumerate(
            DIFFERENCE * np.eye(self.weights.shape[1], self.points.shape[1])
        ):
            rises = changes.values(self.points + step) - changes.values(self.points - step)
            total += (rises.T @ self.weights[..., axis])[changes.places, changes.equations]
        return changes.mixed(total / (2 * DIFFERENCE))
