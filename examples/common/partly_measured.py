"""Records in which some states were not measured, each with the forecasts that test a model."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

NOISE, PAST = 0.02, 200


@dataclass(frozen=True)
class Trial:
    """The `past` readings, the `truth` that follows them, and the inputs `u` during both."""

    past: np.ndarray
    truth: np.ndarray
    u: np.ndarray


@dataclass(frozen=True)
class Case:
    """A training record, the model's `options`, and the `unit` in which misses are counted."""

    x: np.ndarray
    u: np.ndarray
    dt: float
    trials: list[Trial]
    unit: Any = 1.0
    options: dict[str, Any] = field(default_factory=dict)


def _van_der_pol(_: float, x: float, y: float) -> list[float]:
    return [y, 2 * (1 - x * x) * y - x]


def _predation(_: float, x: float, y: float) -> list[float]:
    return [x * (1.5 - y), y * (x - 3)]


def _neuron(_: float, v: float, w: float) -> list[float]:
    return [v - v**3 / 3 - w + 0.5, 0.08 * (v + 0.7 - 0.8 * w)]


def _brusselator(_: float, x: float, y: float) -> list[float]:
    return [1 - 4 * x + x * x * y, 3 * x - x * x * y]


def _duffing(t: float, x: float, y: float) -> list[float]:
    return [y, _drive(t) - x - x**3 - 0.3 * y]


def _lorenz(_: float, x: float, y: float, z: float) -> list[float]:
    return [10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z]


def _rossler(_: float, x: float, y: float, z: float) -> list[float]:
    return [-y - z, x + 0.2 * y, 0.2 + z * (x - 5.7)]


def _drive(t: Any) -> Any:
    return np.sin(1.2 * t) + np.sin(0.37 * t + 1) + 0.6 * np.sin(2.3 * t)


# The field, a start, the measured states, the step, the steps of a forecast, and the degree.
SIMULATED: dict[str, tuple[Callable[..., Any], list[float], list[int], float, int, int]] = {
    "Van der Pol from x": (_van_der_pol, [0.1, 0], [0], 0.05, 300, 3),
    "prey without predators": (_predation, [6, 1], [0], 0.02, 300, 2),
    "a neuron's voltage": (_neuron, [0, 0], [0], 0.2, 300, 3),
    "Brusselator from x": (_brusselator, [1.1, 3], [0], 0.04, 300, 3),
    "Lorenz from x and y": (_lorenz, [1, 1, 20], [0, 1], 0.015, 67, 2),
    "Lorenz from x and z": (_lorenz, [1, 1, 20], [0, 2], 0.015, 67, 2),
    "Lorenz from x": (_lorenz, [1, 1, 20], [0], 0.015, 67, 2),
    "Rossler from x and y": (_rossler, [3, 5, 0], [0, 1], 0.08, 150, 2),
    "Rossler from y": (_rossler, [3, 5, 0], [1], 0.08, 150, 2),
    "forced Duffing from x": (_duffing, [1, 0], [0], 0.08, 250, 3),
}
PLANTS = ("tanks", "ced", "dryer", "gas_furnace", "ballbeam")


def simulated(name: str, seed: int, size: int = 1200) -> Case:
    """Return a noisy record, and eight forecasts from its sequel."""
    f, start, seen, dt, ahead, degree = SIMULATED[name]
    t = dt * np.arange(2 * size + ahead)
    run = solve_ivp(lambda s, x: f(s, *x), t[[0, -1]], start, "LSODA", t, rtol=1e-10, atol=1e-10)
    x, u = run.y.T[:, seen], _drive(t)[:, None][:, : int(name.startswith("forced"))]
    y = x + NOISE * x.std(axis=0) * np.random.default_rng(seed).normal(size=x.shape)
    nows = np.linspace(size + PAST, 2 * size, 8).astype(int)
    trials = [Trial(y[k - PAST : k], x[k : k + ahead], u[k - PAST : k + ahead]) for k in nows]
    options = {"degree": degree, "hidden": len(start) - len(seen)}
    return Case(y[:size], u[:size], dt, trials, x.std(axis=0), options)


def plant(path: Path) -> Case:
    """Return a record of one input and one output, with a free run of its test record."""
    d = np.load(path)
    y, u, k = d["y_test"][:, None], d["u_test"][:, None], int(d["n_init"])
    train = d["y_train"][:, None], d["u_train"][:, None], float(d["dt"])
    return Case(*train, [Trial(y[:k], y[k:], u)], options={"degree": 2, "hidden": "auto"})


def circuit(path: Path) -> Case:
    """Return two voltages of a Lorenz circuit, with 60 forecasts of 23 steps from 50 readings."""
    d, none = np.load(path), np.zeros((73, 0))
    y, train = d["y_test"], d["y_train"]
    trials = [Trial(y[k : k + 50], y[k + 50 : k + 73], none) for k in range(0, 9000, 150)]
    return Case(train, train[:, :0], 0.01, trials, options={"degree": 2, "hidden": 1})


def silverbox(path: Path) -> Case:
    """Return the Silverbox in mV, with a free run of its multisine test."""
    u, y = 1e3 * np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1), encoding="utf-8-sig").T
    u, y, train, test = u[:, None], y[:, None], slice(40650, 105712), slice(105712, 127400)
    trials = [Trial(y[test][:50], y[test][50:], u[test])]
    return Case(y[train], u[train], 1 / 610.35, trials, options={"degree": 3, "hidden": 1})
