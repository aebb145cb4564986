"""States and coefficients fitted together, for a given set of terms.

The cost is the readings' misfit over their noise, plus the defects over the model's error. Once it
is linearized and the states are eliminated, that is plain least squares in the coefficients.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._data.noise import memory, variance_law
from ..._data.reduction import triangulate
from ..._polynomials.bases import monomial_values
from ..._polynomials.indices import Floats, Ints
from .collocation import Defects, SparseField
from .determinant import LogDeterminant
from .mesh import Mesh
from .whitening import Whitening

# States are in half-widths of the data.
_LEAST_NOISE = 1e-7
_LEAST_PROCESS_NOISE = 1e-3  # of the noise, over the data's time scale
_HIDDEN_FREEDOM = 1e3  # how many noise levels a hidden state may move in one step
_OUTLYING = 4.0  # standard deviations, beyond which a reading's pull fades
_LEAST_INDEPENDENCE = 0.01  # the least eigenvalue of the forcing's correlation
_HALVINGS = 5
_CONVERGED = 0.1  # the gain in chi-squared below which a fit stops
_PROBES = 6  # random vectors that estimate the traces in the likelihood's gradient
_LARGEST_FACTOR = 10.0  # the most that one update moves a variance against the others
_SIGNIFICANT = 2.0  # standard errors
_CHUNK_ENTRIES = 4_000_000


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
    mesh: Mesh
    field: SparseField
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
    def _variances(self) -> Floats:
        hidden = min(1.0, _HIDDEN_FREEDOM * self.level.max()) ** 2
        return np.where(self.mesh.seen, self._reading_variances, hidden)

    @cached_property
    def _whitening(self) -> Whitening:
        model = np.multiply.outer(self.mesh.steps, self.errors.forcing)
        model += self.errors.truncation[..., None] ** 2 * np.eye(self.field.n)
        return Whitening(self.defects, self.mesh.left, self._variances, model)

    @cached_property
    def _misses(self) -> Floats:
        return np.where(self.mesh.seen, self.mesh.nodes.x - self.states, 0)

    @cached_property
    def _innovations(self) -> Floats:
        """The whitened defects that the readings themselves would have, to first order."""
        return self._whitening.whiten(self.defects.values + self.defects.moved(self._misses))

    @cached_property
    def cost(self) -> float:
        """Chi-squared, with the states at their best. It is infinite if the fit has broken down."""
        if not self.mesh.within_reach(self.states):
            return np.inf
        try:
            cost = float(np.sum(self._innovations**2))
        except np.linalg.LinAlgError:
            return np.inf
        return cost if np.isfinite(cost) else np.inf

    @cached_property
    def deviance(self) -> float:
        """Minus twice the log-likelihood, up to a constant. With no `determinant`, the cost."""
        if self.determinant is None or self.cost == np.inf:
            return self.cost
        stretch = float(np.sum(np.linalg.slogdet(self.defects.by_end)[1]))
        return self.cost + self._whitening.log_determinant - 2 * stretch

    def with_determinant(self) -> "JointFit":
        """Return the fit with the likelihood's determinant, linearized about its present state."""
        parts = self.mesh, self.defects, self._whitening, self._variances
        return replace(self, determinant=LogDeterminant.of(*parts))

    def _shift(self, triangle: Floats, equations: Ints, exponents: Ints) -> Floats:
        """Return s such that |R w + s|^2 is |R w|^2 plus the determinant, and a constant."""
        if self.determinant is None:
            return np.zeros(len(triangle))
        return self.determinant.by_weights(equations, exponents) @ _pseudo_inverse(triangle) / 2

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
        return float(
            np.mean([memory(e[k]) for e, k in zip(self._innovations.T, seen.T, strict=True)])
        )

    @cached_property
    def design(self) -> Floats:
        """How the whitened defects change with each weight, shape (terms, steps, n)."""
        field = self.field
        return self._whitening.whiten(self.defects.by_weights(field.equations, field.exponents))

    @cached_property
    def _factored(self) -> tuple[Floats, Floats]:
        return np.linalg.qr(self.design.reshape(len(self.design), self._innovations.size).T)

    def _unexplained(self, whitened: Floats) -> Floats:
        basis = self._factored[0]
        flat = whitened.reshape(-1, len(basis))
        return (flat - flat @ basis @ basis.T).reshape(whitened.shape)

    @cached_property
    def covariance_root(self) -> Floats:
        """Times its transpose, this is the covariance of the weights."""
        inverse = _pseudo_inverse(self._factored[1])
        spare = max(self.n_readings - len(inverse), 1)
        return inverse * np.sqrt(self.memory * self.cost / spare)

    @property
    def relative_uncertainty(self) -> float:
        """The field's standard error along the trajectories, as a share of the field."""
        field = self.field
        values = monomial_values(np.hstack([self.states, self.mesh.nodes.u]), field.exponents)
        overlaps = values.T @ values * (field.equations[:, None] == field.equations)
        size = field.weights @ overlaps @ field.weights
        covariance = self.covariance_root @ self.covariance_root.T
        return float(np.sqrt(abs(np.sum(overlaps * covariance) / size))) if size else 0.0

    def weights_without(self, steps: slice) -> Floats:
        """Return the weights that the other steps alone would give, to first order."""
        rest = np.delete(self.design, steps, axis=1)
        target = np.delete(self._innovations, steps, axis=0).ravel()
        rest = rest.reshape(len(rest), len(target)).T
        inverse = _pseudo_inverse(rest)
        change = inverse @ target
        if determinant := self.determinant:
            kept = determinant.weights.copy()
            kept[steps] = 0
            slopes = replace(determinant, weights=kept).by_weights(
                self.field.equations, self.field.exponents
            )
            change += inverse @ (slopes @ inverse) / 2
        return self.field.weights - change

    def triangle(self, equations: Ints, exponents: Ints) -> Floats:
        """Return R such that |R (weights, -1)|^2 is the linearized cost of any such terms."""
        target = np.tensordot(self.field.weights, self.design, 1) - self._innovations
        size = max(_CHUNK_ENTRIES // (len(equations) * self.field.n), 1)
        triangle, last = np.zeros((0, len(equations) + 1)), None
        for start in range(0, len(target), size):
            steps = slice(start, start + size)
            columns = self.defects.by_weights(equations, exponents, steps)
            if last is not None:
                columns[:, 0] -= self._whitening.carried(last, start)
            columns = self._whitening.whiten(columns, start)
            last = columns[:, -1]
            block = np.concatenate([columns, target[None, steps]]).reshape(len(equations) + 1, -1)
            triangle = triangulate(np.vstack([triangle, block.T]) if start else block.T)
        if self.determinant and len(triangle) > len(equations):
            triangle[:-1, -1] -= self._shift(triangle[:-1, :-1], equations, exponents)
        return triangle

    def stepped(self, field: SparseField, whitened_change: Floats, share: float) -> "JointFit":
        """Return the fit with a new field, and with the states moved towards their best for it."""
        forces = self._whitening.forces(self._innovations + whitened_change)
        move = self._misses - self._variances * self.defects.pulled_back(forces)
        return replace(self, field=field, states=self.states + share * move)

    def with_field(self, field: SparseField) -> "JointFit":
        """Return the fit with other terms, or with the same states if moving them is worse."""
        columns = self._whitening.whiten(self.defects.by_weights(field.equations, field.exponents))
        change = np.tensordot(field.weights, columns, 1)
        moved = self.stepped(field, change - np.tensordot(self.field.weights, self.design, 1), 1)
        return moved if moved.cost < np.inf else replace(self, field=field)

    def smoothed(self) -> "JointFit":
        """Return the fit with the states at their best, and the field as it is."""
        fit = self
        for _ in range(2 if self.cost < np.inf else 0):
            moved = fit.stepped(fit.field, np.zeros_like(fit.defects.values), 1)
            fit = moved if moved.cost < np.inf else fit
        return fit

    def converged(self, most_steps: int) -> "JointFit":
        """Take Gauss-Newton steps, each halved until it lowers the cost."""
        fit = self
        for _ in range(most_steps if self.cost < np.inf else 0):
            basis, triangle = fit._factored
            shift = fit._shift(triangle, fit.field.equations, fit.field.exponents)
            change = -_pseudo_inverse(triangle) @ (fit._innovations.ravel() @ basis + shift)
            whitened = np.tensordot(change, fit.design, 1)
            for share in 0.5 ** np.arange(_HALVINGS):
                field = replace(fit.field, weights=fit.field.weights + share * change)
                if (trial := fit.stepped(field, whitened, share)).deviance <= fit.deviance:
                    break
            else:
                break
            fit, gain = trial, fit.deviance - trial.deviance
            if gain < _CONVERGED * min(1, fit.cost / fit.n_readings):
                break
        return fit

    def reweighted(self, rate: float) -> "JointFit":
        """Return the fit with both kinds of noise one step nearer to their likeliest values."""
        errors, seen, n = self.errors, self.mesh.seen, self.field.n
        factors, misses, shown = self._variance_step()
        noise = errors.noise * factors[:n]
        for j in np.flatnonzero(shown > 0.5):
            rows = seen[:, j] & (errors.inflation[:, j] == 1)
            if (squares := (misses[:, j] ** 2 * self.mesh.counts[:, j])[rows]).any():
                law = variance_law(self.states[:, j], squares, self.states[rows, j])
                noise[:, j] = law * np.mean(squares / law[rows]) / np.mean(squares / noise[rows, j])
        noise = np.maximum(np.minimum(noise, 1), np.maximum(errors.rounding, _LEAST_NOISE) ** 2)
        inflation = outlier_inflation(self.mesh, misses, noise)
        least = rate * (_LEAST_PROCESS_NOISE**2 * np.median(noise, axis=0) + _LEAST_NOISE**2)
        process_noise = np.maximum(errors.process_noise * factors[n:], least)
        return replace(
            self,
            errors=replace(errors, noise=noise, process_noise=process_noise, inflation=inflation),
        )

    def recorrelated(self) -> "JointFit":
        """Return the fit with the forcing's correlation one step nearer to its likeliest."""
        probes = np.random.default_rng(0).choice([-1.0, 1.0], (_PROBES, *self._innovations.shape))
        forces = self._whitening.forces(np.concatenate([self._innovations[None], probes]))
        kicks = self._kicks(forces) / np.sqrt(self.mesh.steps[:, None])
        seen, *expected = kicks.transpose(0, 2, 1) @ kicks / kicks.shape[1]
        covariance = self.errors.forcing + seen - np.mean(expected, axis=0)
        sizes = np.sqrt(np.abs(np.diag(covariance))) + 1e-300
        values, vectors = np.linalg.eigh(covariance / np.outer(sizes, sizes))
        correlation = vectors * np.maximum(values, _LEAST_INDEPENDENCE) @ vectors.T
        return replace(self, errors=replace(self.errors, correlation=correlation))

    def _kicks(self, forces: Floats) -> Floats:
        """Return the process noise in each step that the defects' multipliers stand for."""
        return forces @ self.errors.forcing * self.mesh.steps[:, None]

    def _variance_step(self) -> tuple[Floats, Floats, Floats]:
        """Return factors on the variances, the residuals, and the share of noise that they show.

        Each variance takes a share of the cost. Fisher scoring matches that with the share that it
        takes of random probes, which stand for data that follow the present variances.
        """
        seen, n = self.mesh.seen, self.field.n
        probes = np.random.default_rng(0).choice([-1.0, 1.0], (_PROBES, *self._innovations.shape))
        whitened = self._unexplained(np.concatenate([self._innovations[None], probes]))
        forces, variances = self._whitening.forces(whitened), seen * self._variances
        pulls, kicks = self.defects.pulled_back(forces), self._kicks(forces)
        shares = np.hstack([np.sum(variances * pulls**2, 1), np.sum(kicks * forces, 1)])
        taken, expected = shares[0], shares[1:].mean(axis=0)

        effects = [self.defects.moved(pulls[1:] * variances * unit) for unit in np.eye(n)]
        effects += [kicks[1:] * unit for unit in np.eye(n)]
        flat = self._unexplained(self._whitening.whiten(np.array(effects))).reshape(2 * n, -1)
        information = flat @ flat.T / _PROBES
        # Process noise has to show beyond chance, or it would stand in for a weak term.
        if self.determinant is None:
            chance = np.sqrt(2 * np.diag(information)[n:]) * self.cost / self.n_readings
            taken[n:] -= _SIGNIFICANT * chance
        shown = expected[:n] / np.maximum(seen.sum(axis=0), 1)
        return _scoring_step(information, taken, expected), variances * pulls[0], shown


def outlier_inflation(mesh: Mesh, misses: Floats, noise: Floats) -> Floats:
    """Return the factors on the readings' variances by which outliers lose their pull."""
    return np.maximum(1, misses**2 * mesh.counts / (_OUTLYING**2 * noise))


def _scoring_step(information: Floats, taken: Floats, expected: Floats) -> Floats:
    """Return the limited factors w that best solve information (w - 1) = taken - expected."""
    overall = max(np.maximum(taken, 0).sum() / max(expected.sum(), 1e-300), 1e-4)
    factors = np.ones(len(taken))
    for _ in range(10):
        for k, row in enumerate(information):
            gap = taken[k] / overall - expected[k] - row @ (factors - 1)
            factors[k] = np.clip(
                factors[k] + gap / (row[k] + 1e-12), 1 / _LARGEST_FACTOR, _LARGEST_FACTOR
            )
    return overall * factors


def _pseudo_inverse(matrix: Floats) -> Floats:
    sizes = np.linalg.norm(matrix, axis=0) + 1e-300
    return np.linalg.pinv(matrix / sizes, rcond=1e-11) / sizes[:, None]
