"""Inputs as functions of time, however the user has given them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from .._polynomials.indices import Floats

Signal = Callable[[float], Floats]


def as_signal(u: Any, n_inputs: int, times: Floats | None = None, bounds: Any = None) -> Signal:
    """Return a function of time for a function, a constant, or samples at the given times.

    Samples get a cubic spline, as in PySINDy, which is kept from overshooting the `bounds`.
    """
    if callable(u):
        return lambda t: _one_value(u(t), n_inputs)
    values = np.asarray(u, dtype=float)
    if times is None or len(times) == 1 or values.size == n_inputs:
        constant = _one_value(values, n_inputs)
        return lambda _: constant
    if (
        values.shape not in ((len(times), n_inputs), (len(times),) * (n_inputs == 1))
        or not np.isfinite(values).all()
    ):
        raise ValueError(
            f"u has shape {values.shape} or is not finite. Pass a function of time, or finite "
            f"numbers of shape ({len(times)}, {n_inputs}): one row for each of the times."
        )
    values, order = values.reshape(len(times), n_inputs), np.argsort(times)
    spline = CubicSpline(times[order], values[order])
    if bounds is None:
        return spline
    lower, upper = (
        np.minimum(bounds[0], values.min(axis=0)),
        np.maximum(bounds[1], values.max(axis=0)),
    )
    return lambda t: np.minimum(np.maximum(spline(t), lower), upper)


def _one_value(value: Any, n_inputs: int) -> Floats:
    values = np.asarray(value, dtype=float).ravel()
    if len(values) != n_inputs or not np.isfinite(values).all():
        raise ValueError(
            f"u gave {values.tolist()} for a model of {n_inputs} input(s). Pass one finite number "
            "for each."
        )
    return values
