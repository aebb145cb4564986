"""A plant whose answer is known in closed form."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from pysindy_silas import BoundedSINDy
from tests.truth import noisy


def lag_log(late=0, hold=20, seed=0, u=None):
    """Return 300 rows of y' = 2 u - y, at steps of 0.1, in which u acts so many rows late."""
    if u is None:
        u = np.random.default_rng(seed).uniform(0, 1, 300 // hold).repeat(hold)
    kept, acting = np.exp(-0.1), u[np.maximum(np.arange(300) - late, 0)]
    y = lfilter([0, 2 * (1 - kept)], [1, -kept], acting)
    return pd.DataFrame({"t": 0.1 * np.arange(300), "y": noisy(y, 0.01, seed), "u": u})


def fitted(table, **options):
    return BoundedSINDy(1, **options).fit(table, t="t", u="u")


def loop_log(seed, setpoint=0.5, dither=0.0, late=0):
    """Return y and u of a lag with a gain of 1 and a dead time of 3, under PI control and a load.

    The controller sees the readings so many rows `late`.
    """
    rng, state, total = np.random.default_rng(seed), 0.0, 0.0
    goal = np.repeat(setpoint * rng.uniform(-1, 1, 25), 60)
    load = lfilter([0.03], [1, -0.97], rng.normal(size=1500))
    y, u = np.zeros((2, 1500))
    for k in range(1500):
        y[k] = state + load[k] + 0.01 * rng.normal()
        total += (error := goal[k] - y[max(k - late, 0)])
        u[k] = error + 0.1 * total + dither * rng.normal()
        state = 0.9 * state + 0.1 * u[max(k - 3, 0)]
    return y, u


def levels(rng, lower, upper, shortest, longest, size):
    """Return an input that holds random values for random times."""
    values = rng.uniform(lower, upper, size).round(1)
    return np.repeat(values, rng.integers(shortest, longest, size))[:size]


def oven_log(seed, u=None):
    """Return 1,500 rows, 2 s apart: a gain of 0.6, lags of 150 s and 25 s, a delay of 14 s."""
    rng = np.random.default_rng(seed)
    u = levels(rng, 0, 100, 30, 150, 1500) if u is None else u
    step_response = 0.6 * (
        1 - (150 * np.exp(-np.arange(len(u)) / 75) - 25 * np.exp(-np.arange(len(u)) / 12.5)) / 125
    )
    y = 22 + np.convolve(np.diff(np.append(np.zeros(8), u)), step_response)[: len(u)]
    read = np.round(16 * (y + 0.08 * rng.normal(size=len(u)))) / 16
    return pd.DataFrame({"t": 2.0 * np.arange(len(u)), "y": read, "u": u})


def motor_log(seed, noise=1.5):
    """Return 1,500 rows of a motor whose drive saturates at 9 V, with dry friction."""
    rng, speed = np.random.default_rng(seed), [0.0]
    volts = levels(rng, -12, 12, 25, 90, 1500)
    for drive in np.repeat(np.clip(volts, -9, 9), 40):
        w = speed[-1]
        speed.append(w + 0.0005 * (60 * drive - 2 * w - 80 * np.tanh(w / 2)))
    read = speed[:-1:40] + noise * rng.normal(size=1500)
    return pd.DataFrame({"t": 0.02 * np.arange(1500), "w": read, "u": volts})
