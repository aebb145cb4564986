"""From `limits=`, and from functions with no bound, to the limits that a fit imposes."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from .._bounding.limits import WantedLimits, slack
from .._data.noise import noise_reach
from .._errors import SILASWarning
from .._functions.defined import around, guards
from .._functions.expressions import as_words, evaluate, leaves
from .._functions.form import Form
from .._functions.kinds import Function
from .._functions.knowledge import suggestion
from .._functions.lowering import lowered
from .._functions.model import Model
from .._polynomials.indices import Floats
from .._proof.statement import Domain
from .._simulation.integration import Limit

_TINY = 1e-6  # where a function that ends at zero is taken, in the state's width


def read_limits(limits: Any, states: tuple[str, ...], readings: Floats) -> WantedLimits:
    """Return the limits of some states, of which the first have these readings."""
    if limits is None:
        return WantedLimits(None, {})
    if isinstance(limits, Real) and not isinstance(limits, bool) and 1 <= float(limits) < 1e6:
        return WantedLimits(float(limits), {})
    if not isinstance(limits, Mapping):
        raise ValueError(
            f"limits={limits!r} is not valid: pass how many times as wide as the data they are, "
            "from 1 to a million, or (lower, upper) by state, as {'level': (0, 10)}."
        )
    given: dict[tuple[int, int], float] = {}
    for name, pair in limits.items():
        if (name := str(name)) not in states:
            raise ValueError(
                f"limits has a range for {name!r}, which is no state.{suggestion([name], states)} "
                f"The states are {list(states)}, and inputs have input_bounds."
            )
        (lower, upper), k = _pair(name, pair), states.index(name)
        given |= {(side, k): a for side, a in enumerate((lower, upper)) if np.isfinite(a)}
        if k < readings.shape[1]:  # a hidden state has no readings
            column = readings[:, k]
            least, most, noise = np.nanmin(column), np.nanmax(column), noise_reach(column)
            if least < lower - noise or most > upper + noise:
                raise ValueError(
                    f"The readings of {name!r} go from {least:.6g} to {most:.6g}, beyond its "
                    f"limits of {lower:.6g} and {upper:.6g} by more than noise. Widen those."
                )
    return WantedLimits(None, given)


def _pair(name: str, pair: Any) -> tuple[float, float]:
    try:
        lower, upper = (
            b if a is None else float(a) for a, b in zip(pair, (-np.inf, np.inf), strict=True)
        )
        if lower < upper and not isinstance(pair, str):
            return lower, upper
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"The limits {pair!r} of {name!r} are not valid: pass (lower, upper), with lower < upper. "
        "None leaves a side to the fit."
    )


def where_defined(form: Form, points: Floats, domain: Domain) -> Form:
    """Return the form with the box in which its functions are taken, or refuse a pole in the data.

    The `points` have the measured columns and the inputs.
    """
    n, size = points.shape[1] - domain.n_inputs, len(form.names)
    places, box = np.r_[:n, form.n_states : size], np.outer([-np.inf, np.inf], np.ones(size))
    every = np.ones((len(points), size))
    every[:, places] = points
    wanted = WantedLimits(None, {}).box(every, domain)
    room = slack(every[:, : form.n_states])
    for part, guard in guards(form.columns.functions).items():
        if not set(held := leaves(guard, "variable")) <= set(places.tolist()):
            box[0, held] = np.where(guard[1][0] == "variable", _TINY, box[0, held])
            continue
        found = around(lowered([guard], form.names).functions, every, room, wanted)
        if isinstance(found, Function):
            low, high = np.nanmin(every, axis=0), np.nanmax(every, axis=0)
            ranges = (f"{form.names[k]} goes from {low[k]:.3g} to {high[k]:.3g}" for k in held)
            words, where = as_words(part, form.names), " and ".join(ranges)
            with np.errstate(all="ignore"):
                values = evaluate(guard, every[~np.isnan(every[:, held]).any(axis=1)].T)
            # A quotient that changes sign has passed through its pole.
            if np.isfinite(values).all() and (guard[0] != "/" or np.ptp(np.sign(values)) == 0):
                raise ValueError(
                    f"{words} has a value at every reading, but is not shown to have one in the "
                    f"whole box where {where}, as limits need. Keep its argument in its domain "
                    "by its form, as in sqrt(max(a - b, 0))."
                )
            raise ValueError(
                f"{words} has a pole or no value among the data, where {where}. Shift its "
                "argument, or leave out those rows."
            )
        # Just inside the edge, a square root still has a slope.
        inside = found + _TINY * np.outer([1, -1], found[1] - found[0])
        inside = np.where(found == wanted, box, inside)
        box = np.array([np.maximum(box[0], inside[0]), np.minimum(box[1], inside[1])])
    return replace(form, box=box) if np.isfinite(box).any() else form


def warn_of_limits(met: Sequence[Limit], model: Model) -> None:
    """Warn if a run has met a limit, from where on it no longer follows the equations."""
    if not met:
        return
    assert model.limits is not None
    state, side = met[0]
    limit = (model.limits.lower, model.limits.upper)[side][state]
    warnings.warn(
        f"The run reaches the {('lower', 'upper')[side]} limit of {model.names[state]!r}, "
        f"{limit:.6g}, and is held back there by the limit and not by its equations. If the "
        "system can go farther, fit again with wider limits=.",
        SILASWarning,
        stacklevel=3,
    )
