import joblib
import numpy as np
import pysindy as ps
import pytest
from distributed import Client, LocalCluster

from examples.benchmarks import automatic as benchmark
from examples.common import systems
from examples.common.metrics import attractor_distance, field_error, long_run
from examples.common.systems import fit_silas, trajectory
from pysindy_silas import SILASOptimizer
from tests.truth import assert_certified, assert_lorenz


@pytest.mark.parametrize("degree", [2, 3, 5])
def test_lorenz_has_exactly_its_seven_terms(lorenz_x, degree):
    model = fit_silas(lorenz_x, 0.005, degree)
    assert_lorenz(model, 1e-5)
    assert_certified(model, lorenz_x)
    assert len(model.optimizer.report_.candidates) == 1
    assert model.optimizer.absorbing_set_.contains(lorenz_x).all()


def test_the_error_of_second_order_differences_adds_no_terms(lorenz_x):
    assert_lorenz(fit_silas(lorenz_x[::2], 0.01, 5, ps.FiniteDifference()), 0.05)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("dt", [0.002, 0.005])
def test_noisy_lorenz_keeps_its_terms_and_both_wings(dt, seed):
    x = trajectory(systems.lorenz, [-8, 8, 27], dt, 5000)
    x += 0.01 * x.std(axis=0) * np.random.default_rng(seed).normal(size=x.shape)
    model = fit_silas(x, dt, 3, ps.SmoothedFiniteDifference())
    assert_lorenz(model, 0.05)
    assert 0.2 < np.mean(long_run(model, x[0], 0.02, 5000)[:, 0] > 0) < 0.8


@pytest.mark.slow
def test_units_do_not_matter():
    figures = benchmark.units()
    assert figures["same terms"]
    assert figures["difference between the models"] < 1e-4


def test_scattered_samples_of_a_non_polynomial_field():
    x = np.random.default_rng(0).uniform(-2, 2, (400, 2))
    y = np.column_stack(
        [np.sin(x[:, 1]) - 0.2 * x[:, 0], np.exp(-x[:, 0] / 2) - x[:, 1] * np.cos(x[:, 0])]
    )
    model = ps.SINDy(SILASOptimizer(), ps.PolynomialLibrary(7)).fit(x[:300], t=1.0, x_dot=y[:300])
    assert_certified(model, x)
    assert field_error(model, x[300:], y[300:]) < 5e-3
    assert np.isnan(model.optimizer.report_.chosen.attractor_distance)


@pytest.mark.slow
def test_simulation_takes_part_when_the_data_lie_on_a_thin_attractor():
    """Four observables of one limit cycle say nothing about the flow across it."""
    cycle = trajectory(
        lambda s: np.array([s[1], (1 - s[0] ** 2) * s[1] - s[0]]), [2, 0], 0.05, 1500, 50
    )
    x = np.tanh(cycle @ [[0.6, 0.1, 0.4, -0.3], [0.1, 0.5, -0.4, -0.3]] + [0, 0, 0.3, 0.5])
    model = fit_silas(x, 0.05, 3)
    assert model.optimizer.report_.chosen.attractor_distance < 0.15
    assert attractor_distance(model, x, 0.05) < 0.15


def test_settings_that_the_user_fixes_are_respected(lorenz_x):
    model = fit_silas(lorenz_x, 0.005, 3, lyapunov_degree=4, alpha=2.0, beta=50.0)
    certificate = model.optimizer.certificate_
    assert certificate.alpha == 2
    assert certificate.b / certificate.c <= 50
    assert max(map(sum, certificate.lyapunov_terms())) == 4


def test_the_size_limit_lowers_the_degree(rossler_x):
    model = fit_silas(rossler_x, 0.02, 7, max_size=100)
    assert model.optimizer.report_.chosen.model_degree == 5


@pytest.mark.filterwarnings("ignore::pysindy_silas.SILASWarning")
@pytest.mark.slow
def test_processes_and_a_dask_cluster_give_the_same_result(rossler_x):
    def fit(n_jobs):
        x = rossler_x[600::-21]
        optimizer = SILASOptimizer(alpha=3.0, n_jobs=n_jobs, within_library=True)
        return ps.SINDy(optimizer).fit(x, t=1.0, x_dot=systems.rossler(x)).optimizer

    alone = fit(None)
    assert len(alone.report_.candidates) > 5
    results = [fit(2)]
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        with joblib.parallel_config(backend="dask"):
            results.append(fit(-1))
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
    for other in results:
        np.testing.assert_array_equal(other.coef_, alone.coef_)
        assert other.certificate_ == alone.certificate_
