"""Lossless models that are refitted so that their energy decays about a far centre.

About the centre d e, the energy |y|^2 changes by the form L - d Q, where L holds the linear terms
and Q the quadratic terms of the equation along e. So it decays for a large d if that one mode is
damped and its Q is positive. The mode's equation pays for this, so it should be a weak one.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from ..._polynomials.indices import Floats, Ints
from ..._polynomials.quadratic import Quadratic, form_coefficients
from ..defaults import EXACT
from .regression import EnergyBasis, positive_inverse, relaxed

_STEPS, _INNER_STEPS = 60, 15
_INNER_PENALTY = 0.1  # beside the curvature of the mode's own regression
_LEAST_PUSH = 0.02  # Q's least eigenvalue, as a share of the mode's rate; d grows as its inverse
_SILENCE = 1e6  # a ridge, beside features of size one, that removes a term


@dataclass(frozen=True, eq=False)
class Trap:
    """A trapping fit that gives up one `mode`, and has its centre on the side of the `sign`.

    The basis lies along the data's principal axes. If the mode is `passive`, the other equations
    are fitted without it, so that its errors do not spread.
    """

    basis: EnergyBasis
    mode: int
    sign: int
    passive: bool = False

    @property
    def others(self) -> Ints:
        return np.delete(np.arange(len(self.basis.axes)), self.mode)

    @property
    def damping_place(self) -> int:
        return self.basis.first_quadratic - len(self.basis.axes) + self.mode

    def fit(self, ridge: float) -> tuple[Floats, Floats]:
        """Return the field and the centre, both in z."""
        basis, mode = self.basis, self.mode
        gram, right, penalty, free = basis.system(ridge, None)
        weights = np.where(np.arange(len(gram)) < basis.first_quadratic, 0.0, penalty)
        equation = self._equation(gram, weights)
        silenced = np.zeros(len(gram))
        if self.passive:
            silenced[basis.data.library.exponents[:, mode] > 0] = _SILENCE
        inverse = positive_inverse(gram + np.diag(weights + silenced))

        fit, dual = basis.projected(free), np.zeros_like(free)
        mode_row, mode_dual = equation.nearest(fit[mode]), np.zeros(len(gram))
        for _ in range(_STEPS):
            wanted = right + weights * (fit - dual)
            mode_row, mode_dual = equation.solve(wanted[mode], mode_row, mode_dual)
            trial = wanted @ inverse
            trial[mode] = mode_row
            mixed = relaxed(trial, fit) + dual
            fit = basis.projected(mixed)
            dual = mixed - fit
        fit[mode] = mode_row
        fit = basis.projected(fit, fixed=mode)
        return basis.field(fit), basis.centre + self._distance(fit) * basis.axes[:, mode]

    def _equation(self, gram: Floats, weights: Floats) -> "_TrappingEquation":
        data, place = self.basis.data, self.damping_place
        rates = data.targets @ np.linalg.inv(self.basis.axes).T / data.root_weight
        # The floors give a constant mode a scale.
        speed = max(np.linalg.norm(rates[:, self.mode]), EXACT * (np.linalg.norm(rates) or 1))
        # Damped at its own pace, the mode keeps its size although its forcing is partly wrong.
        damping = speed / max(np.sqrt(gram[place, place]), EXACT)
        curvature = gram + np.diag(weights)
        return _TrappingEquation(self, curvature, float(damping), float(_LEAST_PUSH * speed))

    def _distance(self, rows: Floats) -> float:
        """Return the d from which the energy decays at half the mode's damping."""
        field, mode, others = Quadratic.of(self.basis.completed(rows)), self.mode, self.others
        linear = (field.linear + field.linear.T) / 2
        decay, block = -linear[mode, mode] / 2, np.ix_(others, others)
        coupling = np.outer(linear[mode, others], linear[mode, others]) / decay
        growth = linear[block] + decay * np.eye(len(others)) + coupling
        needed = linalg.eigvalsh(growth, self.sign * field.tensor[mode][block])[-1]
        return self.sign * max(float(needed), 0.0)


@dataclass(frozen=True, eq=False)
class _TrappingEquation:
    """The mode's own regression, with at least some `damping`, and a Q of at least `push`.

    It has an ADMM of its own, in whitened states: that keeps Q's cone, and converges far sooner.
    """

    trap: Trap
    curvature: Floats
    damping: float
    push: float

    @cached_property
    def _scales(self) -> Floats:
        rows, columns = np.triu_indices(len(self.trap.basis.axes))
        sizes = np.diag(self.curvature)[self.trap.basis.first_quadratic :][rows == columns] ** 0.25
        return np.outer(sizes, sizes)

    @cached_property
    def _weights(self) -> Floats:
        weights, place = np.zeros(len(self.curvature)), self.trap.damping_place
        rows, columns = np.triu_indices(len(self._scales))
        squares = self._scales[rows, columns] ** 2 / np.where(rows == columns, 1, 2)
        weights[self.trap.basis.first_quadratic :] = squares
        weights[place] = self.curvature[place, place]
        return _INNER_PENALTY * weights

    @cached_property
    def _inverse(self) -> Floats:
        return positive_inverse(self.curvature + np.diag(self._weights))

    def nearest(self, row: Floats) -> Floats:
        """Return the nearest coefficients that trap."""
        trap, first = self.trap, self.trap.basis.first_quadratic
        block, least = np.ix_(trap.others, trap.others), self.push * np.eye(len(trap.others))
        form = np.zeros_like(self._scales)
        form[np.triu_indices(len(form))] = trap.sign * row[first:] / 2
        values, vectors = np.linalg.eigh(((form + form.T)[block] - least) * self._scales[block])
        form[:] = 0
        form[block] = least + (vectors * np.maximum(values, 0)) @ vectors.T / self._scales[block]
        result = np.append(row[:first], trap.sign * form_coefficients(form))
        result[trap.damping_place] = min(row[trap.damping_place], -self.damping)
        return result

    def solve(self, right: Floats, row: Floats, dual: Floats) -> tuple[Floats, Floats]:
        """Take some steps from a row and its dual, towards the best row for a right side."""
        for _ in range(_INNER_STEPS):
            mixed = relaxed(self._inverse @ (right + self._weights * (row - dual)), row) + dual
            row = self.nearest(mixed)
            dual = mixed - row
        return row, dual


def traps(basis: EnergyBasis, points: Floats) -> list[Trap]:
    """Return ways to trap, the most faithful first, given typical points in z."""
    y = (points - basis.centre) @ np.linalg.inv(basis.axes).T
    principal = np.linalg.eigh(np.cov(y.T))[1]
    principal *= np.sign(principal[np.abs(principal).argmax(axis=0), np.arange(len(principal))])
    basis = replace(basis, axes=basis.axes @ principal)
    weakest = [Trap(basis, 0, sign) for sign in (1, -1)]
    passive = [replace(trap, passive=True) for trap in weakest]
    return [*weakest, *(replace(trap, mode=1) for trap in weakest), *passive]
