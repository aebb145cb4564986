"""From the arrays that an optimizer is given to checked samples and a library."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._data.records import Records
from .._data.samples import Samples
from .._functions.columns import Columns
from .._functions.expressions import as_words, variable
from .._polynomials.indices import Floats, position
from .._tables.matrices import as_matrix, usable_rows
from .caller import ENSEMBLE_ADVICE, Caller, require_ode
from .inferred_exponents import infer_exponents
from .library import has_linear_terms, is_weak, library_columns, require_linear_terms
from .recovery import differences_of, integer_type, recover_records
from .weak_form import weak_samples

_CHECKED_ENTRIES = 500_000  # of the features, which are recomputed from the states


@dataclass(frozen=True, eq=False)
class FitArrays:
    """`records` are the readings behind the samples, if those are only differences of them."""

    samples: Samples
    columns: Columns
    records: Records | None
    is_weak: bool


def read_arrays(
    features: Any, targets: Any, weights: Any, library: Any, caller: Caller
) -> FitArrays:
    """Check the arrays against `library`, or the calling model's, or else against themselves."""
    features, y = as_matrix(features, "features"), as_matrix(targets, "derivatives")
    require_ode(caller.model)
    try:
        return _read_matrices(features, y, weights, library, caller)
    except ValueError as error:
        if not getattr(caller.ensemble, "library_ensemble", False):
            raise
        advice = f"library_ensemble=True has dropped a term that SILAS needs. {ENSEMBLE_ADVICE}"
        raise ValueError(advice) from error


def _read_matrices(
    features: Floats, y: Floats, weights: Any, library: Any, caller: Caller
) -> FitArrays:
    n, model, records = y.shape[1], caller.model, None
    n_inputs = getattr(model, "n_control_features_", 0)
    weights, usable = usable_rows(features, y, weights)
    precision = _precision_of(features)
    spot = np.flatnonzero(usable)[:: features.size // _CHECKED_ENTRIES + 1]

    source, columns = known_columns(library, model, features.shape[1], n + n_inputs)
    if columns is None:
        _refuse_next_states(features, y)
        columns = Columns(infer_exponents(features[spot], n + n_inputs, precision))
    weak = is_weak(source) or type(model).__name__ == "WeakSINDy"
    if weak and columns.functions:
        raise ValueError(
            "The weak form is read for monomials only. Fit BoundedSINDy with the same functions: "
            "it takes noisy readings as they are."
        )
    # The inputs are read from their own columns too, unless the caller's line up with the rows.
    given = np.zeros((len(y), 0))
    if not weak and caller.ensemble is None and caller.inputs is not None:
        given = caller.inputs if len(caller.inputs) == len(y) else given
    read = n + n_inputs - given.shape[1]
    states = _variables(features, columns, read, caller)
    rates = np.hstack([y, np.zeros((len(y), n_inputs))])
    if weak:
        exponents = columns.monomials
        averages, places = features[:, columns.holding(exponents)[1]], position(exponents)
        samples = weak_samples(averages, rates, weights, usable, places, source)
    else:
        x = np.hstack([states, given])
        confirm_features(features[spot], x[spot], columns)
        step = caller.step or (caller.times and float(np.median(np.diff(caller.times[0]))))
        samples = Samples(x[usable], rates[usable], weights[usable], step=step or None)
        if caller.ensemble is None and not np.ptp(weights):
            records = recover_records(x[:, :n], x[:, n:], rates[:, :n], caller, precision)
        if records and integer_type(method := getattr(model, "differentiation_method", None)):
            samples = differences_of(records, method)
    return FitArrays(samples, columns, records, weak)


def _variables(features: Floats, columns: Columns, size: int, caller: Caller) -> Floats:
    """Return the first variables: from their own columns, or else from what the caller has kept,
    or else from their sines and cosines."""
    exponents, units = columns.take(columns.is_monomial).exponents, np.eye(columns.n_variables)
    if columns.functions and not has_linear_terms(exponents, size):
        method = getattr(caller.model, "differentiation_method", None)
        for kept in (caller.states, getattr(method, "smoothed_x_", None)):
            if kept is not None and not caller.ensemble and kept.shape == (len(features), size):
                return np.asarray(kept, float)
    found, trees = [], columns.trees() if columns.functions else []
    for i in range(size):
        waves = [(kind, variable(i)) for kind in ("sin", "cos")]
        if (place := columns.holding(units[i])[1][0]) < len(columns):
            found.append(features[:, place])
        elif all(each in trees for each in waves):
            found.append(np.unwrap(np.arctan2(*(features[:, trees.index(a)] for a in waves))))
        else:
            require_linear_terms(exponents, size)
    return np.column_stack(found).astype(float)


def known_columns(library: Any, model: Any, width: int, n: int) -> tuple[Any, Columns | None]:
    """Return the library that made the features, with its columns, if one is known."""
    source = library if model is None else model.feature_library
    if source is None:
        return None, None
    columns = library_columns(source, n)
    if columns.n_variables != n:
        raise ValueError(
            f"{n} equation(s) but {columns.n_variables} input variables: SILAS fits all the "
            "equations at once. Fit without WrappedOptimizer, and pass inputs as u= to ps.SINDy. "
            "For a model from another optimizer, call certify(model)."
        )
    if library is not None and (
        is_weak(library) != is_weak(source)
        or library_columns(library, n).factors() != columns.factors()
    ):
        raise ValueError(
            "SILASOptimizer(feature_library=...) has other terms than the model's own library. "
            "Pass the same library to both, or none to the optimizer."
        )
    if len(columns) == width:
        return source, columns
    if model is not None and not is_weak(source):
        return None, None  # an ensemble has dropped columns
    raise ValueError(
        f"feature_library has {len(columns)} terms but the features have {width} columns. "
        "Pass the library that made the features."
    )


def _precision_of(features: np.ndarray) -> float:
    return 64 * float(np.finfo(features.dtype if features.dtype.kind == "f" else float).eps)


def confirm_features(rows: np.ndarray, variables: Floats, columns: Columns) -> None:
    expected, precision = columns.values(variables), _precision_of(rows)
    tiny = np.finfo(rows.dtype).tiny if rows.dtype.kind == "f" else 0
    # Near a function's zeros, its rounding is large beside its value.
    room = np.where(columns.is_monomial, tiny, precision**0.5 * np.abs(expected).max(axis=0))
    close = np.isclose(rows, expected, rtol=precision, atol=room, equal_nan=True)
    if len(wrong := np.flatnonzero(~close.all(axis=0))):
        names = [f"x{i}" for i in range(columns.n_variables)]
        raise ValueError(
            f"Feature {wrong[0]} is not the term {as_words(columns.trees()[wrong[0]], names)} "
            "that its library names. Integer powers may have overflowed, or the columns were "
            "rescaled or weighted: pass float states, and leave the columns as they are."
        )


def _refuse_next_states(features: np.ndarray, y: np.ndarray) -> None:
    head = slice(0, min(len(y) - 1, 50))
    shifted = features[1:][head][:, :, None] == y[head][:, None, :]
    if (
        len(y) > 3
        and np.ptp(y[head], axis=0).any()
        and (shifted.mean(axis=0) > 0.7).any(axis=0).all()
    ):
        raise ValueError(
            "The targets are the next states, and a Lyapunov inequality for an ODE proves nothing "
            "about a map. Pass time derivatives, or fit the optimizer inside ps.DiscreteSINDy."
        )
