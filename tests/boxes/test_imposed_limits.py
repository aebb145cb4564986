"""Models that are turned back at limits, and the functions that those allow."""

import json
import pickle

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

import pysindy_silas as silas
from pysindy_silas import BoundedSINDy, SILASOptimizer
from tests.proof.independent_boxes import is_valid
from tests.truth import noisy, run_of, terms_of


def test_rossler_keeps_its_seven_terms_in_a_set_twice_as_wide(limited, rossler_x):
    assert np.count_nonzero(limited.coefficients()) == 7
    assert limited.certificate_.verify(limited)
    lower, upper = limited.absorbing_set_.bounding_box()
    np.testing.assert_allclose((upper - lower) / np.ptp(rossler_x, axis=0), 2.02, atol=0.02)
    assert limited.report_.set_width == pytest.approx(2.02, abs=0.02)
    assert "prove_ranges" not in str(limited.report_)


def test_a_wide_set_names_both_remedies(rossler_x):
    report = BoundedSINDy(degree=2).fit(rossler_x, 0.02).report_
    assert report.set_width > 5
    assert "prove_ranges" in str(report)
    assert "limits=" in str(report)


def test_every_view_is_the_same_model_on_both_sides_of_the_limits(limited, rossler_x, tmp_path):
    points = rossler_x[::250] * np.geomspace(1, 100, 10)[:, None]
    cut = np.clip(points, *np.array(list(limited.limits_.values())).T)
    x, y, z = cut.T
    truth = np.column_stack([-y - z, x + 0.2 * y, 0.2 + z * (x - 5.7)])
    truth -= (points - cut) / float(limited.certificate_.alpha)
    np.testing.assert_allclose(rates := limited.predict(points), truth, rtol=1e-3, atol=1e-3)

    equations, source = limited.certificate_.to_sympy()["equations"], {}
    exec(limited.export("python"), source)
    limited.save(tmp_path / "model.json")
    views = [
        lambda a: sympy.lambdify(list(equations), list(equations.values()))(*a),
        lambda a: silas.vector_field(limited)(0, a),
        lambda a: source["f"](a),
        lambda a: silas.load(tmp_path / "model.json").predict(a[None])[0],
        lambda a: pickle.loads(pickle.dumps(limited)).predict(a[None])[0],
    ]
    for view in views:
        np.testing.assert_allclose([view(a) for a in points[::3]], rates[::3], rtol=1e-9)

    t, start = np.linspace(0, 1, 5), points[7]
    other = solve_ivp(silas.vector_field(limited), (0, 1), start, "Radau", t, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(limited.simulate(start, t), other.y.T, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_runs_from_far_away_keep_to_the_bound(limited, seed):
    start, t = 1e4 * np.random.default_rng(seed).normal(size=3), np.linspace(0, 20, 400)
    run, region = limited.simulate(start, t), limited.absorbing_set_
    assert np.all(region.lyapunov(run) <= region.gronwall_bound(start, t) * (1 + 1e-6))
    assert region.contains(run[5:]).all()


def test_limits_by_name_are_kept_and_printed(rossler_x, capsys):
    model = BoundedSINDy(degree=2, limits={"z": (-1, 30), "x": (None, 20)})
    model.fit(rossler_x, 0.02, feature_names=["x", "y", "z"]).print()
    assert model.limits_["z"] == (-1, 30)
    assert model.limits_["x"][1] == 20
    assert "z from -1 to 30" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        (0.5, "how many times as wide"),
        (True, "how many times as wide"),
        ({"w": (0, 1)}, "'w', which is no state"),
        ({"x0": (1, 0)}, "lower < upper"),
        ({"x2": (0, 5)}, "readings of 'x2'.*beyond its limits"),
    ],
)
def test_bad_limits_are_refused(rossler_x, limits, message):
    with pytest.raises(ValueError, match=message):
        BoundedSINDy(degree=2, limits=limits).fit(rossler_x, 0.02)


def test_the_papers_strategy_refuses_limits(rossler_x):
    with pytest.raises(ValueError, match="limits= needs"):
        BoundedSINDy(optimizer=SILASOptimizer(strategy="paper"), limits=2).fit(rossler_x, 0.02)


def test_a_square_root_brings_limits_where_it_is_defined(tank):
    assert terms_of(tank) == [pytest.approx({"u": 1, "sqrt(h)": -0.5}, rel=0.02)]
    assert 0 <= tank.limits_["h"][0] < 0.1
    assert tank.certificate_.verify(tank)
    t, u = np.arange(400) / 4, np.tile([[0.25], [0.9]], (200, 1))
    for start in (-1e3, 1e3):
        assert tank.absorbing_set_.contains(tank.simulate([start], t, u)[20:]).all()


