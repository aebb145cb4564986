"""One model of a form, as a fit adjusts it: for variables that were divided by some scales."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._functions.expressions import with_slope
from ..._functions.form import Form
from ..._functions.model import Model
from ..._functions.ties import on_grid
from ..._polynomials.bases import monomial_values
from ..._polynomials.indices import Floats, Ints, Mask
from ..descent import least_squares
from ..subsets import Terms
from .changes import Changes
from .selection import Selection, selection_of

_FIXED = 1e8
_NEW_ENOUGH = 1e-4  # of an offer's column: with less left beside the others, it repeats them
_MOST_LOG = 100.0  # of a constant that the data leave free to run away


@dataclass(frozen=True, eq=False)
class FormField:
    """It takes the offers `terms`, each times one of the `amounts`, in the user's units.

    `theta` has each constant or, if that has a fixed sign, the logarithm of its size.
    """

    form: Form
    scales: Floats
    theta: Floats
    terms: Terms = ()
    amounts: Floats = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def blank(cls, form: Form, scales: Floats) -> "FormField":
        """Return the field of the known terms alone, with each constant of size one."""
        return cls(form, scales, 1.0 - np.abs(form.signs))

    @property
    def n(self) -> int:
        return self.form.n_states

    @cached_property
    def _selection(self) -> Selection:
        return selection_of(self.form, self.terms)

    @property
    def free(self) -> Ints:
        """The constants on which the field depends."""
        return self._selection.free

    @cached_property
    def constants(self) -> dict[str, float]:
        signs = self.form.signs
        values = np.where(
            signs, signs * np.exp(np.clip(self.theta, -_MOST_LOG, _MOST_LOG)), self.theta
        )
        return dict(zip(self.form.constants, values, strict=True))

    @property
    def by_theta(self) -> Floats:
        """Each constant's derivative by its own theta."""
        return np.where(self.form.signs, list(self.constants.values()), 1.0)

    def _known(self, leaf: tuple[str, ...] = ()) -> Floats:
        """Return the known coefficients or, given a constant's leaf, their derivatives by it."""
        result = np.zeros(self.n * len(self.form.columns))
        for place, tree in self.form.known.items():
            result[place] = with_slope(tree, (), self.constants, leaf)[bool(leaf)] or 0
        return result.reshape(self.n, -1)

    @cached_property
    def coefficients(self) -> Floats:
        result = self._known()
        result.ravel()[self._selection.places] += self.amounts @ self._selection.rows
        return result

    def coefficient_slopes(self) -> Floats:
        """Return the coefficients' derivatives by the weights, shape (weights, n, columns)."""
        slopes = np.zeros((len(self.weights), self.coefficients.size))
        slopes[: len(self.terms), self._selection.places] = self._selection.rows
        for row, j in zip(slopes[len(self.terms) :], self.free, strict=True):
            row[:] = self._known(("name", self.form.constants[j])).ravel() * self.by_theta[j]
        return slopes.reshape(-1, *self.coefficients.shape)

    def model(self) -> Model:
        columns = self.form.columns.at(self.constants)
        return Model(columns, self.coefficients, self.form.names, outputs=self.form.outputs)

    def of_states(self) -> tuple[Form, Model]:
        """Return the form and the equations of the states, without any outputs."""
        if not self.form.outputs:
            return self.form, self.model()
        form, columns = self.form.of_states(np.flatnonzero(self.form.is_state))
        rows = self.coefficients[self.form.is_state][:, columns]
        return form, Model(form.columns.at(self.constants), rows, form.names)

    def tidied(self) -> "FormField":
        """Return the field with amounts under which tied coefficients obey their ties exactly."""
        if self.form.offers.nnz == self.form.offers.shape[0]:
            return self
        return replace(self, amounts=on_grid(self.form.offers[list(self.terms)], self.amounts))

    @property
    def breaks_signs(self) -> bool:
        """Whether some term could turn a state negative that must not be."""
        return bool(self.form.against_signs(self.terms, self.amounts).any())

    @property
    def weights(self) -> Floats:
        return np.append(self.amounts, self.theta[self.free])

    @property
    def is_log(self) -> Mask:
        """Which of the weights are logarithms."""
        return np.pad(self.form.signs[self.free] != 0, (len(self.terms), 0))

    def with_terms(self, terms: Terms, new_amount: float = 0.0) -> "FormField":
        amounts = dict(zip(self.terms, self.amounts, strict=True))
        kept = np.array([amounts.get(k, new_amount) for k in terms])
        return replace(self, terms=terms, amounts=kept)

    def with_likeliest_offer(self, slopes: Floats, first: int, misses: Floats) -> Terms:
        """Return the terms with one more: that which would gain most, to first order.

        `slopes` are those of the predictions. From the `first` on, they have one for every offer.
        """
        every = tuple(range(self.form.offers.shape[0]))
        offered = slopes[:, first : first + len(every)]
        used = np.delete(slopes, [first + k for k in every if k not in self.terms], axis=1)
        new = least_squares(used, offered)[1]
        sizes = np.linalg.norm(new, axis=0) + _NEW_ENOUGH * np.linalg.norm(offered, axis=0)
        pulls = misses @ new / (sizes + 1e-300)
        pulls[self.form.against_signs(every, pulls)] = 0
        return tuple(sorted({*self.terms, int(np.argmax(np.abs(pulls)))}))

    def with_weights(self, weights: Floats) -> "FormField":
        theta, size = self.theta.copy(), len(self.terms)
        theta[self.free] = weights[size:]
        return FormField(self.form, self.scales, theta, self.terms, weights[:size])

    def unit_term(self, state: int) -> int | None:
        """Return which of the terms is the first to bring a state into an earlier equation."""
        form = self.form
        equations, columns = np.divmod(form.offers.indices[list(self.terms)], len(form.columns))
        powers = form.columns.exponents[columns, state : self.n]
        found = (equations < state) & (powers[:, 0] == 1) & ~powers[:, 1:].any(axis=1)
        return next(iter(np.flatnonzero(found & (self.amounts != 0)).tolist()), None)

    @cached_property
    def damping(self) -> Floats:
        """A step of a weight costs the square of this times the step, in chi-squared.

        A function may lose its shape if its constant changes by more than its own size. The term
        that gives a hidden state its unit does not change at all.
        """
        form, fixed = self.form, np.zeros(len(self.terms))
        for k in (k for k in map(self.unit_term, form.unitless) if k is not None):
            fixed[k] = _FIXED / abs(self.amounts[k])
        sizes = np.where(form.signs, 1, np.abs(self.theta) + 1e-300)
        return np.append(fixed, (form.holders.any(axis=0) / sizes)[self.free])

    @cached_property
    def _rows(self) -> Floats:
        """The scaled rates' coefficients, of the columns in use."""
        return self.coefficients[:, self._selection.used] / self.scales[: self.n, None]

    def _extended(self, points: Floats) -> Floats:
        return self._selection.columns.extended(
            self.form.inside(points * self.scales), self.constants
        )

    def _outer_slopes(self, extended: Floats) -> Floats:
        """Return the derivatives by the unscaled variables and the functions."""
        lowered, factors = self._selection.derivatives
        rows = (self._rows @ factors).reshape(len(lowered), -1)
        return (monomial_values(extended, lowered) @ rows).reshape(len(extended), self.n, -1)

    def _through_functions(self, points: Floats, outer: Floats, leaf: tuple[object, ...]) -> Floats:
        """Return the chain rule's sum, given the field's derivatives by the extended points."""
        total, size = np.zeros((len(points), self.n)), len(self.scales)
        for j, function in enumerate(self._selection.columns.functions, size):
            slope = with_slope(function, points.T, self.constants, leaf)[1]
            if slope is not None:
                total += outer[..., j] * np.reshape(slope, (-1, 1))
        return total

    def value(self, x: Floats, u: Floats) -> Floats:
        extended = self._extended(np.hstack([x, u]))
        return monomial_values(extended, self._selection.columns.exponents) @ self._rows.T

    def jacobian(self, x: Floats, u: Floats) -> Floats:
        outer = self._outer_slopes(points := self._extended(np.hstack([x, u])))
        if not self._selection.columns.functions:
            return outer[..., : self.n] * self.scales[: self.n]
        inner = [self._through_functions(points, outer, ("variable", i)) for i in range(self.n)]
        return (outer[..., : self.n] + np.stack(inner, axis=-1)) * self.scales[: self.n]

    def _wholes(self, points: Floats, free: Sequence[int], known: bool) -> list[Floats]:
        """Return the field's derivatives by some of theta, and perhaps its known part."""
        form, selection, result = self.form, self._selection, []
        points = self._extended(points)
        outer = self._outer_slopes(points) if form.holders[:, free].any() else points[:0]
        values = monomial_values(points, selection.columns.exponents) if form.known else None

        def known_part(leaf: tuple[str, ...] = ()) -> Floats:
            if values is None:
                return np.zeros((len(points), self.n))
            return values @ self._known(leaf)[:, selection.used].T / self.scales[: self.n]

        for j in free:
            total = known_part(leaf := ("name", form.constants[j]))
            if form.holders[:, j].any():
                total += self._through_functions(points, outer, leaf)
            result.append(total * self.by_theta[j])
        return [*result, known_part()] if known else result

    @cached_property
    def tangents(self) -> Changes:
        """The field's derivatives by its weights."""
        return self.changes(self.terms, self.free.tolist())

    @property
    def whole(self) -> Changes:
        """The one change that adds all of the field."""
        n, rows = self.n, np.arange(self.n)
        return Changes(rows, rows, lambda p: self.value(p[:, :n], p[:, n:]), np.ones((1, n)))

    def changes(self, terms: Terms, free: list[int], known: bool = False) -> Changes:
        """Return some offers, the derivatives by some of theta, and perhaps the known part."""
        n, wholes, offered = self.n, len(free) + known, selection_of(self.form, terms)
        equations, places, columns = offered.entries

        def values(points: Floats) -> Floats:
            of_offers = columns.values(self.form.inside(points * self.scales), self.constants)
            return (
                np.hstack([of_offers, *self._wholes(points, free, known)]) if wholes else of_offers
            )

        mixing = np.zeros((len(terms) + wholes, len(places) + n * wholes))
        mixing[: len(terms), : len(places)] = offered.rows / self.scales[equations]
        mixing[len(terms) :, len(places) :] = np.repeat(np.eye(wholes), n, axis=1)
        return Changes(
            np.append(equations, np.tile(np.arange(n), wholes)),
            np.append(places, len(columns) + np.arange(n * wholes)),
            values,
            mixing if terms is self.terms else sparse.csr_array(mixing),
        )
