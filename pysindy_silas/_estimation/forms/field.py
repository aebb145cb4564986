"""One model of a form, as a fit adjusts it: for variables that were divided by some scales."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._functions.columns import Columns
from ..._functions.expressions import with_slope
from ..._functions.form import Form
from ..._functions.model import Model
from ..._functions.ties import on_grid
from ..._polynomials.bases import monomial_values
from ..._polynomials.indices import Floats, Ints
from ..subsets import Terms
from ..trajectory.changes import Changes
from ..trajectory.collocation import SparseField

_FIXED = 1e8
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

    @property
    def n(self) -> int:
        return self.form.n_states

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

    @cached_property
    def _entries(self) -> tuple[Ints, Floats]:
        """The places of the coefficients that the terms move, and by how much each term does."""
        offers = self.form.offers
        spans = [slice(offers.indptr[k], offers.indptr[k + 1]) for k in self.terms]
        places = np.unique([p for span in spans for p in offers.indices[span]]).astype(np.int64)
        rows = np.zeros((len(spans), len(places)))
        for row, span in zip(rows, spans, strict=True):
            row[np.searchsorted(places, offers.indices[span])] = offers.data[span]
        return places, rows

    def _known(self, leaf: tuple[str, ...] = ()) -> Floats:
        """Return the known coefficients or, given a constant's leaf, their derivatives by it."""
        result = np.zeros(self.n * len(self.form.columns))
        for place, tree in self.form.known.items():
            result[place] = with_slope(tree, (), self.constants, leaf)[bool(leaf)] or 0
        return result.reshape(self.n, -1)

    @cached_property
    def coefficients(self) -> Floats:
        result, (places, rows) = self._known(), self._entries
        result.ravel()[places] += self.amounts @ rows
        return result

    def model(self) -> Model:
        return Model(self.form.columns.at(self.constants), self.coefficients, self.form.names)

    def tidied(self) -> "FormField":
        """Return the field with amounts under which tied coefficients obey their ties exactly."""
        return replace(self, amounts=on_grid(self.form.offers[list(self.terms)], self.amounts))

    @cached_property
    def _used(self) -> Ints:
        places = np.append(self._entries[0], list(self.form.known)).astype(np.int64)
        return np.unique(places % len(self.form.columns))

    @cached_property
    def _columns(self) -> Columns:
        return self.form.columns.take(self._used)

    @cached_property
    def free(self) -> Ints:
        """The constants on which the field depends."""
        form = self.form
        functions = form.columns.exponents[self._used, len(form.names) :].any(axis=0)
        return np.flatnonzero(form.holders[functions].any(axis=0) | form.in_coefficients)

    @property
    def weights(self) -> Floats:
        return np.append(self.amounts, self.theta[self.free])

    def unit_term(self, state: int) -> int | None:
        """Return which of the terms is the first to bring a state into an earlier equation."""
        form = self.form
        equations, columns = np.divmod(form.offers.indices[list(self.terms)], len(form.columns))
        powers = form.columns.exponents[columns, state : self.n]
        found = (equations < state) & (powers[:, 0] == 1) & ~powers[:, 1:].any(axis=1)
        return next(iter(np.flatnonzero(found & (self.amounts != 0)).tolist()), None)

    @cached_property
    def damping(self) -> Floats:
        """A function may lose its shape if its constant changes by more than its own size.

        The term that gives a hidden state its unit does not change at all.
        """
        form, fixed = self.form, np.zeros(len(self.terms))
        for k in (k for k in map(self.unit_term, form.unitless) if k is not None):
            fixed[k] = _FIXED / abs(self.amounts[k])
        sizes = np.where(form.signs, 1, np.abs(self.theta) + 1e-300)
        return np.append(fixed, (form.holders.any(axis=0) / sizes)[self.free])

    def with_weights(self, weights: Floats) -> "FormField":
        theta, size = self.theta.copy(), len(self.terms)
        theta[self.free] = weights[size:]
        return replace(self, theta=theta, amounts=weights[:size])

    @cached_property
    def _outer(self) -> SparseField:
        """The field as a polynomial of the unscaled variables and the functions."""
        rows = self.coefficients[:, self._used] / self.scales[: self.n, None]
        i, k = np.nonzero(rows)
        return SparseField(self.n, i, self._columns.exponents[k], rows[i, k])

    def _extended(self, points: Floats) -> Floats:
        return self._columns.extended(points * self.scales, self.constants)

    def _through_functions(self, points: Floats, outer: Floats, leaf: tuple[object, ...]) -> Floats:
        """Return the chain rule's sum, given the field's derivatives by the extended points."""
        total, size = np.zeros((len(points), self.n)), len(self.scales)
        for j, function in enumerate(self._columns.functions, size):
            slope = with_slope(function, points.T, self.constants, leaf)[1]
            if slope is not None:
                total += outer[..., j] * np.reshape(slope, (-1, 1))
        return total

    def value(self, x: Floats, u: Floats) -> Floats:
        points = self._extended(np.hstack([x, u]))
        return self._outer.value(points, points[:, :0])

    def jacobian(self, x: Floats, u: Floats) -> Floats:
        points = self._extended(np.hstack([x, u]))
        outer = self._outer.slopes(points, points.shape[1])
        if not self._columns.functions:
            return outer[..., : self.n] * self.scales[: self.n]
        inner = [self._through_functions(points, outer, ("variable", i)) for i in range(self.n)]
        return (outer[..., : self.n] + np.stack(inner, axis=-1)) * self.scales[: self.n]

    def _by_constants(self, points: Floats, free: Sequence[int]) -> list[Floats]:
        """Return the field's derivatives by some of theta, given the extended points."""
        form, result = self.form, []
        inside = form.holders[:, free].any()
        outer = self._outer.slopes(points, points.shape[1]) if inside else points[:0]
        values = monomial_values(points, self._columns.exponents) if form.known else points[:0]
        for j in free:
            leaf, total = ("name", form.constants[j]), np.zeros((len(points), self.n))
            if form.holders[:, j].any():
                total += self._through_functions(points, outer, leaf)
            if form.in_coefficients[j]:
                total += values @ self._known(leaf)[:, self._used].T / self.scales[: self.n]
            result.append(total * self.by_theta[j])
        return result

    @property
    def tangents(self) -> Changes:
        return self.changes(None, self.free.tolist())

    def changes(
        self, offers: sparse.csr_array | None, free: list[int], known: bool = False
    ) -> Changes:
        """Return the offers or else the field's own terms, its derivatives by some of theta, and
        perhaps its known part."""
        n, columns = self.n, self.form.columns
        places, rows = self._entries if offers is None else (np.unique(offers.indices), offers)
        equations, which = np.divmod(places, len(columns))
        distinct, place = np.unique(which, return_inverse=True)
        offered, wholes = columns.take(distinct), len(free) + known

        def values(points: Floats) -> Floats:
            parts = [offered.values(points * self.scales, self.constants)]
            own = self._extended(points) if free or (known and self.form.known) else None
            parts += self._by_constants(own, free) if own is not None else []
            if known and own is not None and self.form.known:
                fixed = self._known()[:, self._used].T / self.scales[:n]
                parts.append(monomial_values(own, self._columns.exponents) @ fixed)
            elif known:
                parts.append(np.zeros((len(points), n)))
            return np.hstack(parts)

        mixing = np.zeros((rows.shape[0] + wholes, len(places) + n * wholes))
        own_rows = rows if offers is None else offers[:, places].toarray()
        mixing[: rows.shape[0], : len(places)] = own_rows / self.scales[equations]
        mixing[rows.shape[0] :, len(places) :] = np.repeat(np.eye(wholes), n, axis=1)
        return Changes(
            np.append(equations, np.tile(np.arange(n), wholes)),
            np.append(place, len(distinct) + np.arange(n * wholes)),
            values,
            mixing if offers is None else sparse.csr_array(mixing),
        )
