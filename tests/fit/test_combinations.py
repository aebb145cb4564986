"""Features that each work alone also work together, or are refused by name."""

import warnings

import numpy as np
import pysindy as ps
import pytest

from examples.common import systems
from examples.common.metrics import run_error
from examples.common.systems import noisy, trajectory
from pysindy_silas import BoundedSINDy, SILASOptimizer, SILASWarning, forecast

pytestmark = pytest.mark.filterwarnings("error::pysindy_silas.SILASWarning")
seeds = pytest.mark.parametrize("seed", range(2))


def swing(s):
    return [s[1], -9.81 * np.sin(s[0]) - 0.2 * s[1]]


def test_a_known_term_among_many_states():
    x = trajectory(systems.lorenz96, np.random.default_rng(0).normal(4, 3, 16), 0.01, 2000)
    model = BoundedSINDy(2, known={"x0": "-x0 + ..."}).fit(x, 0.01)
    np.testing.assert_allclose(model.predict(x), systems.lorenz96(x), atol=1e-3)
    assert model.coefficients()[0, 1] == -1 and model.certificate_.verify(model)


@seeds
def test_an_approximation_with_a_known_equation_is_fitted_to_runs(seed):
    x = trajectory(swing, [2.8, 0], 0.02, 500)
    model = BoundedSINDy(3, known={"x0": "x1"}).fit(noisy(x, 0.01, seed), 0.02)
    assert model.coefficients()[0, 2] == 1 and run_error(model, 0.02 * np.arange(500), x) < 0.1


def test_known_equations_can_have_a_quartic_v():
    """The energy of a hardening spring is quartic, and no quadratic v proves it."""
    x = trajectory(systems.spring, [1.5, 0], 0.05, 300)
    model = BoundedSINDy(3, known={"x0": "x1"}).fit(x, 0.05)
    assert (model.report_.chosen.lyapunov_degree, model.report_.confinement) == (4, 0)


@pytest.mark.parametrize("speed", [0.01, 100])
def test_constants_of_known_functions_do_not_depend_on_the_units(speed):
    x = noisy(trajectory(swing, [2, 0], 0.02, 400), 0.01, 0) * [1, speed]
    model = BoundedSINDy(1, known={"x0": "x1", "x1": "-g*sin(k*x0) - c*x1"}).fit(x, 0.02 / speed)
    found = np.abs([model.constants_[name] for name in "gkc"])
    np.testing.assert_allclose(found, [9.81 * speed**2, 1, 0.2 * speed], rtol=0.03)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_an_epidemic_with_hidden_susceptibles_has_the_right_constants(seed):
    x = trajectory(
        lambda s: [(0.9 * s[1] - 0.25) * s[0], -0.9 * s[0] * s[1]], [0.01, 0.99], 0.5, 80
    )
    known, optimizer = {"S": "-b*S*I", "I": "b*S*I - g*I"}, SILASOptimizer(domain="nonnegative")
    model = BoundedSINDy(2, known=known, optimizer=optimizer)
    model.fit(noisy(x, 0.03, seed)[:, :1], 0.5, feature_names=["I"])
    for name, truth in {"b": 0.9, "g": 0.25}.items():
        assert abs(model.constants_[name] - truth) < 4 * model.report_.constant_errors[name]


def test_a_constraint_that_confinement_moves_is_reported():
    x = np.random.default_rng(0).normal(size=(200, 2))
    optimizer = SILASOptimizer(
        constraint_lhs=np.eye(1, 12, 1), constraint_rhs=[0.7], within_library=True
    )
    with pytest.warns(
        SILASWarning, match=r"coefficient of x0 in \(x0\)' from 0.7 to.*within_library"
    ):
        ps.SINDy(optimizer).fit(x, t=1.0, x_dot=x @ [[0.7, -1], [1, -0.2]])


@pytest.mark.slow
def test_every_term_of_a_refit_has_a_standard_error():
    """Rossler's quadratic terms are unbounded, so a quadratic library leaves only a refit."""
    x = noisy(trajectory(systems.rossler, [1, -6, 0.02], 0.05, 600), 0.01, 0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SILASWarning)
        model = ps.SINDy(SILASOptimizer(within_library=True)).fit(x, t=0.05)
    report, coefficients = model.optimizer.report_, model.coefficients()
    assert report.chosen.n_terms > 20
    np.testing.assert_array_equal(report.standard_errors > 0, coefficients != 0)
    assert np.isfinite(forecast(model, x, 5, t=0.05).interval(0.9)).all()
