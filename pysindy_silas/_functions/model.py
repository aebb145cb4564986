"""A model as PySINDy holds one: float coefficients of a library's columns."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from .._polynomials.exact import Terms
from .._polynomials.indices import Floats, Ints, Mask, count, degree_of, monomials, padded, position
from .columns import Columns
from .equations import Equations
from .limits import Limits
from .lowering import combined


@dataclass(frozen=True, eq=False)
class Model:
    """`coefficients` has a row for each state. The `names` of the variables are for errors.

    Measured columns that are no states may stand among those, as `outputs`. No term holds one, and
    its row is its value g(x, u), where a state's is its rate f(x, u).
    """

    columns: Columns
    coefficients: Floats
    names: Sequence[str]
    limits: Limits | None = None
    outputs: tuple[int, ...] = ()

    @classmethod
    def of_graded(cls, rows: Floats, n_variables: int) -> "Model":
        """Return the model with these coefficients of all the monomials up to some degree."""
        exponents = monomials(n_variables, degree_of(n_variables, rows.shape[1]))
        return cls(Columns(exponents), rows, ("",) * n_variables)

    @property
    def n_states(self) -> int:
        return len(self.coefficients)

    @property
    def is_state(self) -> Mask:
        """Which rows are no outputs."""
        return ~np.isin(np.arange(self.n_states), self.outputs)

    @property
    def degree(self) -> int:
        """That of the terms in use, where a function counts as a variable."""
        return int(self.columns.exponents[self.coefficients.any(axis=0)].sum(axis=1).max(initial=0))

    @property
    def has_functions(self) -> bool:
        return bool(self.coefficients[:, ~self.columns.is_monomial].any())

    def polynomial_part(self) -> tuple[Ints, Floats]:
        """Return the exponents and coefficients of the columns that are monomials."""
        plain = self.columns.is_monomial
        return self.columns.take(plain).exponents, self.coefficients[:, plain]

    def graded(self, degree: int) -> Floats:
        """Return the monomials' coefficients up to a degree, with a row for every variable."""
        (exponents, coefficients), n = self.polynomial_part(), len(self.names)
        kept, rows = exponents.sum(axis=1) <= degree, np.zeros((n, count(n, degree)))
        np.add.at(rows[: self.n_states].T, position(exponents[kept]), coefficients[:, kept].T)
        return rows

    def with_polynomials(self, field: Sequence[Terms]) -> "Model":
        """Return another field in this model's columns, and in any more that it needs."""
        used = [e for terms in field for e in terms]
        columns, places = self.columns.holding(np.array(used, np.int64))
        rows = np.zeros((len(field), len(columns)))
        equations = np.repeat(range(len(field)), list(map(len, field)))
        rows[equations, places] = [float(a) for terms in field for a in terms.values()]
        return replace(self, columns=columns, coefficients=rows)

    def moved_like(self, before: "Model", after: "Model") -> "Model":
        """Return the model with the change that was made to another, and with the new columns."""
        size, n = len(after.columns), len(self.names)
        columns = self.columns.followed_by(after.columns.exponents[len(self.columns) :, :n])
        change = after.coefficients - padded(before.coefficients, size)
        coefficients = padded(self.coefficients, size) + change
        return replace(self, columns=columns, coefficients=coefficients, limits=after.limits)

    def equations(self) -> Equations:
        """Return the exact equations whose coefficients are these very floats."""
        if self.has_functions:
            equations = combined(self.columns.trees(), self.coefficients, self.names)
            return replace(equations, angles=(), limits=self.limits) if self.limits else equations
        exponents, rows = self.polynomial_part()  # there may be too many to go through trees
        monomials, field = list(map(tuple, exponents.tolist())), []
        for row in rows:
            terms: dict[tuple[int, ...], Fraction] = defaultdict(Fraction)
            for k in np.flatnonzero(row):
                terms[monomials[k]] += Fraction(row[k])
            field.append({e: a for e, a in terms.items() if a})
        return Equations(tuple(field), len(self.names), limits=self.limits)

    def plus(self, states: Sequence[int], exponents: Ints, amounts: Floats) -> "Model":
        """Return the model with a monomial added to each of some equations, and its columns too."""
        columns, places = self.columns.holding(exponents)
        coefficients = padded(self.coefficients, len(columns))
        coefficients[np.array(states, np.int64), places] += amounts
        return replace(self, columns=columns, coefficients=coefficients)
