"""The family of models that a fit chooses from, given its library, functions and known terms."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy import sparse

from .._polynomials.indices import Floats, Ints, Mask
from .columns import Columns, expanded
from .expressions import Tree, evaluate, leaves, substituted, variable
from .kinds import range_of
from .lowering import lowered
from .model import Model


def generic_values(names: tuple[str, ...], signs: Floats) -> dict[str, float]:
    """Return values of the constants at which nothing cancels by chance."""
    sizes = np.random.default_rng(0).uniform(1.1, 1.9, len(names))
    return dict(zip(names, np.where(signs < 0, -sizes, sizes).tolist(), strict=True))


def sign_rules(exponents: Ints, n_states: int, lower: Floats) -> tuple[Mask, Mask]:
    """Return which terms of each equation must be nonnegative, and which of those must be absent.

    A state stays nonnegative if every term of its equation that lacks it can only add to it.
    """
    lacking = exponents[:, :n_states].T == 0
    signed = exponents[:, n_states:][:, lower < 0].any(axis=1)
    return lacking, lacking & signed


@dataclass(frozen=True, eq=False)
class Form:
    """Each model's coefficients are the `known` ones, plus a multiple of some of the `offers`.

    Coefficients are listed equation by equation, and an offer is a row of them. It is one term or,
    under constraints, several that are tied together. Known coefficients and the columns' functions
    may hold `constants`. Each of those has the sign in `signs`, unless that is zero.

    `lowest` has each variable's lower bound, which is minus infinity for a state of any sign.
    The `unitless` states are hidden ones that may be shifted, scaled and mixed at will.
    A point beyond the `box`, where some function has no value, counts as on its edge.
    Coefficients that are `unshown` by the record are not on offer, although nobody knows them.
    The `outputs` are those of a `Model`.
    """

    names: tuple[str, ...]
    n_states: int
    columns: Columns
    offers: sparse.csr_array
    known: Mapping[int, Tree]
    constants: tuple[str, ...]
    signs: Floats
    lowest: Floats
    unitless: tuple[int, ...] = ()
    box: Floats | None = None
    unshown: Mask | None = None
    outputs: tuple[int, ...] = ()

    def inside(self, points: Floats) -> Floats:
        return points if self.box is None else np.clip(points, *self.box)

    @classmethod
    def of_monomials(cls, exponents: Ints, n_states: int) -> "Form":
        """Return the form of a polynomial library, in which nothing is known."""
        size, offers = exponents.shape[1], sparse.eye_array(n_states * len(exponents), format="csr")
        lowest = np.full(size, -np.inf)
        return cls(("",) * size, n_states, Columns(exponents), offers, {}, (), np.zeros(0), lowest)

    @property
    def is_state(self) -> Mask:
        return ~np.isin(np.arange(self.n_states), self.outputs)

    def of_states(self, kept: Ints) -> tuple["Form", Ints]:
        """Return the form of some states, which hold none of the others, and the columns it has.

        Offers and constants keep their places.
        """
        shape = self.n_states, len(self.columns)
        variables = np.r_[kept, self.n_states : len(self.names)]
        used = np.isin(np.arange(np.prod(shape)), [*self.offers.indices, *self.known])
        columns = np.flatnonzero(used.reshape(shape)[kept].any(axis=0))
        places = np.ravel_multi_index(np.ix_(kept, columns), shape).ravel()
        form = Form(
            tuple(self.names[k] for k in variables),
            len(kept),
            self.columns.take(columns).of_variables(variables),
            self.offers[:, places],
            {k: self.known[a] for k, a in enumerate(places.tolist()) if a in self.known},
            self.constants,
            self.signs,
            self.lowest[variables],
            tuple(np.flatnonzero(np.isin(kept, self.unitless)).tolist()),
            None if self.box is None else self.box[:, variables],
        )
        return form, columns

    def with_inputs(self, constants: tuple[str, ...]) -> "Form":
        """Return the form in which some constants are further inputs. Offers keep their order."""
        size, width = len(self.names), len(self.columns)
        inputs = {("name", name): variable(k) for k, name in enumerate(constants, size)}
        rows = [tuple(substituted(a, inputs) for a in each) for each in self.columns.factors()]
        known = {}
        for place, tree in self.known.items():
            i, k = divmod(place, width)
            for factors, coefficient in expanded(substituted(tree, inputs)).items():
                if (term := (*factors, *rows[k])) not in rows:
                    rows.append(term)
                known[i, rows.index(term)] = coefficient
        offers, is_kept = self.offers, ~np.isin(self.constants, constants)
        places = offers.indices // width * len(rows) + offers.indices % width
        shape = offers.shape[0], self.n_states * len(rows)
        signs = self.signs[list(map(self.constants.index, constants))]
        return Form(
            (*self.names, *constants),
            self.n_states,
            Columns.of_factors(rows, size + len(constants)),
            sparse.csr_array((offers.data, places, offers.indptr), shape),
            {i * len(rows) + k: tree for (i, k), tree in known.items()},
            tuple(name for name in self.constants if name not in constants),
            self.signs[is_kept],
            np.append(self.lowest, np.where(signs > 0, 0, -np.inf)),
            self.unitless,
            outputs=self.outputs,
        )

    @cached_property
    def fixed(self) -> Mask:
        """Which coefficients are known or tied to others, with a row for each equation."""
        starts, fixed = self.offers.indptr, np.ones(self.offers.shape[1], bool)
        fixed[self.offers.indices[starts[:-1][np.diff(starts) == 1]]] = False
        return fixed.reshape(self.n_states, -1)

    @property
    def is_knowing(self) -> bool:
        is_given = (
            self.fixed.ravel() if self.unshown is None else self.fixed.ravel() & ~self.unshown
        )
        return bool(self.known or is_given.any())

    def fixed_monomials(self, degree: int) -> Mask:
        """Return `fixed` for all the monomials up to a degree, in graded order."""
        free = Model(self.columns, ~self.fixed * 1.0, self.names).graded(degree)
        return np.asarray(free[: self.n_states] == 0)

    @cached_property
    def degrees(self) -> Ints:
        """Of each offer, where a function counts as a variable."""
        return self._most(self.columns.exponents.sum(axis=1))

    @cached_property
    def is_own_decay(self) -> Mask:
        """Whether each offer is a state by itself, in its own equation."""
        firsts = self.offers.indices[self.offers.indptr[:-1]]
        equations, columns = np.divmod(firsts, len(self.columns))
        return np.asarray((self.degrees == 1) & (self.columns.exponents[columns, equations] == 1))

    @cached_property
    def function_powers(self) -> Ints:
        return self._most(self.columns.exponents[:, len(self.names) :].sum(axis=1))

    @cached_property
    def holders(self) -> Mask:
        """Which constants each function holds, shape (functions, constants)."""
        held = [leaves(each, "name") for each in self.columns.functions]
        rows = [[name in names for name in self.constants] for names in held]
        return np.array(rows, bool).reshape(len(held), len(self.constants))

    @cached_property
    def in_coefficients(self) -> Mask:
        """Which constants the known coefficients hold."""
        held = {name for tree in self.known.values() for name in leaves(tree, "name")}
        return np.array([name in held for name in self.constants], bool)

    def _most(self, by_column: Ints | Mask) -> Ints:
        """Return the largest of some figure among each offer's columns."""
        figures = np.tile(by_column, self.n_states)[self.offers.indices].astype(np.int64)
        return np.maximum.reduceat(figures, self.offers.indptr[:-1]) if len(figures) else figures

    def with_inflow_signs(self) -> "Form":
        """Return the form with a sign for each constant that could else turn a state negative."""
        signs = self.signs.copy()

        def faults(j: int, sign: float) -> int:
            values = generic_values(
                self.constants, np.where(np.arange(len(signs)) == j, sign, signs)
            )
            return sum(
                self._outflows[int(evaluate(tree, (), values) < 0), place]
                for place, tree in self.known.items()
            )

        for j in np.flatnonzero(self.in_coefficients & (signs == 0)).tolist():
            signs[j] = np.sign(faults(j, -1) - faults(j, 1))
        return replace(self, signs=signs)

    def against_signs(self, terms: tuple[int, ...], amounts: Floats) -> Mask:
        """Return which of some offers could turn a state negative, at these amounts."""
        return np.asarray(self.forbidden_signs[(amounts < 0).astype(int), list(terms)])

    @cached_property
    def forbidden_signs(self) -> Mask:
        """Whether a positive, and a negative, weight of each offer could turn a state negative."""
        up, down = ((sign * self.offers > 0).astype(float) for sign in (1, -1))
        return np.array([up @ a + down @ b for a, b in (self._outflows, self._outflows[::-1])]) > 0

    @cached_property
    def _outflows(self) -> Floats:
        """The same for each coefficient, as 1 or 0."""
        n, size = self.n_states, len(self.columns)
        signs, plain = np.zeros((2, n, size)), self.columns.is_monomial
        if np.isfinite(self.lowest[0]):
            lacking, banned = sign_rules(self.columns.take(plain).exponents, n, self.lowest[n:])
            signs[:, :, plain] = banned, lacking
            trees = self.columns.take(~plain).at(generic_values(self.constants, self.signs)).trees()
            for k, tree in zip(np.flatnonzero(~plain), trees, strict=True):
                model = lowered([tree] * n, self.names)
                ranges = [range_of(each, list(self.lowest >= 0)) for each in model.functions]
                # The proof of a model with limits has the last word on a function with no bound.
                least = (
                    a[0] if a else Fraction(-(b.kind == "log"))
                    for a, b in zip(ranges, model.functions, strict=True)
                )
                lower = [*map(Fraction, self.lowest[n:]), *least]
                for i in range(n):
                    left = model.on_face(i, model.terms[i], lower).coeffs()
                    signs[:, i, k] = any(a < 0 for a in left), any(a > 0 for a in left)
        return signs.reshape(2, -1)
