import copy
import pickle

import numpy as np
import pandas as pd
import pysindy as ps
import pytest
import sympy
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from examples.common import systems
from examples.common.metrics import has_true_terms
from pysindy_silas import BoundedSINDy, SILASOptimizer, make_bounded, plot_fit, simulate
from tests.truth import LORENZ, assert_certified

ROSSLER = [{"x1": -1, "x2": -1}, {"x0": 1, "x1": 0.2}, {"1": 0.2, "x2": -5.7, "x0 x2": 1}]
T = np.linspace(0, 5, 60)
DECAY = np.column_stack([np.exp(-T), 2 * np.exp(-T / 3)])


@pytest.fixture(scope="module")
def rossler(rossler_x):
    return BoundedSINDy(degree=2).fit(rossler_x, 0.02)


def test_it_adds_its_own_confining_powers(rossler, rossler_x, capsys):
    assert isinstance(rossler, ps.SINDy)
    assert has_true_terms(rossler, ROSSLER, rossler_x)
    assert_certified(rossler, rossler_x)
    assert rossler.certificate_ is rossler.optimizer.certificate_
    assert "x0^7" in rossler.get_feature_names()
    assert rossler.score(rossler_x, 0.02) > 0.999999
    np.testing.assert_allclose(rossler.predict(rossler_x), systems.rossler(rossler_x), atol=0.02)
    t = np.linspace(0, 1, 5)
    np.testing.assert_array_equal(
        rossler.simulate(rossler_x[0], t), simulate(rossler, rossler_x[0], t)
    )
    rossler.print(precision=2)
    equations, confining = capsys.readouterr().out.split("Confining terms")
    assert "^" not in equations and "x0^7" in confining


def test_the_certificate_shows_the_equations_apart(rossler):
    for certificate in (rossler.certificate_, pickle.loads(pickle.dumps(rossler.certificate_))):
        equations, rest = str(certificate).split("Confining terms")
        assert "(x0)' = -1 x1 - 1 x2\n" in equations
        assert "^" not in equations
        assert all(text in rest for text in ("x0^7", "on the data by", "x2 from"))


def test_the_text_is_the_certified_model(rossler):

    lines = [line.split(" = ") for line in rossler.certificate_.to_text().splitlines()]
    exact = [sympy.sympify(text, rational=True) for _, text in lines]
    assert rossler.certificate_.verify(exact)
    assert rossler.certificate_.verify(
        [eval(text, {f"x{i}": sympy.Symbol(f"x{i}") for i in range(3)}) for _, text in lines]
    )


def test_it_clones_and_pickles(rossler, rossler_x):
    unset = dict.fromkeys(
        [
            "optimizer",
            "feature_library",
            "functions",
            "known",
            "outputs",
            "limits",
            "hidden",
            "delay",
            "input_bounds",
            "varying",
        ]
    )
    assert clone(rossler).get_params() == {"degree": 2} | unset
    with pytest.raises(NotFittedError):
        clone(rossler).predict(rossler_x)
    assert b"pysindy_silas._" not in pickle.dumps(rossler)
    for model in (pickle.loads(pickle.dumps(rossler)), copy.deepcopy(rossler)):
        assert model.certificate_.verify(model)
        assert model.set_params(degree=1).fit(DECAY, T).coefficients().shape == (2, 3)


@pytest.mark.filterwarnings("ignore::pysindy_silas.SILASWarning")
@pytest.mark.slow
def test_grid_search():
    t = np.linspace(0, 8, 150)
    table = pd.DataFrame({"n": 1 / (1 + 20 * np.exp(-t))}, index=t)
    grid = {"degree": [1, 2], "optimizer__lyapunov_degree": [2]}
    search = GridSearchCV(BoundedSINDy(), grid, cv=TimeSeriesSplit(2), error_score="raise").fit(
        table
    )
    assert search.best_params_["degree"] == 2


@pytest.mark.parametrize(
    "index",
    [
        T,
        pd.to_timedelta(T, "s"),
        pd.Timestamp("2020-03-01") + pd.to_timedelta(T, "s"),
        pd.Timestamp("2020-03-01", tz="Europe/Rome") + pd.to_timedelta(T, "s"),
    ],
    ids=["numbers", "durations", "dates", "zoned dates"],
)
def test_dataframes_give_names_and_times(index):
    table = pd.DataFrame(DECAY, index=index, columns=["a", "b"]).astype("Float64")
    table.iloc[7, 0] = pd.NA
    model = BoundedSINDy(1).fit([table, table[["b", "a"]]])
    assert model.get_feature_names() == ["1", "a", "b"]
    np.testing.assert_allclose(model.coefficients(), [[0, -1, 0], [0, 0, -1 / 3]], atol=1e-4)
    np.testing.assert_allclose(
        model.predict(table[["b", "a"]].iloc[:2]), DECAY[:2] * [-1, -1 / 3], rtol=1e-3
    )


