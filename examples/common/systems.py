"""The small systems that the studies and benchmarks share, and one way to fit them."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pysindy as ps
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp

from pysindy_silas import SILASOptimizer, SILASWarning

Field = Callable[[np.ndarray], np.ndarray]


LORENZ_TERMS = [
    {"x0": -10, "x1": 10},
    {"x0": 28, "x1": -1, "x0 x2": -1},
    {"x2": -8 / 3, "x0 x1": 1},
]


def lorenz(s: np.ndarray) -> np.ndarray:
    x, y, z = s.T
    return np.array([10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z]).T


def van_der_pol(s: np.ndarray) -> np.ndarray:
    x, y = s.T
    return np.array([y, (1 - x**2) * y - x]).T


def rossler(s: np.ndarray) -> np.ndarray:
    x, y, z = s.T
    return np.array([-y - z, x + 0.2 * y, 0.2 + z * (x - 5.7)]).T


def cubic(s: np.ndarray) -> np.ndarray:
    """The paper's bounded system with no absorbing ellipsoid."""
    x, y = s.T
    return np.array([x - y - x * y**2 + y**3, x + y - x**2 * y - x**3]).T


def mean_field(s: np.ndarray) -> np.ndarray:
    """The cylinder wake model of Noack et al. (2003), with the growth rate of PySINDy's example."""
    x, y, z = s.T
    return np.array([0.01 * x - y - x * z, x + 0.01 * y - y * z, x**2 + y**2 - z]).T


def lorenz96(s: np.ndarray) -> np.ndarray:
    return (np.roll(s, -1, -1) - np.roll(s, 2, -1)) * np.roll(s, 1, -1) - s + 8


def driven(field: Callable[..., ArrayLike], start: ArrayLike, t: np.ndarray, u: Any) -> np.ndarray:
    """Return the solution of x' = field(x, u(t)) at the times t."""
    run = solve_ivp(
        lambda s, x: field(x, u(s)), t[[0, -1]], start, "DOP853", t, rtol=1e-10, atol=1e-11
    )
    return run.y.T


def trajectory(field: Field, start: ArrayLike, dt: float, size: int, skip: float = 0) -> np.ndarray:
    """Return `size` states at steps of `dt`, from the time `skip` on."""
    t = skip + dt * np.arange(size)
    run = solve_ivp(lambda _, s: field(s), (0, t[-1]), start, "DOP853", t, rtol=1e-11, atol=1e-11)
    return run.y.T


def noisy(x: np.ndarray, level: float, seed: int) -> np.ndarray:
    """Return the states with white noise, of `level` times each one's standard deviation."""
    return x + level * x.std(axis=0) * np.random.default_rng(seed).normal(size=x.shape)


def model_of(field: Field, n: int, degree: int, n_inputs: int = 0) -> ps.SINDy:
    """Return a plain SINDy model of a polynomial field of the states and then the inputs."""
    points = np.random.default_rng(0).normal(size=(300, n + n_inputs))
    model = ps.SINDy(ps.STLSQ(1e-6, alpha=0), ps.PolynomialLibrary(degree))
    u = points[:, n:] if n_inputs else None
    return model.fit(points[:, :n], t=1.0, x_dot=field(points), u=u)


def shaken(
    field: Field, start: ArrayLike, strengths: ArrayLike, dt: float, size: int, seed: int
) -> np.ndarray:
    """Return states of dx = field(x) dt + strengths dW, by ten Heun steps between two of them."""
    x, h, rows = np.array(start, float), dt / 10, []
    kicks = np.random.default_rng(seed).normal(size=(size, 10, len(x))) * strengths * np.sqrt(h)
    for some in kicks:
        rows.append(x)
        for kick in some:
            rate = field(x)
            x = x + kick + h / 2 * (rate + field(x + kick + h * rate))
    return np.array(rows)


def spring(s: np.ndarray) -> np.ndarray:
    x, y = s.T
    return np.array([y, -x - 0.3 * y - x**3]).T


def double_well(s: np.ndarray) -> np.ndarray:
    return s - s**3


def eighth_order() -> ps.FiniteDifference:
    """The paper's derivatives: centred, and dropped at both ends."""
    return ps.FiniteDifference(order=8, drop_endpoints=True)


def fit_and_warned(
    x: Any, dt: float, degree: int, method: Any = None, **options: Any
) -> tuple[ps.SINDy, bool]:
    """Return a fitted model, and whether its fit gave a SILASWarning."""
    model = ps.SINDy(
        SILASOptimizer(**options), ps.PolynomialLibrary(degree), method or eighth_order()
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SILASWarning)
        model.fit(x, t=dt)
    for each in caught:
        if each.category is not SILASWarning:
            warnings.warn(each.message, stacklevel=2)
    return model, any(each.category is SILASWarning for each in caught)


def fit_silas(x: Any, dt: float, degree: int, method: Any = None, **options: Any) -> ps.SINDy:
    """Return a fitted model in silence, for the studies that report its error themselves."""
    return fit_and_warned(x, dt, degree, method, **options)[0]
