import matplotlib
import pytest
from hypothesis import settings
from matplotlib import pyplot

from examples.common import systems

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")
matplotlib.use("agg")


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="session")
def lorenz_x():
    """Lorenz states at steps of 0.005. Read-only, so that any write to a caller's array fails."""
    x = systems.trajectory(systems.lorenz, [-8, 8, 27], 0.005, 2000)
    x.flags.writeable = False
    return x


@pytest.fixture(scope="session")
def rossler_x():
    """Rössler states at steps of 0.02."""
    return systems.trajectory(systems.rossler, [1, 1, 0], 0.02, 2500, skip=50)


@pytest.fixture(scope="session")
def lorenz_model(lorenz_x):
    return systems.fit_silas(lorenz_x, 0.005, 2)
