"""The SINDy model on whose behalf an optimizer is being fitted.

PySINDy hands an optimizer bare numbers. They cannot show that the columns stand in another order
than the equations, that the targets are next states, or what the user calls the states, and a wrong
guess would certify some other model. So the model is looked up on the call stack, and only read.
"""

import inspect
from typing import Any

import pysindy as ps

_MODEL_CLASSES = (ps.SINDy, ps.DiscreteSINDy)


def calling_model(optimizer: object) -> Any:
    """Return the model whose `fit` has called this optimizer, or a wrapper of it, or None."""
    frame = inspect.currentframe()
    owners = [optimizer]
    while frame := frame and frame.f_back:
        if frame.f_code.co_name != "fit":
            continue
        owner = frame.f_locals.get("self")
        if isinstance(owner, _MODEL_CLASSES):
            return owner if any(owner.optimizer is each for each in owners) else None
        if isinstance(owner, ps.EnsembleOptimizer | ps.WrappedOptimizer):
            owners.append(owner)
    return None


def state_names(model: Any) -> list[str] | None:
    """Return the names that the user gave to `fit`, whichever PySINDy keeps them."""
    names = getattr(model, "feature_names_", None)
    names = getattr(model, "feature_names", None) if names is None else names
    return None if names is None else [str(name) for name in names]


def require_ode(model: Any, n_equations: int) -> None:
    """Raise ValueError unless the model is an autonomous ODE."""
    if isinstance(model, ps.DiscreteSINDy):
        raise ValueError(
            "DiscreteSINDy learns a map, and a Lyapunov inequality for an ODE proves nothing "
            "about one. Use ps.SINDy, which learns derivatives."
        )
    if controls := getattr(model, "n_control_features_", 0):
        raise ValueError(
            f"{n_equations} equations but {n_equations + controls} input variables: SILAS proves "
            "boundedness for autonomous systems only, not with control inputs. "
            "Fit without u=, or add the input as a state with its own equation."
        )
