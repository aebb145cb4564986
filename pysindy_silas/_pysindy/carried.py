"""The confining terms that an optimizer carries, since its library has no room for them.

PySINDy hands ``optimizer.predict`` the library's columns. Each state is one of those, so the
optimizer can add a polynomial of it, and nothing of the user's has to change.
"""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from .._functions.columns import Columns
from .._functions.model import Model
from .._polynomials.exact import Terms
from .._polynomials.indices import Floats


class StateColumns(NamedTuple):
    """The feature that each state is, by state, for those that are one.

    Weak features are integrals over windows. Divided by the `window` column, they are averages.
    """

    places: dict[int, int]
    window: int | None = None

    @classmethod
    def of(cls, columns: Columns, n_states: int, is_weak: bool) -> "StateColumns":
        units = np.eye(n_states + 1, columns.n_variables, k=-1, dtype=np.int64)
        constant, *linear = columns.holding(units)[1].tolist()
        places = {state: place for state, place in enumerate(linear) if place < len(columns)}
        if not is_weak:
            return cls(places)
        return cls(places, constant) if constant < len(columns) else cls({})


def carried_rates(optimizer: Any, features: Floats) -> Floats | float:
    """Return what the carried terms add to the rates, given the library's columns."""
    if (rows := getattr(optimizer, "confining_coef_", None)) is None:
        return 0.0
    places, window = optimizer._state_columns_
    sizes = 1.0 if window is None else features[:, window]
    rates = np.zeros((len(features), len(rows)))
    for state, place in places.items():
        rates[:, state] = sizes * polyval(features[:, place] / sizes, rows[state])
    return rates


def with_carried(model: Model, optimizer: Any) -> Model:
    """Return the whole model, given that of the library's terms. Its new columns come last."""
    if getattr(optimizer, "confining_coef_", None) is None:
        return model
    rows, n = np.asarray(optimizer.confining_coef_, float), model.n_states
    if rows.ndim != 2 or len(rows) != n or not np.isfinite(rows).all():
        raise ValueError(
            f"confining_coef_, of shape {rows.shape}, is not a row of finite numbers for each of "
            f"the {n} states. Fit the model again."
        )
    places, window = optimizer._state_columns_
    found = StateColumns.of(model.columns, n, is_weak=window is not None)
    if found != (places, window) or np.delete(rows, list(places), axis=0).any():
        raise ValueError(
            "The optimizer reads the states of its confining terms from other columns than this "
            "model's library has them in. Fit the model again."
        )
    return plus_powers(model, rows)


def plus_powers(model: Model, rows: Floats) -> Model:
    """Return a model with a polynomial of each state added to that state's equation."""
    states, powers = np.nonzero(rows)
    exponents = powers[:, None] * np.eye(len(model.names), dtype=np.int64)[states]
    return model.plus(states.tolist(), exponents, rows[states, powers])


def split_off(whole: Model, confining: list[Terms], width: int) -> tuple[Floats, Floats]:
    """Return the coefficients of the first `width` columns, and the terms to carry beside them.

    The two add up to the `whole` model exactly, if `confining` has all of its other terms.
    """
    size, kept = len(whole.names), whole.coefficients.copy()
    degree = max(sum(exponent) for terms in confining for exponent in terms)
    carried = np.zeros((whole.n_states, degree + 1))
    for state, terms in enumerate(confining):
        for exponent, amount in terms.items():
            (place,) = whole.columns.holding(np.array(exponent[:size]))[1]
            total, part = kept[state, place], float(amount)
            is_own_power = exponent[state] == sum(exponent)
            # A part that floats cannot take off exactly stays in the library's coefficient.
            if is_own_power and Fraction(total - part) + Fraction(part) == Fraction(total):
                kept[state, place], carried[state, exponent[state]] = total - part, part
    return kept[:, :width], carried
