"""A whole fitted model as one JSON document. See docs/model-format.md."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from msgspec import Meta, Struct
from msgspec.structs import asdict

from .._bounding.candidate import Candidate
from .._model.state_space import StateSpace
from .._proof import storage
from .._tables.names import names_for
from .._tables.schema import Schema
from .._text import shown
from .layout import VERSION, SavedErrors, SavedStateSpace, laid_out
from .migrations import upgraded
from .values import as_plain, read_as, require_array

FORMAT, MAX_BYTES = storage.MODEL_FORMAT, storage.MAX_MODEL_BYTES


class SavedReport(Struct):
    """The attributes of a `FitReport` that follow from nothing else in the file."""

    reason: str
    unconstrained_error: float
    confinement: float
    held_inputs: bool
    constant_errors: dict[str, float]
    additions: str | None = None
    set_width: float | None = None
    run_error: float | None = None
    horizon: float | None = None
    noise_share: float | None = None
    linear_run_error: float | None = None
    linear_horizon: float | None = None
    noise: np.ndarray | None = None
    standard_errors: np.ndarray | None = None
    forcing: np.ndarray | None = None
    times: list[np.ndarray] | None = None
    readings: list[np.ndarray] | None = None
    inputs: list[np.ndarray] | None = None
    constant_spreads: dict[str, float] = {}
    errors_by_record: np.ndarray | None = None
    differences: str | None = None
    labels: tuple[str | int | float | bool, ...] = ()


class SavedModel(SavedStateSpace):
    constants: dict[str, float]
    parameters: dict[str, Any]
    settings: dict[str, Any]
    report: SavedReport
    candidates: Annotated[list[Candidate], Meta(min_length=1)]
    chosen: Candidate
    certificate: Any
    unasked: tuple[str, ...] = ()
    recorded_inputs: np.ndarray | None = None


def as_content(space: StateSpace, report: Any, **others: Any) -> bytes:
    """Return the file of a model and its `FitReport`, given the `others` of its keys."""
    document = {
        "format": FORMAT,
        **laid_out(space),
        "report": {name: getattr(report, name) for name in SavedReport.__struct_fields__},
        "candidates": report.candidates,
        "chosen": report.chosen,
        "unasked": report._unasked,
        "recorded_inputs": report._recorded_inputs,
        **others,
    }
    return storage.as_content(as_plain(document, for_json=True))


def read_content(content: bytes) -> tuple[SavedModel, StateSpace]:
    """Return what a file holds, or raise ValueError unless its types and shapes fit together."""
    document = storage.as_document(content, MAX_BYTES)
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f'it lacks "format": "{FORMAT}". save writes one')
    if type(version := document.get("version")) is not int or not 1 <= version <= VERSION:
        is_newer = type(version) is int and version > VERSION
        advice = "upgrade pysindy-silas" if is_newer else "no release has written that"
        raise ValueError(f"it has version {version!r:.12}, and not 1 to {VERSION}: {advice}")
    saved = read_as(SavedModel, upgraded(document))
    _require_schema(saved.schema)
    space = saved.restored()
    _require_equations(space)
    if saved.errors:
        _require_errors(saved.errors, space)
    _require_report(saved, space)
    if saved.population or space.schema.typical:
        _require_population(saved)
    return saved, space


def report_fields(saved: SavedModel, space: StateSpace) -> dict[str, Any]:
    """Return the arguments of the `FitReport`, with its text made safe to show."""
    report = saved.report
    *candidates, chosen = (
        replace(each, name=shown(each.name), failure=each.failure and shown(each.failure))
        for each in (*saved.candidates, saved.chosen)
    )
    return asdict(report) | {
        "candidates": tuple(candidates),
        # NaN equals nothing, so the texts are compared.
        "chosen": next((each for each in candidates if repr(each) == repr(chosen)), chosen),
        "reason": shown(report.reason),
        "additions": report.additions and shown(report.additions),
        "differences": report.differences and shown(report.differences),
        "states": [path[:, space.is_state] for path in space.paths] or None,
        "inputs": report.inputs if space.schema.inputs else None,
        "_unasked": saved.unasked,
        "_recorded_inputs": saved.recorded_inputs,
    }


def _require_schema(schema: Schema) -> None:
    names = schema.states + schema.inputs
    names_for(len(names), names)
    if not 0 <= schema.hidden < len(schema.states) or len(schema.columns) not in (0, len(names)):
        raise ValueError("schema does not have a column for each state and input")
    if schema.step is not None and not 0 < schema.step < np.inf:
        raise ValueError("schema has a step that is not positive")


def _require_equations(space: StateSpace) -> None:
    n_measured, n_inputs = len(space.schema.measured.states), len(space.schema.inputs)
    n_states, channels = len(space.state_schema.states), space.channels
    require_array("coefficients", space.f.coefficients, n_states, len(space.f.columns))
    require_array("delays", channels.delays, n_inputs, least=0)
    require_array("delay_errors", channels.delay_errors, n_inputs, finite=False)
    require_array("feedthrough", channels.feedthrough, None, n_inputs)
    shape = channels.feedthrough.shape
    require_array("feedthrough_errors", channels.feedthrough_errors, *shape, finite=False)
    if len(channels.feedthrough) > n_measured:
        raise ValueError("feedthrough has more rows than there are measured columns")
    if space.outputs:
        rows, columns, coefficients = space.outputs
        if not (space.paths and 0 < len(rows) == len({*rows} & {*range(n_measured)})):
            raise ValueError("outputs are not measured columns with paths")
        require_array("outputs.coefficients", coefficients, len(rows), len(columns))
        space.g.equations()  # which raises if they are no functions of the states and inputs


def _require_errors(errors: SavedErrors, space: StateSpace) -> None:
    n = len(space.schema.states)
    require_array("errors.levels", errors.levels, None, n)
    require_array("errors.variances", errors.variances, len(errors.levels), n, least=0)
    require_array("errors.spreads", errors.spreads, n, least=1e-300)
    if errors.process_noise.ndim > 1:
        require_array("errors.process_noise", errors.process_noise, n, n)
    else:
        require_array("errors.process_noise", errors.process_noise, n, least=0)
    require_array("errors.directions", errors.directions, None, n, None)
    if not 0 <= errors.directions.shape[2] - len(errors.shifted_terms) <= len(space.terms.columns):
        raise ValueError("errors.directions are not those of the model's terms")
    if not (len(errors.levels) and 0 < errors.rate < np.inf):
        raise ValueError("errors need a level of the noise, and a positive rate")


def _require_population(saved: SavedModel) -> None:
    schema, population, report = saved.schema, saved.population, saved.report
    if not (population and saved.errors and 0 < len(schema.typical) <= len(schema.inputs)):
        raise ValueError("varying constants need inputs, typical values, errors and a population")
    if not 0 < len(report.labels) == len(saved.paths):
        raise ValueError("report.labels does not have one for each record")
    size = len(schema.states) + len(schema.typical)
    require_array("schema.typical", np.array(schema.typical), None)
    require_array("population.mean", population.mean, size)
    require_array("population.spreads", population.spreads, size, least=1e-300)
    require_array("population.signs", population.signs, size)
    require_array("population.shifts", population.shifts, size, len(saved.errors.directions))


def _require_report(saved: SavedModel, space: StateSpace) -> None:
    report, n, n_inputs = saved.report, len(space.schema.states), len(space.schema.inputs)
    figures = report.horizon, report.noise_share, report.linear_run_error, report.linear_horizon
    if report.run_error is not None and None in figures:
        raise ValueError("report has a run_error, and lacks the figures that go with it")
    for where, array, shape in (
        ("report.noise", report.noise, (n,)),
        ("report.forcing", report.forcing, (n,)),
        ("report.standard_errors", report.standard_errors, space.f.coefficients.shape),
        ("recorded_inputs", saved.recorded_inputs, (2, n_inputs)),
    ):
        if array is not None:
            require_array(where, array, *shape, finite=False)
    for times in report.times or ():
        require_array("report.times", times, None)
        if len(times) == 0 or np.any(np.diff(times) <= 0):
            raise ValueError("report.times do not rise")
    tables = [("report.readings", report.readings, n), ("paths", space.paths, n)]
    if n_inputs:
        tables.append(("report.inputs", report.inputs, n_inputs))
    for where, arrays, width in tables:
        if len(arrays or ()) != len(report.times or ()):
            raise ValueError(f"{where} is not a list with an array for each trajectory")
        for array, times in zip(arrays or (), report.times or (), strict=True):
            require_array(where, array, len(times), width, finite=where == "report.inputs")
