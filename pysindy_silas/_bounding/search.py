"""The search for v that all the ways share which keep an estimate's terms."""

import numpy as np

from .._estimation.estimate import Estimate
from .._functions.model import Model
from .._lyapunov.known_model import LyapunovSearch, search_for
from .._lyapunov.steps import Step
from .._polynomials import exact
from .._polynomials.exact import Exact
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats, Ints, count
from .._proof.rounding import as_floats
from .._proof.statement import Proof
from .context import FitContext

# First values of alpha, in the data's time scale, for a model as it stands and a confined one.
SLOW_ALPHA, FAST_ALPHA = 10.0, 0.03


def longest_lag(model: Model) -> float:
    """Return the slowest time constant of a model whose monomials are linear and stable, or zero.

    No alpha under half of that can prove it.
    """
    (exponents, rows), n = model.polynomial_part(), model.n_states
    if np.any(exponents[rows.any(axis=0), :n].sum(axis=1) > 1):
        return 0.0
    decay = -np.linalg.eigvals(model.graded(1)[:n, 1 : n + 1]).real.max()
    return float(1 / decay) if decay > 0 else 0.0


def exact_field(context: FitContext, estimate: Estimate) -> list[Exact]:
    return [exact.from_vector(context.frame.n, row) for row in estimate.coefficients]


def with_change(
    context: FitContext, field: list[Exact], change: Floats, support: np.ndarray
) -> list[Exact]:
    """Return the field in x plus a change in z, with float coefficients."""
    n, degree = context.frame.n, context.data.library.degree
    in_x = exact.field_to_x([exact.from_vector(n, row) for row in change], context.frame)
    total = [f + g for f, g in zip(field, as_floats(in_x, support, degree), strict=True)]
    return as_floats(total, np.ones((n, count(n, degree)), dtype=bool), degree)


def set_up_search(
    context: FitContext,
    field: list[Exact],
    degree: int,
    alpha: float,
    log: list[Step],
    zoom: float = 1.0,
    bases: tuple[Ints | None, Ints | None] = (None, None),
) -> LyapunovSearch:
    settings = context.program_settings(alpha=alpha / context.rate, lyapunov_degree=degree)
    frame = Frame(zoom * context.frame.axes, context.frame.centre).leading(context.n_states)
    return search_for(field, frame, settings, log, context.outline / zoom, *bases)


def run_search(context: FitContext, search: LyapunovSearch, shrink: bool = True) -> Proof:
    return search.run(search.settings.alpha, "alpha" not in context.chosen, shrink)
