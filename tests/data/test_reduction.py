import numpy as np
import pytest

from examples.common import systems
from pysindy_silas._data.reduction import reduce_data
from pysindy_silas._data.samples import Library, Samples
from pysindy_silas._polynomials.indices import monomials
from tests.truth import LORENZ


def test_reduction_in_chunks_keeps_the_residual(lorenz_x, monkeypatch):
    monkeypatch.setattr("pysindy_silas._data.samples._CHUNK_ENTRIES", 500)
    y, weights = systems.rossler(lorenz_x), np.linspace(1, 2, len(lorenz_x))
    samples = Samples(lorenz_x, y, weights)
    frame = samples.tight_frame()
    data = reduce_data(samples, Library(monomials(3, 2)), frame, n_folds=3)
    scale = np.sqrt(weights)[:, None] / np.diag(frame.axes)
    expected = np.linalg.norm((systems.lorenz(lorenz_x) - y) * scale) / np.linalg.norm(y * scale)
    assert data.triangle.shape == (13, 13)
    assert data.misfit(frame.field_to_z(LORENZ)) == pytest.approx(expected)
