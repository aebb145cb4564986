"""A fitted model as source text, to run elsewhere."""

from typing import Any

from .._display.claims import claim
from .._display.source import LANGUAGES, as_source
from .._pysindy.models import model_terms, schema_of, state_space_of
from .._tables.schema import ROWS, SECONDS
from .._text import shown
from .parameters import one_of


def export(model: Any, language: str) -> str:
    """Return the source of a function ``f(x, u)`` that gives the model's rates, with every digit.

    It has the confining terms and the limits too, so it is the proved model. Comments give the
    names and the dead times. A model with outputs or a direct response also gets ``g(x, u)``,
    for the readings.

    Parameters
    ----------
    model : pysindy.SINDy
        From any optimizer.
    language : {"c", "matlab", "python"}
        C99 gets ``void f(const double *x, const double *u, double *dx)``. MATLAB gets the file
        ``f.m``, whose second result is g's. Python needs only NumPy.

    Examples
    --------
    >>> import numpy as np
    >>> import pysindy as ps
    >>> from pysindy_silas import export
    >>> x = np.linspace(0, 2, 50)[:, None]
    >>> exec(export(ps.SINDy().fit(x, t=1.0, x_dot=1 - x), "python"), source := {})
    >>> source["f"]([3.0]).round(6)
    array([-2.])
    """
    language = language.lower() if isinstance(language, str) else language
    own = LANGUAGES[one_of("language", language, tuple(LANGUAGES))]
    schema, space = schema_of(model), state_space_of(model)
    readings = space.g if space.outputs or space.feedthrough.any() else None
    delays = space.channels.delays.tolist()
    unit = {SECONDS: " per second", ROWS: " per row"}.get(schema.time_unit or "", "")
    remarks = [f"f gives the rates{unit} of the states x, under the inputs u as they act."]
    arrays = {"x": schema.states, "u": schema.inputs}
    arrays |= {"y": space.schema.measured.states} if readings else {}
    for array, names in arrays.items():
        for k, name in enumerate(names):
            late = (
                f", which acts {delays[k]!r} after it is logged"
                if array == "u" and delays[k]
                else ""
            )
            # The quote keeps a name's last character from joining the next line to the comment.
            remarks.append(f'{own.item.format(array, k + own.first)} is "{shown(name)}"{late}.')
    if readings:
        inputs = "as they act" if space.terms.outputs else "as they are logged, with no delay"
        remarks.append(f"The measured columns y take the inputs {inputs}.")
    certificate = getattr(model.optimizer, "certificate_", None)
    if certificate and model_terms(model).equations() == certificate._proof.equations:
        remarks.append(f"Proved: {claim(certificate._proof, certificate.feature_names)}.")
    return as_source(language, remarks, model_terms(model), readings)
