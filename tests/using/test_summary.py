"""A summary's figures against closed forms, and its text, HTML and LaTeX."""

import io
import pickle
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pysindy as ps
import pytest
from scipy.signal import tf2ss

from pysindy_silas import BoundedSINDy, SILASOptimizer, load, summary
from pysindy_silas._model.responses import responses
from tests.plants.logs import lag_log, oven_log

X, U = np.random.default_rng(0).uniform(-2, 2, (2, 200, 1))


def printed(model):
    model.print(file=(text := io.StringIO()))
    return text.getvalue()


@pytest.mark.parametrize(
    ("above", "below", "gain", "time_constants", "resonances"),
    [
        ([3], [[150, 1], [25, 1]], 3, [150, 25], []),
        ([3], [[150, 1], [0.1, 1]], 3, [150], []),
        ([5, 1], [[5, 1], [2, 1]], 1, [2], []),
        ([1], [[4, 1], [4, 1], [4, 1]], 1, [4, 4, 4], []),
        ([8], [[1, 0.4, 4]], 2, [], [(1 / np.pi, 0.1)]),
        ([-2], [[1, 0], [3, 1]], -np.inf, [np.inf, 3], []),
        ([1, 0], [[1, 0], [3, 1]], 1, [3], []),
        ([1, 0], [[3, 1]], 0, [3], []),
        ([1], [[2, -1]], -1, [-2], []),
    ],
)
def test_a_transfer_function_is_read_back(above, below, gain, time_constants, resonances):
    denominator = [1]
    for factor in below:
        denominator = np.polymul(denominator, factor)
    ((found,),) = responses(*tf2ss(above, denominator))
    assert found.gain == pytest.approx(gain, abs=1e-6)
    np.testing.assert_allclose(found.time_constants, time_constants, rtol=1e-4)
    np.testing.assert_allclose(found.resonances, resonances)


def test_each_response_has_only_its_own_modes():
    a = np.array([[-0.5, 0], [0.5, -0.5]])
    first, second = responses(a, np.eye(2), np.eye(2), np.zeros((2, 2)))
    assert [each.time_constants for each in first] == [(2,), (2, 2)]
    assert [each.time_constants for each in second] == [(), (2,)]
    assert [each.gain for each in first + second] == [2, 2, 0, 2]


def test_a_nonlinear_response_is_taken_at_the_stable_rest_point():
    model = BoundedSINDy(2).fit(X, x_dot=U + 1 - X**2, u=U, feature_names=["x", "u"])
    page, rest = model.summary(), np.sqrt(1 + np.mean(model.certificate_.input_bounds))
    (response,) = page.responses.itertuples()
    assert (response.input, response.output, response.dead_time) == ("u", "x", 0)
    assert (response.gain, *response.time_constants) == pytest.approx([0.5 / rest] * 2, rel=1e-4)
    assert dict(zip(page.terms.term, page.terms.coefficient, strict=True)) == pytest.approx(
        {"1": 1, "u": 1, "x^2": -1}
    )
    assert "about a stable rest point" in str(page) and "Confining terms" in str(page)


def test_the_optimizer_inside_sindy_has_errors_and_misses_in_its_units():
    log = lag_log()
    y, u = 100 * log[["y"]].to_numpy(), log[["u"]].to_numpy()
    model = ps.SINDy(SILASOptimizer(), ps.PolynomialLibrary(1)).fit(y, t=0.1, u=u)
    page = summary(model)
    terms = page.terms.set_index("term")
    misses = np.abs(terms.coefficient[["x0", "u0"]] - [-1, 200])
    assert np.all(misses < 4 * terms.standard_error[["x0", "u0"]])
    assert np.all(terms.standard_error < 0.01 * terms.coefficient.abs())
    assert page.responses.gain.item() == pytest.approx(200, rel=0.01)
    assert page.misses.miss.item() == pytest.approx(0.01 * y.std(), rel=0.2)


def test_every_kind_prints_pickles_and_survives_its_file(each_kind, tmp_path):
    page = summary(model := each_kind[0])
    assert "valid: all solutions" in str(page) and "nan" not in str(page).split()
    assert str(pickle.loads(pickle.dumps(page))) == str(page)
    if isinstance(model, BoundedSINDy):
        model.save(tmp_path / "model.json")
        assert str(load(tmp_path / "model.json").summary()) == str(page)


def test_another_optimizers_model_has_no_errors_and_no_claim(kinds):
    page = summary(kinds("unproved")[0])
    assert page.terms.standard_error.isna().all() and page.responses.empty and page.misses.empty
    assert "Nothing. Call certify" in str(page)


