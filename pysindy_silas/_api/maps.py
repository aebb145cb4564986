"""From the optimizer's arguments, inside ``ps.DiscreteSINDy``, to a fitted map."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._data.precision import require_precision, require_room, trusted_degree
from .._data.readings import Readings
from .._data.records import Records
from .._data.samples import Samples
from .._display.progress import progress_of
from .._errors import ProblemTooLargeError
from .._fit.maps import map_outcome
from .._functions.columns import Columns
from .._functions.defined import guards
from .._functions.form import Form
from .._functions.model import Model
from .._proof.statement import Domain
from .._pysindy.caller import Caller, state_names
from .._pysindy.maps import LimitedMap, read_steps, variable_places
from .._sos.threads import one_thread
from .._tables.names import names_for
from .._tables.schema import ROWS, Schema
from .._tables.suspects import without_codes
from .domains import require_nonnegative
from .fit_plan import FitPlan
from .forms import form_of
from .limits import where_defined
from .results import keep_outcome

# The parameters that only a flow has a use for, with their defaults.
_OF_FLOWS = {
    "strategy": "auto",
    "lyapunov_degree": "auto",
    "solver": "auto",
    "within_library": False,
}
_UNSET_FOR_MAPS = (
    "alpha", "beta", "max_iter", "initializer", "coercivity", "state_scale", "state_shift",
    "decay_penalty", "coefficient_penalty", "level_penalty", "lyapunov_penalty",
)  # fmt: skip
_FEWEST_STEPS = 8  # with fewer, noise cannot be told from a single term
_MOST_COEFFICIENTS = 2000  # the cost of choosing among them grows with their square
_MOST_DECADES = 100  # between one and the size of a term, so that sums of squares stay floats


def fit_as_map(optimizer: Any, features: Any, targets: Any, plan: FitPlan, caller: Caller) -> None:
    """Fit the optimizer, whose `predict` then applies the map's limits."""
    params = optimizer.get_params(deep=False)
    _require_settings_of_map(params, caller.model.optimizer is optimizer)
    records, columns = read_steps(features, targets, optimizer.feature_library, caller.model)
    n, size = records.n, columns.n_variables
    names = names_for(size, state_names(caller.model), size - n)
    records = _without_codes(records, names)
    steps = np.flatnonzero(~records.first[1:])
    _require_workable(records, columns, min(plan.settings.max_size, _MOST_COEFFICIENTS))
    samples = Samples(records.variables[steps], records.variables[steps + 1], np.ones(len(steps)))
    degree = int(columns.exponents.sum(axis=1).max())
    require_room(samples, min(degree, 2))
    schema = Schema(names[:n], names[n:], time_unit=ROWS)
    # Beyond the recorded inputs, a function may have no value.
    plan = plan.covering(records.u, schema, may_widen=not guards(columns.functions))
    domain = plan.settings.domain
    _require_moderate(records, columns, domain)
    if domain.nonnegative:
        require_nonnegative(records.x, True, names)
    # It is the limit at zero that keeps a state nonnegative, so no term's sign is restricted.
    form = form_of(columns, schema, replace(domain, nonnegative=False), params, has_limits=True)
    form = form or replace(Form.of_monomials(columns.exponents, n), names=names)
    form = where_defined(form, records.variables, domain)
    shown = progress_of(plan.settings.solver.verbose, plan.progress, expected_long=False)
    with one_thread(), np.errstate(all="ignore"), shown as progress:
        outcome = plan.noted(map_outcome(records, form, domain, progress))
    model = Model(columns, outcome.history[-1], names)
    if not model.has_functions:
        require_precision(model.graded(model.degree), samples)
    if outcome.warnings and trusted_degree(samples) < degree + 1:
        outcome = outcome.advised(["The data lie far from the origin: subtract a typical value."])
    keep_outcome(optimizer, outcome, columns, schema, Readings.of_records(records, None))
    lower, upper = optimizer.absorbing_set_.bounding_box()
    limited = LimitedMap(
        columns.exponents, columns.functions, variable_places(columns), lower, upper
    )
    optimizer._map_ = tuple(limited)


def _require_settings_of_map(params: dict[str, Any], is_unwrapped: bool) -> None:
    if not is_unwrapped:
        raise ValueError(
            "A map is bounded by limits that SILASOptimizer.predict applies, and an "
            "EnsembleOptimizer or a WrappedOptimizer would drop them. Pass SILASOptimizer itself "
            "to DiscreteSINDy."
        )
    given = [name for name, default in _OF_FLOWS.items() if params[name] != default]
    given += [name for name in _UNSET_FOR_MAPS if params[name] is not None]
    if given:
        raise ValueError(
            f"{given[0]}={params[given[0]]!r} is for ODEs. DiscreteSINDy learns a map, which is "
            "bounded by limits, and not by its terms or a Lyapunov function. Leave it out."
        )


def _without_codes(records: Records, names: tuple[str, ...]) -> Records:
    """Return the trajectories, cut at each row that has an error code, such as -999."""
    states = without_codes([records.x[piece] for piece in records.pieces], names, None)
    is_read = ~np.isnan(np.vstack(states)).any(axis=1)
    first = records.first | ~is_read | np.append(False, ~is_read[:-1])
    is_alone = first & np.append(first[1:], True)
    kept = replace(records, first=first).take(np.flatnonzero(~is_alone))
    return replace(kept, t=np.arange(len(kept.t), dtype=float))


def _require_workable(records: Records, columns: Columns, most_coefficients: int) -> None:
    if (steps := np.count_nonzero(~records.first)) < _FEWEST_STEPS:
        raise ValueError(
            f"The data have {steps} steps, and a map needs at least {_FEWEST_STEPS}. Pass more "
            "rows, with the samples along the first axis."
        )
    if records.n * len(columns) > most_coefficients:
        raise ProblemTooLargeError(
            f"{records.n} states with {len(columns):,} terms each are too many for a map: it may "
            f"have {_MOST_COEFFICIENTS:,} coefficients, and no more than max_size. Lower the "
            "library's degree, or use fewer states."
        )


def _require_moderate(records: Records, columns: Columns, domain: Domain) -> None:
    sizes = np.abs(records.variables).max(axis=0)
    bounds = np.abs(np.array([domain.lower, domain.upper], float)).max(axis=0)
    sizes[records.n :] = np.maximum(sizes[records.n :], bounds)
    decades = np.abs(np.log10(np.where(sizes, sizes, 1)))
    if np.max(columns.exponents[:, : len(sizes)] @ decades) > _MOST_DECADES:
        raise ValueError(
            f"A state, input or input bound has the size {sizes[decades.argmax()]:.2g}, at which "
            "the library's powers are too large or too small to fit in floats. Rescale it."
        )
