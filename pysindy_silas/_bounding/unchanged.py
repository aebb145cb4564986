"""The ways that leave an estimate nearly as it is: leading terms that cancel, or a weak damping."""

import numpy as np

from .._errors import CertificationError
from .._estimation.estimate import Estimate
from .._lyapunov.steps import Step
from .._polynomials import exact
from .._polynomials.exact import Exact
from .._polynomials.indices import Floats, count, monomials
from .._polynomials.operators import embedded, in_leading, lie_derivative
from .._proof.lossless import make_lossless
from .._proof.rounding import as_floats
from .._proof.statement import Proof
from .confining_terms import confining_shape
from .context import FitContext
from .refitting import fitted_start
from .search import SLOW_ALPHA, exact_field, longest_lag, run_search, set_up_search, with_change

DAMPINGS = (1e-6, 1e-4)  # to try, in the data's time scale
_NOISE_SHARE = 0.03  # of v's diagonal; a smaller cross term is taken for noise


def prove_unchanged(
    context: FitContext, estimate: Estimate, log: list[Step], *, degree: int
) -> Proof:
    """Prove a model as it is, or with its leading terms nudged until they cancel."""
    plain = None
    try:
        alpha = max(SLOW_ALPHA, context.rate * longest_lag(estimate.model))
        plain = set_up_search(context, exact_field(context, estimate), degree, alpha, log)
        return run_search(context, plain)
    except CertificationError as error:
        if not _must_cancel(context, estimate):
            raise
        failure = error
    nudged = set_up_search(context, _cancelled(context, estimate, log), degree, SLOW_ALPHA, log)
    # A nudge that admits no further v would only have the same solves fail again.
    if plain and nudged.space.basis.shape[1] <= plain.space.basis.shape[1]:
        raise failure
    return run_search(context, nudged)


def damp(context: FitContext, estimate: Estimate, log: list[Step], *, strength: float) -> Proof:
    """Add a weak damping to a model that is bounded but has no absorbing set."""
    field = exact_field(context, estimate)
    if _must_cancel(context, estimate):
        field = _cancelled(context, estimate, log)
    degree = context.data.library.confining_degrees()[-1]
    shape, support = confining_shape(estimate, context.data, degree, context.points, context.rate)
    field = with_change(context, field, -strength * context.rate * shape, support)
    search = set_up_search(context, field, context.lyapunov_degree, 1 / strength, log)
    return run_search(context, search)


def _must_cancel(context: FitContext, estimate: Estimate) -> bool:
    degree = estimate.state_degree
    return degree > 0 and degree % 2 == 0 and not context.settings.domain.nonnegative


def _cancelled(context: FitContext, estimate: Estimate, log: list[Step]) -> list[Exact]:
    """Return the sparse model with leading terms that cancel, if that costs next to nothing."""
    if (start := fitted_start(context, estimate, 2, 30, log)) is None:
        raise CertificationError("no v comes near to conserving the leading terms")
    v = in_leading(start.coefficients, context.n_states, context.frame.n)
    try:
        return _conserving(context, estimate, _nearest_energy(estimate, v, diagonal=False))
    except CertificationError:
        # Cross terms tie together terms which a sparse model may lack.
        return _conserving(context, estimate, _nearest_energy(estimate, v, diagonal=True))


def _nearest_energy(estimate: Estimate, v: Floats, diagonal: bool) -> Floats:
    """Move v's leading form to where only the estimate's own error keeps terms from cancelling.

    The fit of v has traded cancellation against decay.
    """
    n, degree = estimate.data.library.n_states, estimate.state_degree
    exponents = monomials(n, 2)
    squares, leading = exponents.max(axis=1) == 2, exponents.sum(axis=1) == 2
    free = squares if diagonal else leading
    undriven = in_leading(estimate.field[:n], n, len(estimate.field))[:, : count(n, degree)]
    top = lie_derivative(undriven, 2).toarray()[count(n, degree) :, free]
    _, values, vectors = np.linalg.svd(top, full_matrices=False)
    limit = max(values[-1], (1e-4 + 3 * estimate.validation_error) * values[0])
    conserved, energy = vectors[values <= limit], np.where(leading, 0, v)
    energy[free] = conserved.T @ conserved @ v[free]
    if energy[squares].min() <= 0:
        raise CertificationError("its leading terms conserve no energy")
    sizes = np.prod(np.sqrt(energy[squares]) ** exponents, axis=1)
    return np.where(np.abs(energy) < _NOISE_SHARE * sizes, 0, energy)


def _conserving(context: FitContext, estimate: Estimate, v: Floats) -> list[Exact]:
    n, frame = context.n_states, context.frame
    in_x = exact.to_x(exact.from_vector(frame.n, embedded(v, n, frame.n)), frame)
    field, _ = make_lossless(exact_field(context, estimate), in_x, frame.centre, n)
    field = as_floats(field, estimate.support, estimate.degree)
    misfit = estimate.data.misfit(frame.field_to_z(exact.to_rows(field)))
    if misfit > 1.1 * estimate.validation_error + 1e-5:
        raise CertificationError("its leading terms are far from cancelling")
    return field
