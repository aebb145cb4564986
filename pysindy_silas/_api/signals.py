"""The inputs of a run, however the user has given them, and whether the proof covers them."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._errors import SILASWarning, SimulationError
from .._polynomials.indices import Floats
from .._simulation.kernels.evaluation import Signal
from .._simulation.signals import approximated, constant, mirrored
from .fitted import FittedModel

_MOST_PIECES = 100_000  # between two times; a function that needs more is noise


def as_signal(
    fitted: FittedModel, u: Any, times: Floats, tolerance: float
) -> tuple[Signal, Floats]:
    """Return the signal of a function, a constant or samples, and rows that span its values.

    If the times fall, the signal is one of minus the time.
    """
    sign, n_inputs = np.sign(times[-1] - times[0]), len(fitted.schema.inputs)
    if callable(u) and sign:
        found = approximated(
            lambda t: one_value(u(sign * t), n_inputs), sign * times, tolerance, _MOST_PIECES
        )
        if found is None:
            raise SimulationError(
                f"The run did not reach t={times[-1]:g}: u is too rough to follow to within "
                f"rtol={tolerance:g}. Pass its samples as an array, or loosen rtol."
            )
        return found
    values = np.asarray(u(times[0]) if callable(u) else u, dtype=float)
    if not sign or values.size == n_inputs:
        return constant(values := one_value(values, n_inputs)), values
    is_column = n_inputs == 1 and values.shape == (len(times),)
    if not (is_column or values.shape == (len(times), n_inputs)) or not np.isfinite(values).all():
        raise ValueError(
            f"u has shape {values.shape} or is not finite. Pass a function of time, or finite "
            f"numbers of shape ({len(times)}, {n_inputs}): one row for each of the times."
        )
    values = values.reshape(len(times), n_inputs)
    if sign > 0:
        return fitted.signal(times, values), values
    return mirrored(fitted.signal(times[::-1], values[::-1])), values


def one_value(value: Any, n_inputs: int) -> Floats:
    values = np.asarray(value, dtype=float).ravel()
    if len(values) != n_inputs or not np.isfinite(values).all():
        raise ValueError(
            f"u gave {values.tolist()} for a model of {n_inputs} input(s). Pass one finite number "
            "for each."
        )
    return values


def warn_if_outside(
    inputs: Floats, bounds: tuple[Floats, Floats] | None, names: Sequence[str], depth: int
) -> bool:
    """Warn, and return True, if some of the inputs, of shape (..., n_inputs), break the bounds."""
    if bounds is None:
        return False
    rows = inputs.reshape(-1, len(bounds[0]))
    outside = np.flatnonzero(((rows < bounds[0]) | (rows > bounds[1])).any(axis=0))
    if len(outside):
        k = outside[0]
        warnings.warn(
            f"Input {names[k] if names else k!r} goes from {rows[:, k].min():.9g} to "
            f"{rows[:, k].max():.9g}, outside the bounds {bounds[0][k]:.9g} to {bounds[1][k]:.9g}, "
            "so the proof does not cover this run. Pass wider input_bounds to BoundedSINDy, "
            "SILASOptimizer or make_bounded, whichever made the model.",
            SILASWarning,
            stacklevel=depth,
        )
    return bool(len(outside))
