import numpy as np
import pysindy as ps
import pytest
from scipy.integrate import solve_ivp

from examples.common.systems import fit_silas
from pysindy_silas import SimulationError, simulate, vector_field


def test_the_same_trajectory_as_pysindy(lorenz_model, lorenz_x):
    t = np.linspace(0, 0.5, 51)
    expected = lorenz_model.simulate(lorenz_x[0], t)
    np.testing.assert_allclose(simulate(lorenz_model, lorenz_x[0], t), expected, atol=1e-8)
    batch = simulate(lorenz_model, lorenz_x[:2], t)
    assert batch.shape == (2, 51, 3)
    np.testing.assert_allclose(batch[1, :20], lorenz_x[1:40:2], atol=1e-5)


@pytest.mark.parametrize("strategy", ["auto", "paper"])
def test_stiff_far_starts_come_back(rossler_x, strategy):
    model = fit_silas(rossler_x, 0.02, 7, strategy=strategy)
    region, starts = (
        model.optimizer.absorbing_set_,
        1000 * np.abs(rossler_x).max(axis=0) * [[1, -1, 1], [-1, 1, 1]],
    )
    end = region.entry_time(starts, 1.01 * region.level).max()
    assert np.all(region.lyapunov(simulate(model, starts, [0, end])[:, -1]) <= 1.01 * region.level)


def test_a_blow_up_raises():
    x = np.linspace(1, 2, 20)[:, None]
    model = ps.SINDy().fit(x, t=1.0, x_dot=x**2)
    assert simulate(model, 1.0, [0, 0.5])[-1] == pytest.approx(2)
    assert simulate(model, 1.0, [3.0]).tolist() == [[1.0]]
    with pytest.raises(SimulationError, match="did not reach t=2"):
        simulate(model, [1.0], np.linspace(0, 2, 10))


def test_vector_field_plugs_into_scipy(lorenz_model, lorenz_x):
    f = vector_field(lorenz_model)
    np.testing.assert_allclose(f(lorenz_x.T).T, lorenz_model.predict(lorenz_x), atol=1e-10)
    expected = [[-10, 10, 0], [25, -1, -1], [2, 1, -8 / 3]]
    np.testing.assert_allclose(f.jacobian([1, 2, 3]), expected, rtol=1e-5)
    run = solve_ivp(f, (0, 0.1), lorenz_x[0], "Radau", jac=f.jacobian, vectorized=True, rtol=1e-8)
    np.testing.assert_allclose(run.y[:, -1], lorenz_x[20], rtol=1e-4)


@pytest.mark.parametrize(
    ("x0", "t", "message"),
    [
        ([1, 2], [0, 1], "x0"),
        ([1, 2, np.nan], [0, 1], "x0"),
        ([1, 2, 3], 5, "times"),
        ([1, 2, 3], [0, 2, 1], "order"),
    ],
)
def test_bad_arguments(lorenz_model, x0, t, message):
    with pytest.raises(ValueError, match=message):
        simulate(lorenz_model, x0, t)