def test_a_library_and_an_optimizer_of_ones_own(lorenz_x):
    library, optimizer = ps.PolynomialLibrary(2, include_bias=False), SILASOptimizer(alpha=2.0)
    model = BoundedSINDy(optimizer=optimizer, feature_library=library).fit(lorenz_x, 0.005)
    np.testing.assert_allclose(model.coefficients(), LORENZ[:, 1:], rtol=1e-6)
    assert model.optimizer is optimizer
    assert model.certificate_.alpha == 2
    assert model.get_params()["feature_library"] is library
    assert_certified(
        BoundedSINDy(optimizer=SILASOptimizer(strategy="paper")).fit(lorenz_x, 0.005), lorenz_x
    )


def test_the_plot_shows_readings_states_and_run():
    readings = systems.noisy(DECAY, 0.01, 0)
    readings[0] = np.nan
    model = BoundedSINDy(1).fit(readings, T)
    drawn = [line.get_ydata() for line in plot_fit(model)[1].lines]
    np.testing.assert_array_equal(drawn[0], readings[:, 1])
    np.testing.assert_allclose([drawn[1][1:], drawn[2]], [DECAY[1:, 1]] * 2, atol=0.02)
    with pytest.raises(ValueError, match="no readings"):
        plot_fit(BoundedSINDy(1).fit(DECAY, x_dot=-DECAY))


@pytest.mark.parametrize(
    ("x", "t", "message"),
    [
        (DECAY, T[::-1], "out of order at row 1"),
        (DECAY, np.append(0, T[:-1]), "repeated at row 1"),
        (DECAY, T[1:], "60 rows and 59"),
        (DECAY, None, "t is missing"),
        (DECAY, -1, "no time step"),
        (DECAY * [1, np.nan], T, "x1 has no readings"),
        (DECAY[:5], T[:5], "only 5 readings"),
        (DECAY[:1], T[:1], "only 0 readings"),
        (DECAY * np.inf, T, "infinite in row 0"),
        ([DECAY, DECAY[:, :1]], 0.1, "Trajectory 1 has 1 columns"),
        ([DECAY, DECAY], [T] * 3, "3 items for 2"),
        (pd.DataFrame({"a": T, "b": "text"}), T, "no table of numbers"),
        (pd.DataFrame(DECAY, columns=["a", "a"]), T, "used twice"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_records_are_named_and_left_alone(x, t, message):
    before = pickle.dumps((x, t))
    with pytest.raises(ValueError, match=message):
        BoundedSINDy().fit(x, t)
    assert pickle.dumps((x, t)) == before


@pytest.mark.parametrize("option", [{"degree": 0}, {"optimizer": ps.STLSQ()}], ids=str)
def test_bad_parameters(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        BoundedSINDy(**option).fit(DECAY, T)


@pytest.mark.filterwarnings("error::pysindy_silas.SILASWarning")
@pytest.mark.parametrize(("threshold", "degree"), [(0.05, 2), (0, 3)])
def test_make_bounded_keeps_a_models_coefficients(rossler_x, threshold, degree):
    plain = ps.SINDy(ps.STLSQ(threshold), ps.PolynomialLibrary(degree))
    plain.fit(systems.noisy(rossler_x, 1e-3, 0), t=0.02, feature_names=["x", "y", "z"])
    before = pickle.dumps(plain)
    bounded = make_bounded(plain, rossler_x)
    assert pickle.dumps(plain) == before
    assert_certified(bounded, rossler_x)
    np.testing.assert_array_equal(bounded.coefficients()[:, :-3], plain.coefficients())
    assert bounded.get_feature_names()[-3:] == ["x^7", "y^7", "z^7"]
    rates = np.asarray(plain.predict(rossler_x))
    change = np.linalg.norm(np.asarray(bounded.predict(rossler_x)) - rates) / np.linalg.norm(rates)
    assert change == pytest.approx(bounded.report_.confinement, rel=0.5)
    assert 0 < change < 1e-4


def test_make_bounded_leaves_a_bounded_model_alone(lorenz_x):
    bagged = ps.SINDy(ps.EnsembleOptimizer(ps.STLSQ(0.3), bagging=True, n_models=3)).fit(
        lorenz_x, t=0.005
    )
    np.testing.assert_array_equal(
        make_bounded(bagged, lorenz_x).coefficients(), bagged.coefficients()
    )
    with pytest.raises(ValueError, match="2 columns, for a model of 3 states"):
        make_bounded(bagged, lorenz_x[:, :2])
