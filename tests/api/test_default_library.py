"""`ps.SINDy(SILASOptimizer())`: the optimizer carries the confining terms that a library lacks."""

import pickle
from copy import deepcopy
from fractions import Fraction

import numpy as np
import pysindy as ps
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from pysindy_silas import (
    BoundedSINDy,
    SILASOptimizer,
    SILASWarning,
    export,
    forecast,
    load,
    save,
    simulate,
    vector_field,
)
from pysindy_silas._functions.model import Model
from pysindy_silas._pysindy.carried import split_off
from tests.truth import assert_certified, noisy, run_of, terms_of

FAR = np.array([[300.0, -200, 500], [-1e3, 1e3, 1e3]])
ROSSLER = [{"x1": -1, "x2": -1}, {"x0": 1, "x1": 0.2}, {"1": 0.2, "x2": -5.7, "x0 x2": 1}]


def assert_rossler(model, rel):
    assert terms_of(model) == [pytest.approx(each, rel=rel) for each in ROSSLER]


@pytest.fixture(scope="module")
def rossler(rossler_x):
    return ps.SINDy(SILASOptimizer()).fit(noisy(rossler_x, 0.002, 0), t=0.02)


def test_an_unbounded_system_keeps_its_true_terms(rossler, rossler_x):
    assert_rossler(rossler, 0.02)
    assert rossler.optimizer.confining_coef_.shape == (3, 8)
    assert rossler.optimizer.report_.standard_errors.shape == rossler.coefficients().shape
    assert "confining_coef_" in repr(rossler.optimizer.report_)
    assert_certified(rossler, rossler_x)


def test_the_first_tutorial_of_pysindy():
    t = np.linspace(0, 1, 50)
    model = ps.SINDy(SILASOptimizer()).fit(np.c_[3 * np.exp(-2 * t), np.exp(t) / 2], t=t)
    assert terms_of(model) == [pytest.approx(a, rel=1e-4) for a in ({"x0": -2}, {"x1": 1})]
    run = model.simulate([6, -0.1], t)
    np.testing.assert_allclose(run, np.c_[6 * np.exp(-2 * t), -0.1 * np.exp(t)], rtol=1e-3)


def test_everything_speaks_of_the_whole_model(rossler, tmp_path):
    rows = rossler.optimizer.confining_coef_
    own = np.asarray(rossler.feature_library.transform(FAR)) @ rossler.coefficients().T
    whole = own + np.transpose([np.polyval(rows[i, ::-1], FAR[:, i]) for i in range(3)])
    assert np.abs(whole - own).min() > np.abs(own).max()
    exec(export(rossler, "python"), source := {})
    save(rossler, tmp_path / "model.json")
    for rates in (
        rossler.predict(FAR),
        vector_field(rossler)(FAR.T).T,
        source["f"](FAR.T).T,
        load(tmp_path / "model.json").predict(FAR),
        pickle.loads(pickle.dumps(rossler)).predict(FAR),
    ):
        np.testing.assert_allclose(rates, whole, rtol=1e-10)


def test_pysindys_own_run_returns_from_where_the_true_system_escapes(rossler):
    start, t = [30.0, -60, 30], np.linspace(0, 4, 9)
    true = solve_ivp(
        lambda _, s: [-s[1] - s[2], s[0] + s[1] / 5, 0.2 + s[2] * (s[0] - 5.7)], (0, 4), start
    )
    run = rossler.simulate(start, t, integrator_kws={"method": "LSODA", "rtol": 1e-7})
    np.testing.assert_allclose(run, simulate(rossler, start, t), rtol=1e-3, atol=1e-3)
    bound = rossler.optimizer.absorbing_set_.gronwall_bound(start, t)
    assert np.all(rossler.optimizer.certificate_.lyapunov(run) <= bound * (1 + 1e-6))
    assert np.abs(true.y).max() > np.abs(run).max()


def test_a_loaded_model_forecasts_alike(rossler, rossler_x, tmp_path):
    save(rossler, tmp_path / "model.json")
    own, loaded = (
        forecast(a, rossler_x[:50], 5, t=0.02) for a in (rossler, load(tmp_path / "model.json"))
    )
    np.testing.assert_allclose(own.states, rossler_x[50:55], atol=0.05)
    np.testing.assert_allclose(own.interval(), loaded.interval(), atol=1e-6)


@pytest.mark.parametrize(
    "edit",
    [
        lambda own: setattr(own.optimizer, "confining_coef_", None),
        lambda own: setattr(own.optimizer, "confining_coef_", own.optimizer.confining_coef_ / 2),
        lambda own: setattr(own.optimizer, "confining_coef_", np.zeros(3)),
        lambda own: setattr(own.optimizer, "_state_columns_", ({0: 2, 1: 1, 2: 3}, None)),
    ],
)
def test_verify_notices_an_edit_of_what_is_carried(rossler, edit):
    edit(model := deepcopy(rossler))
    assert not rossler.optimizer.certificate_.verify(model)


def test_both_doors_give_one_model(rossler, rossler_x):
    bounded = BoundedSINDy(2).fit(noisy(rossler_x, 0.002, 0), 0.02)
    assert bounded.optimizer.confining_coef_ is None
    np.testing.assert_allclose(bounded.predict(FAR), rossler.predict(FAR), rtol=1e-6)


def test_a_bounded_system_carries_nothing(lorenz_model):
    assert lorenz_model.optimizer.confining_coef_ is None
    assert "confining_coef_" not in repr(lorenz_model.optimizer.report_)


