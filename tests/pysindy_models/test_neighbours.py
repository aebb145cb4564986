"""What NumPy, Numba, Python's threads and PySINDy's main branch may do around the package."""

import subprocess
import sys
from pathlib import Path
from threading import Thread

import numba
import numpy as np
import pysindy as ps
import pytest

from pysindy_silas import BoundedSINDy, vector_field
from pysindy_silas._simulation.integration import in_threads
from pysindy_silas._simulation.kernels.compiling import kernel

X = np.linspace(-3, 3, 41)[:, None]


@pytest.mark.parametrize(
    "function",
    [
        lambda a: np.clip(a, a_min=-1, a_max=None),
        lambda a: np.clip(a, -1, a_max=2),
        lambda a: np.clip(a=a, a_max=2, a_min=1),
        lambda a: np.clip(a, 0.5, np.inf),
        lambda a: np.clip(a, -np.inf, np.inf),
        lambda a: a.clip(1),
        lambda a: a.clip(max=1),
        lambda a: a.clip(-2, max=1),
        lambda a: np.fmax(a, 1),
        pytest.param(
            lambda a: np.clip(a, max=2) + np.clip(a, min=1),
            marks=pytest.mark.skipif(np.__version__.startswith("2.0."), reason="came with 2.1"),
        ),
    ],
)
def test_every_spelling_of_a_limit_is_read(function):
    model = ps.SINDy(feature_library=ps.CustomLibrary([function]))
    model.fit(X, 1.0, x_dot=2 * function(X))
    np.testing.assert_allclose(vector_field(model)(X.T).T, 2 * function(X), atol=1e-9)


def test_weights_are_refused_with_a_remedy():
    model = BoundedSINDy(1).fit(X, x_dot=-X, sample_weight=None)
    with pytest.raises(ValueError, match=r"no sample_weight.*NaN"):
        model.fit(X, x_dot=-X, sample_weight=np.ones(len(X)))


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("share", [0, 0.5])
def test_a_damaged_cache_is_written_anew(pattern, share, tmp_path, monkeypatch):
    def doubling():
        return kernel(lambda a: 2 * a)

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    doubling()(1.0)
    (path,) = tmp_path.rglob(pattern)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    for hits in (0, 1):
        assert (compiled := doubling())(2.0) == 4
        assert len(compiled.stats.cache_hits) == hits


LATE = """
import threading
import numpy as np
import pysindy
import pysindy_silas

def work():
    threading.main_thread().join()
    t = np.linspace(0, 3, 60)
    x = np.exp(-t) + 0.001 * np.random.default_rng(0).normal(size=60)
    model = pysindy_silas.BoundedSINDy(2).fit(x, t)
    model.forecast(x, 2, t=t).interval()
    print(model.simulate([[1.0], [2.0]], t).shape)

threading.Thread(target=work).start()
"""


@pytest.mark.slow
def test_a_thread_that_outlives_the_main_one_fits_forecasts_and_simulates():
    command, root = [sys.executable, "-c", LATE], Path(__file__).parents[2]
    done = subprocess.run(command, cwd=root, capture_output=True, text=True, timeout=600)
    assert "(2, 60, 1)" in done.stdout, done.stderr


def test_work_is_done_where_no_thread_can_start(monkeypatch):
    def refuse(self):
        raise RuntimeError("can't create new thread at interpreter shutdown")

    monkeypatch.setattr(Thread, "start", refuse)
    assert in_threads(lambda k, _: 2 * k, range(3)) == [0, 2, 4]


def test_a_workers_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        in_threads(lambda k, _: 1 / k, range(3))
