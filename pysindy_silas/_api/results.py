"""From a strategy's outcome to the attributes that a fitted optimizer holds."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from .._data.readings import Readings
from .._errors import CertificationError, SILASWarning
from .._fit.outcome import Outcome
from .._fit.report import FitReport
from .._functions.columns import Columns
from .._functions.model import Model
from .._lyapunov.steps import Step
from .._model.state_space import StateSpace
from .._polynomials.indices import Floats
from .._proof.limits import AnyProof
from .._pysindy.carried import plus_powers, split_off
from .._tables.schema import Schema
from .certificate import Certificate
from .fitted import hidden_weights


def grown(columns: Columns, outcome: Outcome) -> Columns:
    """Return the user's columns with those that an outcome needs."""
    if outcome.columns.functions:
        return outcome.columns
    return columns.holding(outcome.columns.exponents[outcome.history[-1].any(axis=0)])[0]


def _by_column(rows: Floats, source: Columns, columns: Columns) -> Floats:
    """Return coefficients of the `source` columns, on the last axis, as those of others."""
    if source.functions:
        return rows.copy()
    places = columns.holding(source.exponents)[1]
    result, kept = np.zeros((*rows.shape[:-1], len(columns))), places < len(columns)
    np.add.at(result.T, places[kept], rows.T[kept])
    return result


def keep_outcome(
    optimizer: Any,
    outcome: Outcome,
    columns: Columns,
    schema: Schema,
    readings: Readings | None,
) -> None:
    """Set the optimizer's fitted attributes: all of them or, if a warning is an error, none.

    Confining terms that the `columns` have no room for are carried beside them.
    """
    space = StateSpace.blank(schema, outcome.outputs)
    names, report, width = tuple(space.f.names), outcome.report, len(columns)
    errors = outcome.uncertainty if outcome.outputs else None
    needed = grown(columns, outcome)
    history = [_by_column(a, outcome.columns, needed) for a in outcome.history]
    whole = Model(needed, history[-1], names, outcome.proof.equations.limits)
    _require_same_model(whole, outcome.proof)
    carried = None
    if len(needed) > width:
        history[-1], carried = split_off(whole, outcome.proof.split_field()[1], width)
        report = replace(report, _is_carried=True)
        parts = Model(columns, history[-1], names), carried
        _require_same_model(plus_powers(*parts), outcome.proof)
    if outcome.directions is not None:
        directions = _by_column(outcome.directions, outcome.columns, needed)
        directions = np.delete(directions, np.s_[width : len(needed)], axis=2)
        directions[..., :width] *= history[-1] != 0
        report = replace(report, standard_errors=np.linalg.norm(directions[..., :width], axis=0))
        if outcome.uncertainty and not outcome.outputs:
            errors = replace(outcome.uncertainty, directions=directions)
    channels = outcome.channels or space.channels
    space = replace(space, channels=channels, errors=errors, shifted_terms=outcome.shifted_terms)
    space = replace(space, population=outcome.population)
    if readings and outcome.states is not None:
        # The states lack any feedthrough, and the rest is as the user logged it.
        space, logged = replace(space, paths=outcome.states), readings.whole
        states = [a[:, space.is_state] for a in space.paths] if outcome.outputs else space.paths
        given = readings.by_trajectory(logged.with_hidden(outcome.n_hidden).x)
        inputs = readings.by_trajectory(logged.u) if logged.u.size else None
        report = replace(report, times=readings.times, readings=given, states=states, inputs=inputs)
    certificate = Certificate(outcome.proof, names, True)
    for message in outcome.warnings:
        warnings.warn(message, SILASWarning, stacklevel=3)
    keep_fit(optimizer, space, history, certificate, report, outcome.steps, carried)


def keep_fit(
    optimizer: Any,
    space: StateSpace,
    history: list[Floats],
    certificate: Certificate,
    report: FitReport,
    steps: list[Step],
    carried: Floats | None = None,
) -> None:
    schema, channels = space.schema, space.channels
    delay_errors = zip(schema.inputs, channels.delay_errors.tolist(), strict=True)
    report = replace(
        report,
        time_unit=schema.time_unit or schema.time_column,
        delay_errors={name: error for name, error in delay_errors if error},
        direct_response=channels.feedthrough.copy() if channels.feedthrough.any() else None,
        _model=replace(space, f=StateSpace.blank(schema, space.outputs).f),
    )
    certificate = replace(certificate, _likeliest=hidden_weights(space))
    optimizer.confining_coef_ = carried
    optimizer.coef_, optimizer.history_ = history[-1].copy(), history
    optimizer.ind_, optimizer.intercept_ = history[-1] != 0, 0.0
    optimizer.certificate_, optimizer.absorbing_set_ = certificate, certificate.absorbing_set
    optimizer.report_, optimizer.steps_ = report, steps
    optimizer.n_features_in_, optimizer.n_iter_ = history[-1].shape[1], len(history)


def _require_same_model(model: Model, proof: AnyProof) -> None:
    """Raise unless the floats that the user gets are, exactly, the model that was proved."""
    if model.equations() != proof.equations:
        raise CertificationError(
            "The proved model is not one that float coefficients of this library can hold. "
            "Try a full PolynomialLibrary, and states of a more moderate size."
        )
