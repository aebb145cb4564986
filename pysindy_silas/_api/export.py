"""A fitted model as source text or as a system of python-control, to run elsewhere."""

import warnings
from typing import Any

from .._display.claims import claim
from .._display.source import LANGUAGES, System, as_source
from .._errors import SILASWarning
from .._pysindy.models import state_space_of
from .._tables.schema import ROWS, SECONDS
from .._text import distinct, shown
from .analysis import operating_point
from .fitted import FittedModel
from .parameters import one_of
from .simulation import vector_field


def export(model: Any, language: str) -> str:
    """Return the source of ``f(x, u)``, the model's rates, and ``g(x, u)``, its readings.

    It has every digit, the confining terms and the limits, so it is the proved model. ``x_rest``
    is a start at rest under the inputs ``u_rest``: the point that `summary` takes. Comments give
    the names and the dead times.

    Parameters
    ----------
    model : pysindy.SINDy
        From any optimizer.
    language : {"c", "casadi", "matlab", "python"}
        C99 gets ``void f(const double *x, const double *u, double *dx)``. MATLAB gets the file
        ``f.m``, with ``[dx, y, x, u] = f(x, u)``, whose arguments default to the rest point. Python
        needs only NumPy. CasADi gets Python functions that take its symbols, or numbers.

    Examples
    --------
    >>> import numpy as np
    >>> import pysindy as ps
    >>> from pysindy_silas import export
    >>> x = np.linspace(0, 2, 50)[:, None]
    >>> exec(export(ps.SINDy().fit(x, t=1.0, x_dot=1 - x), "python"), source := {})
    >>> source["f"]([3.0]).round(6), source["x_rest"].round(6)
    (array([-2.]), array([1.]))
    """
    language = language.lower() if isinstance(language, str) else language
    syntax = LANGUAGES[one_of("language", language, tuple(LANGUAGES))]
    fitted = FittedModel(model)
    space, point = fitted.space, operating_point(fitted)
    schema, delays = space.state_schema, space.channels.delays.tolist()
    unit = {SECONDS: " per second", ROWS: " per row"}.get(schema.time_unit or "", "")
    inputs = "as they act" if space.outputs else "as they are logged, with no delay"
    remarks = [
        f"f gives the rates{unit} of the states x, under the inputs u as they act.",
        f"The measured columns y take the inputs {inputs}.",
        f"x_rest is {point.kind}{', under the inputs u_rest' if schema.inputs else ''}.",
    ]
    arrays = {"x": schema.states, "u": schema.inputs, "y": space.schema.measured.states}
    for array, names in arrays.items():
        for k, name in enumerate(names):
            # The quote keeps a name's last character from joining the next line to the comment.
            remark = f'{syntax.item.format(array, k + syntax.first)} is "{shown(name)}"'
            if array == "u" and delays[k]:
                remark += f", which acts {delays[k]!r} after it is logged"
            if array == "u" and name in schema.varying:
                remark += ", a constant that varies by record. u_rest has its typical value"
            remarks.append(f"{remark}.")
    if fitted.is_proved:
        certificate = fitted.certificate
        remarks.append(f"Proved: {claim(certificate._proof, certificate.feature_names)}.")
    outputs = space.outputs.rows if space.outputs else ()
    return as_source(language, remarks, System(space.f, space.g, outputs, point.x, point.u))


def to_control(model: Any) -> Any:
    """Return the model as a ``control.NonlinearIOSystem``, whose outputs are the measured columns.

    Its signals have the user's names, with an underscore for each dot, which python-control keeps
    for itself. Later changes to the model do not reach it.

    Parameters
    ----------
    model : pysindy.SINDy
        From any optimizer.

    Warns
    -----
    SILASWarning
        If the model has dead times, which such a system cannot hold.
    """
    space, f = state_space_of(model), vector_field(model)
    try:
        import control
    except ImportError:
        raise ImportError(
            'to_control needs python-control. Install it with pip install "pysindy-silas[control]".'
        ) from None
    delays = zip(space.schema.inputs, space.channels.delays.tolist(), strict=True)
    if late := {name: delay for name, delay in delays if delay}:
        warnings.warn(
            f"A system of python-control cannot hold the dead times {late}, so this one's inputs "
            "act at once. Delay them yourself, or put control.pade in series.",
            SILASWarning,
            stacklevel=2,
        )

    def labels(names: tuple[str, ...]) -> list[str]:
        return list(distinct([name.replace(".", "_") for name in names]))

    return control.NonlinearIOSystem(
        f,
        lambda t, x, u, params: space.readings(x, u),
        states=labels(space.state_schema.states),
        inputs=labels(space.schema.inputs),
        outputs=labels(space.schema.measured.states),
        dt=0,
    )
