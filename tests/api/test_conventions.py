"""scikit-learn's conventions, and no side effects."""

import copy
import pickle
import signal
import subprocess
import sys
import textwrap

import joblib
import numpy as np
import pysindy as ps
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.utils import estimator_checks

from examples.common import systems
from pysindy_silas import LyapunovInitializer, SILASOptimizer


# The other checks fit random features, which are no monomials of any states.
@pytest.mark.parametrize("estimator", [SILASOptimizer(), LyapunovInitializer()])
@pytest.mark.parametrize(
    "check",
    [
        "check_estimator_cloneable",
        "check_estimator_repr",
        "check_get_params_invariance",
        "check_mixin_order",
        "check_no_attributes_set_in_init",
        "check_parameters_default_constructible",
        "check_set_params",
        "check_valid_tag_types",
        "check_estimators_unfitted",
    ],
)
def test_estimator_checks(estimator, check):
    getattr(estimator_checks, check)(type(estimator).__name__, estimator)


def test_parameters_round_trip():
    optimizer = SILASOptimizer(initializer=LyapunovInitializer())
    assert optimizer.set_params(alpha=2, initializer__kappa=3) is optimizer
    params = clone(optimizer).get_params()
    assert (params["alpha"], params["initializer__kappa"], params["max_iter"]) == (2, 3, None)
    assert isinstance(optimizer, ps.BaseOptimizer)


@pytest.mark.slow
def test_grid_search(lorenz_x):
    x = lorenz_x[::4]
    features = np.asarray(ps.PolynomialLibrary(2).fit_transform(x))
    search = GridSearchCV(
        SILASOptimizer(strategy="paper"), {"alpha": [0.01, 10]}, cv=2, error_score="raise"
    )
    search.fit(features, systems.lorenz(x))
    assert search.best_params_ == {"alpha": 10}
    assert search.best_estimator_.certificate_.verify()


def test_refitting_leaves_no_state(lorenz_x):
    model = ps.SINDy(SILASOptimizer(strategy="paper")).fit(lorenz_x[:, :2], t=0.005)
    fresh = clone(model).fit(lorenz_x, t=0.005).optimizer
    refitted = model.fit(lorenz_x, t=0.005).optimizer
    assert refitted.certificate_ == fresh.certificate_
    assert len(refitted.steps_) == len(fresh.steps_)


def test_copies_keep_the_proof(lorenz_model, lorenz_x, tmp_path):
    joblib.dump(lorenz_model, tmp_path / "model.joblib")
    copies = pickle.loads(pickle.dumps(lorenz_model)), copy.deepcopy(lorenz_model)
    for model in (*copies, joblib.load(tmp_path / "model.joblib")):
        assert model.optimizer.certificate_.verify(model)
        assert model.optimizer.absorbing_set_.contains(lorenz_x).all()
        assert str(model.optimizer.report_) == str(lorenz_model.optimizer.report_)


@pytest.mark.slow
def test_no_global_state_changes():
    script = """
        import random, sys, warnings
        import numpy as np, pysindy as ps, threadpoolctl

        # A solver's own BLAS may be loaded later, and had no state before.
        loaded = threadpoolctl.ThreadpoolController()

        def state():
            seeds = random.getstate(), np.random.get_state()[1].tolist(), np.random.get_state()[2]
            pools = {pool["filepath"]: pool for pool in loaded.info()}
            return seeds, list(warnings.filters), np.geterr(), pools

        before = state()
        from pysindy_silas import SILASOptimizer
        x = np.exp(1j * np.arange(0, 40, 0.1)).view(float).reshape(-1, 2)
        for strategy in "auto", "paper":
            ps.SINDy(SILASOptimizer(strategy=strategy), ps.PolynomialLibrary(3)).fit(x, t=0.1)
        for old, new in zip(before, state()):
            assert old == new, (old, new)
        assert "matplotlib.pyplot" not in sys.modules
    """
    subprocess.run([sys.executable, "-c", textwrap.dedent(script)], check=True)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGINT for another process")
def test_a_long_fit_shows_progress_and_stops_on_ctrl_c():
    script = """
        import signal, numpy as np, pysindy as ps
        from pysindy_silas import SILASOptimizer
        signal.signal(signal.SIGINT, signal.default_int_handler)
        x = np.random.default_rng(0).normal(size=(300, 6))
        optimizer = SILASOptimizer(4, strategy="paper", verbose=True)
        ps.SINDy(optimizer, ps.PolynomialLibrary(5)).fit(x, t=1.0, x_dot=-x)
    """
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", textwrap.dedent(script)], **pipes) as process:
        assert "iteration" in process.stdout.readline()
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate()
    assert "KeyboardInterrupt" in errors
    assert "model step" not in output
