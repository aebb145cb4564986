"""A model's field in the data's coordinates z, where runs are judged."""

from functools import lru_cache

import numpy as np
from scipy import sparse, special

from .._functions.equations import Equations
from .._functions.model import Model
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats, Ints, padded
from .field import Field


def field_in(frame: Frame, model: Model) -> Field:
    """Return dz/dt, for a frame that does not mix the variables."""
    return changes_in(frame, model, np.zeros((0, *model.coefficients.shape)))[0]


def changes_in(frame: Frame, model: Model, changes: Floats) -> tuple[Field, Floats]:
    """Return dz/dt, and changes of the model's coefficients as changes of that field's."""
    if model.outputs:  # unlike a rate, a value is measured from the centre
        ones = np.zeros((len(model.outputs), frame.n), np.int64)
        model = model.plus(model.outputs, ones, -frame.centre[list(model.outputs)])
        changes = padded(changes, len(model.columns))
    n, inner = model.n_states, Equations(({},) * model.n_states, frame.n)
    exponents, rows = model.columns.exponents, model.coefficients
    if model.columns.functions:
        in_x, changes = Field.with_changes(model, changes)
        exponents, rows = in_x.terms
        inner = Equations(
            inner.terms, frame.n, tuple(in_x.functions), limits=model.limits
        ).in_frame(frame)
    stack = np.concatenate([rows[None], changes]) / np.diag(frame.axes)[:n, None]
    used, halves = stack.any(axis=(0, 1)), np.diag(frame.axes)
    keys = (each.tobytes() for each in (exponents[used], halves, frame.centre))
    in_z, matrix = _expansion(*keys, exponents.shape[1])
    stack = (stack[..., used].reshape(len(stack) * n, -1) @ matrix).reshape(len(stack), n, -1)
    limits = model.limits.in_frame(frame) if model.limits else None
    field = Field(in_z, stack[0], np.ones(len(in_z)), inner.functions, limits, model.outputs)
    return field.within(inner.lowest), stack[1:]


@lru_cache(maxsize=32)
def _expansion(
    exponents: bytes, halves: bytes, centre: bytes, width: int
) -> tuple[Ints, sparse.csr_array]:
    """Return monomials of z, and by the binomial theorem each given monomial as a row of those."""
    terms = np.frombuffer(exponents, np.int64).reshape(-1, width)
    size, sources, weights = len(terms), np.arange(len(terms)), np.ones(len(terms))
    for i, (a, b) in enumerate(zip(np.frombuffer(halves), np.frombuffer(centre), strict=True)):
        rows, powers = np.nonzero(terms[:, [i]] >= np.arange(terms[:, i].max(initial=0) + 1))
        terms, sources, whole = terms[rows], sources[rows], terms[rows, i]
        weights = weights[rows] * special.binom(whole, powers) * a**powers * b ** (whole - powers)
        terms[:, i] = powers
    distinct, places = np.unique(terms, axis=0, return_inverse=True)
    return distinct, sparse.csr_array((weights, (sources, places.ravel())), (size, len(distinct)))
