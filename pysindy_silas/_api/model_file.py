"""A whole fitted model as one JSON file. See docs/model-format.md."""

from dataclasses import asdict, astuple, fields, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._bounding.candidate import Candidate
from .._errors import CertificateFormatError, InvalidProofError
from .._fit.report import FitReport, without_stand_ins
from .._functions.columns import Columns
from .._functions.model import Model
from .._polynomials.indices import padded
from .._proof import storage
from .._proof.cost import DEFAULT_MAX_COST
from .._proof.document import from_document, to_document
from .._pysindy.models import model_terms, schema_of
from .._simulation.channels import InputChannels
from .._tables.names import names_for
from .._tables.schema import Schema
from .arguments_file import as_arguments, read_arguments
from .certificate import Certificate
from .channels import Observed, channels_of
from .json_parts import Part, written
from .optimizer import SILASOptimizer
from .results import described, keep_fit
from .uncertainty import widened

if TYPE_CHECKING:
    from .bounded_sindy import BoundedSINDy

FORMAT, VERSION, MAX_BYTES = storage.MODEL_FORMAT, 3, storage.MAX_MODEL_BYTES
_FIGURES = "run_error", "horizon", "noise_share", "linear_run_error", "linear_horizon"
_PARAMETERS = (
    "degree",
    "functions",
    "known",
    "hidden",
    "delay",
    "outputs",
    "limits",
    "feature_library",
    "input_bounds",
)
_CHANNELS = "delays", "direct", "delay_errors", "direct_errors"
_ERRORS = "levels", "variances", "process_noise", "directions", "spreads", "rate"


def save(model: Any, path: str | PathLike[str]) -> None:
    """Write a proved model, with its proof, its report and its training record, as JSON.

    An existing file is replaced whole, or not at all.

    Parameters
    ----------
    model : BoundedSINDy, or pysindy.SINDy with a SILASOptimizer
    path : str or path

    Raises
    ------
    ValueError
        If the model has no certificate, or is not the one that was proved.
    """
    terms = model_terms(model)
    if not getattr(model.optimizer, "certificate_", None):
        raise ValueError("The model has no proof. Call make_bounded, and save what that returns.")
    content = storage.as_content(written(_document(model, terms)))
    try:
        _parsed(content)
    except CertificateFormatError as error:
        raise CertificateFormatError(f"The model cannot be saved: {error}.") from None
    storage.replace_whole(Path(path), content)


def load(path: str | PathLike[str]) -> "BoundedSINDy":
    """Return the model that `save` has written. This runs no code, and checks the proof.

    Raises
    ------
    CertificateFormatError
        If the file is damaged, too large or from a newer release, or its proof does not hold for
        its equations.
    """
    return read_model(path, DEFAULT_MAX_COST)


def read_model(path: str | PathLike[str], max_cost: float) -> "BoundedSINDy":
    with open(path, "rb") as file:
        content = file.read(MAX_BYTES + 1)
    try:
        return _parsed(content, max_cost)
    except CertificateFormatError as error:
        raise type(error)(f"{path} cannot be read as a model: {error}.") from None


def _document(model: Any, terms: Model) -> dict[str, Any]:
    report, certificate = model.optimizer.report_, model.optimizer.certificate_
    observed, parameters, size = Observed(model), model.get_params(deep=False), len(terms.names)

    def equations(own: Model) -> dict[str, Any]:
        columns = own.columns.exponents[:-1], own.columns.functions
        # Only an edit gives a model an intercept, and then it is not the proved one.
        rows = own.coefficients[:, :-1] + (own.coefficients[:, -1:] != 0)
        return {"exponents": columns[0], "functions": columns[1], "coefficients": rows}

    outputs = {
        "schema": asdict(observed.schema),
        **equations(observed.terms),
        "rows": observed.terms.outputs,
    }
    plain = (
        "reason",
        "unconstrained_error",
        "confinement",
        "set_width",
        "held_inputs",
        "constant_errors",
        "additions",
    )
    arrays = ("noise", "standard_errors", "forcing", "times", "readings", "states", "inputs")
    errors = dict(zip(_ERRORS, report._uncertainty or (), strict=False))
    # The file has one table of terms, in which any carried ones are columns like the others.
    width = len(terms.columns) - 1
    if report.standard_errors is not None:
        report = replace(report, standard_errors=padded(report.standard_errors, width))
    if errors and not observed.terms.outputs:
        errors["directions"] = widened(errors["directions"], width, report)
    return {
        "format": FORMAT,
        "version": VERSION,
        "schema": asdict(schema_of(model)),
        **equations(terms),
        "constants": getattr(model, "constants_", {}),
        "wiring": dict(zip(_CHANNELS, astuple(channels_of(model)), strict=True)),
        "outputs": outputs | {"states": observed.states} if observed.terms.outputs else None,
        "parameters": as_arguments({a: b for a, b in parameters.items() if a in _PARAMETERS}, size),
        "settings": as_arguments(model.optimizer.get_params(deep=False), size),
        "report": {name: getattr(report, name) for name in (*plain, *_FIGURES, *arrays)},
        "unasked": report._unasked,
        "recorded_inputs": report._recorded_inputs,
        "candidates": list(map(asdict, report.candidates)),
        "chosen": asdict(report.chosen),
        "errors": errors | {"shifted_terms": report._shifted_terms} if errors else None,
        "certificate": to_document(certificate._proof, certificate.feature_names),
    }


