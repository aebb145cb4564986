"""A refit's terms, moved until its runs follow the record, with the inequality kept at each step.

A refit stays near the rates, and so undoes what a fit to runs had gained. Here each Gauss-Newton
step on the runs' misses is a model step, so every trial is bounded.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._errors import CertificationError
from .._estimation.estimate import Estimate
from .._estimation.runs import RunFit, Runs, step_metric
from .._lyapunov.model_space import ModelSpace
from .._lyapunov.settings import Settings
from .._lyapunov.steering import FIRST_RADIUS, joint_step
from .._lyapunov.steps import Iterate, Step, model_step
from .._polynomials.indices import Floats, monomials
from .._proof.rounding import Lyapunov
from .._simulation.field import Field
from .context import FitContext


class _Solved(NamedTuple):
    iterate: Iterate
    settings: Settings


def following_runs(
    context: FitContext,
    estimate: Estimate,
    space: ModelSpace,
    v: Lyapunov,
    settings: Settings,
    log: list[Step],
    steered: bool,
) -> tuple[ModelSpace, Lyapunov, Settings, Floats]:
    """Return the model step that gave the best runs, and its field's change by holding out.

    If `steered`, v has moved along.
    """
    assert context.replay is not None
    if (start := model_step(space, v, settings, log)) is None:
        raise CertificationError(f"the model step ended as {log[-1].status!r}")
    metric, n = step_metric(space.design.toarray()), context.n_states
    terms = np.array([space.field(unit) for unit in np.eye(space.size)])
    exponents, used = monomials(space.n, space.degree), np.abs(terms).sum(axis=(0, 1))

    def linearized(model: _Solved) -> tuple[Field, Floats]:
        return Field(exponents, model.iterate.field[:n], used), terms[:, :n]

    def stepped(fit: RunFit[_Solved], damping: float) -> _Solved | None:
        last, (design, target) = fit.model.iterate, fit.step_problem(metric, damping)
        last = replace(last, space=space.with_misfit(design, target + design @ last.theta))
        priced = replace(settings, level_penalty=context.level_price(fit.miss))
        moved = joint_step(last, FIRST_RADIUS / (1 + damping), priced, log)[0] if steered else None
        found = model_step(last.space, moved or last.claim.v, priced, log)
        return _Solved(found, priced) if found else None

    runs = Runs(
        context.replay, linearized, stepped, lambda a: estimate.data.misfit(a.iterate.field)
    )
    if (fit := runs.fitted(_Solved(start, settings))) is None:
        raise CertificationError("its runs cannot be brought near the data")
    best, degree = fit.model.iterate, space.degree
    others = [a.graded(degree) - estimate.model.graded(degree) for a in estimate.held_out]
    others_in_z = context.frame.field_to_z(np.array(others)).reshape(len(others), -1)
    offset = start.theta - best.theta
    offsets = offset + np.linalg.lstsq(terms.reshape(space.size, -1).T, others_in_z.T)[0].T
    moves = np.tensordot(fit.held_out(context.replay, metric, offset, offsets), terms, 1)
    return best.space, best.claim.v, fit.model.settings, moves
