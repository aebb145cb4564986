"""The limited map that a model runs, its certificate, and what is refused for it."""

import pickle
from copy import deepcopy

import numpy as np
import pysindy as ps
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import pysindy_silas as silas
from examples.common.maps import MAPS, Map, fit_map
from pysindy_silas import SILASOptimizer

DRIVEN = MAPS["driven"]
X, U = DRIVEN.orbit(200)
X.flags.writeable = U.flags.writeable = False


@pytest.fixture(scope="module")
def model():
    return fit_map(X, U)


@pytest.fixture(scope="module")
def logistic():
    return fit_map(MAPS["logistic"].orbit(100)[0])


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # the library's own powers overflow
@given(st.tuples(*[st.floats(-5, 5) | st.floats(-1e300, 1e300)] * 2), st.floats(-0.9, 0.9))
def test_a_step_is_the_true_one_between_two_cuts(model, x, u):
    lower, upper = model.optimizer.absorbing_set_.bounding_box()
    wanted = np.clip(DRIVEN.step(*np.clip(x, lower, upper), u), lower, upper)
    run = model.simulate(x, 5, u=np.full((5, 1), u))
    np.testing.assert_allclose(run[1], wanted, atol=1e-9)
    assert model.optimizer.absorbing_set_.contains(run[1:]).all()


@pytest.mark.parametrize("x", [(0.3, -0.2), (4.0, -3.0), (-50.0, 1e3)])
def test_the_certificate_writes_out_the_model_that_runs(model, x):
    certificate, values = model.optimizer.certificate_, {"x0": x[0], "x1": x[1], "u0": 0.5}
    wanted = np.ravel(model.predict(np.array([x]), u=np.array([[0.5]])))
    exec(certificate.to_text(), code := dict(values))
    np.testing.assert_allclose([code["x0_next"], code["x1_next"]], wanted)
    symbolic = [float(f.subs(values)) for f in certificate.to_sympy()["equations"].values()]
    np.testing.assert_allclose(symbolic, wanted)


def test_everything_says_that_limits_are_imposed(model):
    optimizer, certificate = model.optimizer, model.optimizer.certificate_
    for text in (certificate, certificate.verify(), optimizer.absorbing_set_, optimizer.report_):
        assert "imposed" in str(text)
    assert "(x1)[k+1] = 1 x0" in str(certificate)
    assert "imposed" in certificate.to_latex()
    assert r"\dot" not in certificate.to_latex()
    assert optimizer.absorbing_set_.entry_time([[0, 0], [99, 0]], 0).tolist() == [0, 1]
    assert optimizer.absorbing_set_.plot(data=X).lines
    assert silas.plot_candidates(optimizer.report_).lines


def test_limits_hold_the_response_to_a_steady_input():
    x, u = Map(lambda x, u: (0.95 * x + u,), [0], n_inputs=1).orbit(200)
    run = fit_map(x, u, input_bounds=(-2, 2)).simulate([0], 300, u=np.full((300, 1), 2.0))
    assert run[-1, 0] == pytest.approx(40, rel=1e-3)


def test_nonnegative_states():
    system = Map(lambda x, y: (1 - 0.9 * y, x), [0.1, 0.1])
    x = [
        np.array([start, system.step(*start)]) for start in np.random.default_rng(0).random((20, 2))
    ]
    model = fit_map(x, domain="nonnegative")
    np.testing.assert_allclose(model.predict(np.array([[0.2, 0.5], [0.2, 1.5]]))[:, 0], [0.55, 0])
    assert "no state turns negative" in str(model.optimizer.certificate_.verify(model))
    with pytest.raises(ValueError, match="goes down to"):
        fit_map(X, U, domain="nonnegative")


def test_a_map_is_no_flow(logistic):
    x = np.linspace(0.1, 0.9, 30)[:, None]
    flow = ps.SINDy(feature_library=ps.PolynomialLibrary(3)).fit(x, t=1.0, x_dot=x)
    flow.optimizer.coef_ = logistic.coefficients().copy()
    certificate, symbol = logistic.optimizer.certificate_, sympy.Symbol("x0")
    rate = sum(sympy.Rational(a) * symbol**k for k, a in enumerate(flow.coefficients()[0]))
    assert not certificate.verify(flow)
    assert not certificate.verify({symbol: rate})
    of_flow = silas.certify(flow, domain="nonnegative")
    assert of_flow.verify(flow)
    assert not of_flow.verify(logistic)
    flow.optimizer = logistic.optimizer
    assert not certificate.verify(flow)
    assert not of_flow.verify(flow)


