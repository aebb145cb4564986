"""Constants that differ by record: inputs to a model, and states with no rate to its filter."""

from dataclasses import replace

import numpy as np

from .._functions.model import Model
from .._polynomials.indices import Floats
from .field import Field


def with_constants_as_states(
    model: Model, directions: Floats, n_varying: int
) -> tuple[Field, Floats]:
    """Return the field in which a model's last inputs follow its states, and the directions."""
    n, size = model.n_states, len(model.names)
    order = np.r_[:n, size - n_varying : size, n : size - n_varying]
    moved = replace(
        model,
        columns=model.columns.of_variables(order),
        coefficients=np.pad(model.coefficients, ((0, n_varying), (0, 0))),
        names=[model.names[k] for k in order],
        limits=model.limits and model.limits.among(np.arange(n + n_varying) < n),
    )
    return Field.with_changes(moved, np.pad(directions, ((0, 0), (0, n_varying), (0, 0))))
