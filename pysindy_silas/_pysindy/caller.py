"""The SINDy model on whose behalf an optimizer is being fitted.

PySINDy hands an optimizer bare numbers. They cannot show that the columns stand in another order
than the equations, that the targets are next states, or what the user calls the states, and a wrong
guess would certify some other model. So the model is looked up on the call stack, and only read.
"""

import inspect
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pysindy as ps

from .._polynomials.indices import Floats

ENSEMBLE_ADVICE = (
    "An ensemble of SILASOptimizer cannot work well: its members get shuffled rows or a part of "
    "the library, so they can neither denoise nor forecast, and no member's certificate covers "
    "the result. Fit one SILASOptimizer, or bag STLSQ and pass that model to make_bounded."
)

_FOR_ODES = (
    "DiscreteSINDy learns a map, and these are for ODEs alone: certify, make_bounded, simulate, "
    "forecast, validate, vector_field, equilibria, linearize, plot_fit, save, export, summary, "
    "to_control and LyapunovInitializer. A map that SILASOptimizer has fitted has the model's own "
    "simulate and predict, prove_ranges, certificate_.to_text() and pickle."
)

_MODEL_CLASSES = (ps.SINDy, ps.DiscreteSINDy)


@dataclass(frozen=True)
class Caller:
    """The model whose `fit` is running, its times or step, its inputs, and any ensemble between.

    `states` are all the rows from which it made features, of which it may since have dropped some.
    """

    model: Any = None
    times: list[Floats] | None = None
    ensemble: Any = None
    inputs: Floats | None = None
    states: Floats | None = None
    step: float | None = None


def find_caller(optimizer: object) -> Caller:
    """Return who has called this optimizer's `fit`, directly or through a wrapper."""
    frame, owners, ensemble = inspect.currentframe(), [optimizer], None
    while frame := frame and frame.f_back:
        if frame.f_code.co_name != "fit":
            continue
        owner = frame.f_locals.get("self")
        if isinstance(owner, _MODEL_CLASSES):
            if any(owner.optimizer is each for each in owners):
                u = frame.f_locals.get("u") if getattr(owner, "n_control_features_", 0) else None
                times, states = frame.f_locals.get("t"), frame.f_locals.get("x_smooth")
                step = float(times) if isinstance(times, Real) else None
                given = _stacked(u), _stacked(states), step
                return Caller(owner, _as_arrays(times), ensemble, *given)
            break
        if isinstance(owner, ps.EnsembleOptimizer | ps.WrappedOptimizer):
            owners.append(owner)
            ensemble = owner if isinstance(owner, ps.EnsembleOptimizer) else ensemble
    return Caller(ensemble=ensemble)


def _stacked(tables: Any) -> Floats | None:
    if not isinstance(tables, Sequence):
        return None
    return np.vstack([np.asarray(a).real.reshape(-1, a.shape[-1]) for a in tables]).astype(float)


def _as_arrays(times: Any) -> list[Floats] | None:
    if not isinstance(times, Sequence) or any(np.size(each) < 2 for each in times):
        return None
    return [np.asarray(each, dtype=float).ravel() for each in times]


def state_names(model: Any) -> list[str] | None:
    """Return the names that the user gave to `fit`, whichever PySINDy keeps them."""
    names = getattr(model, "feature_names_", None)
    names = getattr(model, "feature_names", None) if names is None else names
    return None if names is None else [str(name) for name in names]


def is_map(model: Any) -> bool:
    return isinstance(model, ps.DiscreteSINDy)


def require_ode(model: Any) -> None:
    """Raise ValueError if the model, or its optimizer, has learned a map."""
    if is_map(model) or hasattr(getattr(model, "optimizer", None), "_map_"):
        raise ValueError(_FOR_ODES)
