"""A model's equilibria, and its linearization at any point."""

import warnings
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._errors import SILASWarning
from .._model.state_space import StateSpace
from .._polynomials.indices import Floats
from .._simulation.field import Field
from .._simulation.roots import distinct_roots, newton, steep_slopes
from .._tables.schema import Schema
from .fitted import FittedModel
from .signals import one_value

_STARTS, _MOST_FOUND = 300, 50
_REACH, _NEAR = 5.0, 0.1  # in half-widths of the data
_AS_FAR = 1.01  # times the nearest one's distance, so that its mirror image counts too


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A state at which a model rests. Get them from `equilibria`.

    Attributes
    ----------
    x : ndarray of shape (n_states,)
    eigenvalues : ndarray of shape (n_states,)
        Of the Jacobian there, the one with the largest real part first. An infinite slope, as a
        square root has at zero, gives an infinite one.
    stable : bool
        Whether all their real parts are negative, so that nearby solutions approach it.
    """

    x: Floats
    eigenvalues: np.ndarray
    stable: bool


@np.errstate(all="ignore")
def equilibria(model: Any, u: Any = None) -> list[Equilibrium]:
    """Return the equilibria that Newton's method finds from 300 starts around the data.

    Those that only the confining terms or the limits make are left out. So are those beyond five
    times the data's extent, but for the nearest if there is no other. A model that holds no data is
    searched at all scales.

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
    fitted = FittedModel(model)
    search = _RootSearch(fitted, _constant_inputs(fitted.schema, u))
    if not len(roots := search.roots(search.starts)):
        search.warn_of_displaced()
    if len(roots) > _MOST_FOUND:
        message = (
            f"The equilibria seem to fill a curve or a surface. These are {_MOST_FOUND} of them."
        )
        warnings.warn(message, SILASWarning, stacklevel=2)
    ordered = sorted(roots[:_MOST_FOUND], key=lambda x: tuple((x / search.halves).round(6)))
    return list(map(search.equilibrium, ordered))


class OperatingPoint(NamedTuple):
    """A state and constant inputs, and in words what `kind` of point that is."""

    x: Floats
    u: Floats
    kind: str


@np.errstate(all="ignore")
def operating_point(fitted: FittedModel) -> OperatingPoint:
    """Return the record's mean inputs, and the rest point nearest to its mean state.

    A stable one comes first. With no record, the middle of the proof's bounds, or zero, stands in.
    """
    schema, report = fitted.schema, fitted.report
    mean, inputs = np.zeros(len(schema.states)), np.zeros(len(schema.inputs))
    if bounds := fitted.input_bounds:
        inputs = np.mean(bounds, axis=0)
    if report and report.states:
        mean = np.nanmean(np.vstack(report.states), axis=0)
        inputs = np.vstack(report.inputs).mean(axis=0) if report.inputs else inputs
    inputs = np.append(inputs[: len(schema.logged.inputs)], schema.typical)
    search = _RootSearch(fitted, inputs)
    if not len(roots := search.roots(np.vstack([mean, search.starts]))):
        return OperatingPoint(mean, inputs, "a typical state that is not at rest")
    nearest = np.argsort(np.linalg.norm((roots - mean) / search.halves, axis=1))[:_MOST_FOUND]
    found = list(map(search.equilibrium, roots[nearest]))
    rest = next((each for each in found if each.stable), found[0])
    kind = "a stable rest point" if rest.stable else "a rest point that does not attract"
    return OperatingPoint(rest.x, inputs, kind)


