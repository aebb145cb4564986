"""From a strategy's outcome to the attributes that a fitted optimizer holds."""

import warnings
from dataclasses import astuple, replace
from fractions import Fraction
from typing import Any

import numpy as np

from .._data.readings import Readings
from .._errors import CertificationError, SILASWarning
from .._fit.report import Outcome
from .._functions.columns import Columns
from .._functions.model import Model
from .._polynomials.indices import degree_of, monomials
from .._proof.statement import Notes, Proof
from .._pysindy.arrays import Layout
from .._tables.schema import Schema
from .certificate import Certificate


def keep_outcome(
    optimizer: Any,
    outcome: Outcome,
    columns: Columns,
    schema: Schema,
    readings: Readings | None,
) -> None:
    """Set the optimizer's fitted attributes: all of them or, if a warning is an error, none."""
    names = schema.states + schema.inputs
    if outcome.columns is None:
        outcome = _by_column(outcome, Layout.of_monomials(columns))
    history, report = outcome.history, outcome.report
    coefficients = history[-1].copy()
    _require_same_model(Model(columns, coefficients, names), outcome.proof)
    if outcome.standard_errors is not None:
        report = replace(report, standard_errors=outcome.standard_errors * (coefficients != 0))
    if outcome.uncertainty:
        report = replace(report, _uncertainty=outcome.uncertainty.as_arrays())
    if readings and outcome.denoised is not None:
        given, states = (
            readings.by_trajectory(readings.whole.x),
            readings.restored(outcome.denoised),
        )
        inputs = readings.by_trajectory(readings.whole.u) if readings.whole.u.size else None
        report = replace(report, times=readings.times, readings=given, states=states, inputs=inputs)
    report = replace(
        report, time_unit=schema.time_unit or schema.time_column, _schema=astuple(schema)
    )
    certificate = Certificate(outcome.proof, names, True)
    for message in outcome.warnings:
        warnings.warn(message, SILASWarning, stacklevel=3)

    optimizer.coef_, optimizer.history_ = coefficients, history
    optimizer.ind_, optimizer.intercept_ = coefficients != 0, 0.0
    optimizer.certificate_, optimizer.absorbing_set_ = certificate, certificate.absorbing_set
    optimizer.report_, optimizer.steps_ = report, outcome.steps
    optimizer.n_features_in_, optimizer.n_iter_ = len(columns), len(history)


def _by_column(outcome: Outcome, layout: Layout) -> Outcome:
    """Return an outcome in graded monomials as the model's own columns have it."""
    n, errors, uncertainty = len(outcome.proof.field), outcome.standard_errors, outcome.uncertainty
    history = [layout.arranged(coefficients[:n]) for coefficients in outcome.history]
    if uncertainty:
        moved = [layout.arranged(each[:n]) * (history[-1] != 0) for each in uncertainty.directions]
        uncertainty = replace(uncertainty, directions=np.reshape(moved, (-1, *history[-1].shape)))
    return replace(
        outcome,
        proof=replace(outcome.proof, notes=_notes(outcome)),
        history=history,
        standard_errors=None if errors is None else layout.arranged(errors[:n]),
        uncertainty=uncertainty,
    )


def _notes(outcome: Outcome) -> Notes | None:
    if outcome.confining is None:
        return None
    n = len(outcome.proof.centre)
    exponents = monomials(n, degree_of(n, outcome.confining.shape[1]))
    terms = tuple(
        tuple(map(tuple, exponents[row].tolist()))
        for row in outcome.confining[: len(outcome.proof.field)]
    )
    shared: list[dict[tuple[int, ...], Fraction]] = []
    for i, row in enumerate(() if outcome.unconfined is None else outcome.unconfined[: len(terms)]):
        # Equation i is confined by a polynomial in state i alone.
        own = np.flatnonzero((exponents[:, i] == exponents.sum(axis=1))[: len(row)])
        before = {tuple(exponents[k].tolist()): Fraction(row[k]) for k in own[row[own] != 0]}
        shared.append({e: a for e, a in before.items() if a != outcome.proof.field[i].get(e, a)})
    return Notes(terms, outcome.report.confinement, tuple(shared) if any(shared) else ())


def _require_same_model(model: Model, proof: Proof) -> None:
    """Raise unless the floats that the user gets are, exactly, the model that was proved."""
    if model.equations() != proof.equations:
        raise CertificationError(
            "The proved model is not one that float coefficients of this library can hold. "
            "Try a full PolynomialLibrary, and states of a more moderate size."
        )
