"""The freedom to shift, scale and mix hidden states, used to make the equations short."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial

from ..._polynomials.indices import Floats
from ..defaults import EXACT, FEW_ROWS
from ..forms.field import FormField
from ..trajectory.joint_fit import JointFit

_SMALL = 0.03  # a term's share of its equation, below which it may be only an error of the fit
_FARTHEST = 8.0  # half-widths of one state that may be added to another
_BEAM, _PATIENCE = 3, 2  # maps that are followed, and for how many moves that gain nothing
_WORTHWHILE = 0.25  # of a term


@dataclass(frozen=True, eq=False)
class Recoordination:
    """A fit's field in other coordinates. A map takes the vector (z, 1) to the new one."""

    fit: JointFit

    @cached_property
    def _probes(self) -> tuple[Floats, Floats]:
        """Scattered points, and the matrix that takes values there to coefficients."""
        field = self.fit.field
        size = 3 * len(field.form.columns), len(field.scales)
        points = np.random.default_rng(0).uniform(-2, 2, size)
        values = self._values(points)
        sizes = np.linalg.norm(values, axis=0) + 1e-300
        return points, np.linalg.pinv(values / sizes) / sizes[:, None]

    def _values(self, points: Floats) -> Floats:
        field = self.fit.field
        return field.form.columns.values(field.form.inside(points * field.scales), field.constants)

    def coefficients(self, affine: Floats) -> Floats:
        """Return those of the scaled states' rates, less the known ones."""
        (points, inverse), field, n = self._probes, self.fit.field, self.fit.field.n
        before = _mapped(np.linalg.inv(affine), points[:, :n])
        rates = field.value(before, points[:, n:]) @ affine[:n, :n].T
        known = replace(field, amounts=0 * field.amounts).coefficients / field.scales[:n, None]
        return np.asarray((inverse @ rates).T - known)

    def shares(self, affine: Floats) -> Floats:
        """Return what turns each coefficient into its term's share of the equation."""
        fit, rows = self.fit, slice(None, None, len(self.fit.states) // FEW_ROWS + 1)
        values = self._values(
            np.hstack([_mapped(affine, fit.states[rows]), fit.mesh.nodes.u[rows]])
        )
        rates = np.linalg.norm(self._rates[rows] @ affine[:-1, :-1].T, axis=0) + 1e-300
        return np.outer(1 / rates, np.linalg.norm(values, axis=0))

    @cached_property
    def _rates(self) -> Floats:
        return self.fit.rates

    def length(self, affine: Floats) -> float:
        return float(self._length((self.coefficients(affine) * self.shares(affine)).ravel()))

    def _length(self, shares: Floats) -> Floats:
        """Return the number of terms, among which a small one counts in part."""
        return np.asarray(np.minimum(np.abs(shares) / _SMALL, 1) @ self._prices)

    @cached_property
    def _prices(self) -> Floats:
        """Of equally short equations, those with no constant term rest at the origin, and win."""
        field = self.fit.field
        return np.tile(1 + 2 * _WORTHWHILE * ~field.form.columns.exponents.any(axis=1), field.n)

    def price(self, field: FormField) -> float:
        return float(self._prices @ (field.coefficients != 0).ravel())

    def shortest(self, free: Sequence[int]) -> Floats:
        """Return the map, of the `free` states alone, that leaves the fewest terms of any size.

        One move may only pay with the next, so a few are followed at a time.
        """
        best = np.eye(self.fit.field.n + 1)
        least, kept, seen, idle = self.length(best), [best], {best.round(1).tobytes()}, 0
        # Each gain removes part of a term, so there cannot be more of them than this.
        for _ in range(_PATIENCE * (int(np.nan_to_num(least) / _WORTHWHILE) + 1)):
            if not kept or idle == _PATIENCE:
                break
            moved = (new for each in kept for j in free for new in self._moves(each, j))
            found = {(each.round(1) + 0.0).tobytes(): each for each in moved}
            kept = sorted((a for key, a in found.items() if key not in seen), key=self.length)[
                :_BEAM
            ]
            seen |= {(each.round(1) + 0.0).tobytes() for each in kept}
            idle += 1
            if kept and self.length(kept[0]) < least - _WORTHWHILE:
                best, least, idle = kept[0], self.length(kept[0]), 0
        return best

    def _moves(self, affine: Floats, j: int) -> Iterator[Floats]:
        """Yield maps that add to state j so much of another, or of 1, that some term vanishes."""
        shares, degree = self.shares(affine), int(self.fit.field.form.degrees.max(initial=1)) + 1
        unit, amounts = np.eye(len(affine)), np.linspace(-1, 1, degree + 1)
        present = np.abs(self.coefficients(affine) * shares).ravel() > _SMALL
        for source in np.delete(unit, j, axis=0):
            move = np.outer(unit[j], source) @ affine
            values = [(self.coefficients(affine + c * move) * shares).ravel() for c in amounts]
            curves = polynomial.polyfit(amounts, values, degree)
            tried = _roots(curves[:, present])
            tried = np.unique(tried[np.abs(tried) < _FARTHEST].round(6))
            lengths = self._length(polynomial.polyval(tried, curves).T)
            yield from (affine + c * move for c in tried[np.argsort(lengths)[: _BEAM - 1]])

    def applied(self, affine: Floats, pruned: bool = False) -> JointFit:
        """Return the fit in new coordinates, less vanished terms, and small ones if `pruned`."""
        fit, field, n = self.fit, self.fit.field, self.fit.field.n
        coefficients, places = self.coefficients(affine), field.form.offers.indices
        shares = np.abs(coefficients * self.shares(affine)).ravel()[places]
        kept = np.flatnonzero(shares > (_SMALL if pruned else EXACT))
        amounts = (coefficients * field.scales[:n, None]).ravel()[places[kept]]
        errors = replace(
            fit.errors,
            process_noise=affine[:n, :n] ** 2 @ fit.errors.process_noise,
            truncation=fit.errors.truncation @ np.abs(affine[:n, :n]).T,
            correlation=None,
        )
        field = replace(field, terms=tuple(kept.tolist()), amounts=amounts)
        mapped = JointFit(fit.mesh, field, _mapped(affine, fit.states), errors)
        return mapped.with_determinant() if fit.determinant and mapped.cost < np.inf else mapped

    def of_unit_width(self, affine: Floats, free: Sequence[int]) -> Floats:
        halves = np.ones(len(affine))
        halves[list(free)] = np.ptp(_mapped(affine, self.fit.states)[:, free], axis=0) / 2
        return affine / np.where(halves, halves, 1)[:, None]


def in_standard_units(fit: JointFit) -> JointFit:
    """Return the fit in which the term that gives each hidden state its unit has the weight 1.

    Where states cannot be negative, that weight is -1 if it has to be.
    """
    for j in fit.field.form.unitless:
        field, exponents = fit.field, fit.field.form.columns.exponents
        weight = 1.0 if (k := field.unit_term(j)) is None else field.amounts[k]
        factor = abs(weight) if field.form.lowest[j] == 0 else weight
        factors = np.where(np.arange(len(field.scales)) == j, factor, 1)
        units = factors[: field.n, None] / factor ** exponents[:, j]
        amounts = field.amounts * units.ravel()[field.form.offers.indices[list(field.terms)]]
        field = replace(field, amounts=amounts, scales=field.scales * np.abs(factors))
        signs = np.sign(factors[: field.n])
        errors = fit.errors
        if errors.correlation is not None:
            errors = replace(errors, correlation=errors.correlation * np.outer(signs, signs))
        turned = JointFit(fit.mesh, field, fit.states * signs, errors)
        fit = turned.with_determinant() if fit.determinant else turned
    return fit


def _roots(curves: Floats) -> Floats:
    """Return the real parts of the roots of polynomials, which are columns of rising powers."""
    degrees = len(curves) - 1 - np.argmax(np.abs(curves[::-1]) > 1e-9, axis=0)
    others = [
        polynomial.polyroots(a[: d + 1]) for a, d in zip(curves.T, degrees, strict=True) if d > 1
    ]
    lines = curves[:, degrees == 1]
    return np.concatenate([-lines[0] / lines[1], *others]).real


def _mapped(affine: Floats, states: Floats) -> Floats:
    return states @ affine[:-1, :-1].T + affine[:-1, -1]
