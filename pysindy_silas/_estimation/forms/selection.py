"""What follows from a choice of a form's terms, whatever their weights are."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..._functions.columns import Columns
from ..._functions.form import Form
from ..._polynomials.indices import Floats, Ints
from ..subsets import Terms


@dataclass(frozen=True, eq=False)
class Selection:
    """The terms move the coefficients at some `places`, each by one of the `rows`."""

    form: Form
    places: Ints
    rows: Floats

    @cached_property
    def used(self) -> Ints:
        """The columns that they, or the known terms, hold."""
        places = np.append(self.places, list(self.form.known)).astype(np.int64)
        return np.unique(places % len(self.form.columns))

    @cached_property
    def columns(self) -> Columns:
        return self.form.columns.take(self.used)

    @cached_property
    def free(self) -> Ints:
        """The constants in those columns, and in the known coefficients."""
        form = self.form
        functions = form.columns.exponents[self.used, len(form.names) :].any(axis=0)
        return np.flatnonzero(form.holders[functions].any(axis=0) | form.in_coefficients)

    @cached_property
    def entries(self) -> tuple[Ints, Ints, Columns]:
        """Each place's equation, and which it is of some distinct columns."""
        equations, which = np.divmod(self.places, len(self.form.columns))
        distinct, places = np.unique(which, return_inverse=True)
        return equations, places, self.form.columns.take(distinct)

    @cached_property
    def derivatives(self) -> tuple[Ints, Floats]:
        """Monomials, and each one's factor in each column's derivative by each variable."""
        exponents = self.columns.exponents
        (column, axis), width = np.nonzero(exponents), exponents.shape[1]
        lowered = exponents[column] - np.eye(width, dtype=np.int64)[axis]
        distinct, places = np.unique(
            np.vstack([lowered, np.zeros(width, np.int64)]), axis=0, return_inverse=True
        )
        factors = np.zeros((len(distinct), *exponents.shape))
        factors[places.ravel()[:-1], column, axis] = exponents[column, axis]
        return distinct, factors


@lru_cache(maxsize=32)
def selection_of(form: Form, terms: Terms) -> Selection:
    """A descent makes many fields of the same terms, which share this."""
    offers = form.offers[list(terms)]
    places, which = np.unique(offers.indices, return_inverse=True)
    rows = np.zeros((len(terms), len(places)))
    rows[np.repeat(np.arange(len(terms)), np.diff(offers.indptr)), which] = offers.data
    return Selection(form, places.astype(np.int64), rows)
