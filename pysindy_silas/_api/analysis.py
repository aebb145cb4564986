"""A model's equilibria, and its linearization at any point."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import SILASWarning
from .._polynomials.indices import Floats
from .._pysindy.models import model_terms, schema_of
from .._simulation.field import Field
from .._simulation.roots import distinct_roots, newton
from .signals import one_value
from .wiring import Observed

_STARTS, _MOST_FOUND = 300, 50
_REACH, _NEAR = 5.0, 0.1  # in half-widths of the data


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A state at which a model rests. Get them from `equilibria`.

    Attributes
    ----------
    x : ndarray of shape (n_states,)
    eigenvalues : ndarray of shape (n_states,)
        Of the Jacobian there, the one with the largest real part first.
    stable : bool
        Whether all their real parts are negative, so that nearby solutions approach it.
    """

    x: Floats
    eigenvalues: np.ndarray
    stable: bool


def equilibria(model: Any, u: Any = None) -> list[Equilibrium]:
    """Return the equilibria that Newton's method finds from 300 starts around the data.

    Those beyond five times the data's extent are left out, and so are those that only the confining
    terms or the limits make. A model that holds no data is searched at all scales.

    Parameters
    ----------
    model : pysindy.SINDy
        From any optimizer.
    u : array of shape (n_inputs,) or dict, optional
        The constant inputs.

    Examples
    --------
    >>> import numpy as np
    >>> import pysindy as ps
    >>> from pysindy_silas import equilibria
    >>> x = np.linspace(0, 2, 50)[:, None]
    >>> model = ps.SINDy().fit(x, t=1.0, x_dot=x * (1 - x))
    >>> [(round(abs(each.x.item()), 6), each.stable) for each in equilibria(model)]
    [(0.0, False), (1.0, True)]
    """
    field, inputs = Field.of_model(model_terms(model)), _constant_inputs(model, u)
    starts, centre, halves = _starts(model, field.n)
    roots = distinct_roots(field, starts, inputs, halves)
    if centre is not None:
        roots = roots[np.all(np.abs(roots - centre) <= _REACH * halves, axis=1)]
    if certificate := getattr(model.optimizer, "certificate_", None):
        proof = certificate._proof
        if certificate.domain == "nonnegative":
            roots = np.maximum(roots[np.all(roots > -1e-9 * halves, axis=1)], 0)
        if walls := proof.equations.walls:
            roots = roots[np.all(np.abs(walls.cut(roots) - roots) <= 1e-9 * halves, axis=1)]
        own, confining = proof.split_field()
        if any(confining):
            free = replace(proof.equations, terms=tuple(own))
            moves = newton(Field.of(free), roots, inputs, halves) - roots
            roots = roots[np.all(np.abs(moves) <= _NEAR * halves, axis=1)]
    if len(roots) > _MOST_FOUND:
        message = (
            f"The equilibria seem to fill a curve or a surface. These are {_MOST_FOUND} of them."
        )
        warnings.warn(message, SILASWarning, stacklevel=2)
    found = []
    for x in sorted(roots[:_MOST_FOUND], key=lambda x: tuple((x / halves).round(6))):
        values = np.linalg.eigvals(field.jacobian(np.append(x, inputs)))
        values = values[np.argsort(-values.real, kind="stable")]
        found.append(Equilibrium(x, values, bool(values[0].real < -1e-12 * np.abs(values).max())))
    return found


def _starts(model: Any, n: int) -> tuple[Floats, Floats | None, Floats]:
    """Return starts, with the data's centre and half-widths if the model knows them."""
    rng, proof = np.random.default_rng(0), None
    states = getattr(getattr(model.optimizer, "report_", None), "states", None)
    if certificate := getattr(model.optimizer, "certificate_", None):
        proof = None if certificate.angles or model_terms(model).walls else certificate._proof
    if not states:
        halves = np.abs(np.array(proof.axes, float))[:n, :n].max(axis=1) if proof else np.ones(n)
        sizes = 10 ** rng.uniform(-3, 3, (_STARTS, 1))
        return sizes * halves * rng.normal(size=(_STARTS, n)), None, halves
    points = np.vstack(states)
    points = points[~np.isnan(points).any(axis=1)]
    centre, halves = (points.max(axis=0) + points.min(axis=0)) / 2, np.ptp(points, axis=0) / 2
    halves = np.where(halves > 1e-9 * np.abs(centre), halves, np.abs(centre) + (centre == 0))
    moves = halves * rng.uniform(0, _REACH, (_STARTS, 1)) * rng.uniform(-1, 1, (_STARTS, n))
    return rng.choice(points, _STARTS) + moves, centre, halves


def linearize(model: Any, x: ArrayLike, u: Any = None) -> tuple[Floats, Floats, Floats, Floats]:
    """Return ``(A, B, C, D)`` at a point, so that python-control's ``ss(*...)`` takes them.

    For small changes, x' = A x + B u, and the measured columns are C x + D u. Dead times are left
    out: ``delays_`` has them.

    Parameters
    ----------
    model : pysindy.SINDy
        From any optimizer.
    x : array of shape (n_states,), dict or Equilibrium
    u : array of shape (n_inputs,) or dict, optional
    """
    observed, schema = Observed(model), schema_of(model)
    state = np.ravel(schema.points(x.x if isinstance(x, Equilibrium) else x))
    if len(state) != len(schema.states) or not np.isfinite(state).all():
        raise ValueError(
            f"x is {state.tolist()}. Pass a finite number for each of {schema.states}."
        )
    inputs, terms, n = _constant_inputs(model, u), observed.terms, len(observed.schema.states)
    lags = np.zeros(n) if observed.lags is None else observed.lags
    point, kept = np.append(np.zeros(n), inputs), np.flatnonzero(lags == 0)
    point[kept] = state
    # Inputs count as states that do not move, so that the Jacobian has their columns too.
    rows = np.pad(terms.coefficients, ((0, len(inputs)), (0, 0)))
    slopes = Field.of_model(replace(terms, coefficients=rows)).jacobian(point)[:n]
    sensed = np.eye(n, len(point)) + lags[:, None] * slopes
    sensed[:, n:] += observed.wiring.response(np.eye(len(inputs)), n).T
    slopes, sensed = slopes[kept], sensed[: n - observed.schema.hidden]
    return slopes[:, kept], slopes[:, n:], sensed[:, kept], sensed[:, n:]


def _constant_inputs(model: Any, u: Any) -> Floats:
    schema = schema_of(model)
    if u is None and schema.inputs:
        raise ValueError(f"The model has the inputs {list(schema.inputs)}. Pass their values as u.")
    return one_value(() if u is None else schema.input_values(u), len(schema.inputs))
