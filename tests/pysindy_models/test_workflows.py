"""What must work when SILASOptimizer takes the place of STLSQ."""

import numpy as np
import pandas as pd
import pysindy as ps
import pytest
from scipy.interpolate import CubicSpline

from examples.common import systems
from examples.common.metrics import field_error
from pysindy_silas import SILASOptimizer, SILASWarning
from tests.truth import LORENZ, assert_certified, assert_lorenz

pytestmark = pytest.mark.filterwarnings("ignore::pysindy_silas.SILASWarning")
strategies = pytest.mark.parametrize("strategy", ["auto", "paper"])


def fit(x, t=0.005, library=None, method=None, strategy="auto", **arguments):
    return ps.SINDy(SILASOptimizer(strategy=strategy), library, method).fit(x, t=t, **arguments)


@pytest.mark.slow
@strategies
@pytest.mark.parametrize(
    "library",
    [
        ps.PolynomialLibrary(2, include_bias=False),
        ps.PolynomialLibrary(3, include_bias=False),
        ps.PolynomialLibrary(2, include_interaction=False),
        ps.PolynomialLibrary(3, include_interaction=False),
        ps.PolynomialLibrary(4, include_interaction=False, include_bias=False),
        ps.PolynomialLibrary(2, interaction_only=True),
        ps.PolynomialLibrary(3, interaction_only=True),
        ps.IdentityLibrary(),
        ps.PolynomialLibrary(1) + ps.PolynomialLibrary(2),
        ps.PolynomialLibrary(1) * ps.PolynomialLibrary(1),
    ],
    ids=range(10),
)
def test_libraries(lorenz_x, library, strategy):
    x = lorenz_x[:600]
    model = fit(x, library=library, strategy=strategy)
    assert_certified(model, x)
    assert model.score(x, t=0.005) > 0.2


@strategies
def test_columns_in_any_order(lorenz_x, strategy):
    """The linear terms come last, and with z first."""
    products = ps.CustomLibrary([lambda a, b: a * b], [lambda a, b: f"{a} {b}"])
    parts = [products, ps.IdentityLibrary(), ps.IdentityLibrary()]
    library = ps.GeneralizedLibrary(parts, inputs_per_library=[[0, 1, 2], [2], [0, 1]])
    model = fit(lorenz_x, library=library, strategy=strategy, x_dot=systems.lorenz(lorenz_x))
    assert_certified(model, lorenz_x)
    assert field_error(model, lorenz_x, systems.lorenz(lorenz_x)) < (
        1e-8 if strategy == "auto" else 0.3
    )


@pytest.mark.parametrize("order", [range(10), [5, 1, 9, 0, 2, 4, 3, 6, 8, 7]])
def test_without_a_model_the_exponents_are_inferred(lorenz_x, order):
    features = np.asarray(ps.PolynomialLibrary(2).fit_transform(lorenz_x))[:, order]
    optimizer = SILASOptimizer().fit(features, systems.lorenz(lorenz_x))
    np.testing.assert_allclose(optimizer.coef_, LORENZ[:, order], rtol=1e-8)


@pytest.fixture
def weak(monkeypatch):
    monkeypatch.setattr(np.random, "uniform", np.random.default_rng(0).uniform)
    t = 0.002 * np.arange(10_000)
    x = systems.trajectory(systems.lorenz, [-8, 8, 27], 0.002, len(t))
    return t, x + 0.02 * x.std(axis=0) * np.random.default_rng(0).normal(size=x.shape)


@pytest.mark.parametrize("bias", [True, False])
def test_weak_form(weak, bias):
    t, x = weak
    terms = ps.PolynomialLibrary(2, include_bias=False)
    library = ps.WeakPDELibrary(terms, spatiotemporal_grid=t, K=200, H_xt=0.2, include_bias=bias)
    model = ps.SINDy(SILASOptimizer(feature_library=library), library).fit(x, t=t)
    np.testing.assert_allclose(model.coefficients(), LORENZ[:, int(not bias) :], rtol=0.1)
    assert_certified(model, x)
    assert_certified(ps.SINDy(SILASOptimizer(strategy="paper"), library).fit(x, t=t), x)


@pytest.mark.skipif(not hasattr(ps, "WeakSINDy"), reason="WeakSINDy is newer than PySINDy 2.1")
def test_weak_sindy(weak):
    t, x = weak
    model = ps.WeakSINDy(SILASOptimizer(), ps.PolynomialLibrary(2)).fit(x, t[:, None])
    assert_lorenz(model, 0.1)
    assert_certified(model, x)


@pytest.mark.parametrize(
    "method",
    [
        ps.FiniteDifference(order=4, drop_endpoints=True),
        ps.SmoothedFiniteDifference(),
        ps.SINDyDerivative(kind="spline", s=1e-3),
        ps.SINDyDerivative(kind="savitzky_golay", left=0.02, right=0.02, order=3),
    ],
    ids=range(4),
)
def test_differentiation_methods(lorenz_x, method):
    assert_lorenz(fit(lorenz_x, 0.005 * np.arange(len(lorenz_x)), method=method), 0.05)


def test_spectral_derivatives():
    t = np.linspace(0, 4 * np.pi, 200, endpoint=False)
    x = np.column_stack([np.cos(t), np.sin(t)])
    model = fit(x, t, ps.PolynomialLibrary(3), ps.SpectralDerivative(axis=-2))
    assert_certified(model, x)
    assert field_error(model, x, x[:, ::-1] * [-1, 1]) < 1e-3