@pytest.mark.parametrize(
    ("equation", "rate", "start", "constants"),
    [
        ("-a*x*log(x/K)", lambda x: -0.4 * x * np.log(x / 300), 5, {"a": 0.4, "K": 300}),
        ("1 - c*x**p", lambda x: 1 - 0.5 * x**1.5, 8, {"c": 0.5, "p": 1.5}),
        ("c*cot(x)", lambda x: 0.2 / np.tan(x), 0.3, {"c": 0.2}),
        ("1 - c*log10(x)", lambda x: 1 - 2 * np.log10(x), 8, {"c": 2}),
        ("-c*sinh(x)", lambda x: -0.3 * np.sinh(x), 2, {"c": 0.3}),
        ("c/x - 1", lambda x: 2 / x - 1, 6, {"c": 2}),
        ("c*exp(sin(x)) - x", lambda x: 2 * np.exp(np.sin(x)) - x, 0, {"c": 2}),
        ("9 + k*exp(-E/x)", lambda x: 9 - 7e11 * np.exp(-9e3 / x), 320, {"k": -7e11, "E": 9e3}),
    ],
)
def test_constants_need_no_start(equation, rate, start, constants):
    t, x = run_of(lambda x: [rate(x)], [start], 12, 0.02)
    model = BoundedSINDy(degree=1, known={"x": equation})
    model.fit(noisy(x, 1e-3, 0), t, feature_names=["x"])
    assert model.constants_ == pytest.approx(constants, rel=0.15)
    assert model.certificate_.verify(model)


@pytest.mark.filterwarnings("error::pysindy_silas.SILASWarning")
def test_noise_may_take_a_reading_to_where_a_function_has_no_value():
    t = np.linspace(0, 4, 400)
    h = noisy((2 - t[:, None] / 2) ** 2, 0.01, 0)
    assert h.min() < 0
    model = BoundedSINDy(degree=1, known={"h": "-c*sqrt(h)"}).fit(h, t, feature_names=["h"])
    assert model.constants_["c"] == pytest.approx(1, rel=0.02)


@pytest.mark.parametrize("function", ["1/x", "log(x)", "sqrt(y)", "tan(x)"])
def test_a_pole_among_the_data_is_refused_by_name(rossler_x, function):
    with pytest.raises(ValueError, match="has a pole or no value among the data"):
        BoundedSINDy(functions=[function]).fit(rossler_x, 0.02, feature_names=["x", "y", "z"])


def test_the_regression_of_very_many_states_finds_the_field(rossler_x, monkeypatch):
    monkeypatch.setitem(silas._lyapunov.size.MOST_STATES, 2, 2)
    model = BoundedSINDy(degree=2, limits=2).fit(rossler_x, 0.02)
    x, y, z = rossler_x.T
    truth = np.column_stack([-y - z, x + 0.2 * y, 0.2 + z * (x - 5.7)])
    assert model.report_.chosen.name.startswith("smooth")
    assert np.linalg.norm(model.predict(rossler_x) - truth) < 1e-3 * np.linalg.norm(truth)
    assert model.certificate_.verify(model)


@pytest.mark.parametrize("root", ["sqrt(max(x0 - x1, 0))", "sqrt(-min(x1 - x0, 0))"])
def test_a_root_of_a_maximum_has_a_value_everywhere(root, tmp_path):
    x = np.random.default_rng(0).uniform([2, 1], [5, 3], (200, 2))
    rates = np.sqrt(np.maximum(x[:, :1] - x[:, 1:], 0)) - x
    model = BoundedSINDy(1, functions=[root]).fit(x, x_dot=rates)
    np.testing.assert_allclose(model.predict(x), rates, atol=1e-9)
    model.certificate_.save(path := tmp_path / "proof.json")
    assert is_valid(json.loads(path.read_text()))


def test_a_root_that_holds_only_on_the_readings_gets_a_true_message():
    low, gap = np.random.default_rng(0).uniform(0.1, [[3], [1]], (2, 100))
    x = np.c_[low + gap, low]
    with pytest.raises(ValueError, match="has a value at every reading"):
        BoundedSINDy(1, functions=["sqrt(x0 - x1)"]).fit(x, x_dot=-x)
