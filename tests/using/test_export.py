"""Exported code, run by a compiler, by Octave and by Python, against `predict`."""

import ctypes
import io
import shutil
import subprocess

import numpy as np
import pysindy as ps
import pytest
import sympy

from pysindy_silas import BoundedSINDy, export, linearize
from pysindy_silas._functions.columns import Columns
from pysindy_silas._functions.parsing import parse
from pysindy_silas._pysindy.library import MonomialLibrary

NAMES = ["a */ b\\", 'c\n%{ "', "д ??/"]


def in_python(source, x, u, sizes, _):
    exec(source, scope := {})
    return [np.array([scope[name](*each) for each in zip(x, u, strict=True)]) for name in sizes]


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


RUNNERS = {"python": in_python, "c": in_c, "matlab": in_matlab}


def assert_agrees(model, language, folder):
    n, k, rng = len(model.coefficients()), model.n_control_features_, np.random.default_rng(0)
    x, u = (
        rng.uniform(0.1, 1, (12, n)) * np.geomspace(0.01, 1e8, 12)[:, None],
        rng.normal(size=(12, k)),
    )
    source = export(model, language)
    sizes = {"f": n} | ({"g": 1} if "measured columns y" in source else {})
    rates, *readings = RUNNERS[language](source, x, u, sizes, folder)
    terms = np.abs(model.feature_library.transform(np.hstack([x, u])))
    room = 1e-13 * np.asarray(terms) @ np.abs(model.coefficients()).T
    assert np.all(np.abs(rates - np.asarray(model.predict(x, u if k else None))) <= room)
    return x, u, readings


@pytest.mark.parametrize("language", RUNNERS)
def test_the_rates_agree_near_and_far(each_kind, language, tmp_path):
    model = each_kind[0]
    x, u, readings = assert_agrees(model, language, tmp_path)
    if getattr(model, "outputs", None) == "auto":
        *_, c, d = linearize(model, x[0], u[0])
        np.testing.assert_allclose(readings[0], x @ c.T + u @ d.T, rtol=1e-14)
        assert f"acts {model.delays_['u0']!r} after" in export(model, language)
    elif getattr(model, "outputs", None):
        np.testing.assert_allclose(readings[0], np.sin(model.constants_["g"] * x), atol=1e-7)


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
