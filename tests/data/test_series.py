import numpy as np

from examples.common import systems
from pysindy_silas._data.samples import Samples
from pysindy_silas._data.series import find_runs


def test_time_steps_and_breaks_are_recovered(lorenz_x):
    x = np.vstack([lorenz_x[:300], lorenz_x[900:1000]])
    samples = Samples(x, systems.lorenz(x), np.ones(len(x)))
    runs = find_runs(samples, samples.tight_frame())
    assert [run.rows for run in runs] == [slice(0, 300), slice(300, 400)]
    np.testing.assert_allclose(runs[0].steps, 0.005, rtol=0.01)
