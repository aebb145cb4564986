"""A fitted model, with what is needed to judge it on data that it has not seen."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._data.reduction import ReducedData
from .._functions.model import Model
from .._polynomials.indices import Floats, Mask, count, degree_of, position
from .._simulation.field import Field
from .._simulation.scaled import field_in
from .defaults import EXACT, FEW_TERMS, TIE
from .forms.field import FormField
from .forms.search import FormSearch


@dataclass(frozen=True, eq=False)
class Estimate:
    """A model, and in `held_out` the same fitted without each stretch of the record in turn.

    Both errors are relative residuals of the rates, the second on those stretches. A model that
    `explains` the data leaves nothing in them but noise.

    One that was fitted within a form has its `members`: itself and the held-out fits, as weights.
    It may know the `covariance_root` of those, the `search` that chose its terms, and each of its
    `constants` with a standard error. A dense one was pulled towards a prior, of the strength
    `ridge`, and may conserve an `energy`. One that holds confining terms is `unconfined` without.
    """

    name: str
    data: ReducedData
    model: Model
    held_out: Sequence[Model] = ()
    error: float = 0.0
    validation_error: float = 0.0
    is_sparse: bool = True
    is_given: bool = False
    explains: bool = False
    members: Sequence[FormField] = ()
    covariance_root: Floats | None = None
    search: FormSearch | None = None
    constants: Mapping[str, tuple[float, float]] = dataclasses.field(default_factory=dict)
    ridge: float = 1e-6
    contraction: float = 0.0
    energy: Floats | None = None
    unconfined: Model | None = None

    @classmethod
    def of_fields(cls, name: str, data: ReducedData, fields: Floats, **details: Any) -> "Estimate":
        """Return the dense estimate of a polynomial dz/dt, which the held-out fits follow."""
        frame, degree = data.frame, degree_of(*fields.shape[1:])
        in_x = frame.axes @ fields @ frame.polynomials_to_x(degree).T
        rows = in_x * data.library.mask[: in_x.shape[-1]]
        return cls.of_rows(name, data, rows, **{"is_sparse": False} | details)

    @classmethod
    def of_rows(cls, name: str, data: ReducedData, rows: Floats, **details: Any) -> "Estimate":
        """Return the same for coefficients of the user's monomials, in graded order."""
        n, used = data.frame.n, np.flatnonzero(rows[0].any(axis=0))
        rows = rows[..., : count(n, degree_of(n, used.max(initial=0) + 1))]
        whole, *fields = data.frame.field_to_z(rows)
        misses = [data.residual(*pair) for pair in zip(fields, data.folds, strict=False)]
        error = data.misfit(whole)
        validation = max(error, float(data.pooled_error(np.array(misses)))) if misses else error
        model, *held_out = (Model.of_graded(each[: data.library.n_states], n) for each in rows)
        return cls(name, data, model, held_out, error, validation, **details)

    def changed(self, model: Model, error: float) -> "Estimate":
        """Return it with other coefficients, whose change is made in the held-out fits too."""
        validation = float(np.sqrt(self.validation_error**2 + max(error**2 - self.error**2, 0)))
        return replace(
            self,
            model=model,
            held_out=[each.moved_like(self.model, model) for each in self.held_out],
            error=error,
            validation_error=validation,
            explains=self.explains and self.is_as_good(validation),
            members=(),
        )

    def is_as_good(self, validation_error: float) -> bool:
        return validation_error <= TIE**2 * self.validation_error + 10 * EXACT

    @cached_property
    def runnable(self) -> Field:
        return field_in(self.data.frame, self.model)

    @cached_property
    def degree(self) -> int:
        return (self.unconfined or self.model).degree

    @cached_property
    def n_terms(self) -> int:
        return int(np.count_nonzero((self.unconfined or self.model).coefficients))

    @property
    def is_readable(self) -> bool:
        """Whether its terms are to be kept: they are few, or the user's own."""
        chosen = len(self.members[0].terms) if self.members else self.n_terms
        return self.is_given or (self.is_sparse and chosen <= FEW_TERMS * self.model.n_states)

    @cached_property
    def is_polynomial(self) -> bool:
        """Whether it has only terms of the data's library, and so has the views that follow."""
        library, model = self.data.library, self.model
        if model.has_functions or model.degree > library.degree:
            return False
        exponents, rows = model.polynomial_part()
        return bool(library.mask[position(exponents[rows.any(axis=0)])].all())

    @cached_property
    def coefficients(self) -> Floats:
        """Those of the user's monomials in graded order, with a row for every variable."""
        return self.model.graded(self.model.degree)

    @cached_property
    def field(self) -> Floats:
        """The same for dz/dt."""
        return self.data.frame.field_to_z(self.coefficients)

    @property
    def support(self) -> Mask:
        return np.asarray(self.coefficients != 0)

    @property
    def state_degree(self) -> int:
        """The degree in the states alone, which is what boundedness turns on."""
        exponents, rows = self.model.polynomial_part()
        return int(exponents[rows.any(axis=0), : len(rows)].sum(axis=1).max(initial=0))


def jackknife(held_out: Floats) -> Floats:
    """Return directions, each with a standard normal error, given the fits without each stretch."""
    return np.asarray(np.sqrt(1 - 1 / len(held_out)) * (held_out - held_out.mean(axis=0)))
