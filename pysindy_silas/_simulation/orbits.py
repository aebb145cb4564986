"""Runs of a map with limits."""

import numpy as np

from .._functions.model import Model
from .._polynomials.indices import Floats, Mask


@np.errstate(all="ignore")
def orbits(model: Model, starts: Floats, inputs: Floats) -> Floats:
    """Return the states after each step, shape (steps, runs, n).

    The `starts` have shape (runs, n), and the `inputs` (steps, runs, k).
    """
    assert model.limits is not None
    used = np.flatnonzero(model.coefficients.any(axis=0))
    columns, coefficients = model.columns.take(used), model.coefficients[:, used].T
    lower, upper = np.array(model.limits.lower), np.array(model.limits.upper)
    states, x = np.zeros((len(inputs), *starts.shape)), starts.clip(lower, upper)
    for step, u in enumerate(inputs):
        x = (columns.values(np.hstack([x, u])) @ coefficients).clip(lower, upper)
        states[step] = x
    return states


def meets_limits(model: Model, states: Floats) -> Mask:
    """Return which states, of shape (..., n), are at a limit other than zero, or are no numbers.

    Zero is where a population is gone.
    """
    assert model.limits is not None
    inside = (model.limits.lower < states) & (states < model.limits.upper)
    return np.asarray(~np.all(inside | (states == 0), axis=-1))
