"""Equations with functions, through both ways in, against the equations that made the data."""

import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pysindy as ps
import pytest
import sympy
from scipy.integrate import solve_ivp
from sklearn.base import clone

from pysindy_silas import (
    BoundedSINDy,
    Certificate,
    CertificationError,
    SILASOptimizer,
    certify,
    forecast,
    make_bounded,
    simulate,
    vector_field,
)
from pysindy_silas._functions.expressions import substituted
from tests.truth import noisy, run_of, terms_of

pytestmark = pytest.mark.filterwarnings("error::pysindy_silas.SILASWarning")


def pendulum(a, w):
    return w, -9.81 * np.sin(a) - 0.2 * w


def bioreactor(s, b):
    return -2 * b * s / (0.7 + s), b * s / (0.7 + s) - 0.1 * b


T, SWING = run_of(pendulum, [2.8, 0], 10, 0.02)
PENDULUM = [{"w": 1}, {"w": -0.2, "sin(a)": -9.81}]


def assert_terms(model, truth, rel=0.03):
    assert terms_of(model) == [pytest.approx(each, rel=rel) for each in truth]
    assert model.optimizer.certificate_.verify(model)


@pytest.fixture(scope="module")
def swing():
    x = noisy(SWING, 0.01, 0)
    x[100:130], x[::7, 1] = np.nan, np.nan
    table = pd.DataFrame(x, index=T, columns=["a", "w"])
    return BoundedSINDy(2, functions=["sin(a)", "cos(a)"]).fit(table)


@pytest.fixture(scope="module")
def reactor():
    runs = [run_of(bioreactor, start, 12, 0.05)[1] for start in ([5, 0.1], [2, 0.4])]
    optimizer = SILASOptimizer(domain="nonnegative")
    model = BoundedSINDy(2, optimizer=optimizer, functions=["s / (K + s)", "tanh(b / L)"])
    return model.fit([noisy(x, 0.01, k) for k, x in enumerate(runs)], 0.05, None, None, ["s", "b"])


def test_a_pendulum_that_only_swung_goes_over_the_top(swing):
    assert_terms(swing, PENDULUM)
    t, x = run_of(pendulum, [0, 22], 4, 0.02)
    assert np.abs(swing.simulate(x[0], t) - x).max() < 0.5
    assert swing.certificate_.angles == ("a",)
    assert "angle" in str(swing.certificate_)
    assert swing.absorbing_set_.contains(np.array([[1e9, 0.0]])).all()


def test_a_constant_is_fitted_with_its_error(reactor):
    assert abs(reactor.constants_["K"] - 0.7) < 3 * reactor.report_.constant_errors["K"] < 0.03
    assert np.isnan(reactor.constants_["L"])
    assert [len(each) for each in terms_of(reactor)] == [1, 2]
    t, x = run_of(bioreactor, [12, 0.05], 12, 0.05)
    assert np.abs(reactor.simulate(x[0], t) - x).max() < 0.2


@pytest.mark.parametrize("name", ["swing", "reactor"])
def test_far_starts_stay_under_the_gronwall_bound(name, request):
    model = request.getfixturevalue(name)
    certificate, t = model.certificate_, np.linspace(0, 20, 100)
    for start in 500 * np.random.default_rng(0).random((3, 2)):
        run = simulate(model, start, t, rtol=1e-9)
        assert np.all(
            certificate.lyapunov(run) <= model.absorbing_set_.gronwall_bound(start, t) * 1.000001
        )


@pytest.mark.parametrize("name", ["swing", "reactor"])
def test_every_view_of_a_model_is_the_same_field(name, request, tmp_path):
    model, points = request.getfixturevalue(name), np.random.default_rng(0).uniform(0, 3, (5, 2))
    wanted, equations = (
        np.asarray(model.predict(points)),
        model.certificate_.to_sympy()["equations"],
    )
    assert np.allclose(
        np.transpose(sympy.lambdify(list(equations), [*equations.values()])(*points.T)), wanted
    )
    assert np.allclose(pickle.loads(pickle.dumps(vector_field(model)))(points.T).T, wanted)
    assert b"pysindy_silas._" not in pickle.dumps(model)
    again = pickle.loads(pickle.dumps(model))
    assert np.array_equal(again.predict(points), wanted)
    model.certificate_.save(tmp_path / "proof.json")
    for source in (again, equations):
        assert Certificate.load(tmp_path / "proof.json").verify(source)
    assert clone(model).functions == model.functions
    assert certify(model, domain=model.certificate_.domain).verify(model)


def test_a_changed_constant_is_another_model(reactor):
    other = pickle.loads(pickle.dumps(reactor))
    constant = ("number", Fraction(reactor.constants_["K"]))
    nudged = {constant: ("number", constant[1] + Fraction(1, 10**20))}
    other.functions_ = tuple(substituted(each, nudged) for each in other.functions_)
    assert not reactor.certificate_.verify(other)


