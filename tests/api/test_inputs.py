"""Proofs for driven systems."""

import pickle

import control
import numpy as np
import pysindy as ps
import pytest
import sympy
from scipy.integrate import solve_ivp
from scipy.signal import lsim

from examples.benchmarks.domains import DRIVEN, fit_driven, gronwall_share, with_parameter
from examples.common.metrics import has_true_terms, named_terms
from examples.common.systems import driven, noisy, trajectory
from pysindy_silas import (
    BoundedSINDy,
    CertificationError,
    SILASOptimizer,
    SILASWarning,
    certify,
    make_bounded,
    plot_fit,
    plot_lyapunov,
    simulate,
    vector_field,
)
from tests.truth import assert_certified

FIELD, TERMS, _, (START, T, SIGNAL), _ = DRIVEN["forced Duffing"]
T = T[:1200]
X, U = driven(FIELD, START, T, SIGNAL), SIGNAL(T).T


@pytest.fixture(scope="module")
def duffing():
    optimizer = SILASOptimizer(input_bounds=(-1, 2))
    return BoundedSINDy(optimizer=optimizer).fit(X, T, u=U, feature_names=["x", "y", "force"])


@pytest.mark.parametrize("name", DRIVEN)
@pytest.mark.slow
def test_noisy_driven_systems_under_the_worst_inputs(name):
    model, variables = fit_driven(name, 0.02)
    n, certificate = len(DRIVEN[name][1]), model.optimizer.certificate_
    assert has_true_terms(model, DRIVEN[name][1], variables)
    assert_certified(model, variables[:, :n])
    (lower, upper), u = certificate.input_bounds, variables[:, n:]
    np.testing.assert_allclose(upper, u.max(0) + np.ptp(u, axis=0) / 2)
    np.testing.assert_allclose(lower, np.where(u.min(0) < 0, u.min(0) - np.ptp(u, axis=0) / 2, 0))
    assert gronwall_share(model, variables) <= 1


@pytest.mark.parametrize("seed", [1, 2, 13])
def test_process_noise_does_not_stand_in_for_a_weak_term(seed):
    """The term u^2 is 1% of its equation, and its standard error is a tenth of it."""
    model, _ = fit_driven("controlled Lorenz", 0.02, seed)
    assert [terms.keys() for terms in named_terms(model)] == [
        terms.keys() for terms in DRIVEN["controlled Lorenz"][1]
    ]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("noise", [0, 0.02])