def test_constants_outputs_and_feedthrough_are_listed(kinds):
    page = kinds("outputs")[0].summary()
    constants = page.constants.set_index("constant")
    assert np.all(
        np.abs(constants.value[["p", "g"]] - [0.5, 2]) < 4 * constants.standard_error.max()
    )
    assert page.terms.equation.tolist() == ["a", "a", "output x0"]
    sensor = kinds("plant")[0].summary().terms.iloc[-1]
    assert (sensor.equation, sensor.term) == ("sensor of x0", "u0")
    assert sensor.coefficient == pytest.approx(0.5, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_an_oven_with_a_given_delay_shows_its_gain_and_lags(seed):
    model = BoundedSINDy(1, hidden="auto", delay=14).fit(oven_log(seed), t="t", u="u")
    page = model.summary()
    (response,) = page.responses.itertuples()
    assert page.misses.miss.item() == pytest.approx(0.082, rel=0.1)  # the noise and the rounding
    assert (response.gain, *response.time_constants) == pytest.approx([0.6, 150, 25], rel=0.1)
    assert response.dead_time == 14


def test_a_linear_model_with_hidden_states_prints_its_responses_first(kinds):
    first = printed(kinds("plant")[0]).splitlines()[0]
    found = re.fullmatch(
        r"From u0 to x0: gain (.*); time constants (.*), (.*); dead time (.*)", first
    )
    assert list(map(float, found.groups())) == pytest.approx([1.5, 2, 0.5, 0.7], rel=0.15)


def test_a_saturating_model_names_each_unit_once():
    known = {"s0": "a*tanh(2*s0 - u) - s0", "y": "b*tanh(2*s0 - u) + c*tanh(y + 0.5) - y"}
    x = np.hstack([X, X[::-1]])
    first, second = np.tanh(2 * X - U), np.tanh(x[:, 1:] + 0.5)
    rates = np.hstack([3 * first, 2 * first - 4 * second]) - x
    model = BoundedSINDy(1, known=known).fit(x, x_dot=rates, u=U, feature_names=["s0", "y", "u"])
    report = model.optimizer.report_
    model.optimizer.report_ = replace(report, chosen=replace(report.chosen, name="saturating"))
    assert printed(model).splitlines()[1:] == [
        "s01 = tanh(0.5 + y)",
        "s1 = tanh(-u + 2 s0)",
        "(s0)' = -1 s0 + 3 s1",
        "(y)' = -1 y - 4 s01 + 2 s1",
    ]
    for text in (printed(model), str(model.summary()), model._repr_html_()):
        assert text.count("tanh") == 2 and "no physical meaning" in text


@pytest.mark.parametrize(
    ("known", "low", "high", "shown"),
    [
        ("K*clip(V, -L, L)", -1.25, 1.25, "-1.25, 1.25"),
        ("K*clip(V, 0.5, 1.5)", 0.5, 1.5, "0.5, 1.5"),
    ],
)
def test_a_clip_prints_as_it_was_written(known, low, high, shown):
    model = BoundedSINDy(1, known={"w": f"{known} - w"})
    model.fit(X, x_dot=60 * U.clip(low, high) - X, u=U, feature_names=["w", "V"])
    assert model.equations() == [f"-1 w + 60 clip(V, {shown})"]


def test_columns_go_in_backticks():
    log = lag_log().rename(columns={"y": "T1 (degC)", "u": "Q-1"})
    for key in ("T1 (degC)", "`T1 (degC)`"):
        model = BoundedSINDy(1, known={key: "k*`Q-1` - `T1 (degC)`"}).fit(log, t="t", u="Q-1")
        assert model.constants_ == pytest.approx({"k": 2}, rel=0.01)
    model = BoundedSINDy(1, known={"a": "`Q-1` - a"}, outputs={"`T1 (degC)`": "k*a"})
    assert model.fit(log, t="t", u="Q-1").constants_ == pytest.approx({"k": 2}, rel=0.01)
    with pytest.raises(ValueError, match=r"`T1 \(C\)`' is none of the states.*T1 \(degC\)"):
        BoundedSINDy(1, functions=["sin(`T1 (C)`)"]).fit(log, t="t", u="Q-1")


def test_the_latex_compiles_whatever_the_names(kinds, tmp_path):
    if not shutil.which("pdflatex"):
        pytest.skip("no pdflatex")
    names = ["[T_1] (°C) 5% & #$", "θ^2 {µm} \\ ~<é>"]
    table = pd.DataFrame(np.hstack([X, U]), columns=names)
    known = {names[0]: f"k_1*`{names[1]}`**10 + 1e-7*exp(-`{names[0]}`**2) - mu*`{names[0]}`"}
    rates = 1e-6 * U**10 + 1e-7 * np.exp(-(X**2)) - X
    awkward = BoundedSINDy(1, known=known).fit(table, x_dot=rates, u=names[1])
    models = [awkward, *(kinds(a)[0] for a in ("functions", "plant", "limits", "unproved"))]
    body = "\n\n".join(summary(model).to_latex() for model in models)
    text = f"\\documentclass{{article}}\n\\begin{{document}}\n{body}\\end{{document}}\n"
    (tmp_path / "page.tex").write_text(text, encoding="utf-8")
    run = subprocess.run(["pdflatex", "-halt-on-error", "page.tex"], cwd=tmp_path, input=b"")
    assert run.returncode == 0
