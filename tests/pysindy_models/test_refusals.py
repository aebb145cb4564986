"""Each test breaks one thing in a working problem."""

import numpy as np
import pysindy as ps
import pytest

from examples.common import systems
from pysindy_silas import (
    CertificationError,
    LyapunovInitializer,
    SILASOptimizer,
    SILASWarning,
    certify,
)
from tests.truth import assert_lorenz

GRID = np.linspace(0, 1, 40)


@pytest.fixture
def arrays(lorenz_x):
    return np.array(ps.PolynomialLibrary(2).fit_transform(lorenz_x)), systems.lorenz(lorenz_x)


@pytest.mark.parametrize(
    ("library", "message"),
    [
        (ps.CustomLibrary([lambda x: x, lambda x: np.exp(x)]), r"exp\(x0\).*bound"),
        (ps.CustomLibrary([lambda x: x, lambda x: 1 / x]), "1/x0.*bound"),
        (ps.CustomLibrary([lambda x: x, lambda x: np.sign(x)]), "sign.*tanh"),
        (ps.CustomLibrary([lambda x: x, lambda x: x - x.mean()]), "cannot read"),
        (ps.CustomLibrary([lambda x: x**2]), "lacks the linear term"),
        (ps.PolynomialLibrary(0), "lacks the linear term"),
    ],
)
def test_libraries(lorenz_x, library, message):
    with pytest.raises(ValueError, match=message):
        ps.SINDy(SILASOptimizer(), library).fit(lorenz_x, t=0.005)


def test_pde_library():
    u = np.sin(np.add.outer(GRID, GRID))[..., None]
    library = ps.PDELibrary(derivative_order=1, spatial_grid=GRID)
    with pytest.raises(ValueError, match=r"PDE.*modes"):
        ps.SINDy(SILASOptimizer(), library).fit(u, t=GRID)


def test_next_states_outside_discrete_sindy(lorenz_x, arrays):
    with pytest.raises(ValueError, match=r"next states.*DiscreteSINDy"):
        SILASOptimizer().fit(arrays[0][:-1], lorenz_x[1:])


@pytest.mark.parametrize(
    "option",
    [
        {"unbias": True},
        {"lyapunov_degree": 3},
        {"lyapunov_degree": "high"},
        {"strategy": "best"},
        {"domain": "positive"},
        {"input_bounds": (0, 1)},
        {"alpha": 0},
        {"alpha": np.nan},
        {"beta": -1},
        {"max_iter": 0},
        {"max_iter": 1.5},
        {"level_penalty": "small"},
        {"coefficient_penalty": -1},
        {"solver": "abacus"},
        {"solver": "OSQP"},
        {"solver": None},
        {"n_jobs": 0},
        {"max_size": 0},
        {"state_scale": [1, 0, 1]},
        {"state_scale": [1, 1]},
        {"state_scale": np.tri(3)},
        {"initializer": "gEDMD"},
        {"initializer": LyapunovInitializer(state_scale=1)},
        {"lyapunov_degree": 2, "initializer": LyapunovInitializer(4)},
        {"feature_library": ps.PolynomialLibrary(3)},
    ],
    ids=str,
)
def test_the_message_names_the_bad_parameter(arrays, option):
    with pytest.raises(ValueError, match=next(iter(option))):
        SILASOptimizer(**option).fit(*arrays)


def test_bad_arrays_are_named_and_left_alone(arrays):
    features, y = arrays
    broken = y.copy()
    broken[5, 1] = np.inf
    for arguments, message in [
        ((features, broken), "infinite.*row 5"),
        ((features, y[1:]), "2000 samples.*1999"),
        ((features, y * np.nan), "no NaN"),
        ((features, y, -np.ones(len(y))), "sample_weight"),
        ((features, y[:, :2]), "2 equation.*3 input"),
        ((features / np.linalg.norm(features, axis=0), y), "feature_library="),
    ]:
        copies = [each.copy() for each in arguments]
        with pytest.raises(ValueError, match=message):
            SILASOptimizer().fit(*arguments)
        np.testing.assert_equal(list(arguments), copies)


def test_integer_overflow():
    x = np.arange(2000, 2050)[:, None] * 10**4
    with pytest.raises(ValueError, match="overflowed"):
        ps.SINDy(SILASOptimizer(), ps.PolynomialLibrary(3)).fit(x, t=1, x_dot=x)


def test_data_too_far_from_the_origin(lorenz_x):
    x, y = lorenz_x + 1e9, systems.lorenz(lorenz_x)
    with pytest.raises(CertificationError, match=r"float64.*Subtract"):
        ps.SINDy(SILASOptimizer()).fit(x, t=0.005, x_dot=y)


def test_normalize_columns_is_unnecessary(lorenz_x):
    with pytest.warns(SILASWarning, match="unnecessary"):
        model = ps.SINDy(SILASOptimizer(normalize_columns=True)).fit(lorenz_x, t=0.005)
    assert_lorenz(model, 0.02)


@pytest.mark.filterwarnings("ignore:An ensemble")
def test_an_ensemble_needs_its_own_proof(lorenz_x):
    ensemble = ps.EnsembleOptimizer(SILASOptimizer(), bagging=True, n_models=2)
    model = ps.SINDy(ensemble, differentiation_method=systems.eighth_order()).fit(lorenz_x, t=0.005)
    assert "certify(model)" in ensemble.opt.certificate_.verify(model).reason
    assert certify(model).verify(model)


def test_a_wrapped_optimizer(lorenz_x):
    with pytest.raises(ValueError, match="WrappedOptimizer"):
        ps.SINDy(ps.WrappedOptimizer(SILASOptimizer())).fit(lorenz_x, t=0.005)
    x = np.exp(0.05 * np.arange(30))[:, None]
    model = ps.SINDy(ps.WrappedOptimizer(SILASOptimizer()), ps.PolynomialLibrary(3)).fit(x, t=0.05)
    assert not model.optimizer.optimizer.estimators_[0].certificate_.verify(model)


def test_a_failed_refit_leaves_nothing_behind(arrays):
    optimizer = SILASOptimizer().fit(*arrays)
    with pytest.raises(ValueError, match="infinite"):
        optimizer.fit(arrays[0], np.full_like(arrays[1], np.inf))
    assert [name for name in vars(optimizer) if name.endswith("_")] == []