class _RootSearch:
    """The rest points of a model under constant inputs."""

    def __init__(self, fitted: FittedModel, inputs: Floats) -> None:
        self._fitted, self._inputs, self._field = fitted, inputs, Field.of_model(fitted.space.f)
        self.starts, self._centre, self.halves = _starts(fitted)
        self._limits = self._unbounded = None  # the field without confining terms and limits
        if fitted.certificate:
            proof = fitted.certificate._proof
            self._limits, (free, confining) = proof.equations.limits, proof.split_field()
            if any(confining) or self._limits:
                self._unbounded = Field.of(replace(proof.equations, terms=tuple(free), limits=None))

    def roots(self, starts: Floats) -> Floats:
        """Return those in the model's domain that neither confining terms nor limits have made."""
        roots, halves = distinct_roots(self._field, starts, self._inputs, self.halves), self.halves
        if self._fitted.is_nonnegative:
            roots = np.maximum(roots[np.all(roots > -1e-9 * halves, axis=1)], 0)
        if self._limits:
            roots = roots[np.all(np.abs(self._limits.cut(roots) - roots) <= 1e-9 * halves, axis=1)]
        elif self._unbounded:
            moves = newton(self._unbounded, roots, self._inputs, halves) - roots
            roots = roots[np.all(np.abs(moves) <= _NEAR * halves, axis=1)]
        if self._centre is None or not len(roots):
            return roots
        distances = np.abs((roots - self._centre) / halves).max(axis=1)
        return np.asarray(roots[distances <= max(_REACH, _AS_FAR * distances.min())])

    def equilibrium(self, x: Floats) -> Equilibrium:
        values = _eigenvalues(self._field, np.append(x, self._inputs), self.halves)
        values = values[np.argsort(-values.real, kind="stable")]
        scale = np.abs(values[np.isfinite(values)]).max(initial=0)
        return Equilibrium(x, values, bool(values[0].real < -1e-12 * scale))

    def warn_of_displaced(self) -> None:
        """Warn if the printed equations have an equilibrium, although the whole model lacks it."""
        if self._unbounded is None:
            return
        roots = distinct_roots(self._unbounded, self.starts, self._inputs, self.halves)
        if self._fitted.is_nonnegative:
            roots = roots[np.all(roots >= 0, axis=1)]
        if len(roots):
            distances = np.linalg.norm((roots - self.starts.mean(axis=0)) / self.halves, axis=1)
            nearest = [float(f"{a:.4g}") for a in roots[np.argmin(distances)]]
            message = (
                f"The equations alone rest at {nearest}. The model does not, since its confining "
                "terms or limits act there. To keep that equilibrium, fit BoundedSINDy with "
                "limits= that hold it."
            )
            warnings.warn(message, SILASWarning, stacklevel=3)


def _eigenvalues(field: Field, point: Floats, scales: Floats) -> np.ndarray:
    """Return those of the Jacobian. One that an infinite slope makes is infinite."""
    slopes, steep = field.jacobian(point), steep_slopes(field, point, scales)
    if not steep.any():
        return np.linalg.eigvals(slopes)
    # The eigenvalues that grow with the steep slopes are those which are infinite.
    values, steeper = (np.linalg.eigvals(np.where(steep, k * steep, slopes)) for k in (1, 100))
    is_kept = np.isclose(values[:, None], steeper, rtol=_NEAR, atol=0).any(axis=1)
    return np.where(is_kept, values, np.copysign(np.inf, values.real))


def _starts(fitted: FittedModel) -> tuple[Floats, Floats | None, Floats]:
    """Return starts, with the data's centre and half-widths if the model knows them."""
    rng, n, certificate = np.random.default_rng(0), fitted.space.f.n_states, fitted.certificate
    if not (states := getattr(fitted.report, "states", None)):
        has_axes = certificate and not (certificate.angles or fitted.space.f.limits)
        proof = certificate._proof if has_axes else None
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

    Raises
    ------
    ValueError
        If a slope is infinite there, as that of a square root is at zero.
    """
    fitted, x = FittedModel(model), x.x if isinstance(x, Equilibrium) else x
    schema = fitted.schema
    if schema.hidden and fitted.takes_readings(x):
        x = fitted.states(np.ravel(schema.measured.points(x)), _constant_inputs(schema, u))
    state = np.ravel(schema.points(x))
    if len(state) != len(schema.states) or not np.isfinite(state).all():
        raise ValueError(
            f"x is {state.tolist()}. Pass a finite number for each of {schema.states}."
        )
    return matrices_at(fitted.space, state, _constant_inputs(schema, u))


def matrices_at(
    space: StateSpace, state: Floats, inputs: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    terms, n = space.terms, len(space.schema.states)
    point, kept = np.append(np.zeros(n), inputs), np.flatnonzero(terms.is_state)
    point[kept] = state
    # Inputs count as states that do not move, so that the Jacobian has their columns too.
    rows = np.pad(terms.coefficients, ((0, len(inputs)), (0, 0)))
    field = Field.of_model(replace(terms, coefficients=rows))
    slopes, scales = field.jacobian(point)[:n], np.where(point, np.abs(point), 1)
    is_infinite = ~np.isfinite(slopes) | (steep_slopes(field, point, scales)[:n] != 0)
    for i, j in np.argwhere(is_infinite)[:1]:
        raise ValueError(
            f"The model has no linearization here: the slope of {terms.names[i]!r}'s equation by "
            f"{terms.names[j]!r} is infinite at {point[j]:.6g}. Pass a point a little way off."
        )
    sensed = np.where(terms.is_state[:, None], np.eye(n, len(point)), slopes)
    sensed[:, n:] += space.channels.response(np.eye(len(inputs)), n).T
    slopes, sensed = slopes[kept], sensed[: n - space.schema.hidden]
    return slopes[:, kept], slopes[:, n:], sensed[:, kept], sensed[:, n:]


def _constant_inputs(schema: Schema, u: Any) -> Floats:
    if (u := schema.or_typical(u)) is None and schema.inputs:
        names = list(schema.logged.inputs)
        raise ValueError(f"The model has the inputs {names}. Pass their values as u.")
    return one_value(() if u is None else schema.input_values(u), len(schema.inputs))
