"""Fast evaluation and integration of a fitted polynomial model."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import SimulationError
from .._polynomials.field import PolynomialField
from .._polynomials.indices import Floats
from .._pysindy.models import model_terms
from .parameters import positive, whole


class VectorField:
    """A model's right-hand side, called as ``f(t, x)`` like any that SciPy integrates.

    ``f(x)`` works too. States run along the first axis: x has shape (n_states,) or
    (n_states, k). Get one from `vector_field`.
    """

    def __init__(self, field: PolynomialField) -> None:
        self._field = field

    def __call__(self, t: Any, x: ArrayLike | None = None) -> Floats:
        return self._field.value(self._state(t, x))

    def jacobian(self, t: Any, x: ArrayLike | None = None) -> Floats:
        """Return df_i/dx_j, shape (n_states, n_states), given ``(t, x)`` or ``(x)``."""
        return self._field.jacobian(self._state(t, x))

    def _state(self, t: Any, x: ArrayLike | None) -> Floats:
        state, n = np.asarray(t if x is None else x, dtype=float), self._field.n
        if state.shape[:1] != (n,) or state.ndim > 2:
            raise ValueError(
                f"Got a state of shape {state.shape} for {n} states. Pass shape ({n},) or "
                f"({n}, k), after the time if there is one; odeint needs tfirst=True."
            )
        return state


def vector_field(model: Any) -> VectorField:
    """Return a fitted polynomial model's right-hand side, with its Jacobian.

    Parameters
    ----------
    model : pysindy.SINDy
        From any optimizer. Later changes to it do not reach the result.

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
    return VectorField(PolynomialField(*model_terms(model)))


def simulate(
    model: Any,
    x0: ArrayLike,
    t: ArrayLike,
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
    rtol, atol : float
        LSODA's tolerances. The defaults are PySINDy's.
    max_steps : int
        The most steps between two of the times.

    Returns
    -------
    ndarray of shape (n_times, n_states), or (n_starts, n_times, n_states)

    Raises
    ------
    SimulationError
        If a solution does not reach the last time. The result is never cut short.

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
    field = PolynomialField(*model_terms(model))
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
    runs = np.empty((starts.size // field.n, len(times), field.n))
    for k, start in enumerate(starts.reshape(-1, field.n)):
        if (run := field.integrate(start, times, *limits)) is None:
            raise SimulationError(
                f"The solution from x0={start.tolist()} did not reach t={times[-1]:g}: it blows "
                f"up, or needs over max_steps={max_steps:,} steps between two times. "
                "certify(model) can rule out a blow-up; then raise max_steps or loosen rtol."
            )
        runs[k] = run
    return runs if starts.ndim == 2 else runs[0]
