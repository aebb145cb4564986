"""The way to bound an estimate that conserves an energy: a trace of friction."""

from .._estimation.estimate import Estimate
from .._lyapunov.steps import Step
from .._proof.statement import Proof
from .confining_terms import confining_shape
from .context import FitContext
from .search import exact_field, run_search, set_up_search, with_change
from .unchanged import cancelled, must_cancel

DAMPINGS = (1e-6, 1e-4)  # to try, in the data's time scale


def damp(context: FitContext, estimate: Estimate, log: list[Step], *, strength: float) -> Proof:
    """Add a weak damping to a model that is bounded but has no absorbing set."""
    field = exact_field(context, estimate)
    if must_cancel(context, estimate):
        field = cancelled(context, estimate, log)
    degree = context.data.library.confining_degrees()[-1]
    shape, support = confining_shape(estimate, context.data, degree, context.points, context.rate)
    field = with_change(context, field, -strength * context.rate * shape, support)
    search = set_up_search(context, field, context.lyapunov_degree, 1 / strength, log)
    return run_search(context, search)
