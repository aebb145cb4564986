"""The compiled runs, against closed forms and SciPy's integrators."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pysindy as ps
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import pysindy_silas
from examples.common.systems import fit_silas, model_of
from pysindy_silas import BoundedSINDy, SimulationError, simulate, vector_field

LAG = model_of(lambda s: s[:, 1:] - s[:, :1], 1, 1, n_inputs=1)


def assert_agrees(model, start, t, method, tolerance):
    f = vector_field(model)
    options = {"jac": f.jacobian} if method == "Radau" else {}
    exact = solve_ivp(f, t[[0, -1]], start, method, t, rtol=1e-12, atol=1e-12, **options).y.T
    run = simulate(model, exact[0], t, rtol=tolerance, atol=tolerance)
    np.testing.assert_allclose(run, exact, rtol=30 * tolerance, atol=30 * tolerance)


@given(st.integers(0, 2**16), st.integers(1, 5), st.sampled_from([1e-5, 1e-10]))
def test_linear_runs_equal_the_matrix_exponential(seed, n, tolerance):
    rng = np.random.default_rng(seed)
    turn = rng.normal(size=(n, n))
    matrix = turn - turn.T - np.diag(10 ** rng.uniform(-1, 7, n))
    model, start = model_of(lambda s: s @ matrix.T, n, 1), rng.normal(size=n)
    t, matrix = np.cumsum(rng.uniform(0.01, 2, 4)), model.coefficients()[:, 1:]
    run = simulate(model, start, t, rtol=tolerance, atol=tolerance, max_steps=20_000)
    exact = [expm(matrix * (time - t[0])) @ start for time in t]
    np.testing.assert_allclose(run, exact, atol=50 * tolerance + 1e-8)


@pytest.mark.parametrize("tolerance", [1e-6, 1e-10])
@pytest.mark.parametrize(("far", "method"), [(1, "DOP853"), (1e4, "Radau")])
@pytest.mark.slow
def test_near_and_far_starts_agree_with_scipy(rossler_x, far, method, tolerance):
    model = fit_silas(rossler_x, 0.02, 7)
    assert_agrees(model, far * np.array([5.0, -5, 1]), np.linspace(0, 1, 4), method, tolerance)


def test_a_relaxation_oscillator_turns_stiff_and_back():
    model = model_of(lambda s: np.c_[s[:, 1], 1000 * (1 - s[:, 0] ** 2) * s[:, 1] - s[:, 0]], 2, 3)
    end = simulate(model, [2, 0], [0, 3000], rtol=1e-9, atol=1e-9, max_steps=20_000)[-1]
    exact = solve_ivp(vector_field(model), (0, 3000), [2, 0], "LSODA", rtol=1e-11, atol=1e-11)
    np.testing.assert_allclose(end, exact.y[:, -1], rtol=1e-4)


def test_seventy_dense_states():
    rng = np.random.default_rng(0)
    model = ps.SINDy(ps.STLSQ(0, unbias=False, max_iter=1))
    model.fit(x := rng.normal(size=(5, 70)), t=1.0, x_dot=x)
    model.optimizer.coef_ = rng.normal(size=(70, 2556)) / 100
    np.testing.assert_allclose(vector_field(model)(x.T).T, model.predict(x), atol=1e-12)
    assert_agrees(model, x[0], np.linspace(0, 0.5, 3), "DOP853", 1e-9)


def test_many_starts_repeat_and_equal_single_ones(lorenz_model, lorenz_x):
    t = np.linspace(0, 30, 7)
    runs = simulate(lorenz_model, lorenz_x[:9], t)
    np.testing.assert_array_equal(runs, [simulate(lorenz_model, x, t) for x in lorenz_x[:9]])


@pytest.mark.parametrize("jump", [1.0, 1.2345])
def test_a_function_that_jumps_on_or_between_the_times(jump):
    t = np.linspace(0, 3, 4)
    run = simulate(LAG, [0], t, lambda time: float(time >= jump))
    np.testing.assert_allclose(run[:, 0], 1 - np.exp(-np.maximum(t - jump, 0)), atol=1e-10)


@pytest.mark.parametrize("sign", [1, -1])
def test_smooth_inputs_forwards_and_backwards(sign):
    t = np.linspace(0, 4, 400)[::sign]
    exact = (np.sin(t) - np.cos(t)) / 2
    ends = simulate(LAG, exact[0], t[[0, -1]], np.sin)
    np.testing.assert_allclose(ends[:, 0], exact[[0, -1]], atol=1e-9)
    np.testing.assert_allclose(simulate(LAG, exact[0], t, np.sin(t))[:, 0], exact, atol=1e-7)


@pytest.mark.parametrize("hold", [1, 40])
def test_samples_are_held_where_the_fit_held_them(hold):
    u, x = np.repeat(np.random.default_rng(0).uniform(-1, 1, 400 // hold), hold), [0.0]
    for value in u[:-1]:
        x.append(value + (x[-1] - value) * np.exp(-0.1))
    model = BoundedSINDy(1).fit(np.array(x), 0.1, u=u)
    assert model.report_.held_inputs == (hold == 1)
    np.testing.assert_allclose(model.simulate([0], 0.1 * np.arange(400), u)[:, 0], x, atol=1e-4)


def test_limits_on_the_work(lorenz_model, monkeypatch):
    with pytest.raises(SimulationError, match="max_steps=50 "):
        simulate(lorenz_model, [1, 1, 1], [0, 10], max_steps=50)
    monkeypatch.setattr("pysindy_silas._api.signals._MOST_PIECES", 100)
    with pytest.raises(SimulationError, match="too rough"):
        simulate(LAG, [0], [0, 1], lambda t: np.sin(1e9 * t))


ENDLESS = """
import numpy as np
from examples.common.systems import lorenz, model_of
from pysindy_silas import simulate
model = model_of(lorenz, 3, 2)
simulate(model, [1, 1, 1], [0, 1])
print(flush=True)
simulate(model, np.ones((4, 3)), [0, 1e12], max_steps=10**15)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows sends Ctrl-C to whole consoles")
def test_ctrl_c_stops_an_endless_run():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "cwd": Path(__file__).parents[2]}
    handler = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    with subprocess.Popen([sys.executable, "-c", handler + ENDLESS], **pipes) as process:
        try:
            process.stdout.readline()
            time.sleep(0.5)
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()


@pytest.mark.slow
def test_it_works_where_no_cache_can_be_written(tmp_path):
    """Files stand where Numba would make its folders, which stops even an administrator."""
    source, blocked = Path(pysindy_silas.__file__).parent, tmp_path / "blocked"
    shutil.copytree(source, tmp_path / source.name, ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / source.name / "_simulation" / "kernels" / "__pycache__").touch()
    blocked.touch()
    names = "HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"
    script = (
        "import numpy as np; from pysindy_silas._simulation.field import Field; "
        "print(Field.graded(np.array([[1.0, 2]])).value(np.array([3.0])))"
    )
    options = {"cwd": tmp_path, "env": os.environ | dict.fromkeys(names, str(blocked))}
    assert b"[7.]" in subprocess.check_output([sys.executable, "-c", script], **options)


def test_checking_a_file_never_loads_the_compiler():
    path = Path(__file__).parents[1] / "stored" / "certificate-v2.json"
    script = (
        "import sys; from pysindy_silas.__main__ import main; "
        "sys.exit(main(sys.argv[1:]) or 'numba' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, "verify", path], check=True, capture_output=True)
