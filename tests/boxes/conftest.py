import numpy as np
import pytest
from scipy.integrate import solve_ivp

from pysindy_silas import BoundedSINDy
from tests.truth import noisy


@pytest.fixture(scope="session")
def tank():
    """Torricelli's tank, h' = u - sqrt(h) / 2, fitted with its square root on offer."""
    t, u = np.arange(600) / 4, np.repeat(np.random.default_rng(0).uniform(0.2, 1, 15), 40)

    def rate(time, h):
        return u[min(int(4 * time), 599)] - np.sqrt(h) / 2

    h = solve_ivp(rate, t[[0, -1]], [1.0], t_eval=t, max_step=0.05, rtol=1e-8).y.T
    model = BoundedSINDy(degree=1, functions=["sqrt(h)"])
    return model.fit(noisy(h, 0.01, 0), t, u=u, feature_names=["h", "u"])


@pytest.fixture(scope="session")
def limited(rossler_x):
    return BoundedSINDy(degree=2, limits=2).fit(rossler_x, 0.02, feature_names=["x", "y", "z"])
