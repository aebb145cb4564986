"""The vector field that a fitted SINDy model runs."""

from dataclasses import replace
from typing import Any

import numpy as np
import pysindy as ps
from sklearn.exceptions import NotFittedError

from .._functions.columns import Columns
from .._functions.equations import Equations
from .._functions.model import Model
from .._model.state_space import StateSpace
from .._polynomials.indices import Floats
from .._tables.names import names_for
from .._tables.schema import Schema
from .caller import require_ode, state_names
from .carried import carried_rates, with_carried
from .equations import from_expressions
from .library import is_weak, library_columns

AGREEMENT = 1e-9  # of the terms' sizes; far above rounding, and below any difference of models
_UNIT_ROWS = 200


def is_model(candidate: Any) -> bool:
    return hasattr(candidate, "feature_library") and hasattr(candidate, "optimizer")


def model_terms(model: Any) -> Model:
    """Return the whole model: its library's terms, any that it carries, and last its intercept.

    They are held against the model's own `predict`, which need not use `coef_`.
    """
    if not is_model(model):
        raise TypeError(f"Expected a fitted ps.SINDy model, not {type(model).__name__}.")
    if not hasattr(model.optimizer, "coef_"):
        raise NotFittedError("The model has no coefficients yet. Call model.fit first.")
    require_ode(model)
    # PySINDy's predict adds an intercept, though its own optimizers leave that at zero.
    parts = model.optimizer.coef_, getattr(model.optimizer, "intercept_", 0.0)
    if any(np.any(np.imag(part)) for part in parts):
        raise ValueError(
            "The model has complex coefficients. Fit real and imaginary parts as states."
        )
    coefficients, intercept = (as_floats(np.real(part)) for part in parts)
    coefficients = np.atleast_2d(coefficients)
    n = len(coefficients) + getattr(model, "n_control_features_", 0)
    columns = library_columns(model.feature_library, n)
    if (len(columns), columns.n_variables) != (coefficients.shape[1], n) or not np.isfinite(
        coefficients + intercept.sum()
    ).all():
        raise ValueError(
            f"The model's coefficients, of shape {coefficients.shape}, are not one finite number "
            f"for each of its states and {len(columns)} terms. Fit it again."
        )
    schema, limits = schema_of(model), getattr(model, "_limits", None)
    names = schema.states + schema.inputs
    terms = with_carried(Model(columns, coefficients, names), model.optimizer)
    columns = terms.columns.followed_by(np.zeros((1, n), np.int64))
    coefficients = np.column_stack([terms.coefficients, np.broadcast_to(intercept, terms.n_states)])
    _require_same_predictions(model, columns, coefficients)
    return Model(columns, coefficients, names, limits)


def as_floats(values: Any) -> Floats:
    floats = np.asarray(values, dtype=float)
    if not np.array_equal(floats, values, equal_nan=floats.dtype == np.asarray(values).dtype):
        raise ValueError("The model's coefficients are not all float64 numbers. Convert them.")
    return floats


def _require_same_predictions(model: Any, columns: Columns, coefficients: Floats) -> None:
    n, variables = len(coefficients), columns.n_variables
    package = getattr(model.predict, "__module__", "").split(".")[0]
    if _predicts_plainly(model.optimizer) and package in ("pysindy", "pysindy_silas"):
        return
    points = (
        np.random.default_rng(0).normal(size=(8, variables)) * np.geomspace(1e-3, 1e3, 8)[:, None]
    )
    features = columns.values(points)
    if is_weak(model.feature_library) or type(model).__name__ == "WeakSINDy":
        # Its own takes whole grids only.
        predicted = model.optimizer.predict(features[:, : np.shape(model.optimizer.coef_)[-1]])
    else:
        predicted = model.predict(points[:, :n], u=points[:, n:] if variables > n else None)
    room = AGREEMENT * np.abs(features) @ np.abs(coefficients).T
    if not np.all(
        np.abs(np.reshape(np.asarray(predicted), room.shape) - features @ coefficients.T) <= room
    ):
        raise _disagreement(model)


def _require_same_digits(model: Any) -> None:
    """Hold every coefficient of an optimizer with a `predict` of its own against that, exactly."""
    if _predicts_plainly(optimizer := model.optimizer):
        return
    coefficients = np.atleast_2d(np.real(optimizer.coef_))
    size, intercept = coefficients.shape[1], np.real(getattr(optimizer, "intercept_", 0.0))
    wanted = np.vstack([coefficients.T, np.zeros(len(coefficients))]) + intercept
    for start in range(0, size + 1, _UNIT_ROWS):
        features = np.eye(min(_UNIT_ROWS, size + 1 - start), size, start)
        rows = wanted[start : start + _UNIT_ROWS] + carried_rates(optimizer, features)
        predicted = np.asarray(optimizer.predict(features))
        if not np.array_equal(predicted.reshape(rows.shape), rows):
            raise _disagreement(model)


def _predicts_plainly(optimizer: Any) -> bool:
    """Whether its `predict` is the product with `coef_`, plus any terms that it carries."""
    function = getattr(optimizer.predict, "__func__", None)
    if function is ps.BaseOptimizer.predict:
        return getattr(optimizer, "confining_coef_", None) is None
    return getattr(function, "__module__", "").split(".")[0] == "pysindy_silas"


def _disagreement(model: Any) -> ValueError:
    return ValueError(
        f"The model's predict does not follow its coefficients, so they are not the model that "
        f"runs. Its {type(model.optimizer).__name__} may hide an intercept or a refit: pass "
        "fit_intercept=False and unbias=False, or use one of PySINDy's own optimizers."
    )


def equations_of(
    source: Any, variables: Any = None, **options: Any
) -> tuple[Equations, list[str] | None]:
    """Return the exact equations of a model or of SymPy expressions, with the variables' names."""
    if not is_model(source):
        return from_expressions(source, variables, **options)
    terms = model_terms(source)
    _require_same_digits(source)
    return terms.equations(), state_names(source)


def state_space_of(model: Any) -> StateSpace:
    """Return the whole of a fitted model, from any optimizer, with its present coefficients."""
    f = model_terms(model)
    return replace(recorded_by_fit(model), f=f)


def schema_of(model: Any) -> Schema:
    """Return the names and the unit of time that a fitted model was given."""
    return recorded_by_fit(model).state_schema


def recorded_by_fit(model: Any) -> StateSpace:
    """Return all of a model but f. Of one from another optimizer, only the names are known."""
    report = getattr(model.optimizer, "report_", None)
    if recorded := getattr(report, "_model", None):
        return recorded
    k = getattr(model, "n_control_features_", 0)
    n = len(np.atleast_2d(model.optimizer.coef_))
    given = state_names(model) or []
    names = (*given, *names_for(n + k, None, k)[len(given) :])
    blank = StateSpace.blank(Schema(names[:n], names[n : n + k]))
    return replace(blank, paths=getattr(report, "states", None) or [])