def test_forecast_bands_cover_the_readings(reactor):
    t, x = run_of(bioreactor, [4, 0.1], 12, 0.05)
    readings = noisy(x, 0.01, 5)
    lower, upper = forecast(reactor, readings[:40], t[40:], t=t[:40]).interval(0.99)
    assert np.mean((lower < readings[40:]) & (readings[40:] < upper)) > 0.85
    assert np.mean(upper - lower) < 0.3 * x.std()


def test_a_saturating_input():
    t = np.arange(0, 40, 0.05)

    def u(time):
        return 3 * np.sin(time) + 2 * np.sin(0.37 * time)

    x = solve_ivp(lambda s, x: 2 * np.tanh(u(s) / 1.5) - x, (0, 40), [0], t_eval=t, rtol=1e-9).y.T
    model = BoundedSINDy(2, functions=["tanh(u0 / K)"]).fit(noisy(x, 0.01, 0), t, u=u(t))
    assert model.constants_["K"] == pytest.approx(1.5, rel=0.03)
    assert np.abs(model.simulate([0], t, u(t)) - x).max() < 0.05


LIBRARIES = {
    "sum": ps.PolynomialLibrary(2) + ps.FourierLibrary(),
    "product": ps.PolynomialLibrary(1) + ps.PolynomialLibrary(1) * ps.FourierLibrary(),
    "generalized": ps.GeneralizedLibrary(
        [ps.PolynomialLibrary(2), ps.FourierLibrary(2)], inputs_per_library=[[0, 1], [0]]
    ),
    "custom": ps.CustomLibrary([lambda x: x, lambda x: np.sin(x), lambda x: np.tanh(x)]),
}


@pytest.mark.parametrize("name", LIBRARIES)
def test_pysindys_libraries(name):
    model = ps.SINDy(SILASOptimizer(), LIBRARIES[name]).fit(noisy(SWING, 0.01, 1), t=T)
    assert sorted(model.coefficients()[model.coefficients() != 0]) == pytest.approx(
        [-9.81, -0.2, 1], rel=0.03
    )
    assert model.optimizer.certificate_.verify(model)


@pytest.mark.parametrize("copies", [1, 2])
def test_phases_need_no_linear_terms(copies):
    t, x = run_of(lambda a, b: (2 + np.sin(b), 3 + np.cos(a)), [0, 1], 20, 0.02)
    library = ps.ConcatLibrary([ps.PolynomialLibrary(0), ps.FourierLibrary()])
    model = ps.SINDy(SILASOptimizer(), library).fit([x] * copies, t=0.02, feature_names=["a", "b"])
    assert_terms(model, [{"1": 2, "sin(1 b)": 1}, {"1": 3, "cos(1 a)": 1}])
    assert np.abs(simulate(model, x[0], t) - x).max() < 0.05


def test_another_optimizers_model_is_certified_or_made_bounded():
    library = ps.PolynomialLibrary(1) + ps.FourierLibrary()
    model = ps.SINDy(ps.STLSQ(0.1), library).fit(SWING, t=T)
    assert certify(model).verify(model)
    t, x = run_of(lambda a, w: (w, -np.sin(a) + 0.02 * w), [1, 0], 20, 0.02)
    growing = ps.SINDy(ps.STLSQ(0.01, alpha=0), library).fit(x, t=t)
    with pytest.raises(CertificationError):
        certify(growing)
    bounded = make_bounded(growing, x, t=t)
    assert bounded.certificate_.verify(bounded)
    assert np.allclose(bounded.predict(x), growing.predict(x), atol=1e-5)


def test_functions_that_are_not_needed_are_dropped():
    t, x = run_of(lambda p, v: (v, (1 - p * p) * v - p), [0.5, 0], 20, 0.05)
    model = BoundedSINDy(functions=["sin(x0)", "cos(x0)", "tanh(x1 / K)"]).fit(noisy(x, 0.01, 0), t)
    assert_terms(model, [{"x1": 1}, {"x0": -1, "x1": 1, "x0^2 x1": -1}])


@pytest.mark.parametrize(
    ("function", "message"),
    [
        ("exp(x0)", r"exp\(x0\) has no bound.*logistic"),
        ("1 / x0", "no bound.*K"),
        ("x0 / (2 + x0)", "nonnegative"),
        ("sin(sin(x0))", "inside another.*limits"),
    ],
)
def test_a_function_with_no_global_proof_is_refused_by_name(function, message):
    x = sympy.Symbol("x0")
    with pytest.raises(ValueError, match=message):
        certify({x: sympy.sympify(function) - x})


def test_a_slip_in_a_name_is_caught():
    with pytest.raises(ValueError, match="Did you mean 'x0'"):
        BoundedSINDy(functions=["sin(X0)"]).fit(SWING, T)


def test_a_wrapped_angle_is_named():
    t, x = run_of(pendulum, [0, 9], 4, 0.02)
    x[:, 0] = (x[:, 0] + np.pi) % (2 * np.pi) - np.pi
    with pytest.raises(ValueError, match=r"np\.unwrap"):
        BoundedSINDy(1, functions=["sin(x0)"]).fit(x, t)