def _parsed(content: bytes, max_cost: float = DEFAULT_MAX_COST) -> "BoundedSINDy":
    from .bounded_sindy import BoundedSINDy  # it has `save` as a method

    whole = Part(storage.as_document(content, MAX_BYTES), "")
    if not isinstance(whole.value, dict) or whole.value.get("format") != FORMAT:
        raise CertificateFormatError(f'it lacks "format": "{FORMAT}". save writes one')
    if not 1 <= (version := whole["version"].of(int)) <= VERSION:
        advice = "upgrade pysindy-silas" if version > VERSION else "no release has written that"
        raise CertificateFormatError(
            f"it has version {version!s:.12}, and not 1 to {VERSION}: {advice}"
        )
    certificate = Certificate(*from_document(whole["certificate"].value))
    if certificate._proof.equations.is_map:
        raise InvalidProofError("its certificate is about a map, and the model is an ODE")
    try:
        schema = _schema(whole["schema"])
        terms = replace(_equations(whole, schema), limits=certificate._proof.equations.limits)
        optimizer = SILASOptimizer(
            **read_arguments(whole["settings"], SILASOptimizer().get_params())
        )
        keep_fit(optimizer, [terms.coefficients], certificate, _report(whole, schema, terms), [])
        model = BoundedSINDy(
            optimizer=optimizer, **read_arguments(whole["parameters"], _PARAMETERS)
        )
        model._become(optimizer, terms.columns, schema, whole["constants"].numbers())
        # The model's order of the variables is that of the certificate, and so are their names.
        is_same = (terms.names, terms.equations()) == (
            certificate.feature_names,
            certificate._proof.equations,
        )
        if (
            not is_same
            or _without_outputs(Observed(model), terms).equations() != certificate._proof.equations
        ):
            raise InvalidProofError("its equations are not those that its certificate is about")
        if not (verification := certificate.verify(max_cost=max_cost)):
            raise InvalidProofError(f"its proof does not hold: {verification.reason}")
    except (ValueError, ArithmeticError) as error:
        kind = InvalidProofError if isinstance(error, InvalidProofError) else CertificateFormatError
        raise kind(str(error).rstrip(".")) from None
    return model


def _without_outputs(observed: Observed, terms: Model) -> Model:
    if not observed.terms.outputs:
        return observed.terms
    rows = observed.terms.coefficients[observed.terms.is_state]
    return replace(
        observed.of_states(replace(observed.terms, coefficients=rows)), limits=terms.limits
    )


def _schema(part: Part) -> Schema:
    states, inputs, columns = (
        tuple(a.of(str) for a in part[key]) for key in ("states", "inputs", "columns")
    )
    names_for(len(states + inputs), states + inputs)
    hidden, step = part["hidden"].of(int), part["step"].number(optional=True)
    if not 0 <= hidden <= len(states) > 0 or len(columns) not in (0, len(states + inputs)):
        raise ValueError(f"{part.where} does not have a column for each state and input")
    if step is not None and not 0 < step < np.inf:
        raise ValueError(f"{part.where} has a step that is not positive")
    time = (part[key].of(str, optional=True) for key in ("time_column", "time_unit"))
    units = part["units"].items() if part["units"].value is not None else []  # version 1 has none
    return Schema(
        states,
        inputs,
        columns,
        next(time),
        next(time),
        step,
        part["is_step_given"].of(bool),
        hidden,
        tuple((pair.items(least=2)[0].of(str), pair.items()[1].of(str)) for pair in units),
        part["clock_unit"].of(str, optional=True) or "",
    )


