"""Exported code, run by a compiler, by Octave and by Python, against `predict`."""

import ctypes
import io
import re
import shutil
import subprocess

import casadi
import control
import numpy as np
import pysindy as ps
import pytest
import sympy

from pysindy_silas import (
    BoundedSINDy,
    SILASWarning,
    export,
    forecast,
    linearize,
    to_control,
)
from pysindy_silas._functions.columns import Columns
from pysindy_silas._functions.parsing import parse
from pysindy_silas._pysindy.library import MonomialLibrary

NAMES = ["a */ b\\", 'c\n%{ "', "д ??/"]


def in_python(source, x, u, sizes, _):
    exec(source, scope := {})
    return [np.array([scope[name](*each) for each in zip(x, u, strict=True)]) for name in sizes]


def in_casadi(source, x, u, sizes, _):
    exec(source, scope := {})
    symbols = [casadi.SX.sym("x", x.shape[1]), casadi.SX.sym("u", u.shape[1])]
    functions = [casadi.Function(name, symbols, [scope[name](*symbols)]) for name in sizes]
    return [np.hstack([f(*each).full() for each in zip(x, u, strict=True)]).T for f in functions]


def in_c(source, x, u, sizes, folder):
    if not shutil.which("cc"):
        pytest.skip("no C compiler")
    (folder / "f.c").write_text(source, encoding="utf-8")
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"]
    subprocess.run(["cc", *flags, "f.c", "-o", "f.so", "-lm"], cwd=folder, check=True)
    library, results = ctypes.CDLL(str(folder / "f.so")), []
    for name, size in sizes.items():
        results.append(np.full((len(x), size), np.nan))
        for rows in zip(x, u, results[-1], strict=True):
            library[name](*(ctypes.c_void_p(each.ctypes.data) for each in rows))
    return results


def in_matlab(source, x, u, sizes, folder):
    if not shutil.which("octave"):
        pytest.skip("no Octave")
    (folder / "f.m").write_text(source, encoding="utf-8")
    results = ", ".join("ab"[: len(sizes)])
    calls = (
        f"[{results}] = f({a.tolist()}, {b.tolist()}); printf('%.17g ', {results}); disp('');"
        for a, b in zip(x, u, strict=True)
    )
    command = ["octave", "--no-gui", "--norc", "--eval", " ".join(calls)]
    table = np.loadtxt(io.BytesIO(subprocess.check_output(command, cwd=folder)), ndmin=2)
    return np.hsplit(table, [sizes["f"]])[: len(sizes)]


RUNNERS = {"python": in_python, "casadi": in_casadi, "c": in_c, "matlab": in_matlab}


def assert_agrees(model, language, folder):
    n, k, rng = len(model.coefficients()), model.n_control_features_, np.random.default_rng(0)
    x, u = (
        rng.uniform(0.1, 1, (12, n)) * np.geomspace(0.01, 1e8, 12)[:, None],
        rng.normal(size=(12, k)),
    )
    source = export(model, language)
    sizes = {"f": n, "g": len(re.findall(r'y.\d+. is "', source))}
    rates, *readings = RUNNERS[language](source, x, u, sizes, folder)
    terms = np.abs(model.feature_library.transform(np.hstack([x, u])))
    wanted = np.asarray(model.predict(x, u if k else None))
    room = 1e-13 * (np.asarray(terms) @ np.abs(model.coefficients()).T + np.abs(wanted))
    assert np.all(np.abs(rates - wanted) <= room)
    return x, u, readings


@pytest.mark.parametrize("language", RUNNERS)
def test_the_rates_agree_near_and_far(each_kind, language, tmp_path):
    model = each_kind[0]
    x, u, readings = assert_agrees(model, language, tmp_path)
    if getattr(model, "outputs", None) == "auto":
        *_, c, d = linearize(model, x[0], u[0])
        np.testing.assert_allclose(readings[0], x @ c.T + u @ d.T, rtol=1e-14)
        assert f"acts {model.delays_['u0']!r} after" in export(model, language)
    elif getattr(model, "limits_", None):
        np.testing.assert_allclose(readings[0], np.sqrt(3 + x.clip(*model.limits_["a"])))
    elif getattr(model, "outputs", None):
        np.testing.assert_allclose(readings[0], np.sin(model.constants_["g"] * x), atol=1e-7)
    else:
        np.testing.assert_array_equal(readings[0], x)


def test_the_start_is_at_rest(each_kind):
    model = each_kind[0]
    exec(export(model, "python"), python := {})
    exec(export(model, "casadi"), symbolic := {})
    for scope in (python, symbolic):
        rates = scope["f"](scope["x_rest"], scope["u_rest"])
        np.testing.assert_allclose(np.array(rates), 0, atol=1e-8)


def test_c_and_matlab_have_the_same_start(kinds, tmp_path):
    if not (shutil.which("cc") and shutil.which("octave")):
        pytest.skip("no C compiler, or no Octave")
    model = kinds("functions")[0]
    exec(export(model, "python"), python := {})
    wanted = [python["x_rest"].item(), python["u_rest"].item()]
    in_c(export(model, "c"), np.zeros((0, 1)), np.zeros((0, 1)), {}, tmp_path)
    library = ctypes.CDLL(str(tmp_path / "f.so"))
    assert [ctypes.c_double.in_dll(library, a).value for a in ("x_rest", "u_rest")] == wanted
    (tmp_path / "f.m").write_text(export(model, "matlab"), encoding="utf-8")
    command = ["octave", "--no-gui", "--norc", "--eval", "[~, ~, x, u] = f; printf('%.17g ', x, u)"]
    assert list(map(float, subprocess.check_output(command, cwd=tmp_path).split())) == wanted


