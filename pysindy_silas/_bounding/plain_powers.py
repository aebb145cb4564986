"""The ways that suit any model: each function counts as a bounded input, and no term is refitted.

A plain power of an odd degree above the model's own outgrows all other terms, so its proof needs no
solver, and exists at any size.
"""

from contextlib import suppress

import numpy as np

from .._errors import CertificationError
from .._estimation.estimate import Estimate
from .._functions.equations import Equations
from .._functions.model import Model
from .._lyapunov.known_model import search_for
from .._lyapunov.lifting import lift
from .._lyapunov.restriction import Restriction
from .._lyapunov.steps import Step
from .._polynomials import exact
from .._polynomials.exact import Exact
from .._polynomials.frame import Frame
from .._proof.checker import sign_flaw
from .._proof.domination import prove_dominated
from .._proof.regions import radius_in
from .._proof.statement import Domain
from .confining_terms import negligible_strengths
from .context import FitContext
from .routes import Proved
from .search import SLOW_ALPHA, longest_lag, run_search

_STRONGER = 10.0 ** np.arange(7)  # factors on a power that does not outgrow the other terms


def dominated(
    context: FitContext, estimate: Estimate, log: list[Step], *, power: int = 0
) -> Proved:
    """Prove that a model's own highest powers hold it back, or else those that are added."""
    model = _with_power(context, estimate, power) if power else estimate.model
    equations, frame = model.equations(), context.frame
    lifted, domain = _lifted(context, model, equations)
    centre, halves = (a[equations.confined] for a in (frame.centre, np.diag(frame.axes)))
    # Powers that were shaped about the data give a smaller set around those.
    proofs = [prove_dominated(lifted, np.abs(centre) + halves, domain)]
    with suppress(CertificationError):
        proofs += [prove_dominated(lifted, halves, domain, centre)] if centre.any() else []
    return Proved(min(proofs, key=lambda proof: radius_in(proof, frame)), model)


def searched(context: FitContext, estimate: Estimate, log: list[Step]) -> Proved:
    """Search for a v that proves the model as it stands, whatever values its functions take."""
    return _searched(context, estimate.model, log)


def strengthened(context: FitContext, estimate: Estimate, log: list[Step], *, power: int) -> Proved:
    """Add the weakest multiple of a low power with which a v is found."""
    for factor in _STRONGER:
        with suppress(CertificationError):
            return _searched(context, _with_power(context, estimate, power, factor), log)
    raise CertificationError("the library has no room for a term that would confine it")


def _with_power(context: FitContext, estimate: Estimate, power: int, factor: float = 1.0) -> Model:
    states = estimate.model.equations().confined
    speeds = np.sqrt(np.mean(estimate.runnable.value(context.points.T) ** 2, axis=1))
    strengths = negligible_strengths(speeds, context.frame.leading(len(speeds)), power)
    powers = power * np.eye(context.frame.n, dtype=np.int64)[states]
    return estimate.model.plus(states, powers, -factor * strengths[states])


def _lifted(context: FitContext, model: Model, equations: Equations) -> tuple[list[Exact], Domain]:
    lifted, domain = lift(equations, context.settings.domain)
    if domain.nonnegative and (flaw := sign_flaw(lifted, domain, model.names)):
        raise CertificationError(flaw)
    return lifted, domain


def _searched(context: FitContext, model: Model, log: list[Step]) -> Proved:
    equations, settings, frame = model.equations(), context.settings, context.frame
    (lifted, domain), kept = _lifted(context, model, equations), equations.confined
    n, d_v = len(lifted) + domain.n_inputs, settings.lyapunov_degree
    if not (lifted and settings.affords(n, max(exact.field_degree(lifted), 1), d_v)):
        raise CertificationError("the program would be too large")
    states = Frame(frame.axes[np.ix_(kept, kept)], frame.centre[kept])
    rate = float(np.abs(equations.in_frame(frame).arrays()[1]).max(initial=0)) or 1.0
    alpha = max(SLOW_ALPHA / rate, longest_lag(model))
    program = settings.program_settings(Restriction(domain), alpha=alpha)
    field = [*lifted, *[0 * lifted[0]] * domain.n_inputs]
    search = search_for(field, states, program, log, context.outline[:, kept])
    return Proved(run_search(context, search), model)
