"""One fitted model of each kind, with a record that it can forecast from."""

from functools import cache

import numpy as np
import pysindy as ps
import pytest

from examples.common import systems
from examples.common.plants import response, steps
from pysindy_silas import BoundedSINDy, SILASOptimizer, make_bounded
from tests.truth import noisy, run_of

T, U = 0.2 * np.arange(300), steps(300, 15, 0)


def _driven(f, start, delay=0.0, sensor=lambda x: x):
    return {"x": noisy(sensor(response(f, start, T, U, delay)), 0.01, 0), "t": T, "u": U}


def _two_lags(a, b, u):
    return [0.5 * (b - a), 2 * (u - b)]


def _free(f, start):
    t, x = run_of(f, start, 20, 0.05)
    return {"x": noisy(x, 0.005, 0), "t": t}


@cache
def fitted(kind):
    if kind == "confined":
        data = _free(lambda x, y: [y, (1 - x * x) * y - x], [0.5, 0])
        model = BoundedSINDy(3)
    elif kind == "functions":
        data = _driven(lambda x, u: [np.tanh(2 * u) - np.clip(x, -0.5, 0.5) - 0.3 * x], [0])
        model = BoundedSINDy(1, known={"x0": "tanh(k*u0) - clip(x0, -0.5, 0.5) - c*x0"})
    elif kind == "nonnegative":
        data = _free(lambda s: [-0.4 * s / (1.5 + s)], [5])
        optimizer = SILASOptimizer(domain="nonnegative")
        model = BoundedSINDy(1, optimizer=optimizer, known={"x0": "-a*x0/(K + x0)"})
    elif kind == "limits":
        data = _driven(lambda a, u: [0.5 * (u - a)], [0], sensor=lambda a: np.sqrt(3 + a))
        model = BoundedSINDy(1, known={"a": "p*(u0 - a)"}, outputs={"x0": "sqrt(3 + a)"})
    elif kind == "plant":
        data = _driven(_two_lags, [0, 0], 0.7, lambda x: x[:, :1] + 0.5 * U[:, None])
        model = BoundedSINDy(1, hidden="auto", delay="auto", outputs="auto")
    elif kind == "outputs":
        data = _driven(lambda a, u: [0.5 * (u - a)], [0], sensor=lambda a: np.sin(2 * a))
        model = BoundedSINDy(1, known={"a": "p*(u0 - a)"}, outputs={"x0": "sin(g*a)"})
    else:
        data = {"x": systems.trajectory(systems.lorenz, [-8, 8, 27], 0.005, 1000), "t": 0.005}
        model = ps.SINDy(SILASOptimizer() if kind == "optimizer" else ps.STLSQ())
    model.fit(**data)
    return make_bounded(model, data["x"]) if kind == "bounded later" else model, data


@pytest.fixture(scope="session")
def kinds():
    return fitted


@pytest.fixture(
    params=[
        "confined",
        "functions",
        "nonnegative",
        "plant",
        "outputs",
        "limits",
        "optimizer",
        "bounded later",
    ]
)
def each_kind(request):
    return fitted(request.param)
