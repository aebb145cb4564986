"""An unconstrained model, with what is needed to judge it on data that it has not seen."""

from dataclasses import dataclass

import numpy as np

from .._data.reduction import ReducedData
from .._polynomials.indices import Floats, Mask, count, degree_of, monomials

EXACT = 1e-4  # relative residuals below this are taken for the error of differentiation
VISIBLE = 0.05  # and those above this show in a model's runs
SLOWEST = 0.1  # speeds below this share of the typical one get no further weight
FEW_TERMS = 10  # an equation; a longer model is an approximation, with no structure to preserve


@dataclass(frozen=True, eq=False)
class Estimate:
    """The model dz/dt = field, and in `held_out` the same fitted without each stretch in turn.

    A sparse one also has `coefficients` in the user's monomials, and may know the
    `error_directions` whose products sum to their covariance. A dense one was pulled towards a
    prior, of the strength `ridge`, and may conserve an `energy`. Both errors are relative
    residuals, on `data`.
    """

    name: str
    data: ReducedData
    field: Floats
    held_out: Floats
    error: float
    validation_error: float
    coefficients: Floats | None = None
    error_directions: Floats | None = None
    ridge: float = 1e-6
    contraction: float = 0.0
    energy: Floats | None = None
    is_given: bool = False
    has_seen_runs: bool = False

    @classmethod
    def sparse(
        cls,
        name: str,
        data: ReducedData,
        coefficients: Floats,
        held_out: Floats,
        error_directions: Floats | None = None,
    ) -> "Estimate":
        """Return the estimate that has these coefficients of the user's monomials."""
        n, used = data.frame.n, np.flatnonzero(coefficients.any(axis=0))
        size = count(n, degree_of(n, used.max(initial=0) + 1))
        fields = data.frame.field_to_z(np.concatenate([coefficients[None], held_out])[..., :size])
        error = data.misfit(fields[0])
        misses = [data.residual(*pair) for pair in zip(fields[1:], data.folds, strict=False)]
        validation = max(error, float(data.pooled_error(np.array(misses)))) if misses else error
        spread = None if error_directions is None else error_directions[..., :size]
        return cls(
            name, data, fields[0], fields[1:], error, validation, coefficients[:, :size], spread
        )

    @property
    def degree(self) -> int:
        return degree_of(*self.field.shape)

    @property
    def state_degree(self) -> int:
        """The degree in the states alone, which is what boundedness turns on."""
        used = monomials(len(self.field), self.degree)[self.support().any(axis=0)]
        return int(used[:, : self.data.library.n_states].sum(axis=1).max(initial=0))

    @property
    def is_sparse(self) -> bool:
        return self.coefficients is not None

    @property
    def n_terms(self) -> int:
        terms = self.coefficients
        return self.field.size if terms is None else int(np.count_nonzero(terms))

    @property
    def is_readable(self) -> bool:
        """Whether its terms are to be kept: they are few, or the user's own."""
        return self.is_given or (
            self.is_sparse and self.n_terms <= FEW_TERMS * self.data.library.n_states
        )

    def support(self) -> Mask:
        if self.coefficients is not None:
            return self.coefficients != 0
        library = self.data.library.up_to(self.degree)
        return np.outer(np.arange(library.n) < library.n_states, library.mask)

    def in_x(self) -> Floats:
        """Return the coefficients of the user's monomials."""
        if self.coefficients is not None:
            return self.coefficients.copy()
        frame = self.data.frame
        return frame.axes @ self.field @ frame.polynomials_to_x(self.degree).T * self.support()

    def directions(self) -> Floats:
        """Return the coefficients' error directions: their own, or a jackknife over stretches."""
        if self.error_directions is not None:
            return self.error_directions
        if (folds := len(self.held_out)) < 2:
            return self.held_out[:0]
        frame = self.data.frame
        in_x = frame.axes @ self.held_out @ frame.polynomials_to_x(self.degree).T
        return np.sqrt(1 - 1 / folds) * (in_x - in_x.mean(axis=0))

    def standard_errors(self) -> Floats:
        directions = self.directions()
        known = len(directions) or not self.n_terms
        return np.linalg.norm(directions, axis=0) if known else np.full(self.field.shape, np.nan)