@pytest.mark.filterwarnings("ignore:.*cannot hold the dead times", "ignore:Input.*outside")
def test_control_has_the_rates_and_readings_near_and_far(each_kind, tmp_path):
    model = each_kind[0]
    system, (x, u, (readings,)) = to_control(model), assert_agrees(model, "python", tmp_path)
    rates = [system.dynamics(0, *each) for each in zip(x, u, strict=True)]
    np.testing.assert_allclose(rates, model.predict(x, u if u.size else None), rtol=1e-11)
    found = [system.output(0, *each) for each in zip(x, u, strict=True)]
    np.testing.assert_allclose(found, readings, rtol=1e-12, atol=1e-7)


@pytest.mark.filterwarnings("ignore:.*cannot hold the dead times")
@pytest.mark.parametrize(
    "kind", ["confined", "functions", "nonnegative", "plant", "outputs", "limits"]
)
def test_control_and_casadi_continue_a_forecast(kinds, kind):
    model, data = kinds(kind)
    u = np.full(model.n_control_features_, 0.4)
    inputs = {"u": data["u"], "u_ahead": u} if u.size else {}
    t = data["t"][-1] + np.linspace(1.5, 3.5, 5)  # by then the dead time has passed
    coming = forecast(model, data["x"], t, t=data["t"], **inputs).states
    measured, start = coming[:, : data["x"].shape[1]], coming[0, -len(model.coefficients()) :]
    if model.report_.direct_response is not None:
        start = start - np.pad(model.report_.direct_response @ u, (0, len(start) - 1))
    held = np.outer(u, np.ones(len(t))) if u.size else 0
    tight = {"rtol": 1e-12, "atol": 1e-12}
    run = control.input_output_response(
        model.to_control(), t, held, start, solve_ivp_kwargs=tight, squeeze=False
    )
    np.testing.assert_allclose(run.outputs.T, measured, atol=1e-8)
    exec(model.export("casadi"), source := {})
    x, options = casadi.MX.sym("x", len(start)), {"reltol": 1e-12, "abstol": 1e-12}
    ode = {"x": x, "ode": source["f"](x, u)}
    states = casadi.integrator("run", "cvodes", ode, t[0], t, options)(x0=start)["xf"].full().T
    readings = [source["g"](each, u).full().ravel() for each in states]
    np.testing.assert_allclose(readings, measured, atol=1e-8)


def test_control_has_the_names_and_warns_of_dead_times(kinds):
    x, u = np.random.default_rng(0).normal(size=(2, 50, 1))
    model = BoundedSINDy(1).fit(x, x_dot=u - x, u=u, feature_names=["T (°C)", "valve.1"])
    system = model.to_control()
    assert system.state_labels == system.output_labels == ["T (°C)"]
    assert system.input_labels == ["valve_1"]
    assert control.dcgain(system.linearize([0], [0])) == pytest.approx(1, rel=1e-5)
    with pytest.warns(SILASWarning, match="dead times {'u0': 0.[67]"):
        kinds("plant")[0].to_control()


@pytest.mark.filterwarnings("ignore:overflow")
@pytest.mark.parametrize("language", RUNNERS)
def test_every_kind_of_function(language, tmp_path):
    texts = [
        "sin(x/3)", "cos(x-y)", "tanh(0.1*x)", "arctan(x*y)", "logistic(2 - x)", "gaussian(x - 9)",
        "abs(x - 1)", "min(x, y)", "max(x, 1/2)", "clip(y, 0.2, 3)", "x**2/(3 + x**2)", "1/(1 + y)",
    ]  # fmt: skip
    columns = Columns.of([parse(text, "xy")[0] for text in texts], 2)
    x = np.random.default_rng(0).uniform(0.1, 3, (50, 2))
    library = MonomialLibrary(columns.exponents, columns.functions)
    model = ps.SINDy(ps.STLSQ(), library).fit(x, t=1.0, x_dot=x)
    model.optimizer.coef_ = np.random.default_rng(1).normal(size=(2, len(texts)))
    assert_agrees(model, language, tmp_path)


@pytest.mark.parametrize("language", RUNNERS)
def test_names_stay_in_comments(language, tmp_path):
    x, u = np.hsplit(np.random.default_rng(0).normal(size=(50, 3)), [2])
    model = BoundedSINDy(1).fit(x, x_dot=u - x, u=u, feature_names=NAMES)
    assert_agrees(model, language, tmp_path)
    assert "д ??/" in model.export(language)
    with pytest.raises(ValueError, match="'matlab'"):
        model.export("fortran")


def test_an_exponential_stays_in_one_piece():
    p = np.linspace(999.5, 1003.5, 60)[:, None]
    rates = 1 - p / 1e3 * np.exp(p - 1001.5)
    model = BoundedSINDy(1, known={"x0": "a - b*x0*exp(x0 - 1001.5)"}).fit(p, x_dot=rates)
    exec(model.export("python"), source := {})
    np.testing.assert_allclose(source["f"](p.T).T, rates, atol=1e-8)
    ((x, equation),) = model.certificate_.to_sympy(17)["equations"].items()
    assert sympy.lambdify(x, equation, "math")(1001.0) == pytest.approx(1 - 1.001 * np.exp(-0.5))
