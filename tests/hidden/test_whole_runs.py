"""Dense and linear models that are fitted to whole runs."""

import numpy as np
import pytest
from scipy.signal import lfilter

from examples.common.plants import steps
from pysindy_silas._data.readings import Readings
from pysindy_silas._data.records import Records
from pysindy_silas._estimation.hidden.dense import dense_fits
from pysindy_silas._estimation.hidden.fits import PartlyMeasured
from pysindy_silas._polynomials.frame import Frame
from tests.truth import noisy


@pytest.mark.parametrize("seed", range(2))
def test_held_out_fits_leave_a_model_that_stability_holds_back(seed):
    t, u = np.arange(300.0), np.sign(steps(300, 5, seed))[:, None]
    y = noisy(lfilter([0, 0.1], np.poly([1.004, 0.7]), u, axis=0), 0.02, seed)
    data = PartlyMeasured(Readings.of_records(Records.join([t], [y], [u]), None), Frame.shortened)
    (found,) = dense_fits(data.plain.replay, 1, 1)
    assert found.fit.growth < 0 < np.median([each.growth for each in found.held_out])
