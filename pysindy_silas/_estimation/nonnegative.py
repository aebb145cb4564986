"""Estimates under which no state can turn negative."""

from dataclasses import replace

import numpy as np
from scipy.optimize import lsq_linear

from .._polynomials.indices import Floats, Ints, Mask, monomials
from .estimate import Estimate


def sign_rules(exponents: Ints, n_states: int, lower: Floats) -> tuple[Mask, Mask]:
    """Return which terms of each equation must be nonnegative, and which of those must be absent.

    A state stays nonnegative if every term of its equation that lacks it can only add to it.
    """
    lacking = exponents[:, :n_states].T == 0
    signed = exponents[:, n_states:][:, lower < 0].any(axis=1)
    return lacking, lacking & signed


def kept_nonnegative(estimate: Estimate, lower: Floats) -> Estimate:
    """Return the estimate nearest on the data that obeys `sign_rules` for inputs above `lower`."""
    data, frame = estimate.data, estimate.data.frame
    n, exponents = frame.n - len(lower), monomials(frame.n, estimate.degree)
    rows, support = estimate.in_x(), estimate.support()
    lacking, banned = sign_rules(exponents, n, lower)
    broken = np.flatnonzero(((rows[:n] < 0) & lacking | (rows[:n] != 0) & banned).any(axis=1))
    if not len(broken):
        return estimate
    in_z = frame.polynomials_to_z(estimate.degree)
    for j in broken:
        terms = np.flatnonzero(support[j])
        columns = data.design @ data.coordinates(in_z[:, terms].T).T
        sizes, allowed = np.linalg.norm(columns, axis=0) + 1e-300, ~banned[j, terms]
        target, rows[j] = columns @ rows[j, terms], 0
        if allowed.any():
            limits = np.where(lacking[j, terms[allowed]], 0, -np.inf), np.inf
            found = lsq_linear((columns / sizes)[:, allowed], target, limits, "bvls").x
            rows[j, terms[allowed]] = np.maximum(found, limits[0]) / sizes[allowed]
    field = frame.field_to_z(rows)
    error = data.misfit(field)
    return replace(
        estimate,
        field=field,
        held_out=estimate.held_out + field - estimate.field,
        error=error,
        validation_error=float(
            np.sqrt(estimate.validation_error**2 + max(error**2 - estimate.error**2, 0))
        ),
        coefficients=rows,
    )
