"""The subspace and saturating models, against SciPy's runs and plants in closed form."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from examples.common.plants import response, steps
from pysindy_silas import BoundedSINDy, load
from pysindy_silas._data.records import Records
from pysindy_silas._estimation.linear.record import StandardRecord
from pysindy_silas._estimation.saturating.objective import Freedom, SaturatingFit
from pysindy_silas._estimation.saturating.search import best_order, linear_fits, with_noise_model
from pysindy_silas._estimation.saturating.starts import Subspace
from pysindy_silas._simulation.kernels.saturating import Weights
from tests.proof.independent import is_valid
from tests.truth import assert_certified, noisy

pytestmark = pytest.mark.filterwarnings("error::pysindy_silas.SILASWarning")

RIG = signal.StateSpace(
    [[-0.1, 0.05], [0.08, -0.25]], [[0.1, 0.02], [0.03, 0.3]], np.eye(2), np.zeros((2, 2))
)


def drawn(seed, gain=0.0):
    """Return a model of two states and three units, on uneven readings with a gap."""
    rng = np.random.default_rng(seed)
    t, u, y = np.cumsum(rng.uniform(0.5, 1.5, 40)), steps(40, 2, seed), rng.normal(size=(40, 1))
    y[10:13] = np.nan
    records = replace(Records.join([t], [y], [u[:, None]]), held=True)
    record = StandardRecord(records, 1.0, np.zeros(2), np.ones(2))
    outer = 0.1 * rng.normal(size=(2, 7)) - 0.5 * np.eye(2, 7, 1)
    weights = Weights(outer, rng.normal(size=(3, 4)), np.full((1, 1), 0.3), np.full((2, 1), gain))
    free = Freedom(np.ones(1, bool), np.ones(1, bool), gain=True)
    return SaturatingFit(record, weights, np.array([1.3]), rng.normal(size=(1, 2)), free)


@given(st.integers(0, 1000))
def test_a_run_is_scipys(seed):
    fit = replace(drawn(seed), halvings=2)

    def field(a, b, u):
        z = np.array([1, a, b, u])
        return fit.weights.outer @ np.append(z, np.tanh(fit.weights.inner @ z))

    truth = response(field, fit.starts[0], fit.record.t, fit.record.u[:, 0], 1.3)
    assert fit.path == pytest.approx(truth, abs=1e-3)


@given(st.integers(0, 1000), st.sampled_from([0.0, 0.3]))
def test_sensitivities_are_the_misses_derivatives(seed, gain):
    fit, rng = drawn(seed, gain), np.random.default_rng(seed + 1)
    *changes, start = (rng.normal(size=each.shape) for each in (*fit.weights, fit.starts))

    def misses(h):
        weights = Weights(*(a + h * b for a, b in zip(fit.weights, changes, strict=True)))
        return replace(fit, weights=weights, starts=fit.starts + h * start).misses

    direction = np.concatenate([each.ravel() for each in (*changes, start)])
    slopes = fit._predictions(with_sensitivities=True)[1][..., 1:] @ direction
    assert slopes == pytest.approx((misses(1e-7) - misses(-1e-7)) / 2e-7, rel=1e-4, abs=1e-5)


def rig_log(seed, size=800):
    t, u = np.arange(float(size)), np.column_stack([steps(size, k, [seed, k]) for k in (7, 11)])
    return t, noisy(signal.lsim(RIG, u, t, interp=False)[1], 0.03, seed), u


@pytest.mark.parametrize("seed", range(3))
def test_one_sensor_of_a_rig_of_second_order_shows_its_two_poles(seed):
    t, y, u = rig_log(seed)
    record = StandardRecord.of(Records.join([t], [y[:, :1]], [u]))
    none = np.zeros(2, bool)
    fits = linear_fits(Subspace(record, np.zeros(2), Freedom(none, none)), range(1, 9))
    poles = np.linalg.eigvals(best_order(fits).fit.linear)
    assert np.sort(poles) == pytest.approx(np.sort(np.linalg.eigvals(RIG.A)), rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("sensors", [[[1, 0]], [[1, 0.5], [0.2, 1]]])
def test_a_rig_of_second_order_gets_two_states(sensors):
    t, y, u = rig_log(0)
    model = BoundedSINDy(hidden="auto").fit(y @ np.transpose(sensors), t, u=u)
    assert len(model.coefficients()) == 2
    assert_certified(model, model.report_.states[0])


@pytest.mark.parametrize("seed", range(5))
def test_a_random_walk_beside_an_integrator_gets_kalmans_gain(seed):
    rng, t, u = np.random.default_rng(seed), np.arange(2000.0), steps(2000, 10, seed)
    walk = 0.02 * (np.cumsum(rng.normal(size=2000)) + rng.normal(size=2000))
    y = 0.05 * np.append(0, np.cumsum(u[:-1])) + walk
    records = replace(Records.join([t], [y[:, None]], [u[:, None]]), held=True)
    record = StandardRecord(records, 1.0, np.zeros(2), np.ones(2))
    weights = Weights(np.array([[0, -2e-4, 0.05]]), np.zeros((0, 3)), *np.zeros((2, 1, 1)))
    free = Freedom(np.zeros(1, bool), np.zeros(1, bool))
    fit = SaturatingFit(record, weights, np.zeros(1), np.zeros((1, 1)), free).refined(20)
    # With equal variances, the steady gain is the golden ratio less one, give or take 0.025.
    assert with_noise_model(fit).weights.gain.item() == pytest.approx(0.618, abs=0.1)


def hysteresis(p, z, u):
    rate = 0.5 * (u - p - z)
    return rate, 2 * rate - 3 * abs(rate) * z


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_a_plant_with_no_short_equations_gets_a_black_box(seed, capsys, tmp_path):
    t, u = np.arange(1500.0), 1.5 * steps(1500, 6, seed)
    x = response(hysteresis, [0, 0], t, u)[:, :1]
    y = noisy(x, 0.01, seed)
    model = BoundedSINDy().fit(y[:1000], t[:1000], u=u[:1000])
    assert "tanh units" in model.report_.additions
    model.certificate_.save(tmp_path / "proof.json")
    assert is_valid(json.loads((tmp_path / "proof.json").read_text()))
    assert model.certificate_.verify(model)
    model.print()
    assert "black box" in capsys.readouterr().out

    model.save(tmp_path / "model.json")
    past, later = slice(900, 1000), slice(1000, None)
    coming = load(tmp_path / "model.json").forecast(
        y[past], t[later], t=t[past], u=u[past], u_ahead=u[later]
    )
    assert np.std(coming.states - x[later]) < 0.04 * x.std()
    lower, upper = coming.interval(0.9)
    assert np.mean((lower < y[later]) & (y[later] < upper)) > 0.7
    run = model.simulate(x[0], t, u)
    assert np.std(run[later] - x[later]) < 0.05 * x.std()


@pytest.mark.slow
def test_readable_equations_win_where_they_exist():
    t, u = 0.1 * np.arange(1000), 2 * steps(1000, 30, 0)
    x = response(lambda p, v, u: (v, u - p - 0.4 * v - p**3), [0, 0], t, u)
    model = BoundedSINDy().fit(noisy(x[:, :1], 0.02, 0), t, u=u)
    assert model.report_.chosen.name.startswith("sparse")
    assert len(model.coefficients()) == 2


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pysindy_silas.SILASWarning")
def test_no_functions_means_no_units():
    t, u = np.arange(400.0), 1.5 * steps(400, 6, 0)
    y = noisy(response(hysteresis, [0, 0], t, u)[:, :1], 0.01, 0)
    names = BoundedSINDy(2, hidden=1, functions=[]).fit(y, t, u=u).get_feature_names()
    assert not any("tanh" in name for name in names)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pysindy_silas.SILASWarning")
def test_a_gap_of_years_is_not_stepped_through():
    t, y, u = rig_log(0, 200)
    model = BoundedSINDy(1, hidden=1).fit(y[:, :1], t + 1e8 * (t > 100), u=u)
    assert model.certificate_.verify(model)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pysindy_silas.SILASWarning")
def test_as_many_hidden_states_as_were_asked_for(monkeypatch):
    monkeypatch.setattr("pysindy_silas._fit.hidden.HiddenProposer.propose", lambda _: None)
    t, y, u = rig_log(0, 400)
    model = BoundedSINDy(1, hidden=9).fit(y[:, :1], t, u=u)
    assert len(model.coefficients()) == 10
    assert model.report_.run_error < 0.05
