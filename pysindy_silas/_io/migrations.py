"""From what earlier releases saved, in model files and in pickles, to what this one holds."""

from typing import Any

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from .._data.records import Records
from .._data.uncertainty import ReadingNoise, Uncertainty
from .._estimation.process_noise import accumulated_error
from .._functions.model import Model
from .._model.state_space import StateSpace
from .._polynomials.field import PolynomialField
from .._simulation.field import Field
from .._tables.schema import Schema
from .layout import SavedErrors, SavedOutputs, SavedStateSpace, SavedTerms, laid_out
from .values import as_plain, read_as, require_array

_MOST_DIRECTIONS = 200


class _Wiring(Struct):
    delays: np.ndarray
    direct: np.ndarray
    delay_errors: np.ndarray
    direct_errors: np.ndarray


class _StandIns(SavedTerms):
    """All the equations once more, with y' = (g - y) / lag for each output y."""

    lags: np.ndarray
    states: list[np.ndarray]
    schema: Schema


class _Record(Struct):
    states: list[np.ndarray] | None = None


class _Version2(Struct):
    """What versions 1 and 2 lay out otherwise than version 3."""

    wiring: _Wiring
    report: _Record
    outputs: _StandIns | None = None
    errors: SavedErrors | None = None


def upgraded(document: dict[str, Any]) -> dict[str, Any]:
    """Return a document of any version in the present layout."""
    if document["version"] >= 3:
        return document
    old = read_as(_Version2, document)
    changes = {
        "delays": old.wiring.delays,
        "feedthrough": old.wiring.direct,
        "delay_errors": old.wiring.delay_errors,
        "feedthrough_errors": old.wiring.direct_errors,
        "paths": old.report.states or [],
        "outputs": None,
        "errors": old.errors,
        "population": None,
    }
    if old.outputs:
        changes |= _without_stand_ins(old.outputs, old.errors)
    return document | as_plain(changes)


def _without_stand_ins(old: _StandIns, errors: SavedErrors | None) -> dict[str, Any]:
    n = len(old.schema.states)
    require_array("outputs.lags", old.lags, n, least=0)
    require_array("outputs.exponents", old.exponents, None, None)
    require_array("outputs.coefficients", old.coefficients, n, len(old.exponents))
    rows, factors = np.flatnonzero(old.lags), np.where(old.lags, old.lags, 1)[:, None]
    holds_output = old.exponents[:, rows].any(axis=1)
    g = np.where(holds_output, 0, factors * old.coefficients)[rows]
    if errors:
        require_array("errors.directions", errors.directions, None, n, None, finite=False)
        errors = replace(errors, directions=factors * errors.directions)
    outputs = SavedOutputs(old.exponents, old.functions, g, tuple(rows.tolist()))
    return {"schema": old.schema, "outputs": outputs, "errors": errors, "paths": old.states}


def report_state(state: dict[str, Any]) -> dict[str, Any]:
    """Return a pickled report's fields, with its `StateSpace` as an object again."""
    state = {"constant_errors": {}, "delay_errors": {}, "constant_spreads": {}} | state
    document = state.get("_model") or _from_tuples(state)
    space = read_as(SavedStateSpace, upgraded(document)).restored() if document else None
    return state | {"_model": space}


def _from_tuples(state: dict[str, Any]) -> dict[str, Any] | None:
    """Take the tuples out of a report of an earlier release, and return them as version 2."""
    schema, wiring, outputs, errors, shifted = (
        state.pop(name, None)
        for name in ("_schema", "_wiring", "_outputs", "_uncertainty", "_shifted_terms")
    )
    if schema is None:
        return None
    blank = StateSpace.blank(Schema(*schema))
    old = _Version2(
        _Wiring(*(wiring or vars(blank.channels).values())),
        _Record(state.get("states")),
        outputs and _StandIns(*outputs[:5], Schema(*outputs[5])),  # type: ignore[call-arg]
        errors and SavedErrors(*errors, shifted or []),  # type: ignore[call-arg]
    )
    return laid_out(blank) | as_plain(old) | {"version": 2}


def optimizer_state(state: dict[str, Any], unfitted: object) -> dict[str, Any]:
    fitted = {"confining_coef_": None} if "coef_" in state else {}
    return vars(unfitted) | fitted | state


def model_state(state: dict[str, Any], unfitted: object) -> dict[str, Any]:
    fitted: dict[str, Any] = {"functions_": (), "constants_": {}} if "exponents_" in state else {}
    derived = "limits_", "delays_", "_walls_"
    kept = {key: item for key, item in state.items() if key not in derived}
    return vars(unfitted) | fitted | kept


def validation_state(state: dict[str, Any]) -> dict[str, Any]:
    # A validation was once judged by its residuals alone.
    return {"useful": state["run_error"] < np.inf} | state


def vector_field_state(state: dict[str, Any]) -> dict[str, Any]:
    defaults = {"_n_inputs": 0, "_u": None, "_bounds": None, "_functions": (), "_walls": None}
    state = defaults | {"_schema": [()]} | state
    if isinstance(field := state["_field"], PolynomialField):
        state["_field"] = field.terms(vars(field)["n"] + state["_n_inputs"])
    return state


def errors_from_paths(f: Model, report: Any) -> Uncertainty:
    """Work out what early releases did not keep. The coefficients' errors count as independent."""
    track = Records.join(report.times, report.states, report.inputs or ()).connected()[0]
    slopes = track.slopes(track.x, degree=5)
    spreads = np.maximum(track.x.std(axis=0), report.noise) + np.finfo(float).eps
    rate = float(np.linalg.norm(slopes.std(axis=0) / spreads)) or 1 / track.t[-1]
    misses = slopes - Field.of_model(f).value(track.variables.T).T
    sizes = np.nan_to_num(np.asarray(report.standard_errors))
    places = np.argwhere(sizes)[:_MOST_DIRECTIONS]
    directions = np.zeros((len(places), *sizes.shape))
    directions[np.arange(len(places)), *places.T] = sizes[*places.T]
    process_noise = accumulated_error(track, misses, 1 / rate)
    return Uncertainty(ReadingNoise.uniform(report.noise), process_noise, directions, spreads, rate)
