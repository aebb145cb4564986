"""States and coefficients fitted together, for a given set of terms.

The cost is the readings' misfit over their noise, plus the defects over the model's error. Once it
is linearized and the states are eliminated, that is plain least squares in the coefficients.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._data.noise import memory
from ..._data.reduction import triangulate
from ..._polynomials.indices import Floats
from ..defaults import FEW_STEPS, WORK_ENTRIES
from ..descent import descended, pseudo_inverse
from ..forms.changes import Changes
from ..forms.field import FormField
from ..forms.search import SETTLED
from .collocation import Defects
from .determinant import LogDeterminant
from .mesh import Mesh
from .whitening import Whitening

_HIDDEN_FREEDOM = 1e3  # how many noise levels a hidden state may move in one step


@dataclass(frozen=True, eq=False)
class Errors:
    """The variance of one reading at each node, and the process noise's in unit time.

    `inflation` multiplies the variance of readings that lie far out. `truncation` is the error of
    the integration rule in each step, and `rounding` the least noise that each state can have.
    Random forcing may move several states at once, with some `correlation`.
    """

    noise: Floats
    process_noise: Floats
    inflation: Floats
    truncation: Floats
    rounding: Floats
    correlation: Floats | None = None

    @property
    def forcing(self) -> Floats:
        """The covariance of the process noise, in unit time."""
        if self.correlation is None:
            return np.diag(self.process_noise)
        return self.correlation * np.sqrt(np.outer(self.process_noise, self.process_noise))


@dataclass(frozen=True, eq=False)
class JointFit:
    """The states are in half-widths of the data."""

    mesh: Mesh
    field: FormField
    states: Floats
    errors: Errors
    determinant: LogDeterminant | None = None

    @cached_property
    def defects(self) -> Defects:
        return Defects(self.mesh, self.field, self.states)

    @cached_property
    def _reading_variances(self) -> Floats:
        return self.errors.noise * self.errors.inflation / np.maximum(self.mesh.counts, 1)

    @cached_property
    def level(self) -> Floats:
        """For each state, how far both kinds of noise move it from one node to the next."""
        return np.sqrt(self.reading_variance + self.errors.process_noise * self.mesh.nodes.step)

    @cached_property
    def reading_variance(self) -> Floats:
        """For each state, the typical variance of what is read at a node."""
        return np.median(self._reading_variances, axis=0)

    @cached_property
    def variances(self) -> Floats:
        hidden = min(1.0, _HIDDEN_FREEDOM * self.level.max()) ** 2
        return np.where(self.mesh.seen, self._reading_variances, hidden)

    @cached_property
    def whitening(self) -> Whitening:
        model = np.multiply.outer(self.mesh.steps, self.errors.forcing)
        model += self.errors.truncation[..., None] ** 2 * np.eye(self.field.n)
        return Whitening(self.defects, self.mesh.left, self.variances, model)

    @cached_property
    def _misses(self) -> Floats:
        return np.where(self.mesh.seen, self.mesh.nodes.x - self.states, 0)

    @cached_property
    def innovations(self) -> Floats:
        """The whitened defects that the readings themselves would have, to first order."""
        return self.whitening.whiten(self.defects.values + self.defects.moved(self._misses))

    @cached_property
    def cost(self) -> float:
        """Chi-squared, with the states at their best. It is infinite if the fit has broken down."""
        if not self.mesh.within_reach(self.states):
            return np.inf
        try:
            cost = float(np.sum(self.innovations**2))
        except np.linalg.LinAlgError:
            return np.inf
        return cost if np.isfinite(cost) else np.inf

    @cached_property
    def deviance(self) -> float:
        """Minus twice the log-likelihood, up to a constant. With no `determinant`, the cost."""
        if self.determinant is None or self.cost == np.inf:
            return self.cost
        stretch = float(np.sum(np.linalg.slogdet(self.defects.by_end)[1]))
        return self.cost + self.whitening.log_determinant - 2 * stretch

    def with_determinant(self) -> "JointFit":
        """Return the fit with the likelihood's determinant, linearized about its present state."""
        parts = self.mesh, self.defects, self.whitening, self.variances
        return replace(self, determinant=LogDeterminant.of(*parts))

    def _shift(self, triangle: Floats, changes: Changes) -> Floats:
        """Return s such that |R w + s|^2 is |R w|^2 plus the determinant, and a constant."""
        if self.determinant is None:
            return np.zeros(len(triangle))
        return self.determinant.by_changes(changes) @ pseudo_inverse(triangle) / 2

    @property
    def rates(self) -> Floats:
        """The states' derivatives at the nodes: the model's, plus the defects on either side."""
        mesh, sums = self.mesh, np.zeros((len(self.states), self.field.n + 1))
        for nodes in (mesh.left, mesh.left + 1):
            sums[nodes] += np.column_stack([self.defects.values, mesh.steps])
        return self.field.value(self.states, mesh.nodes.u) + sums[:, :-1] / sums[:, -1:]

    @property
    def n_readings(self) -> int:
        """The readings that are left once each piece's initial state is paid for."""
        return max(int(self.mesh.seen.sum()) - self.field.n * len(self.mesh.nodes.pieces), 2)

    @cached_property
    def memory(self) -> float:
        """How many consecutive readings are worth one independent one."""
        seen = self.mesh.seen[self.mesh.left + 1]
        series = [e[k] for e, k in zip(self.innovations.T, seen.T, strict=True) if k.any()]
        return float(np.mean(list(map(memory, series))))

    @cached_property
    def design(self) -> Floats:
        """How the whitened defects change with each weight, shape (terms, steps, n)."""
        return self.whitening.whiten(self.defects.by_changes(self.field.tangents))

    def _effect(self, field: FormField) -> Floats:
        """Return what a whole field adds to the whitened defects, to first order."""
        return self.whitening.whiten(self.defects.by_changes(field.whole))[0]

    @cached_property
    def _own_effect(self) -> Floats:
        return self._effect(self.field)

    @cached_property
    def _factored(self) -> tuple[Floats, Floats]:
        return np.linalg.qr(self.design.reshape(len(self.design), self.innovations.size).T)

    def unexplained(self, whitened: Floats) -> Floats:
        basis = self._factored[0]
        flat = whitened.reshape(-1, len(basis))
        return (flat - flat @ basis @ basis.T).reshape(whitened.shape)

    @cached_property
    def covariance_root(self) -> Floats:
        """Times its transpose, this is the covariance of the weights."""
        inverse = self._damped_inverse(self._factored[1])
        spare = max(self.n_readings - len(inverse), 1)
        return inverse * np.sqrt(self.memory * self.cost / spare)

    @property
    def relative_uncertainty(self) -> float:
        """The field's standard error along the trajectories, as a share of the field."""
        points = np.hstack([self.states, self.mesh.nodes.u])
        size = np.linalg.norm(self.field.value(self.states, self.mesh.nodes.u))
        return self.field.tangents.size(self.covariance_root, points) / (size or np.inf)

    def weights_without(self, steps: slice) -> Floats:
        """Return the weights that the other steps alone would give, to first order."""
        rest = np.delete(self.design, steps, axis=1)
        target = np.delete(self.innovations, steps, axis=0).ravel()
        rest = rest.reshape(len(rest), len(target)).T
        inverse = self._damped_inverse(rest)
        change = inverse @ target
        if determinant := self.determinant:
            kept = determinant.weights.copy()
            kept[steps] = 0
            slopes = replace(determinant, weights=kept).by_changes(self.field.tangents)
            change += inverse @ (slopes @ inverse) / 2
        return self.field.weights - change

    def _damped_inverse(self, matrix: Floats) -> Floats:
        rows = np.diag(self.field.damping)[self.field.damping > 0]
        return pseudo_inverse(np.vstack([matrix, rows]))[:, : len(matrix)]

    def triangle(self, changes: Changes) -> Floats:
        """Return R such that |R (weights, -1)|^2 is the linearized cost of any sum of changes."""
        target, width = self._own_effect - self.innovations, len(changes)
        size = max(WORK_ENTRIES // (max(len(changes.equations), 1) * self.field.n), 1)
        triangle, last = np.zeros((0, width + 1)), None
        for start in range(0, len(target), size):
            steps = slice(start, start + size)
            columns = self.defects.by_changes(changes, steps)
            if last is not None:
                columns[:, 0] -= self.whitening.carried(last, start)
            columns = self.whitening.whiten(columns, start)
            last = columns[:, -1]
            block = np.concatenate([columns, target[None, steps]]).reshape(width + 1, -1)
            triangle = triangulate(np.vstack([triangle, block.T]) if start else block.T)
        if self.determinant and len(triangle) > width and np.isfinite(triangle).all():
            shift = self._shift(triangle[:-1, :-1], changes)
            of_field = self.determinant.by_changes(self.field.whole)[0]
            rest = triangle[-1, -1] ** 2 + shift @ (2 * triangle[:-1, -1] - shift) - of_field
            triangle[:, -1] = np.append(triangle[:-1, -1] - shift, np.sqrt(max(rest, 0)))
        return triangle

    def stepped(self, field: FormField, whitened_change: Floats, share: float) -> "JointFit":
        """Return the fit with a new field, and with the states moved towards their best for it."""
        forces = self.whitening.forces(self.innovations + whitened_change)
        move = self._misses - self.variances * self.defects.pulled_back(forces)
        states = self.states + share * move
        return replace(self, field=field, states=states)

    def with_field(self, field: FormField) -> "JointFit":
        """Return the fit with other terms, or with the same states if moving them is worse."""
        change = self._effect(field) - self._own_effect
        moved = self.stepped(field, change, 1)
        return moved if moved.cost < np.inf else replace(moved, states=self.states)

    def smoothed(self) -> "JointFit":
        """Return the fit with the states at their best, and the field as it is."""
        fit = self
        for _ in range(2 if self.cost < np.inf else 0):
            moved = fit.stepped(fit.field, np.zeros_like(fit.defects.values), 1)
            fit = moved if moved.cost < np.inf else fit
        return fit

    def converged(self) -> "JointFit":
        settled = SETTLED * min(1, self.cost / self.n_readings)
        return descended(self, JointFit._damped, lambda fit: fit.deviance, settled, FEW_STEPS)

    def _damped(self, damping: float) -> "JointFit | None":
        if self._step is None:
            return None
        (change, whitened), share = self._step, 1 / (1 + damping)
        field = self.field.with_weights(self.field.weights + share * change)
        return self.stepped(field, whitened, share)

    @cached_property
    def _step(self) -> tuple[Floats, Floats] | None:
        """The Gauss-Newton step of the weights, and its effect on the whitened defects."""
        basis, triangle = self._factored
        if not np.isfinite(np.sum(triangle**2)):
            return None
        inverse, target = self._damped_inverse(triangle), self.innovations.ravel() @ basis
        if self.determinant:
            target += self.determinant.by_changes(self.field.tangents) @ inverse / 2
        change = -inverse @ target
        return change, np.tensordot(change, self.design, 1)
