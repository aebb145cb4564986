"""Driven plants with dead times, solved exactly from one change of an input to the next."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import signal
from scipy.integrate import solve_ivp

from examples.common.partly_measured import PAST, Case, Trial


def steps(size: int, hold: int, seed: Any) -> np.ndarray:
    """Return an input between -1 and 1 that takes a new level every so many rows."""
    return np.repeat(np.random.default_rng(seed).uniform(-1, 1, size), hold)[:size]


def response(
    f: Callable[..., Any], start: list[float], t: np.ndarray, u: np.ndarray, delay: float = 0.0
) -> np.ndarray:
    """Return the states of x' = f(*x, u(t - delay)), where u is held between its samples."""
    changes = np.flatnonzero(np.diff(u)) + 1
    edges = np.minimum([t[0], *(t[changes] + delay), np.inf], t[-1])
    states, x = np.zeros((len(t), len(start))), start
    for (first, last), level in zip(pairwise(edges), u[[0, *changes]], strict=True):
        if first < last:
            rates = lambda _, x, level=level: f(*x, level)  # noqa: E731
            run = solve_ivp(rates, (first, last), x, dense_output=True, rtol=1e-9, atol=1e-11)
            rows, x = (t >= first) & (t <= last), run.y[:, -1]
            states[rows] = run.sol(t[rows]).T if rows.any() else 0
    return states


def random_plant(seed: int, size: int = 1000) -> Case:
    """Return a record of a plant drawn at random, and a free run of half as many rows after it.

    It has one or two inputs. Each may be bent, waits for up to 20 steps in any fraction of one, and
    drives a random stable system of up to six states, which is solved on a grid ten times as fine.
    The sensor has up to 8% noise, and may drift or also feel an input at once.
    """
    rng, rows, fine = np.random.default_rng([seed, 7]), size + size // 2, 10
    u = np.column_stack([_test_signal(rng, rows) for _ in range(1 + (rng.random() < 0.4))])
    y = np.zeros(rows)
    for own in u.T:
        late = int(rng.uniform(0, 20 * fine)) * (rng.random() < 0.6)
        acting = np.pad(own.repeat(fine), (late, 0), "edge")[: rows * fine]
        acting = acting + 0.4 * rng.normal() * (rng.random() < 0.3) * acting**2
        part = signal.lsim(_system(rng), acting, np.arange(rows * fine) / fine, interp=False)[1]
        y += part[::fine] / part.std() + rng.normal() * (rng.random() < 0.25) * own
    drift = signal.lfilter([0.02], [1, -0.97], rng.normal(size=rows)) * (rng.random() < 0.3)
    y = (y / y.std() + drift + rng.uniform(0.01, 0.08) * rng.normal(size=rows))[:, None]
    trial = Trial(y[size - PAST : size], y[size:], u[size - PAST :])
    options = {"degree": 2} | dict.fromkeys(("hidden", "delay", "outputs"), "auto")
    return Case(y[:size], u[:size], 1.0, [trial], y[size:].std(), options)


def _test_signal(rng: np.random.Generator, rows: int) -> np.ndarray:
    if rng.random() < 0.6:
        return steps(rows, int(rng.integers(4, 30)), rng)
    return signal.lfilter([0.3], [1, -0.85], rng.normal(size=rows))


def _system(rng: np.random.Generator) -> signal.ZerosPolesGain:
    """Return lags and resonances in series, with zeros on either side of the imaginary axis."""
    poles = list(-(10 ** rng.uniform(-1.7, -0.3, rng.integers(1, 3))))
    for turning in 10 ** rng.uniform(-1.1, -0.1, rng.integers(3)):
        pole = turning * (1j - rng.uniform(0.08, 0.6))
        poles += [pole, pole.conjugate()]
    count = rng.integers(max(len(poles) - 3, 0), len(poles))
    zeros = rng.choice([-1, -1, 1], count) * 10 ** rng.uniform(-1.2, 0, count)
    return signal.ZerosPolesGain(zeros, poles, 1)
