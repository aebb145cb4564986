import numpy as np

from examples.common import systems
from pysindy_silas._data.samples import Samples
from pysindy_silas._lyapunov.gedmd import estimate_generator
from pysindy_silas._lyapunov.settings import StartSettings
from pysindy_silas._polynomials.operators import lie_derivative
from tests.truth import LORENZ


def test_gedmd_recovers_the_true_generator(lorenz_x):
    samples = Samples(lorenz_x, systems.lorenz(lorenz_x), np.ones(len(lorenz_x)))
    frame = samples.paper_frame()
    found = estimate_generator(samples, frame, 2, 2, StartSettings())
    np.testing.assert_allclose(
        found, lie_derivative(frame.field_to_z(LORENZ), 2).toarray(), atol=1e-3
    )
