"""Fast evaluation and integration of a fitted model."""

import warnings
from dataclasses import astuple, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import SILASWarning, SimulationError
from .._functions.kinds import Function
from .._functions.limits import Limits
from .._io.migrations import vector_field_state
from .._polynomials.indices import Floats
from .._simulation.field import Field
from .._simulation.integration import method, runs_and_limits
from .._simulation.signals import constant, delayed
from .._tables.alignment import aligned
from .._tables.schema import Schema
from .._tables.table import is_labelled, is_pandas, labels_of_row
from .fitted import FittedModel
from .limits import warn_of_limits
from .parameters import positive, whole
from .signals import as_signal, one_value, warn_if_outside


class VectorField:
    """A model's right-hand side, called as ``f(t, x)`` like any that SciPy integrates.

    ``f(x)`` works too. States run along the first axis: x has shape (n_states,) or
    (n_states, k). A model with inputs is called as ``f(t, x, u)``, with their values or a function
    of time, which suits ``solve_ivp(..., args=(u,))`` and python-control's ``nlsys``. Get one from
    `vector_field`.
    """

    def __init__(
        self,
        field: Field,
        n_inputs: int = 0,
        u: Any = None,
        bounds: Any = None,
        schema: Schema | None = None,
    ) -> None:
        self._schema = schema or Schema(())
        self._field, self._n_inputs, self._u, self._bounds = field, n_inputs, u, bounds

    def __getstate__(self) -> dict[str, Any]:
        # A pickle holds plain arrays, so that it outlives changes to private classes.
        functions, limits = list(map(_as_tuple, self._field.functions)), self._field.limits
        plain = {
            "_field": self._field.terms,
            "_functions": functions,
            "_walls": limits and (*limits,),
        }
        return vars(self) | plain | {"_schema": astuple(self._schema)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vector_field_state(state))
        exponents, coefficients = vars(self)["_field"]
        functions = list(map(_as_function, vars(self).pop("_functions")))
        limits = vars(self).pop("_walls")
        self._field = Field(exponents, coefficients, None, functions, limits and Limits(*limits))
        self._schema = Schema(*vars(self)["_schema"])

    def __call__(
        self, t: Any, x: ArrayLike | None = None, u: Any = None, params: Any = None
    ) -> Floats:
        return self._field.value(self._variables(t, x, u))

    def jacobian(self, t: Any, x: ArrayLike | None = None, u: Any = None) -> Floats:
        """Return the square matrix df_i/dx_j, given ``(t, x)``, ``(x)`` or ``(t, x, u)``."""
        return self._field.jacobian(self._variables(t, x, u))

    def _variables(self, t: Any, x: ArrayLike | None, u: Any) -> Floats:
        given, n = t if x is None else x, self._field.n
        state = self._schema.points(given).T if is_labelled(given) else np.asarray(given, float)
        if state.shape[:1] != (n,) or state.ndim > 2:
            raise ValueError(
                f"Got a state of shape {state.shape} for {n} states. Pass shape ({n},) or "
                f"({n}, k), after the time if there is one; odeint needs tfirst=True."
            )
        if not self._n_inputs:
            return state
        u = self._schema.or_typical(self._u if u is None else u)
        if u is None or (x is None and callable(u)):
            raise TypeError("The model has inputs. Call f(t, x, u), or vector_field(model, u).")
        if is_labelled(u) or (self._schema.typical and not callable(u) and np.ndim(u) < 2):
            u = self._schema.input_values(u).T
        if not callable(u) and np.shape(u) == (self._n_inputs, *state.shape[1:]):
            inputs = np.asarray(u, dtype=float)
        else:
            inputs = np.multiply.outer(
                one_value(self._schema.input_values(u(t)) if callable(u) else u, self._n_inputs),
                np.ones(state.shape[1:]),
            )
        if warn_if_outside(inputs.T, self._bounds, self._schema.inputs, depth=4):
            self._bounds = None  # once is enough, among an integrator's many calls
        return np.concatenate([state, inputs])


def _as_tuple(function: Function) -> tuple[Any, ...]:
    return *function[:3], *map(_as_tuple, function.inner)


def _as_function(saved: tuple[Any, ...]) -> Function:
    return Function(saved[0], saved[1], saved[2], tuple(map(_as_function, saved[3:])))


