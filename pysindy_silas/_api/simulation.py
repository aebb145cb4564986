"""Fast evaluation and integration of a fitted polynomial model."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import SILASWarning, SimulationError
from .._polynomials.field import PolynomialField
from .._polynomials.indices import Floats
from .._pysindy.models import model_terms
from .._simulation.field import Field
from .._simulation.integration import integrate
from .domains import input_bounds_of
from .parameters import positive, whole
from .signals import as_signal


class VectorField:
    """A model's right-hand side, called as ``f(t, x)`` like any that SciPy integrates.

    ``f(x)`` works too. States run along the first axis: x has shape (n_states,) or
    (n_states, k). A model with inputs is called as ``f(t, x, u)``, with their values or a function
    of time, which suits ``solve_ivp(..., args=(u,))`` and python-control's ``nlsys``. Get one from
    `vector_field`.
    """

    def __init__(self, field: Field, n_inputs: int = 0, u: Any = None, bounds: Any = None) -> None:
        self._field, self._n_inputs, self._u, self._bounds = field, n_inputs, u, bounds

    def __getstate__(self) -> dict[str, Any]:
        # A pickle holds plain arrays, so that it outlives changes to private classes.
        return vars(self) | {"_field": self._field.terms}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_n_inputs": 0, "_u": None, "_bounds": None} | state)
        saved = state["_field"]
        if isinstance(saved, PolynomialField):
            saved = saved.terms(vars(saved)["n"] + self._n_inputs)
        self._field = Field(*saved)

    def __call__(
        self, t: Any, x: ArrayLike | None = None, u: Any = None, params: Any = None
    ) -> Floats:
        return self._field.value(self._variables(t, x, u))

    def jacobian(self, t: Any, x: ArrayLike | None = None, u: Any = None) -> Floats:
        """Return the square matrix df_i/dx_j, given ``(t, x)``, ``(x)`` or ``(t, x, u)``."""
        return self._field.jacobian(self._variables(t, x, u))

    def _variables(self, t: Any, x: ArrayLike | None, u: Any) -> Floats:
        state, n = np.asarray(t if x is None else x, dtype=float), self._field.n
        if state.shape[:1] != (n,) or state.ndim > 2:
            raise ValueError(
                f"Got a state of shape {state.shape} for {n} states. Pass shape ({n},) or "
                f"({n}, k), after the time if there is one; odeint needs tfirst=True."
            )
        if not self._n_inputs:
            return state
        u = self._u if u is None else u
        if u is None or (x is None and callable(u)):
            raise TypeError("The model has inputs. Call f(t, x, u), or vector_field(model, u).")
        if not callable(u) and np.shape(u) == (self._n_inputs, *state.shape[1:]):
            inputs = np.asarray(u, dtype=float)
        else:
            inputs = np.multiply.outer(as_signal(u, self._n_inputs)(t), np.ones(state.shape[1:]))
        if self._bounds is not None and _warn_if_outside(inputs.T, self._bounds):
            self._bounds = None  # once is enough, among an integrator's many calls
        return np.concatenate([state, inputs])


def vector_field(model: Any, u: Any = None) -> VectorField:
    """Return a fitted polynomial model's right-hand side, with its Jacobian.

    Parameters
    ----------
    model : pysindy.SINDy
        From any optimizer. Later changes to it do not reach the result.
    u : callable or array of shape (n_inputs,), optional
        The inputs to use when a call gives none: a function of time, or constants.

    Examples
    --------
    >>> import numpy as np
    >>> import pysindy as ps
    >>> from scipy.integrate import solve_ivp
    >>> from pysindy_silas import vector_field
    >>> x = np.linspace(-2, 2, 50)[:, None]
    >>> f = vector_field(ps.SINDy().fit(x, t=1.0, x_dot=1 - x))
    >>> solve_ivp(f, (0, 20), [5.0], "Radau", jac=f.jacobian).y[:, -1].round(2)
    array([1.])
    """
    exponents, coefficients = model_terms(model)
    n_inputs = exponents.shape[1] - len(coefficients)
    return VectorField(Field(exponents, coefficients), n_inputs, u, input_bounds_of(model))


def simulate(
    model: Any,
    x0: ArrayLike,
    t: ArrayLike,
    u: Any = None,
    *,
    rtol: float = 1e-12,
    atol: float = 1e-12,
    max_steps: int = 1_000_000,
) -> Floats:
    """Integrate a fitted polynomial model, as ``model.simulate`` does but much faster.

    Parameters
    ----------
    model : pysindy.SINDy
        From any optimizer.
    x0 : array of shape (n_states,) or (n_starts, n_states)
        The state at ``t[0]``.
    t : array of shape (n_times,)
        Strictly increasing or decreasing times.
    u : callable or array of shape (n_times, n_inputs), optional
        The inputs: a function of time, their values at the times t, or constants. Values are
        joined by a cubic spline, which is kept within the proof's bounds if they are.
    rtol, atol : float
        LSODA's tolerances. The defaults are PySINDy's. An `rtol` under 3e-14 counts as that.
    max_steps : int
        The most steps between two of the times.

    Returns
    -------
    ndarray of shape (n_times, n_states), or (n_starts, n_times, n_states)

    Raises
    ------
    SimulationError
        If a solution does not reach the last time. The result is never cut short.

    Warns
    -----
    SILASWarning
        If the model's proof does not cover an input or a start.

    Examples
    --------
    >>> import numpy as np
    >>> import pysindy as ps
    >>> from pysindy_silas import simulate
    >>> x = np.linspace(-2, 2, 50)[:, None]
    >>> model = ps.SINDy().fit(x, t=1.0, x_dot=-x)
    >>> simulate(model, [1.0], [0, 1]).round(4).ravel()
    array([1.    , 0.3679])
    """
    exponents, coefficients = model_terms(model)
    field = Field(exponents, coefficients)
    starts, times = np.atleast_1d(np.asarray(x0, dtype=float)), np.asarray(t, dtype=float)
    if starts.ndim > 2 or starts.shape[-1] != field.n or not np.isfinite(starts).all():
        raise ValueError(
            f"x0 has shape {starts.shape} or is not finite. Pass finite numbers of shape "
            f"({field.n},) or (n_starts, {field.n})."
        )
    ordered = times.ndim == 1 and (np.all(np.diff(times) > 0) or np.all(np.diff(times) < 0))
    if not ordered or not len(times) or not np.isfinite(times).all():
        raise ValueError(
            f"t, of shape {times.shape}, is not a list of finite times in strict order. "
            "Pass the times at which the states are wanted, such as np.linspace(0, 10, 1001)."
        )
    limits = positive("rtol", rtol), positive("atol", atol), whole("max_steps", max_steps)
    integrated = _integrator(model, field, exponents.shape[1] - field.n, u, times, limits)
    certificate = getattr(model.optimizer, "certificate_", None)
    if getattr(certificate, "domain", None) == "nonnegative" and starts.min() < 0:
        message = (
            f"x0 has the entry {starts.min():.3g}, and the proof covers nonnegative starts only."
        )
        warnings.warn(message, SILASWarning, stacklevel=2)
    runs = np.empty((starts.size // field.n, len(times), field.n))
    for k, start in enumerate(starts.reshape(-1, field.n)):
        if not np.isfinite(run := integrated(start)).all():
            raise SimulationError(
                f"The solution from x0={start.tolist()} did not reach t={times[-1]:g}: it blows "
                f"up, or needs over max_steps={max_steps:,} steps between two times. "
                "certify(model) can rule out a blow-up; then raise max_steps or loosen rtol."
            )
        runs[k] = run
    return runs if starts.ndim == 2 else runs[0]


def _integrator(
    model: Any,
    field: Field,
    n_inputs: int,
    u: Any,
    times: Floats,
    limits: tuple[float, float, int],
) -> Callable[[Floats], Floats]:
    """Return the function from a start to its run, which is NaN if it fails."""
    if n_inputs and u is None:
        raise TypeError("The model has inputs. Pass u, as a function of time or an array.")
    if not n_inputs:
        if u is not None:
            warnings.warn("u is ignored: the model has no inputs.", SILASWarning, stacklevel=3)
        return lambda start: integrate(
            lambda x, _: field.value(x), start, times, *limits, lambda x, _: field.jacobian(x)
        )
    bounds = input_bounds_of(model)
    signal, (first, last) = as_signal(u, n_inputs, times, bounds), sorted(times[[0, -1]])
    extremes = np.array([signal(first)] * 2)

    def variables(x: Floats, t: float) -> Floats:
        inputs = signal(min(max(t, first), last))  # LSODA looks beyond the last time
        np.minimum(extremes[0], inputs, out=extremes[0])
        np.maximum(extremes[1], inputs, out=extremes[1])
        return np.concatenate([x, inputs])

    def run(start: Floats) -> Floats:
        nonlocal bounds
        # A longer step could jump over a pulse, while the states are at rest.
        longest = float(np.abs(np.diff(times)).max(initial=0))
        functions = (
            lambda x, t: field.value(variables(x, t)),
            lambda x, t: field.jacobian(variables(x, t)),
        )
        states = integrate(functions[0], start, times, *limits, functions[1], longest_step=longest)
        if bounds is not None and _warn_if_outside(extremes, bounds):
            bounds = None
        return states

    return run


def _warn_if_outside(inputs: Floats, bounds: tuple[Floats, Floats]) -> bool:
    """Warn, and return True, if some of the inputs, of shape (..., n_inputs), break the bounds."""
    rows = inputs.reshape(-1, len(bounds[0]))
    outside = np.flatnonzero(((rows < bounds[0]) | (rows > bounds[1])).any(axis=0))
    for k in outside[:1]:
        warnings.warn(
            f"Input {k} goes from {rows[:, k].min():.9g} to {rows[:, k].max():.9g}, outside the "
            f"bounds {bounds[0][k]:.9g} to {bounds[1][k]:.9g}, "
            "so the proof does not cover this run. Fit "
            "with wider input_bounds.",
            SILASWarning,
            stacklevel=4,
        )
    return bool(len(outside))
