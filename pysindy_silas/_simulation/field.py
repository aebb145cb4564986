"""A vector field in the form that the compiled loops take."""

from collections.abc import Sequence
from copy import copy
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._functions.equations import Equations, arguments
from .._functions.kinds import KINDS, UNBOUNDED_KINDS, Function
from .._functions.limits import Limits
from .._functions.lowering import lowered
from .._functions.model import Model
from .._polynomials.indices import Floats, Ints, degree_of, monomials
from .kernels.evaluation import MonomialProducts, evaluate_points

_VISIBLE = 10.0  # absolute tolerances
_NEAR_DATA = 1.1  # half-widths
_NO_RATES, _NO_SLOPES = np.zeros((0, 0)), np.zeros((0, 0, 0))


class Field:
    """f(x) = coefficients @ x^exponents. Each of the first n variables has an equation.

    The last variables are the `functions` of the others.
    Only the terms that are `used` are evaluated, by default those with a coefficient.
    The rows of the `outputs` give values, and no rates.
    """

    def __init__(
        self,
        exponents: Ints,
        coefficients: Floats,
        used: Floats | None = None,
        functions: Sequence[Function] = (),
        limits: Limits | None = None,
        outputs: Sequence[int] = (),
    ) -> None:
        self.outputs = np.array(outputs, np.int64)
        self.n, self.terms, self.functions = len(coefficients), (exponents, coefficients), functions
        self._used = np.flatnonzero(coefficients.any(axis=0) if used is None else used)
        self.limits, spare = limits, len(functions) + (len(limits.lower) if limits else 0)
        padded = np.pad(exponents[self._used], ((0, 0), (0, spare))).astype(np.int64)
        width, n_variables = padded.shape[1], exponents.shape[1] - len(functions)
        indices, self._places, self._width = _table(padded.tobytes(), width, self.n, n_variables)
        arrays = *_as_arrays(functions, n_variables), np.zeros(0), _limit_rows(limits)
        self.table = MonomialProducts._make([*indices, *arrays])
        self.n_monomials = 1 + width + len(self.table.products)
        self.coefficients = self.arranged(coefficients)

    @classmethod
    def graded(cls, rows: Floats) -> "Field":
        """Return the field with a row for each variable, of all monomials in graded order."""
        return cls(monomials(len(rows), degree_of(*rows.shape)), rows)

    @classmethod
    def of(cls, equations: Equations) -> "Field":
        field = cls(*equations.arrays(), None, equations.functions, equations.limits)
        return field.within(equations.lowest)

    @classmethod
    def of_model(cls, model: Model) -> "Field":
        return cls.with_changes(model, np.zeros((0, *model.coefficients.shape)))[0]

    @classmethod
    def with_changes(cls, model: Model, changes: Floats) -> tuple["Field", Floats]:
        """Return a model's field, and changes of its coefficients as changes of the field's."""
        columns, rows = model.columns, model.coefficients
        if not columns.functions:
            return cls(columns.exponents, rows, None, (), model.limits, model.outputs), changes
        used = np.flatnonzero(rows.any(axis=0) | changes.any(axis=(0, 1)))
        terms = lowered(columns.take(used).trees(), model.names)
        exponents, parts = terms.arrays()
        every = np.ones(len(exponents))
        field = cls(
            exponents, rows[:, used] @ parts, every, terms.functions, model.limits, model.outputs
        )
        return field, changes[..., used] @ parts

    def within(self, lowest: ArrayLike) -> "Field":
        """Return the field whose runs keep to the states' lower bounds, as its solutions do."""
        field, bounds = copy(self), np.full(self.n, lowest, float)
        # With no bounds, the loops over them are empty.
        field.table = self.table._replace(
            lowest=bounds if np.isfinite(bounds).any() else bounds[:0]
        )
        return field

    def resolved(self, atol: float) -> MonomialProducts:
        """Return the table, with no saturation at a lower bound too sharp for a run to see.

        Steps would bounce on one for ever, or take a state that leaves it to be at rest.
        """
        if not (self.functions and len(self.table.lowest)):
            return self.table
        arguments = self.table.arguments.copy()
        for row in arguments:
            kind, terms, *_ = self.functions[int(row[0])]
            if kind == "saturation" and len(terms) == 1 and not row[2 + self.n :].any():
                with np.errstate(over="ignore"):
                    row[1] = min(row[1], (_VISIBLE * atol) ** -row[2:].sum())
        return self.table._replace(arguments=arguments)

    def arranged(self, coefficients: Floats) -> Floats:
        """Return coefficients of the field's exponents, on the last axis, in the table's order."""
        result = np.zeros((*coefficients.shape[:-1], self._width))
        np.add.at(result.T, self._places, coefficients[..., self._used].T)  # terms may repeat
        return result

    def value(self, x: Floats) -> Floats:
        """Return the field at x of shape (variables,) or (variables, k)."""
        rates = np.zeros((x.size // len(x), self.n))
        self._evaluate(x, rates, _NO_SLOPES)
        return rates[0] if x.ndim == 1 else rates.T

    def jacobian(self, x: Floats) -> Floats:
        slopes = np.zeros((x.size // len(x), self.n, self.n))
        self._evaluate(x, _NO_RATES, slopes)
        return slopes[0] if x.ndim == 1 else slopes.transpose(1, 2, 0)

    def _evaluate(self, x: Floats, rates: Floats, slopes: Floats) -> None:
        points, values = np.array(x.T, float, order="C", ndmin=2), np.zeros(self.n_monomials)
        evaluate_points(self.table, self.coefficients, points, values, rates, slopes)


def _as_arrays(functions: Sequence[Function], n_variables: int) -> tuple[Floats, Floats]:
    names, width = KINDS + UNBOUNDED_KINDS, 2 + n_variables + len(functions)
    kinds = [(names.index(each.kind), each.factor, bool(each.inner)) for each in functions]
    terms = [(j, a, *e) for j, p in enumerate(arguments(functions)) for e, a in p.items()]
    return np.array(kinds, float).reshape(-1, 3), np.array(terms, float).reshape(-1, width)


def _limit_rows(limits: Limits | None) -> Floats:
    """Judged runs are in z. A limit that the data themselves come near is no sign of a lost one."""
    if limits is None:
        return np.zeros((5, 0))
    sides = np.array(limits[:2])
    lost = np.where(np.abs(sides) > _NEAR_DATA, sides, [[-np.inf], [np.inf]])
    return np.vstack([sides, np.full(sides.shape[1], limits.rate), lost])


@lru_cache(maxsize=32)
def _table(
    exponents: bytes, n_variables: int, n: int, first_function: int
) -> tuple[Any, Ints, int]:
    """Return the table's indices, the terms' places, and how many monomials the field needs."""
    # A monomial is the sorted tuple of its factors.
    rows = np.frombuffer(exponents, dtype=np.int64).reshape(-1, n_variables)
    terms = [tuple(np.repeat(np.arange(n_variables), row).tolist()) for row in rows]
    places: dict[tuple[int, ...], int] = {(): 0} | {(i,): 1 + i for i in range(n_variables)}
    products: list[tuple[int, int]] = []

    def place(factors: tuple[int, ...]) -> int:
        if factors not in places:
            half = len(factors) // 2
            products.append((place(factors[:half]), place(factors[half:])))
            places[factors] = len(places)
        return places[factors]

    term_places, width = np.array(list(map(place, terms)), dtype=np.int64), len(places)
    slopes = [
        (places[term], i, term.count(i), place(term[: term.index(i)] + term[term.index(i) + 1 :]))
        for term in dict.fromkeys(terms)
        for i in dict.fromkeys(term)
        if not n <= i < first_function
    ]
    chain = [(term, i - first_function, *rest) for term, i, *rest in slopes if i >= n]
    parts = (products, 2), ([row for row in slopes if row[1] < n], 4), (chain, 4)
    # Unsigned indices spare the compiled loops a test for negative ones.
    return [np.array(a, np.uint32).reshape(-1, k) for a, k in parts], term_places, width
