"""Polynomial estimates, moved so that they keep what is known and no state can turn negative."""

from dataclasses import replace

import numpy as np
from scipy.optimize import lsq_linear

from .._functions.form import Form, sign_rules
from .._functions.model import Model
from .._polynomials.indices import Floats, monomials, padded
from .defaults import EXACT
from .estimate import Estimate


def admissible(
    estimate: Estimate, lower: Floats | None, form: Form | None, keeping: Estimate
) -> Estimate:
    """Return the estimate that is nearest on the data, among those that the user allows.

    With the inputs' `lower` bounds, it obeys `sign_rules`. Whatever the form has fixed is taken
    from an estimate that is `keeping` to it.
    """
    known = form if form and form.is_knowing else None
    if lower is None and known is None:
        return estimate
    data, frame, n = estimate.data, estimate.data.frame, estimate.model.n_states
    degree = max(estimate.degree, keeping.degree if known else 0)
    before = estimate.model.graded(degree)
    rows, (fixed, signed) = before.copy(), np.zeros((2, n, before.shape[1]), bool)
    if lower is not None:
        signed, fixed = sign_rules(monomials(frame.n, degree), n, lower)
        rows[:n][fixed] = 0
    if known:
        places = known.fixed_monomials(degree)
        rows[:n][places], fixed = keeping.model.graded(degree)[:n][places], fixed | places
    broken = np.flatnonzero(((rows != before)[:n] | (rows[:n] < 0) & signed).any(axis=1))
    if not len(broken):
        return estimate
    columns = data.design @ data.coordinates(frame.polynomials_to_z(degree).T).T
    sizes = np.linalg.norm(columns, axis=0) + 1e-300
    for j in broken:
        if len(free := np.flatnonzero((before[j] != 0) & ~fixed[j])):
            # A change that cancels on the data would undo a ridge, so each term's counts a little.
            ridge = max(estimate.error, EXACT) * np.eye(len(free))
            design = np.vstack([columns[:, free] / sizes[free], ridge])
            target = padded(columns @ (before[j] - rows[j]), len(design))
            least = np.where(signed[j, free], -rows[j, free] * sizes[free], -np.inf)
            change = lsq_linear(design, target, (least, np.inf), "bvls").x
            rows[j, free] = np.where(change > least, rows[j, free] + change / sizes[free], 0)
    model = estimate.model.with_polynomials(Model.of_graded(rows[:n], frame.n).equations().terms)
    moved = estimate.changed(model, data.misfit(frame.field_to_z(rows)))
    if not known:
        return moved
    held = model.columns.arranged(fixed) > 0
    held_out = [
        replace(a, coefficients=np.where(held, model.coefficients, a.coefficients))
        for a in moved.held_out
    ]
    return replace(moved, held_out=held_out, constants=keeping.constants)