X = np.linspace(-2, 2, 50)[:, None]


def test_a_library_with_room_holds_the_terms():
    model = ps.SINDy(SILASOptimizer(), ps.PolynomialLibrary(3)).fit(X, t=1.0, x_dot=X)
    assert model.optimizer.confining_coef_ is None
    assert model.coefficients()[0, 3] < 0


@pytest.mark.filterwarnings("ignore::pysindy_silas.SILASWarning")
@pytest.mark.parametrize("options", [{"within_library": True}, {"strategy": "paper"}])
def test_a_model_within_its_library_is_bounded_by_its_coefficients(options):
    model = ps.SINDy(SILASOptimizer(**options)).fit(X, t=1.0, x_dot=X + X**2)
    assert model.optimizer.confining_coef_ is None
    assert model.coefficients()[0, 2] == 0 > model.coefficients()[0, 1]
    assert_certified(model, X)


def test_bounded_sindy_keeps_within_its_library_if_asked():
    own = SILASOptimizer(within_library=True)
    with pytest.warns(SILASWarning, match="within_library"):
        model = BoundedSINDy(2, optimizer=own).fit(X, x_dot=X + X**2)
    assert model.get_feature_names() == ["1", "x0", "x0^2"]
    with pytest.raises(ValueError, match="within_library=True does not go with hidden"):
        BoundedSINDy(2, optimizer=own, hidden=1).fit(X, 0.1)
    with pytest.raises(ValueError, match="within_library='no'"):
        BoundedSINDy(optimizer=SILASOptimizer(within_library="no")).fit(X, 0.1)


def test_the_states_may_stand_anywhere_among_the_columns():
    squares = ps.CustomLibrary([lambda x: x * x], [lambda x: f"{x}^2"])
    library = ps.ConcatLibrary([squares, ps.IdentityLibrary()])
    model = ps.SINDy(SILASOptimizer(), library).fit(X, t=1.0, x_dot=X + X**2)
    np.testing.assert_allclose(model.coefficients(), [[1, 1]], rtol=1e-6)
    np.testing.assert_allclose(model.predict(100 * X), vector_field(model)(100 * X.T).T)
    assert model.optimizer.certificate_.verify(model)


def test_with_inputs_and_functions():
    u = np.sin(7 * X)
    library = ps.ConcatLibrary([ps.PolynomialLibrary(1), ps.FourierLibrary()])
    model = ps.SINDy(SILASOptimizer(), library).fit(X, t=1.0, u=u, x_dot=X + np.sin(X) + u)
    assert terms_of(model) == [pytest.approx({"x0": 1, "u0": 1, "sin(1 x0)": 1})]
    assert model.predict(np.array([[1e4]]), np.array([[1.0]])) < 0
    assert model.optimizer.certificate_.verify(model)


def test_an_angle_needs_no_column():
    t, x = run_of(lambda a, w: (w, 0.1 * w - np.sin(a)), [1, 0], 8, 0.02)
    parts = [ps.FourierLibrary(), ps.IdentityLibrary()]
    library = ps.GeneralizedLibrary(parts, inputs_per_library=[[0], [1]])
    model = ps.SINDy(SILASOptimizer(), library).fit(x, t=t)
    np.testing.assert_allclose(model.coefficients(), [[0, 0, 1], [-1, 0, 0.1]], atol=1e-3)
    assert model.optimizer.confining_coef_.any(axis=1).tolist() == [False, True]
    assert model.optimizer.certificate_.verify(model)


@pytest.mark.filterwarnings("ignore:.*axes labeled")
def test_the_weak_form(rossler_x):
    np.random.seed(0)  # noqa: NPY002, since PySINDy draws its windows from the global generator
    t = 0.02 * np.arange(len(rossler_x))
    library = ps.WeakPDELibrary(ps.PolynomialLibrary(2), spatiotemporal_grid=t, K=200, H_xt=0.5)
    model = ps.SINDy(SILASOptimizer(), library).fit(rossler_x, t=t)
    assert np.count_nonzero(np.abs(model.coefficients()) > 0.02) == 7
    assert model.optimizer.confining_coef_ is not None
    assert model.optimizer.certificate_.verify(model)
    assert model.score(rossler_x, t=t) > 0.999


def test_a_cubic_system_in_a_cubic_library():
    t, x = run_of(lambda x, y: (y, (1 - x * x) * y - x), [0.1, 0], 20, 0.02)
    model = ps.SINDy(SILASOptimizer(), ps.PolynomialLibrary(3)).fit(x, t=t)
    truth = [{"x1": 1}, {"x0": -1, "x1": 1, "x0^2 x1": -1}]
    assert terms_of(model) == [pytest.approx(each, rel=1e-3) for each in truth]
    assert_certified(model, x)


NUMBERS = st.floats(-1e6, 1e6) | st.floats(-1e-12, 1e-12)


@given(st.lists(st.tuples(NUMBERS, NUMBERS), min_size=3, max_size=3), NUMBERS.filter(bool))
def test_the_two_parts_add_up_exactly(pairs, top):
    totals = [a + b for a, b in pairs]
    added = {(k,): Fraction(total) - Fraction(pairs[k][0]) for k, total in enumerate(totals)}
    whole = Model.of_graded(np.array([[*totals, top]]), 1)
    kept, carried = split_off(whole, [added | {(3,): Fraction(top)}], 3)
    sums = [Fraction(a) + Fraction(b) for a, b in zip([*kept[0], 0], carried[0], strict=True)]
    assert sums == list(map(Fraction, [*totals, top]))
