"""A refit's terms, moved until its runs follow the record, with the inequality kept at each step.

A refit stays near the rates, and so undoes what a fit to runs had gained. Here each Gauss-Newton
step on the runs' misses is a model step, so every trial is bounded.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._errors import CertificationError
from .._estimation.runs import Descent, RunFit, step_metric, step_problem
from .._lyapunov.model_space import ModelSpace
from .._lyapunov.settings import Settings
from .._lyapunov.steering import FIRST_RADIUS, joint_step
from .._lyapunov.steps import Iterate, Step, model_step
from .._proof.rounding import Lyapunov
from .context import FitContext


class _Solved(NamedTuple):
    iterate: Iterate
    settings: Settings


def following_runs(
    context: FitContext,
    space: ModelSpace,
    v: Lyapunov,
    settings: Settings,
    log: list[Step],
    steered: bool,
) -> tuple[ModelSpace, Lyapunov, Settings]:
    """Return the model step that gave the best runs. If `steered`, v has moved along."""
    assert context.replay is not None
    if (start := model_step(space, v, settings, log)) is None:
        raise CertificationError(f"the model step ended as {log[-1].status!r}")
    metric = step_metric(space.design.toarray())

    def stepped(fit: RunFit[_Solved], damping: float) -> _Solved | None:
        last, root = fit.model.iterate, np.sqrt(len(fit.misses))
        design, target = step_problem(fit.slopes / root, fit.misses / root, metric, damping)
        last = replace(last, space=space.with_misfit(design, target + design @ last.theta))
        own = replace(settings, level_penalty=context.level_price(fit.miss))
        moved = joint_step(last, FIRST_RADIUS / (1 + damping), own, log)[0] if steered else None
        found = model_step(last.space, moved or last.claim.v, own, log)
        return _Solved(found, own) if found else None

    terms = np.array([space.field(unit) for unit in np.eye(space.size)])
    descent = Descent(context.replay, terms, lambda each: each.iterate.theta, stepped)
    if (fit := descent.starting_at(_Solved(start, settings))) is None:
        raise CertificationError("its runs cannot be brought near the data")
    best = fit.model.iterate
    return best.space, best.claim.v, fit.model.settings
