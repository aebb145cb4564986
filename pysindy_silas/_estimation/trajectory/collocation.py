"""Hermite-Simpson defects: how far states at a mesh's nodes are from solving a model.

Over a step h from x0 to x1, with the cubic's midpoint xm = (x0 + x1) / 2 + h (f0 - f1) / 8,

    defect = x1 - x0 - h (f0 + 4 fm + f1) / 6.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..._polynomials.indices import Floats
from ..forms.changes import Changes
from ..forms.field import FormField
from .mesh import Mesh


class Defects:
    """The defects, shape (steps, n), and their derivatives by each step's two states."""

    def __init__(self, mesh: Mesh, field: FormField, x: Floats) -> None:
        self._mesh, self._field, self._x = mesh, field, x
        left, h = mesh.left, mesh.steps[:, None]
        first, last = self._rates = self._at_ends(field.value)
        self.middles = (x[left] + x[left + 1]) / 2 + h / 8 * (first - last)
        self._middle_rates = field.value(self.middles, mesh.middle_inputs)
        self.values = x[left + 1] - x[left] - h / 6 * (first + 4 * self._middle_rates + last)

        h, unit = h[..., None], np.eye(field.n)
        middle = self._by_middle = h / 3 * field.jacobian(self.middles, mesh.middle_inputs)
        start, end = (h * slopes for slopes in self._at_ends(field.jacobian))
        self.by_start = -unit - start / 6 - middle - middle @ start / 4
        self.by_end = unit - end / 6 - middle + middle @ end / 4

    def _at_ends(self, function: Callable[[Floats, Floats], Floats]) -> tuple[Floats, Floats]:
        mesh, values = self._mesh, function(self._x, self._mesh.nodes.u)
        if mesh.nodes.held:
            return values[mesh.left], function(self._x[mesh.left + 1], mesh.end_inputs)
        return values[mesh.left], values[mesh.left + 1]

    @cached_property
    def _points(self) -> Floats:
        """The variables at the start, the end and the middle of each step."""
        mesh, left = self._mesh, self._mesh.left
        states = self._x[left], self._x[left + 1], self.middles
        inputs = mesh.nodes.u[left], mesh.end_inputs, mesh.middle_inputs
        return np.concatenate([states, inputs], axis=-1)

    def by_changes(self, changes: Changes, steps: slice = slice(None)) -> Floats:
        """Return the derivatives by some changes of the field, shape (changes, steps, n)."""
        points, h = self._points[:, steps], self._mesh.steps[steps]
        values = changes.values(points.reshape(-1, points.shape[-1]))
        start, end, middle = np.split(values.T, 3, axis=1)
        equations, places = changes.equations, changes.places
        result = self._by_middle[steps].transpose(2, 0, 1)[equations]
        result *= (h / 4 * (end - start))[places, :, None]
        area = h / 6 * (start + 4 * middle + end)
        result[np.arange(len(equations)), :, equations] -= area[places]
        return changes.mixed(result)

    def moved(self, change: Floats) -> Floats:
        """Return the change of the defects for changes of the states, shape (..., nodes, n)."""
        left = self._mesh.left
        return _apply(self.by_start, change[..., left, :]) + _apply(
            self.by_end, change[..., left + 1, :]
        )

    def pulled_back(self, forces: Floats) -> Floats:
        """Apply the transpose of `moved` to an array of shape (..., steps, n)."""
        left, result = self._mesh.left, np.zeros((*forces.shape[:-2], *self._x.shape))
        result[..., left, :] = _apply(self.by_start.transpose(0, 2, 1), forces)
        result[..., left + 1, :] += _apply(self.by_end.transpose(0, 2, 1), forces)
        return result

    def truncation(self) -> Floats:
        """Estimate the rule's own error in each step, by halving it."""
        mesh, x, (first, last) = self._mesh, self._x, self._rates
        h, total = mesh.steps[:, None], np.zeros_like(self.values)
        for node, f, share in ((mesh.left, first, 0.25), (mesh.left + 1, last, 0.75)):
            turn = np.sign(0.5 - share) * h / 16 * (f - self._middle_rates)
            quarter = (x[node] + self.middles) / 2 + turn
            rates = self._field.value(quarter, mesh.inputs_within(share))
            total += h / 12 * (f + 4 * rates + self._middle_rates)
        return np.abs(x[mesh.left + 1] - x[mesh.left] - total - self.values)


def _apply(matrices: Floats, vectors: Floats) -> Floats:
    if vectors.ndim == 2:
        return np.einsum("kij,kj->ki", matrices, vectors)
    return (matrices @ vectors.transpose(1, 2, 0)).transpose(2, 0, 1)