def vector_field(model: Any, u: Any = None) -> VectorField:
    """Return a fitted model's right-hand side, with its Jacobian.

    Parameters
    ----------
    model : pysindy.SINDy
        From any optimizer. Later changes to it do not reach the result.
    u : callable or array of shape (n_inputs,), optional
        The inputs to use when a call gives none: a function of time, or constants. Here and in a
        call they are taken as they act, after any dead time.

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
    fitted = FittedModel(model)
    field, schema = Field.of_model(fitted.space.f), fitted.schema
    return VectorField(field, len(schema.inputs), u, fitted.covered_inputs, schema)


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
    """Integrate a fitted model, as ``model.simulate`` does but much faster.

    Parameters
    ----------
    model : pysindy.SINDy
        From any optimizer.
    x0 : array of shape (n_states,) or (n_starts, n_states)
        The state at ``t[0]``. A dict, or a table or its row, is matched by name, and so is `u`.
        Given only the measured columns, hidden states start at their likeliest values, and the
        result has those columns alone, as their sensors would read them.
    t : array of shape (n_times,)
        Strictly increasing or decreasing times. Dates and durations count in seconds.
    u : callable or array of shape (n_times, n_inputs), optional
        The inputs: a function of time, their values at the times t, or constants. Values are
        joined by a cubic spline. For a model from this package, they stay within the proof's
        bounds if they lie within them, and are held where the fit would hold them: before a jump,
        or throughout if ``report_.held_inputs`` says so. They act after the model's dead times,
        and had their first values at all earlier times.
    rtol, atol : float
        Each step's tolerances. The defaults are PySINDy's. An `rtol` under 3e-14 counts as that.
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
        If the model's proof does not cover an input or a start, or a run reaches a limit.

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
    fitted = FittedModel(model)
    terms, schema, channels = fitted.space.f, fitted.schema, fitted.space.channels
    given = schema.measured if (is_measured := fitted.takes_readings(x0)) else schema
    n, n_inputs = len(given.states), len(schema.inputs)
    starts, times = np.atleast_1d(given.points(x0)), schema.times(t)
    if starts.ndim > 2 or starts.shape[-1] != n or not np.isfinite(starts).all():
        raise ValueError(
            f"x0 has shape {starts.shape} or is not finite. Pass finite numbers of shape "
            f"({n},) or (n_starts, {n})."
        )
    ordered = times.ndim == 1 and (np.all(np.diff(times) > 0) or np.all(np.diff(times) < 0))
    if not ordered or not len(times) or not np.isfinite(times).all():
        raise ValueError(
            f"t, of shape {times.shape}, is not a list of finite times in strict order. "
            "Pass the times at which the states are wanted, such as np.linspace(0, 10, 1001)."
        )
    how = method(positive("rtol", rtol), positive("atol", atol), whole("max_steps", max_steps))
    signal, inputs, logged = constant(), np.zeros(0), np.zeros((len(times), 0))
    if (u := schema.or_typical(u)) is None and n_inputs:
        raise TypeError(
            f"The model has inputs, {list(schema.logged.inputs)}. Pass u: an array, or a function "
            "of time."
        )
    if n_inputs:
        u = _by_name(schema, u, t)
        signal, inputs = as_signal(fitted, u, times, how.rtol)
        if is_measured:
            logged = _at_times(u, inputs, times, n_inputs)
        warn_if_outside(inputs, fitted.covered_inputs, schema.inputs, depth=3)
        if channels.delays.any() and times[-1] < times[0]:
            raise ValueError(
                "A model with dead times runs only forwards. Pass rising times, or integrate "
                "vector_field(model), which takes the inputs as they act."
            )
        signal = delayed(signal, channels.delays, times[:1])
    elif u is not None:
        warnings.warn("u is ignored: the model has no inputs.", SILASWarning, stacklevel=2)
    if fitted.is_nonnegative and starts.min() < 0:
        message = (
            f"x0 has {starts.min():.3g} for {schema.states[int(starts.argmin()) % n]!r}, and the "
            "proof covers nonnegative starts only. If that is noise, pass np.maximum(x0, 0)."
        )
        warnings.warn(message, SILASWarning, stacklevel=2)
    if is_measured:
        starts = fitted.states(starts, logged[0])
    sign = -1.0 if times[-1] < times[0] else 1.0
    limits = terms.limits._replace(rate=sign * terms.limits.rate) if terms.limits else None
    field = Field.of_model(replace(terms, coefficients=sign * terms.coefficients, limits=limits))
    if sign > 0:  # the past of a nonnegative state may be negative
        field = field.within(fitted.lowest_state(inputs))
    rows = np.atleast_2d(starts)
    runs, met = runs_and_limits(field, rows, sign * times, signal, how)
    if len(failed := rows[np.isnan(runs[:, -1, 0])]):
        raise SimulationError(
            f"The solution from x0={failed[0].tolist()} did not reach t={times[-1]:g}: it blows "
            f"up, or needs over max_steps={max_steps:,} steps between two times. "
            "certify(model) can rule out a blow-up; then raise max_steps or loosen rtol."
        )
    warn_of_limits(met, terms)
    if is_measured:
        runs = runs[..., :n] + channels.response(logged, n)
    return runs if starts.ndim == 2 else runs[0]


def _at_times(u: Any, values: Floats, times: Floats, n_inputs: int) -> Floats:
    """Return a row for each time, of a function or else of the `values` that were read from u."""
    if callable(u):
        return np.array([one_value(u(time), n_inputs) for time in times])
    return np.broadcast_to(values, (len(times), n_inputs))


def _by_name(schema: Schema, u: Any, t: Any) -> Any:
    """Return the inputs in the model's order and, if they have their own times, at the times t."""
    if callable(u):
        return lambda time: schema.input_values(u(time))
    values = schema.input_values(u)
    if is_pandas(u) and labels_of_row(u) is None and values.size > len(schema.inputs):
        return aligned(values, u.index, t, "inputs")
    return values
