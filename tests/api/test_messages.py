"""A message uses the user's names, and its remedy works where it was raised."""

import numpy as np
import pysindy as ps
import pytest
import sympy

from pysindy_silas import (
    BoundedSINDy,
    CertificationError,
    SILASWarning,
    certify,
    make_bounded,
    validate,
    vector_field,
)
from tests.truth import assert_certified, noisy, run_of

X = np.random.default_rng(0).uniform(0.2, 6, (80, 2))
NAMES = ["prey", "hunters"]


def learned(rates, library, **options):
    options = {"feature_names": NAMES} | options
    return ps.SINDy(ps.STLSQ(0.01), library).fit(X, t=1.0, x_dot=rates, **options)


@pytest.fixture(scope="module")
def room():
    t, x = run_of(lambda a, s: [np.cos(s) - 2 * a, 1], [1, 0], 15, 0.1)
    x, u = noisy(x[:, :1], 0.01, seed=0), np.cos(t)
    return BoundedSINDy(1).fit(x, t, u=u, feature_names=["warmth", "valve"]), t, x, u


def test_an_input_outside_its_bounds_is_named(room):
    model, t, x, u = room
    for call in (
        lambda: model.simulate([0], t, 2 * u),
        lambda: vector_field(model)(0, [0.0], [5.0]),
        lambda: model.forecast(x, 2, t=t, u=u, u_ahead=[4.0]),
    ):
        with pytest.warns(SILASWarning, match="Input 'valve' goes from"):
            call()


def test_make_bounded_widens_the_input_bounds(room):
    model, t, x, u = room
    wider = make_bounded(model, x, u, t=t, input_bounds=(-3, 3))
    np.testing.assert_array_equal(wider.certificate_.input_bounds, [[-3], [3]])
    assert wider.get_params()["optimizer__input_bounds"] == (-3, 3)
    assert_certified(wider, x)


def test_make_bounded_takes_the_domain_that_it_asks_for():
    library = ps.PolynomialLibrary(1) + ps.CustomLibrary([lambda a: a / (3 + a)])
    model = learned(X[:, ::-1] / (3 + X[:, ::-1]) - 0.2 * X, library)
    model.optimizer.coef_[np.abs(model.optimizer.coef_) < 1e-9] = 0
    with pytest.raises(ValueError, match='domain="nonnegative"'):
        make_bounded(model, X)
    bounded = make_bounded(model, X, domain="nonnegative")
    assert bounded.certificate_.domain == "nonnegative"
    assert bounded.certificate_.verify(bounded)
    np.testing.assert_allclose(bounded.predict(X), model.predict(X), atol=1e-4)


def test_make_bounded_confines_populations():
    meetings = X.prod(axis=1, keepdims=True)
    model = learned(X * [1, -1] + meetings * [-0.5, 0.3], ps.PolynomialLibrary(2))
    bounded = make_bounded(model, X, domain="nonnegative")
    assert bounded.certificate_.domain == "nonnegative"
    assert bounded.report_.confinement < 1e-3
    assert_certified(bounded, X)
    with pytest.raises(ValueError, match="state 'hunters' goes down to"):
        make_bounded(model, X - [0, 20], domain="nonnegative")


def test_a_state_that_can_turn_negative_is_named():
    model = learned(-X - [0, 1], ps.PolynomialLibrary(1))
    for call in (certify, lambda model, **options: make_bounded(model, X, **options)):
        with pytest.raises(CertificationError, match=r"'hunters' is not shown.*domain=\"all\""):
            call(model, domain="nonnegative")


def test_equations_are_not_sent_to_make_bounded():
    a = sympy.Symbol("a")
    with pytest.raises(CertificationError, match=r"lyapunov_degree=4\.$"):
        certify({a: a**2})


def remedies(model, x, **data):
    with pytest.warns(SILASWarning) as caught:
        model.fit(x, t=0.1, **data)
    return " ".join(str(each.message) for each in caught)


WAVES = noisy(np.sin(0.3 * np.arange(200)) + np.sin(0.71 * np.arange(200)), 0.01, 0)


@pytest.mark.parametrize(
    ("options", "advice"),
    [({"hidden": 0}, 'pass hidden="auto"'), ({"hidden": 1}, "pass hidden=2")],
)
def test_a_warning_advises_more_hidden_states_than_were_passed(options, advice):
    said = remedies(BoundedSINDy(1, **options), WAVES)
    assert advice in said
    assert said.count("hidden=") == 1


@pytest.mark.slow
def test_a_warning_advises_no_search_that_was_made():
    own = BoundedSINDy(1, hidden="auto", known={"x0": "-k*x0"})
    assert 'hidden="auto"' not in remedies(own, WAVES)


def test_a_warning_advises_no_degree_that_closed_equations_would_ignore():
    x = np.linspace(-2, 2, 60)[:, None]
    assert "try degree=3" in remedies(BoundedSINDy(1), x, x_dot=x - x**3)
    assert "degree=" not in remedies(BoundedSINDy(1, known={"x0": "k*x0"}), x, x_dot=x - x**3)


@pytest.mark.filterwarnings("ignore::pysindy_silas.SILASWarning", "error::RuntimeWarning")
def test_numpy_does_not_warn_of_runs_that_overflow():
    t = np.linspace(0, 1, 60)
    growth = ps.SINDy().fit(np.exp(t)[:, None], t=t)
    assert validate(growth, noisy(2 + np.sin(9 * t), 0.1, 0), t=500 * t).run_error == np.inf
