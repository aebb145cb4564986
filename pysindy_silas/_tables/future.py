"""The times and the inputs that are to follow a record."""

from numbers import Integral
from typing import Any

import numpy as np

from .._polynomials.indices import Floats
from .alignment import aligned
from .schema import Schema
from .table import is_pandas
from .times import as_numbers, has_unit, instants, worded
from .trajectories import require_numbers


def later_times(past: np.ndarray, ahead: Any, fitted_step: float | None) -> np.ndarray:
    """Return the times of a number of further steps, or the given ones, of the past's own kind."""
    if isinstance(ahead, Integral) and not isinstance(ahead, bool) and int(ahead) > 0:
        step = np.median(np.diff(as_numbers(past))) if len(past) > 1 else fitted_step
        if step is None:
            raise ValueError("One reading is too few to show a time step. Pass the later times.")
        steps = step * np.arange(1, int(ahead) + 1)
        return past[-1] + (np.round(1e9 * steps).astype("m8[ns]") if has_unit(past) else steps)
    later = instants(ahead)
    if later.ndim != 1 or not len(later) or not np.isfinite(later).all():
        raise ValueError(
            f"ahead={ahead!r} is not valid: pass a whole number of steps, 1 or more, or a list of "
            "the later times."
        )
    if later.dtype.kind != past.dtype.kind:
        raise ValueError(
            f"ahead begins with {worded(later[0])}, and the readings end at {worded(past[-1])}. "
            "Pass times of the same kind, or a number of steps."
        )
    clock = np.concatenate([past[-1:], later])
    for k in np.flatnonzero(clock[1:] <= clock[:-1])[:1]:
        raise ValueError(
            f"The times go back or repeat at item {k} of ahead: {worded(clock[k + 1])} follows "
            f"{worded(clock[k])}. Pass rising times that begin after the last reading."
        )
    return later


def later_inputs(schema: Schema, u_ahead: Any, later: np.ndarray) -> Floats:
    """Return the inputs at the later times. Constants stand for all of them."""
    size, k = len(later), len(schema.inputs)
    if (u_ahead is None) != (k == 0):
        raise ValueError(
            f"The model has the inputs {list(schema.inputs)}, and a forecast needs their values at "
            f"its {size} times. Pass u_ahead."
            if k
            else "u_ahead is given, but the model has no inputs. Leave it out."
        )
    if not k:
        return np.zeros((size, 0))
    values = schema.input_values(u_ahead)
    if values.size == k:
        values = np.tile(values.ravel(), (size, 1))
    elif is_pandas(u_ahead):
        values = aligned(values, u_ahead.index, later, "later inputs")
    if values.shape not in ((size, k), (size,) * (k == 1)):
        raise ValueError(
            f"u_ahead has shape {values.shape}. Pass shape ({size}, {k}): a row for each time."
        )
    values = values.reshape(size, k)
    require_numbers([values], "input", schema.inputs, [later])
    return values