def _equations(part: Part, schema: Schema) -> Model:
    names = schema.states + schema.inputs
    functions = tuple(each.tree(len(names)) for each in part["functions"])
    exponents = part["exponents"].exponents(len(names) + len(functions))
    rows = part["coefficients"].array(len(schema.states), len(exponents))
    return Model(Columns(exponents, functions), rows, names)


def _report(whole: Part, schema: Schema, terms: Model) -> FitReport:
    part, n, k = whole["report"], len(schema.states), len(schema.inputs)
    seen, sensed, outputs = schema, terms, None
    times = part["times"].tables()
    sizes = list(map(len, times or ()))
    if any(len(each) == 0 or np.any(np.diff(each) <= 0) for each in times or ()):
        raise ValueError("report.times do not rise")
    if (own := whole["outputs"]).value is not None:
        sensed = _equations(own, seen := _schema(own["schema"]))
        if whole["version"].value < 3:
            rows: Any = own["lags"].array(len(seen.states), least=0)
            n_outputs = int(np.count_nonzero(rows))
        else:
            rows = tuple(each.of(int) for each in own["rows"])
            n_outputs = len({*rows} & {*range(len(seen.states))})
        states = own["states"].tables(sizes, len(seen.states))
        if len(seen.states) - n_outputs != n or seen.inputs != schema.inputs or not states:
            raise ValueError("outputs do not have the model's own states and inputs")
        outputs = *astuple(sensed.columns), sensed.coefficients, rows, states, astuple(seen)
    width, channels = len(seen.states), whole["wiring"]
    feedthrough = channels["direct"].array(None, k)
    if len(feedthrough) > width - seen.hidden:
        raise ValueError("wiring.direct has more rows than there are measured columns")
    delay_errors = channels["delay_errors"].array(k, finite=False)
    report = FitReport(
        tuple(map(_candidate, whole["candidates"].items(least=1))),
        _candidate(whole["chosen"]),
        part["reason"].text(),
        part["unconstrained_error"].number(),
        noise=part["noise"].optional_array(width),
        standard_errors=part["standard_errors"].optional_array(*terms.coefficients.shape),
        times=times,
        readings=part["readings"].tables(sizes, width),
        states=part["states"].tables(sizes, n),
        inputs=part["inputs"].tables(sizes, k, finite=True) if k else None,
        confinement=part["confinement"].number(),
        set_width=part["set_width"].number(optional=True),
        forcing=part["forcing"].optional_array(width),
        held_inputs=part["held_inputs"].of(bool),
        constant_errors=part["constant_errors"].numbers(),
        **{name: part[name].number(optional=part["run_error"].value is None) for name in _FIGURES},
        _outputs=outputs,
        additions=part["additions"].text(optional=True),
        _unasked=tuple(a.of(str) for a in whole["unasked"]) if whole["unasked"].value else (),
        _recorded_inputs=whole["recorded_inputs"].optional_array(2, k),
    )
    saved_channels = InputChannels(
        channels["delays"].array(k, least=0),
        feedthrough,
        delay_errors,
        channels["direct_errors"].array(*feedthrough.shape, finite=False),
    )
    report = described(report, schema, saved_channels)
    chosen = next((a for a in report.candidates if repr(a) == repr(report.chosen)), report.chosen)
    report = replace(report, chosen=chosen, **_errors(whole["errors"], sensed))
    return FitReport(**without_stand_ins(vars(report)))


def _errors(part: Part, terms: Model) -> dict[str, Any]:
    if part.value is None:
        return {}
    n, shifted = terms.n_states, tuple(a.tree(len(terms.names)) for a in part["shifted_terms"])
    levels, process_covariance = part["levels"].array(None, n), part["process_noise"]
    is_matrix = len(process_covariance["shape"].of(list)) > 1
    arrays = (
        levels,
        part["variances"].array(len(levels), n, least=0),
        process_covariance.array(n, n) if is_matrix else process_covariance.array(n, least=0),
        part["directions"].array(None, n, len(terms.columns) + len(shifted)),
        part["spreads"].array(n, least=1e-300),
        part["rate"].number(),
    )
    if not (len(levels) and 0 < arrays[-1] < np.inf):
        raise ValueError("errors need a level of the noise, and a positive rate")
    return {"_uncertainty": arrays, "_shifted_terms": shifted}


def _candidate(part: Part) -> Candidate:
    def value(name: str, kind: Any) -> Any:
        own = part[name]
        return (
            own.number()
            if kind is float
            else own.of(int)
            if kind is int
            else own.text(optional=name == "failure")
        )

    return Candidate(**{each.name: value(each.name, each.type) for each in fields(Candidate)})