def _edit_coefficient(model):
    model.optimizer.coef_[0, 1] = np.nextafter(model.optimizer.coef_[0, 1], 0)


def _widen_limits(model):
    *rest, upper = model.optimizer._map_
    model.optimizer._map_ = (*rest, upper + 1)


def _drop_limits(model):
    model.optimizer.predict = lambda features: features @ model.optimizer.coef_.T


def _swap_library(model):
    model.feature_library = ps.FourierLibrary(2).fit(np.ones((2, 1)))


@pytest.mark.parametrize("edit", [_edit_coefficient, _widen_limits, _drop_limits, _swap_library])
def test_an_edited_model_is_not_the_proved_one(logistic, edit):
    edit(edited := deepcopy(logistic))
    assert not logistic.optimizer.certificate_.verify(edited)


def test_pickles(model):
    content = pickle.dumps(model)
    assert b"pysindy_silas._" not in content
    again = pickle.loads(content)
    assert again.optimizer.certificate_.verify(again)
    np.testing.assert_array_equal(again.predict(9 * X, u=U), model.predict(9 * X, u=U))
    assert str(again.optimizer.absorbing_set_) == str(model.optimizer.absorbing_set_)


@pytest.mark.parametrize("kind", [ps.SINDy, silas.BoundedSINDy])
def test_a_refit_as_a_flow_forgets_the_limits(logistic, kind):
    x = np.linspace(-2, 2, 50)[:, None]
    flow = kind(optimizer=deepcopy(logistic.optimizer)).fit(x, t=1.0, x_dot=1 - x)
    assert flow.predict(np.array([[50.0]]))[0, 0] == pytest.approx(-49)
    assert flow.optimizer.certificate_.verify(flow)


CALLS = {
    "certify": (),
    "equilibria": (),
    "export": ("c",),
    "forecast": (X[:, :1], 5),
    "linearize": ([0.5],),
    "make_bounded": (X[:, :1],),
    "plot_fit": (),
    "save": ("model.json",),
    "simulate": ([0.5], np.arange(3.0)),
    "summary": (),
    "to_control": (),
    "validate": (X[:, :1],),
    "vector_field": (),
}


@pytest.mark.parametrize("name", CALLS)
def test_functions_of_flows_refuse_a_map(logistic, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=rf"learns a map.* {name}\b"):
        getattr(silas, name)(logistic, *CALLS[name])
    assert not list(tmp_path.iterdir())


def test_a_map_has_no_gronwall_bound(logistic):
    with pytest.raises(ValueError, match="plot_lyapunov are for ODEs"):
        silas.plot_lyapunov(logistic.optimizer.certificate_, X[:5, :1], np.arange(5.0))


@pytest.mark.parametrize(
    "option",
    [
        {"strategy": "paper"},
        {"within_library": True},
        {"lyapunov_degree": 4},
        {"max_iter": 1},
        {"state_scale": np.ones(2)},
        {"initializer": silas.LyapunovInitializer()},
        {"solver": "builtin"},
    ],
    ids=lambda option: next(iter(option)),
)
def test_settings_of_flows_are_refused(option):
    with pytest.raises(ValueError, match=rf"(?s){next(iter(option))}=.*is for ODEs"):
        fit_map(X, U, **option)


@pytest.mark.parametrize(
    "optimizer",
    [ps.EnsembleOptimizer(SILASOptimizer(), bagging=True), ps.WrappedOptimizer(SILASOptimizer())],
)
def test_wrappers_are_refused(optimizer):
    with pytest.raises(ValueError, match="Pass SILASOptimizer itself"):
        ps.DiscreteSINDy(optimizer).fit(X, t=1)


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (X[:5], {}, "at least 8"),
        (X * 1e-200, {}, "Rescale"),
        (X, {"u": U, "input_bounds": (-1e200, 1e200)}, "Rescale"),
        (X, {"library": ps.FourierLibrary()}, r"Add PolynomialLibrary\(1\)"),
        (X, {"library": ps.CustomLibrary([lambda x: x, lambda x: 1 / x])}, "pole"),
        (X, {"max_size": 10}, "too many"),
        (X, {"input_bounds": (0, 1)}, "no inputs"),
    ],
)
def test_bad_input(x, options, message):
    with pytest.raises(ValueError, match=message):
        fit_map(x, **options)
