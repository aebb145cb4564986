"""A bounded model next to one that any optimizer has fitted."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._data.lead_in import after_lead_in
from .._data.readings import Readings
from .._data.samples import Samples
from .._data.series import as_records, find_runs
from .._fit.nearest import bound_nearest
from .._fit.review import reviewed
from .._functions.model import Model
from .._polynomials.indices import Floats
from .._pysindy.models import state_space_of
from .._simulation.field import Field
from .._sos.threads import one_thread
from .._tables.names import names_for
from .._tables.trajectories import Trajectories, read_later
from .bounded_sindy import BoundedSINDy
from .domains import require_bounded_terms, require_inflows, require_nonnegative
from .fit_plan import plan_fit
from .optimizer import SILASOptimizer


def make_bounded(
    model: Any,
    x: Any,
    u: Any = None,
    *,
    t: Any = None,
    input_bounds: Any = None,
    domain: str = "all",
) -> BoundedSINDy:
    """Return a provably bounded model that is as near as it can be to a given one.

    The given model's terms are kept. If it cannot be proved bounded as it stands, each equation
    gets one small term of a higher degree. ``report_.confinement`` says by how much the field
    changed on `x`, relative to its size.

    If `x` holds trajectories, the model is also run against them. The report says how well it
    follows them, and a poor model gets a warning.

    Parameters
    ----------
    model : pysindy.SINDy
        A fitted model from any optimizer. It is left as it was.
    x : array or DataFrame of shape (n_samples, n_states), or a list of them
        States on which the model is to stay the same, such as the training data. The absorbing
        set holds them. Rows with a NaN are skipped.
    u : array of shape (n_samples, n_inputs), or a list of them, optional
        The inputs, if the model has any.
    t : str, float, array of shape (n_samples,), or a list of them, optional
        The times, as `BoundedSINDy.fit` takes them. By default they are worked out from the model's
        own speed along `x`, which cannot show a model that is only too fast or too slow.
    input_bounds : (lower, upper), optional
        The inputs that the proof covers, however they vary: numbers, or one for each input. By
        default the range of `u`.
    domain : {"all", "nonnegative"}
        The starts that the proof covers. With ``"nonnegative"``, the given model must not be able
        to turn a state negative.

    Returns
    -------
    BoundedSINDy

    Raises
    ------
    CertificationError
        If no nearby model could be proved bounded.

    Examples
    --------
    >>> import numpy as np
    >>> import pysindy as ps
    >>> from pysindy_silas import make_bounded
    >>> x = np.linspace(1, 2, 50)[:, None]
    >>> bounded = make_bounded(ps.SINDy().fit(x, t=1.0, x_dot=1 + x + x**2), x)
    >>> bounded.print(precision=2)
    (x0)' = 1 + 1 x0 + 1 x0^2
    Confining terms, which keep the model bounded:
      (x0)' += -5.4e-09 x0^7
    >>> bool(bounded.certificate_.verify(bounded)), bounded.report_.confinement < 1e-6
    (True, True)
    """
    space = state_space_of(model)
    terms, schema, channels = space.f, space.schema, space.channels
    if terms.limits or space.outputs or schema.varying:
        raise ValueError(
            "make_bounded takes no model with outputs or limits, or with varying constants. Fit it "
            "again, with the input_bounds or the domain that you need in its SILASOptimizer."
        )
    n, size = terms.n_states, len(terms.names)
    names_for(size, schema.states + schema.inputs, len(schema.inputs))
    data = read_later(schema, x, t, u, timed=t is not None).screened()
    points = np.hstack([np.vstack(data.states), np.vstack(data.inputs)])
    points = points[~np.isnan(points).any(axis=1)]
    if len(points) < 2:
        raise ValueError(
            f"x has {len(points)} complete rows. Pass the model's training data, or similar data."
        )
    optimizer = SILASOptimizer(input_bounds=input_bounds, domain=domain)
    plan = plan_fit(optimizer.get_params(deep=False)).covering(points[:, n:], schema)
    require_bounded_terms(terms, plan.settings.domain)
    if plan.nonnegative:
        require_nonnegative(points[:, :n], True, terms.names)
        require_inflows(terms.equations(), plan.settings.domain, terms.names)
        points[:, :n] = np.maximum(points[:, :n], 0)  # noise may lie beyond a function's pole
    if not terms.coefficients[:, -1].any():  # the last column is the intercept's
        terms = Model(terms.columns.take(slice(-1)), terms.coefficients[:, :-1], terms.names)
    with one_thread():
        outcome = bound_nearest(terms, points, plan.settings)
        if readings := _readings(data, Field.of_model(terms), points):
            later = after_lead_in(readings, channels.delays.max(initial=0))
            outcome = reviewed(outcome, channels.applied(later), max(terms.degree, 1))
    degree = int(terms.columns.exponents.sum(axis=1).max())
    is_plain = input_bounds is None and not plan.nonnegative
    bounded = BoundedSINDy(max(1, degree), optimizer=None if is_plain else optimizer)
    return bounded._adopt(
        optimizer, plan.noted(replace(outcome, channels=channels)), terms.columns, schema, None
    )


def _readings(data: Trajectories, field: Field, points: Floats) -> Readings | None:
    """Return the trajectories, or None if the points are scattered."""
    if data.instants is not None:
        return data.readings()
    rates = np.zeros_like(points)
    rates[:, : field.n] = field.value(points.T).T
    samples = Samples(points, rates, np.ones(len(points)))
    runs = find_runs(
        samples.leading(field.n), samples.tight_frame().leading(field.n), trusted=False
    )
    records = as_records(samples, runs, field.n)
    return Readings.of_records(records, None) if records else None
