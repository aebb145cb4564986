"""The linear model of any order, against SciPy's simulations and textbook likelihoods."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from examples.common.plants import response, steps
from pysindy_silas import BoundedSINDy, SILASWarning
from pysindy_silas._data.records import Records
from pysindy_silas._estimation.linear.record import StandardRecord
from tests.truth import assert_certified, noisy

pytestmark = pytest.mark.filterwarnings("error::pysindy_silas.SILASWarning")

T, U = np.arange(900.0), steps(900, 4, 0)
POLES = np.array([-0.03 + 0.15j, -0.04 + 0.45j, -0.05 + 0.9j])


def arm(u):
    parts = (
        signal.lsim(([abs(a) ** 2], np.poly([a, a.conjugate()])), u, T, interp=False) for a in POLES
    )
    return sum(part[1] for part in parts)[:, None]


def forecast(model, y, u, k):
    inputs = {"u": u[k - 200 : k], "u_ahead": u[k:]}
    return model.forecast(y[k - 200 : k], T[k:], t=T[k - 200 : k], **inputs)


@given(st.floats(-4, 0.5), st.floats(0, 2), st.floats(0, 5))
def test_a_modes_response_is_exact(log_decay, turning, delay):
    pole, t = complex(-(10**log_decay), turning), np.cumsum(np.tile([0.5, 1, 1.5], 20))
    record = StandardRecord.of(Records.join([t], [t[:, None]], [steps(60, 12, 0)[:, None]]))

    def mode(a, b, u):
        return [pole.real * a - pole.imag * b + u + 0.3 * u**2, pole.imag * a + pole.real * b]

    truth = response(mode, [0, 0], record.t, record.u[:, 0], delay) @ [1, 1j]
    np.testing.assert_allclose(record.responses([pole], 0, delay, (0.3,))[0], truth, atol=1e-5)


def test_the_whitening_gives_the_gaussian_likelihood():
    rng = np.random.default_rng(0)
    t, y, read = np.cumsum(rng.uniform(0.5, 2, 40)), rng.normal(size=(40, 1)), rng.random(40) < 0.8
    record = StandardRecord.of(Records.join([t], [y]))
    misses, deviation, _ = record.whitened(y, read, [(-0.2, 3.0)])
    covariance = 9 * np.exp(-0.2 * np.abs(np.subtract.outer(*[record.t[read]] * 2)))
    truth = stats.multivariate_normal(cov=covariance + np.eye(read.sum())).logpdf(y[read, 0])
    own = stats.norm.logpdf(misses[read]).sum() - read.sum() * np.log(deviation)
    assert own == pytest.approx(truth)


def test_the_noises_path_starts_at_its_conditional_mean():
    t, y = np.arange(40.0), np.random.default_rng(0).normal(size=40)
    record = StandardRecord.of(Records.join([t], [y[:, None]]))
    # The first row is unread, so that the filter adds nothing to the start.
    path = record.noise_paths(y, t > 0, [(-0.2, 3.0)])[0]
    covariance = 9 * np.exp(-0.2 * np.abs(np.subtract.outer(t, t)))
    truth = covariance[0, 1:] @ np.linalg.solve(covariance[1:, 1:] + np.eye(39), y[1:])
    assert path[0] == pytest.approx(truth)


def test_six_states_from_one_sensor():
    clean = 300 + arm(U)
    y = noisy(clean, 0.02, 0)
    y[100:110] = np.nan
    model = BoundedSINDy(2, hidden="auto").fit(y[:600], T[:600], u=U[:600])
    found = np.linalg.eigvals(model.coefficients()[:, 1:7])
    np.testing.assert_allclose(sorted(found[found.imag > 0], key=abs), POLES, atol=0.005)
    assert_certified(model, model.report_.states[0][:100])
    coming = forecast(model, y, U, 600)
    assert np.std(coming.states[:, 0] - clean[600:, 0]) < 0.01 * clean.std()
    lower, upper = (each[:, :1] for each in coming.interval(0.9))
    assert 0.8 < np.mean((lower < y[600:]) & (y[600:] < upper)) < 0.98


def test_the_search_says_when_it_stops_at_its_ceiling(monkeypatch):
    monkeypatch.setattr("pysindy_silas._fit.linear.MOST_STATES", 4)
    monkeypatch.setattr("pysindy_silas._fit.plants.MOST_SUBSPACE_STATES", 4)
    monkeypatch.setattr("pysindy_silas._fit.hidden.HiddenProposer.propose", lambda _: None)
    with pytest.warns(SILASWarning, match="stopped at its ceiling, with 4 states"):
        model = BoundedSINDy(1, hidden="auto").fit(noisy(arm(U), 0.02, 0)[:500], 1.0, u=U[:500])
    assert "ceiling" in model.report_.reason


@pytest.mark.slow
def test_two_sensors_of_a_bent_input_and_a_near_integrator():
    u = steps(900, 15, 1)

    def plant(a, b, c, u):
        return [0.02 * u - 1e-4 * a, 0.2 * (u + 0.5 * u**2 - b), 0.1 * (b - c)]

    x = response(plant, [0, 0, 0], T, u)
    clean = np.column_stack([x[:, 0], x[:, 2]])
    y = noisy(clean, 0.02, 0)
    model = BoundedSINDy(2, hidden="auto").fit(y[:700], T[:700], u=u[:700])
    assert model.certificate_.verify(model)
    assert np.all(
        np.abs(forecast(model, y, u, 700).states[:, :2] - clean[700:]) < 0.1 * clean.std(0)
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_a_system_that_only_noise_drives_forecasts_as_its_own_equations_do(seed):
    lags = np.poly(np.exp([-0.05 + 0.6j, -0.05 - 0.6j])).real
    # The kicks are as strong later as they were in the record, which a band must assume.
    kicks = np.split(np.random.default_rng(seed).normal(size=900), [400])
    y = signal.lfilter([1], lags, np.concatenate([each / each.std() for each in kicks]))
    with pytest.warns(SILASWarning, match="random forcing"):
        model = BoundedSINDy(2, hidden="auto").fit(y[:400], 1.0)
    misses, inside = [], []
    for k in range(420, 890, 12):
        coming = model.forecast(y[k - 40 : k], 4, t=1.0)
        start = signal.lfiltic([1], lags, y[k - 2 : k][::-1])
        best = signal.lfilter([1], lags, np.zeros(4), zi=start)[0]
        misses.append(np.array([coming.states[:, 0], best]) - y[k : k + 4])
        lower, upper = (each[:, 0] for each in coming.interval(0.9))
        inside.append((lower < y[k : k + 4]) & (y[k : k + 4] < upper))
    own, best = np.sqrt(np.mean(np.square(misses), axis=(0, 2)))
    assert own < 1.1 * best
    assert 0.78 < np.mean(inside) < 0.98


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_two_seasons_are_run_from_the_start_and_forecast(seed):
    t, clean = T[:400], np.sin(0.2 * T[:400] + seed) + 0.6 * np.sin(0.53 * T[:400] + 1)
    y = noisy(clean[:, None], 0.1, seed)
    model = BoundedSINDy(1, hidden="auto").fit(y[:300], t[:300])
    assert model.report_.run_error < 0.15
    coming = model.forecast(y[200:300], t[300:], t=t[200:300])
    assert np.std(coming.states[:, 0] - clean[300:]) < 0.1 * clean.std()
