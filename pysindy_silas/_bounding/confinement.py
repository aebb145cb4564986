"""The way to bound any estimate, given room in the library: a small term of a high degree."""

from math import ceil

import numpy as np

from .._estimation.estimate import Estimate
from .._lyapunov.steps import Step
from .._polynomials.indices import Ints, monomials
from .._proof.statement import Proof
from .confining_terms import pure_powers_confinement, shaped_confinement
from .context import FitContext
from .search import FAST_ALPHA, SLOW_ALPHA, exact_field, run_search, set_up_search, with_change

NEAR = 100.0  # the radius up to which a set is sought in the data's own coordinates


def confine(context: FitContext, estimate: Estimate, log: list[Step], *, degree: int) -> Proof:
    """Add a confining term of an odd degree above the model's own, or any on the orthant."""
    is_shaped = context.settings.domain.is_everywhere and not context.is_transient
    term = (shaped_confinement if is_shaped else pure_powers_confinement)(context, estimate, degree)
    n, d_f, d_v = context.n_states, max(estimate.state_degree, 1), context.lyapunov_degree
    field = with_change(context, exact_field(context, estimate), term.field, term.support)
    zoom = float(2.0 ** np.round(np.log2(term.radius))) if term.radius > NEAR else 1.0
    if context.settings.domain.nonnegative and degree == d_f:
        # Here the model's own leading terms must not raise v, which takes a v of any shape.
        search = set_up_search(context, field, d_v, SLOW_ALPHA * FAST_ALPHA, log, zoom)
        return run_search(context, search, shrink=zoom == 1)
    # With a separable v, the high powers never mix, and the Gram matrix stays small.
    half = 1 if context.settings.domain.nonnegative else 2
    dense_degree, top_degree = ceil((d_f + d_v - 1) / half), (degree + d_v - 1) // half
    bases = _separable_monomials(n, 1, d_v), _separable_monomials(n, dense_degree, top_degree)
    # A far set is sought at its own scale, where the model's leading terms set the pace.
    alpha = FAST_ALPHA if zoom == 1 else SLOW_ALPHA * FAST_ALPHA / zoom ** (d_f - 1)
    search = set_up_search(context, field, d_v, alpha, log, zoom, bases)
    return run_search(context, search, shrink=zoom == 1)


def _separable_monomials(n: int, dense_degree: int, degree: int) -> Ints:
    """Return all monomials up to `dense_degree`, and pure powers from there up to `degree`."""
    exponents = monomials(n, max(degree, dense_degree))
    order = exponents.sum(axis=1)
    return exponents[(order <= dense_degree) | (exponents.max(axis=1) == order)]
