"""From a strategy's outcome to the attributes that a fitted optimizer holds."""

import warnings
from dataclasses import astuple, replace
from fractions import Fraction
from typing import Any

import numpy as np

from .._data.readings import Readings
from .._errors import CertificationError, SILASWarning
from .._polynomials.indices import Floats, degree_of, monomials
from .._proof.statement import Notes, Proof
from .._pysindy.arrays import Layout
from .._strategies.report import Outcome
from .._tables.schema import Schema
from .certificate import Certificate


def keep_outcome(
    optimizer: Any,
    outcome: Outcome,
    layout: Layout,
    schema: Schema,
    readings: Readings | None,
) -> None:
    """Set the optimizer's fitted attributes: all of them or, if a warning is an error, none."""
    n = len(outcome.proof.field)
    history = [layout.arranged(coefficients[:n]) for coefficients in outcome.history]
    coefficients, report = history[-1].copy(), outcome.report
    _require_same_model(coefficients, layout, outcome.proof)
    if outcome.standard_errors is not None:
        errors = layout.arranged(outcome.standard_errors[:n]) * (coefficients != 0)
        report = replace(report, standard_errors=errors)
    if errors_found := outcome.uncertainty:
        moved = [
            layout.arranged(each[:n]) * (coefficients != 0) for each in errors_found.directions
        ]
        arrays = replace(errors_found, directions=np.reshape(moved, (-1, *coefficients.shape)))
        report = replace(report, _uncertainty=arrays.as_arrays())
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
    names = schema.states + schema.inputs
    certificate = Certificate(replace(outcome.proof, notes=_notes(outcome)), names, True)
    for message in outcome.warnings:
        warnings.warn(message, SILASWarning, stacklevel=3)

    optimizer.coef_, optimizer.history_ = coefficients, history
    optimizer.ind_, optimizer.intercept_ = coefficients != 0, 0.0
    optimizer.certificate_, optimizer.absorbing_set_ = certificate, certificate.absorbing_set
    optimizer.report_, optimizer.steps_ = report, outcome.steps
    optimizer.n_features_in_, optimizer.n_iter_ = layout.n_columns, len(history)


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


def _require_same_model(coefficients: Floats, layout: Layout, proof: Proof) -> None:
    """Raise unless the floats that the user gets are, exactly, the model that was proved."""
    exponents = list(map(tuple, layout.exponents.tolist()))
    for row, proved in zip(coefficients[:, layout.columns].tolist(), proof.field, strict=True):
        if {e: a for e, a in zip(exponents, row, strict=True) if a} != proved:
            raise CertificationError(
                "The proved model is not one that float coefficients of this library can hold. "
                "Try a full PolynomialLibrary, and states of a more moderate size."
            )