def test_uneven_time_steps(lorenz_x):
    t = np.cumsum(np.random.default_rng(0).uniform(0.002, 0.008, 1500))
    assert_lorenz(fit(CubicSpline(0.005 * np.arange(2000), lorenz_x)(t), t), 0.02)


@pytest.mark.parametrize("lengths", [[8] * 500, [30, 400, 9, 150]])
@pytest.mark.slow
def test_many_trajectories(lorenz_x, lengths):
    firsts = np.random.default_rng(0).integers(0, 1500, len(lengths))
    runs = [lorenz_x[k : k + m] for k, m in zip(firsts, lengths, strict=True)]
    assert_lorenz(fit(runs, [0.005 * np.arange(m) for m in lengths]), 0.02)


@strategies
def test_a_weight_counts_as_repeats(lorenz_x, strategy):
    x = lorenz_x[::10]
    features = np.asarray(ps.PolynomialLibrary(2).fit_transform(x))
    y = systems.lorenz(x) + np.random.default_rng(0).normal(size=x.shape) / 10
    weights = np.random.default_rng(1).integers(0, 3, len(x))
    y[weights == 0] = 1e6
    weighted = SILASOptimizer(strategy=strategy).fit(features, y, sample_weight=weights)
    repeated = SILASOptimizer(strategy=strategy).fit(
        features.repeat(weights, 0), y.repeat(weights, 0)
    )
    np.testing.assert_allclose(
        weighted.predict(features),
        repeated.predict(features),
        atol=1e-6 if strategy == "auto" else 1,
    )


def test_float32_and_dataframes(lorenz_x):
    assert_lorenz(fit(pd.DataFrame(lorenz_x, columns=list("xyz"))), 0.02)
    assert_lorenz(fit(lorenz_x.astype(np.float32), library=ps.PolynomialLibrary(3)), 0.02)
    features = pd.DataFrame(np.asarray(ps.PolynomialLibrary(2).fit_transform(lorenz_x)))
    optimizer = SILASOptimizer().fit(features, pd.DataFrame(systems.lorenz(lorenz_x)))
    np.testing.assert_allclose(optimizer.coef_, LORENZ, rtol=1e-8)


@strategies
def test_one_integer_state(strategy):
    x = np.arange(-9, 10)[:, None]
    model = fit(
        x, 1, ps.PolynomialLibrary(3), strategy=strategy, x_dot=25 * x - x**3, feature_names=["N"]
    )
    assert_certified(model, x)
    np.testing.assert_allclose(model.coefficients(), [[0, 25, 0, -1]], atol=0.05)
    assert "(N)' =" in str(model.optimizer.certificate_)


@strategies
@pytest.mark.parametrize("degree", [2, 3])
@pytest.mark.parametrize("extra", ["zero", "one", "constant", "copy"])
@pytest.mark.slow
def test_degenerate_states(lorenz_x, strategy, degree, extra):
    base = lorenz_x[:500]
    column = (
        base[:, 0]
        if extra == "copy"
        else np.full(500, {"zero": 0, "one": 1, "constant": 7.3}[extra])
    )
    x = np.column_stack([base, column])
    model = fit(x, library=ps.PolynomialLibrary(degree), strategy=strategy)
    assert_certified(model, x)
    assert model.score(x, t=0.005, multioutput="variance_weighted") > (
        0.999 if strategy == "auto" else 0.9
    )


@strategies
def test_data_at_rest(strategy):
    x = np.tile([2.0, -1.0], (20, 1))
    model = fit(x, strategy=strategy, x_dot=0 * x)
    assert_certified(model, x)
    np.testing.assert_allclose(model.predict(x), 0, atol=1e-3)


@strategies
def test_fewer_samples_than_terms(lorenz_x, strategy):
    x = lorenz_x[::150]
    model = fit(x, 0.75, ps.PolynomialLibrary(3), strategy=strategy, x_dot=systems.lorenz(x))
    assert_certified(model, x)
    assert field_error(model, x, systems.lorenz(x)) < 0.05


@strategies
@pytest.mark.parametrize(("scale", "shift"), [([1e-4, 1, 1e2], 0), (0.1, [300, 0, 280])])
def test_awkward_units(lorenz_x, strategy, scale, shift):
    x, y = lorenz_x * scale + shift, systems.lorenz(lorenz_x) * scale
    model = fit(x, library=ps.PolynomialLibrary(3), strategy=strategy, x_dot=y)
    assert_certified(model, x)
    if strategy == "auto":  # the paper's results depend on the units
        assert field_error(model, x, y) < 1e-6


@pytest.mark.parametrize("degree", [3, 5])
def test_a_short_growing_series(degree):
    x = np.exp(0.05 * np.arange(30))[:, None]
    model = fit(x, 0.05, ps.PolynomialLibrary(degree))
    assert_certified(model, x)
    assert field_error(model, x, x) < 0.01


@pytest.mark.slow
def test_growth_that_no_bounded_quadratic_can_fit_is_flagged():
    x = np.exp(0.05 * np.arange(30))[:, None]
    with pytest.warns(SILASWarning, match="no room for a confining term"):
        assert_certified(ps.SINDy(SILASOptimizer(within_library=True)).fit(x, t=0.05), x)