@pytest.mark.parametrize(("hold", "delay"), [(1, 0), (3, 0), (30, 0), (30, 4)])
def test_inputs_that_are_held_or_stepped(hold, delay, noise):
    """The input changes every `hold` samples, and `delay` tenths of a step after one."""
    u = np.repeat(np.random.default_rng(hold).uniform(-1, 1, 600 // hold), 10 * hold)
    u, t = np.roll(u, delay), 0.01 * np.arange(6000)
    system = [[0, 1], [-4, -0.4]], [[0], [2]], np.eye(2), np.zeros((2, 1))
    x = lsim(system, u, t, interp=False)[1]
    model = ps.SINDy(SILASOptimizer()).fit(noisy(x[::10], noise, 0), t=0.1, u=u[::10])
    expected = np.pad([[0, 0, 1, 0], [0, -4, -0.4, 2]], ((0, 0), (0, 6)))
    np.testing.assert_allclose(model.coefficients(), expected, rtol=noise + 1e-4)
    assert model.optimizer.report_.states[0].shape == (600, 2)


def test_lorenz_has_its_attractors_at_unseen_values_of_its_parameter():
    figures = with_parameter("Lorenz with a parameter", 0.0)
    assert figures["worst miss of a settled mean"] < 0.15
    assert figures["v over its bound, at most"] <= 1


@pytest.mark.parametrize("degree", [2, 3, 4])
def test_the_papers_strategy(degree):
    model = ps.SINDy(SILASOptimizer(strategy="paper"), ps.PolynomialLibrary(degree)).fit(
        X, t=T, u=U
    )
    assert_certified(model, X)
    assert model.score(X, t=T, u=U) > (0.999 if degree > 2 else 0.3)


@pytest.mark.parametrize("bias", [True, False])
def test_a_parameter_gives_the_attractors_in_between(bias):
    values = [-0.3, -0.1, 0.2, 0.5]
    runs = [
        trajectory(lambda s, mu=mu: (mu - s @ s) * s + [-s[1], s[0]], [1, 0], 0.05, 300)
        for mu in values
    ]
    terms = ps.PolynomialLibrary(3, include_bias=bias)
    library = ps.ParameterizedLibrary(
        ps.PolynomialLibrary(1), terms, num_parameters=1, num_features=2
    )
    model = ps.SINDy(SILASOptimizer(), library).fit(
        runs, t=[0.05 * np.arange(300)] * len(runs), u=[np.full(300, mu) for mu in values]
    )
    assert model.optimizer.certificate_.verify(model)
    for mu, radius in [(-0.2, 0), (0.09, 0.3), (0.36, 0.6)]:
        end = simulate(model, [1, 0], [0, 100], mu, rtol=1e-8)[-1]
        assert np.linalg.norm(end) == pytest.approx(radius, abs=1e-3)


def test_leading_terms_cancel_in_a_driven_model():
    """A rigid body, pushed about one axis, whose quadratic terms conserve an energy."""
    t = np.arange(0, 20, 0.02)
    x = driven(
        lambda s, u: s[[1, 0, 0]] * s[[2, 2, 1]] * [1, -2, 1] - 0.1 * s + [u, 0.3, 0],
        [1, 0.5, 0.3],
        t,
        np.sin,
    )
    model = ps.SINDy(SILASOptimizer()).fit(x, t=t, u=np.sin(t))
    assert_certified(model, x)
    assert np.count_nonzero(model.coefficients()) == 8


def test_the_certificate_says_what_it_covers(duffing):
    certificate = pickle.loads(pickle.dumps(duffing.certificate_))
    region, covers = certificate.absorbing_set, "-1 <= force <= 2"
    assert certificate.input_names == ("force",)
    assert all(len(exponent) == 2 for exponent in certificate.lyapunov_terms())
    run = duffing.simulate([1, 0], T[:50], U[:50])
    titles = region.plot().get_title(), plot_lyapunov(certificate, run, T[:50]).get_title()
    for text in (certificate, certificate.verify(duffing), region, certificate.to_text(), *titles):
        assert covers in str(text)
    assert r"\le force \le" in certificate.to_latex()
    assert certificate.verify(certificate.to_sympy()["equations"])
    assert len(plot_fit(duffing)) == 2


@pytest.mark.filterwarnings("error")
def test_simulation_takes_functions_arrays_and_constants(duffing):
    for u in (SIGNAL, U[:200], U[:200, 0]):
        np.testing.assert_allclose(
            duffing.simulate(X[0], T[:200], u, rtol=1e-8), X[:200], atol=1e-4
        )
    steps = np.where(T[:20] < 0.2, -1.0, 2.0)  # a spline through these would overshoot
    assert np.isfinite(duffing.simulate(X[0], T[:20], steps, rtol=1e-6)).all()
    np.testing.assert_array_equal(
        duffing.simulate(X[0], [0, 1], 0.5), duffing.simulate(X[0], [0, 1], lambda _: 0.5)
    )
    with pytest.warns(SILASWarning, match="does not cover"):
        duffing.simulate(X[0], [0, 1], lambda t: 3 * t)
    with pytest.raises(TypeError, match="has inputs"):
        duffing.simulate(X[0], [0, 1])
    with pytest.raises(ValueError, match="one row for each of the times"):
        duffing.simulate(X[0], T[:5], U[:4])


def test_the_vector_field_suits_scipy_and_python_control(duffing):
    f, span = vector_field(duffing), (0, T[199])
    runs = [
        solve_ivp(f, span, X[0], "Radau", args=(SIGNAL,), jac=f.jacobian, rtol=1e-7).y[:, -1],
        solve_ivp(vector_field(duffing, SIGNAL), span, X[0], rtol=1e-7).y[:, -1],
        control.input_output_response(
            control.nlsys(f, states=2, inputs=1), T[:200], U[:200].T, X[0]
        ).states[:, -1],
    ]
    np.testing.assert_allclose(runs, [X[199]] * 3, atol=0.02)
    with pytest.warns(SILASWarning, match="does not cover"):
        f(0, X[0], [5.0])


def test_models_from_other_optimizers():
    plain = ps.SINDy(ps.STLSQ(0), ps.PolynomialLibrary(3)).fit(X, t=T, u=U)
    with pytest.raises(ValueError, match="input_bounds"):
        certify(plain)
    bounded = make_bounded(plain, X, U)
    assert_certified(bounded, X)
    assert bounded.report_.confinement < 1e-4


def test_certify_against_a_closed_form():
    """With u up to 4, the equilibria of x' = u x - x^3 reach 2."""
    x, u = sympy.symbols("x u")
    _, (upper,) = certify({x: u * x - x**3}, input_bounds=(-1, 4)).absorbing_set.bounding_box()
    assert 2 <= upper < 2.1
    assert certify({x: (u**2 - 1) * x}, input_bounds=(-0.9, 0.9)).c > 0
    with pytest.raises(CertificationError):
        certify({x: (u**2 - 1) * x}, input_bounds=(-0.9, 1.1))


@pytest.mark.parametrize("bounds", [(1, 0), (0, np.inf), ([0, 0], [1, 1]), 3, "wide"], ids=str)
def test_bad_bounds(bounds):
    with pytest.raises(ValueError, match="input_bounds"):
        ps.SINDy(SILASOptimizer(input_bounds=bounds)).fit(X, t=T, u=U)
