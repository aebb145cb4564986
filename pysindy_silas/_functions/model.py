"""A model as PySINDy holds one: float coefficients of a library's columns."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from .._polynomials.indices import Floats, Ints
from .columns import Columns
from .equations import Equations
from .lowering import combined


@dataclass(frozen=True, eq=False)
class Model:
    """`coefficients` has a row for each state. The `names` of the variables are for errors."""

    columns: Columns
    coefficients: Floats
    names: Sequence[str]

    @property
    def n_states(self) -> int:
        return len(self.coefficients)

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

    def equations(self) -> Equations:
        """Return the exact equations whose coefficients are these very floats."""
        if self.has_functions:
            return combined(self.columns.trees(), self.coefficients, self.names)
        exponents, rows = self.polynomial_part()  # there may be too many to go through trees
        monomials, field = list(map(tuple, exponents.tolist())), []
        for row in rows:
            terms: dict[tuple[int, ...], Fraction] = defaultdict(Fraction)
            for k in np.flatnonzero(row):
                terms[monomials[k]] += Fraction(row[k])
            field.append({e: a for e, a in terms.items() if a})
        return Equations(tuple(field), len(self.names))

    def plus(self, states: Sequence[int], exponents: Ints, amounts: Floats) -> "Model":
        """Return the model with a monomial added to each of some equations, and its columns too."""
        new = [row for row in exponents if self.columns.place_of(row) is None]
        columns = self.columns.followed_by(np.array(new, np.int64).reshape(-1, len(self.names)))
        coefficients = np.pad(self.coefficients, ((0, 0), (0, len(new))))
        places = np.array([columns.place_of(row) for row in exponents], np.int64)
        coefficients[np.array(states, np.int64), places] += amounts
        return replace(self, columns=columns, coefficients=coefficients)
