import stat
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pysindy as ps
import pytest
from sklearn.utils import get_tags

from examples.common.systems import cubic, noisy, trajectory
from pysindy_silas import BoundedSINDy, SILASOptimizer, SimulationError, simulate


def test_simulations_and_fits_never_touch_the_warning_filters(monkeypatch):
    """Saving and restoring the filters is what goes wrong among threads."""
    x = np.linspace(1, 2, 20)[:, None]
    growing, callers = ps.SINDy().fit(x, t=1.0, x_dot=x**2), set()
    x = trajectory(cubic, [2, 0], 0.02, 300)
    BoundedSINDy().fit(noisy(x, 0.01, 0), 0.02)  # Numba does so, on first use
    enter = warnings.catch_warnings.__enter__

    def recorded(self):
        callers.add(sys._getframe(1).f_globals["__name__"])
        return enter(self)

    monkeypatch.setattr(warnings.catch_warnings, "__enter__", recorded)
    with pytest.raises(SimulationError):
        simulate(growing, [1.0], [0, 2])
    BoundedSINDy().fit(noisy(x, 0.01, 0), 0.02)
    assert not callers


@pytest.mark.slow
def test_threads_leave_the_filters_as_they_were(lorenz_model, lorenz_x):
    before = list(warnings.filters)

    def work(k):
        if k % 8:
            return simulate(lorenz_model, lorenz_x[k], np.linspace(0, 0.3, 5))
        return BoundedSINDy(2).fit(lorenz_x[k : k + 300], 0.005)

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(work, range(32)))
    finally:
        sys.setswitchinterval(interval)
    assert warnings.filters == before


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such modes")
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_saving_over_a_file_keeps_its_mode(lorenz_model, tmp_path, mode):
    (path := tmp_path / "proof.json").touch()
    path.chmod(mode)
    lorenz_model.optimizer.certificate_.save(path)
    assert stat.S_IMODE(path.stat().st_mode) == mode


@pytest.mark.parametrize("limits", [{"max_steps": 2**31}, {"rtol": 1e-14, "atol": 1e-30}])
def test_extreme_limits_are_no_blow_up(lorenz_model, lorenz_x, limits):
    run = simulate(lorenz_model, lorenz_x[0], [0, 0.05], **limits)
    np.testing.assert_allclose(run[1], lorenz_x[10], rtol=1e-6)


def test_the_tags_do_not_claim_sparse_input():
    assert not get_tags(SILASOptimizer()).input_tags.sparse
