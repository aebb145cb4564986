"""Models are chosen by how they run, and a poor one is never returned in silence."""

import numpy as np
import pysindy as ps
import pytest

from examples.common import systems
from examples.common.metrics import has_true_terms, run_error
from examples.common.systems import noisy, trajectory
from pysindy_silas import BoundedSINDy, SILASOptimizer, SILASWarning, make_bounded

quiet = pytest.mark.filterwarnings("error")


def fit(x, t, degree):
    return ps.SINDy(SILASOptimizer(), ps.PolynomialLibrary(degree)).fit(x, t=t)


def test_an_approximate_model_is_refitted_to_keep_its_phase():
    """The second state has a harmonic, which biases the frequency of a plain regression."""
    t = np.arange(0, 200, 0.1)
    x = np.column_stack([np.cos(t), np.sin(t) + 0.15 * np.sin(3 * t)])
    plain = ps.SINDy(ps.STLSQ(0.05), ps.PolynomialLibrary(1)).fit(x[:1200], t=0.1)
    with pytest.warns(SILASWarning, match="try degree=3"):
        ours = run_error(fit(x[:1200], 0.1, 1), t[1200:], x[1200:])
    assert ours < 0.25 < run_error(plain, t[1200:], x[1200:])


@quiet
def test_a_transient_onto_a_cycle_is_followed():
    """The mean-field wake, seen through a warp that no polynomial model can undo."""
    x = trajectory(lambda s: systems.mean_field(s) + s * [0.09, 0.09, 0], [0.01, 0, 0], 0.1, 1000)
    x = np.tanh(1.5 * x[:, :2])
    assert run_error(BoundedSINDy(3).fit(x, 0.1), 0.1 * np.arange(600), x[200:800]) < 0.1


@quiet
@pytest.mark.parametrize(
    "make", [lambda x, t: fit(x, t, 3), BoundedSINDy(2).fit], ids=["optimizer", "model"]
)
def test_exact_terms_are_kept_however_large_that_makes_the_set(make):
    x = trajectory(
        lambda s: [-0.3 * s[0] * s[1], 0.3 * s[0] * s[1] - 0.1 * s[1]], [0.999, 0.001], 0.1, 1600
    )
    model = make(x, 0.1)
    assert has_true_terms(model, [{"x0 x1": -0.3}, {"x1": -0.1, "x0 x1": 0.3}], x)
    assert np.count_nonzero(model.coefficients()) == 5
    assert run_error(model, 0.1 * np.arange(1600), x) < 1e-3


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pysindy_silas.SILASWarning")
@pytest.mark.parametrize("seed", [0, 1])
def test_a_larger_library_does_not_spoil_a_short_record(seed):
    x = trajectory(
        lambda s: [s[0] * (0.55 - 0.028 * s[1]), s[1] * (0.026 * s[0] - 0.84)], [30, 4], 1, 21
    )
    readings = x * (1 + 0.05 * np.random.default_rng(seed).normal(size=x.shape))
    assert run_error(fit(readings, 1.0, 7), np.arange(21.0), x) < 0.5


@quiet
@pytest.mark.parametrize(("seed", "n"), [(0, 20), (1, 29), (2, 29)])
def test_dependent_states(seed, n):
    t = np.arange(0, 20, 0.05)
    waves = np.column_stack([np.sin(t), np.cos(t), np.sin(2 * t), np.cos(2 * t)])
    x = 5 + waves @ np.random.default_rng(seed).normal(size=(4, n))
    assert run_error(fit(x, t, 1), t, x) < 0.01


@quiet
@pytest.mark.slow
def test_exact_equations_that_are_unstable_beside_the_data_lose():
    """Two sensors repeat the others, and sparse equations in them let the copies part."""
    x = trajectory(systems.van_der_pol, [2, 0], 0.02, 1500)
    x = np.column_stack([x, x @ [1, 2], 3 * x[:, 0] + 1])
    assert run_error(fit(x, 0.02, 3), 0.02 * np.arange(1500), x) < 0.02


@pytest.mark.parametrize(("seed", "shape"), [(0, (400, 2)), (1, (400, 2)), (4, (200, 3))])
def test_white_noise_warns(seed, shape):
    with pytest.warns(SILASWarning, match="explains little") as caught:
        fit(np.random.default_rng(seed).normal(size=shape), 0.1, 2)
    assert len(caught) == 1


def test_a_missing_state_warns(lorenz_x):
    with pytest.warns(SILASWarning, match="do not follow the data"):
        fit(lorenz_x[:, :1], 0.005, 3)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "functions"), [(0, None), (1, None), (2, ["sin(x0)"])])
def test_a_missing_state_warns_under_heavy_noise(lorenz_x, seed, functions):
    """A very fast term can pass one state's noise for the other's motion, and so fool the judge."""
    with pytest.warns(SILASWarning, match="do not follow the data"):
        model = BoundedSINDy(2, functions=functions, hidden=0)
        model.fit(noisy(lorenz_x[::2, :2], 0.3, seed), 0.01)
    assert model.report_.noise_share == pytest.approx(0.3, abs=0.07)


@pytest.mark.slow
def test_chaos_is_no_excuse_for_a_model_of_two_states():
    """Cubic equations can nearly match the rates of x and y, and their spread."""
    x = trajectory(systems.lorenz, [-8, 8, 27], 0.01, 1500)
    for seed in (1, 2):
        with pytest.warns(SILASWarning, match="forecasts hold for only"):
            fit(noisy(x[:, :2], 0.25, seed), 0.01, 3)


def test_noise_is_not_taken_for_a_missing_state(lorenz_x):
    x = noisy(lorenz_x[::2], 0.2, 0)
    smoothed = ps.SINDy(ps.STLSQ(0.2), differentiation_method=ps.SmoothedFiniteDifference())
    with pytest.warns(SILASWarning, match="do not follow the data") as caught:
        make_bounded(smoothed.fit(x, t=0.01), x, t=0.01)
    assert "hidden=" not in str(caught[0].message)


def test_too_low_a_degree_warns(lorenz_x):
    with pytest.warns(SILASWarning, match="try degree=2"):
        fit(lorenz_x, 0.005, 1)


def test_ensembles_are_told_to_use_make_bounded(lorenz_x):
    bagging = ps.EnsembleOptimizer(SILASOptimizer(), bagging=True, n_models=1)
    with pytest.warns(SILASWarning, match="make_bounded"):
        ps.SINDy(bagging).fit(noisy(lorenz_x, 1e-3, 0), t=0.005)
    dropping = ps.EnsembleOptimizer(SILASOptimizer(), library_ensemble=True, n_candidates_to_drop=8)
    with pytest.raises(ValueError, match=r"library_ensemble=True.*make_bounded"):
        ps.SINDy(dropping).fit(lorenz_x, t=0.005)
