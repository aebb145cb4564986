"""From `varying=` to a fit in which those constants are the model's last inputs."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._bounding.limits import WantedLimits
from .._data.readings import Readings
from .._display.progress import progress_of
from .._estimation.batches.findings import Findings
from .._estimation.estimators import plain_samples
from .._fit.batches import bounded_batches, estimate_batches, states_model
from .._fit.outcome import Outcome
from .._fit.problem import Problem
from .._functions.knowledge import suggestion
from .._functions.lowering import Unbounded
from .._sos.threads import one_thread
from .._tables.schema import Schema
from .._tables.trajectories import Trajectories
from .domains import make_domain, require_bounded_terms
from .fit_plan import FitPlan


def varying_names(varying: Any) -> tuple[str, ...]:
    if varying is None:
        return ()
    names = [varying] if isinstance(varying, str) or hasattr(varying, "is_Symbol") else varying
    if not np.iterable(names):
        raise ValueError(f"varying={varying!r} is not valid: pass names of constants, as ['k'].")
    return tuple(dict.fromkeys(map(str, names)))


def require_constants(varying: Sequence[str], constants: Sequence[str]) -> None:
    for name in (name for name in varying if name not in constants):
        listed = f"Those are {list(constants)}" if constants else "Write it in one of them"
        raise ValueError(
            f"varying has {name!r}, which is no constant of known=, functions= or outputs=."
            f"{suggestion([name], constants)} {listed}. Each record has its own start anyway."
        )


def require_records(data: Trajectories) -> None:
    if len(data.states) < 2:
        raise ValueError(
            "varying= needs several records, and there is one. Pass a list of them, or groups= to "
            "part a long table, or leave varying out."
        )
    for label, x in zip(data.record_labels, data.states, strict=True):
        if len(x) < 2 or np.isnan(x).all():
            fault = "only one row" if len(x) < 2 else "no reading"
            raise ValueError(
                f"The record {label!r} has {fault}, which shows nothing of its constants. Drop it."
            )


def fit_varying(
    plan: FitPlan, problem: Problem, schema: Schema, varying: tuple[str, ...]
) -> tuple[Outcome, Schema, Readings]:
    """Return the outcome, and the schema and the readings with the constants as inputs."""
    readings, form = problem.readings, problem.hidden[0] if problem.hidden else problem.form
    assert readings is not None and form is not None
    plan.require_fit_for(problem)
    progress = progress_of(plan.settings.solver.verbose, plan.progress, True)
    with one_thread(), np.errstate(all="ignore"), progress as shown:
        shown.begin("estimating")
        found = estimate_batches(readings, form, varying)
        plan = _covering(plan, found)
        typical = {name: found.constants[name][0] for name in varying}
    whole = readings.whole
    inputs = np.hstack([whole.u, found.by_record[whole.piece_of]])
    readings = replace(readings, whole=replace(whole, u=inputs))
    form = found.field.form
    problem = Problem(plain_samples(readings), readings, plan.settings, degree=problem.degree)
    if form.n_states > whole.n:
        problem = replace(problem, hidden=[form], searches_hidden=True)
    else:
        problem = replace(problem, form=form, searches_hidden=True)
    outcome = plan.run(problem, partial(bounded_batches, found))
    return outcome, schema.with_varying(typical), readings


def _covering(plan: FitPlan, found: Findings) -> FitPlan:
    """Return the plan whose proof covers the constants, by limits if it cannot otherwise."""
    settings, recorded = plan.settings, plan.recorded_inputs
    if not settings.domain.n_inputs:
        recorded = np.zeros((2, 0))
    if recorded is not None:
        recorded = np.hstack([recorded, np.quantile(found.by_record, [0, 1], axis=0)])
    bounds = np.hstack(
        [np.array([settings.domain.lower, settings.domain.upper], float), found.bounds]
    )
    settings = replace(settings, domain=make_domain(bounds, bounds.shape[1], plan.nonnegative))
    try:
        require_bounded_terms(states_model(found), settings.domain)
    except Unbounded:  # such as a quotient by one of the constants
        settings = replace(settings, limits=settings.limits or WantedLimits(None, {}))
    return replace(plan, settings=settings, recorded_inputs=recorded)
