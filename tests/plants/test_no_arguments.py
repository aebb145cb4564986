"""With no arguments, the fit goes as far as it must, and keeps what it adds inside."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.signal import lfilter

from examples.common.systems import noisy, trajectory
from pysindy_silas import BoundedSINDy, SILASOptimizer, SILASWarning, load, plot_lyapunov
from pysindy_silas.__main__ import main
from pysindy_silas._data.inputs import with_margin
from tests.plants.logs import lag_log, motor_log, oven_log
from tests.truth import assert_certified

pytestmark = pytest.mark.filterwarnings("error::pysindy_silas.SILASWarning")
slow = pytest.mark.slow
seeds = pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=slow) for k in (1, 2))])


def ringing_log(seed):
    """Return 400 rows of a resonance with a gain of 1, of which only the position is read."""
    u = np.random.default_rng(seed).uniform(-1, 1, 20).repeat(20)
    poles = np.poly(np.exp(np.array([-0.15 + 0.4j, -0.15 - 0.4j]))).real
    y = lfilter(np.array([0, 0.525, 0.475]) * poles.sum(), poles, u)
    return pd.DataFrame({"t": np.arange(400.0), "y": noisy(y, 0.01, seed), "u": u})


@pytest.fixture(scope="module")
def ringing():
    return BoundedSINDy(1).fit(ringing_log(0), u="u")


def test_a_sound_model_gets_no_search(capsys):
    model = BoundedSINDy(1, optimizer=SILASOptimizer(verbose=True)).fit(lag_log(), u="u")
    assert "trying" not in capsys.readouterr().out
    assert model.report_.additions is None
    np.testing.assert_allclose(model.coefficients()[0, 1:3], [-1, 2], rtol=0.02)


@seeds
def test_a_dead_time_is_added_and_explained(seed, capsys):
    model = BoundedSINDy(1, optimizer=SILASOptimizer(verbose=True))
    model.fit(lag_log(12, seed=seed), u="u")
    assert "trying dead times" in capsys.readouterr().out
    assert model.delays_["u"] == pytest.approx(1.2, abs=0.03)
    np.testing.assert_allclose(model.coefficients()[0, 1:3], [-1, 2], rtol=0.03)
    assert "added a dead time for u" in model.report_.additions
    assert "best plain equations" in " ".join(repr(model.report_).split())
    assert model.get_params()["delay"] is None


def test_with_a_given_number_of_states_the_dead_time_is_still_found():
    model = BoundedSINDy(known={"y": "b*u - a*y"}).fit(lag_log(12), u="u")
    assert model.constants_ == pytest.approx({"a": 1, "b": 2}, rel=0.03)


@pytest.mark.parametrize(
    "options",
    [
        {"hidden": 0},
        {"known": {"y": "b*u - a*y"}},
        {"optimizer": SILASOptimizer(within_library=True)},
        {"optimizer": SILASOptimizer(strategy="paper")},
    ],
)
def test_what_is_ruled_out_is_not_added(options):
    with pytest.warns(SILASWarning, match="forecasts clearly better"):
        model = BoundedSINDy(1, delay=0, **options).fit(ringing_log(0), u="u")
    assert len(model.coefficients()) == 1
    assert model.delays_ == {"u": 0}


def test_a_hidden_state_is_added(ringing):
    assert "1 hidden state" in ringing.report_.additions
    poles = np.linalg.eigvals(ringing.linearize([0.0], [0.0])[0])
    np.testing.assert_allclose(np.sort_complex(poles), [-0.15 - 0.4j, -0.15 + 0.4j], atol=0.01)
    assert_certified(ringing, ringing.report_.states[0])


def test_programs_keep_to_the_users_own_columns(ringing, tmp_path):
    new = ringing_log(1)
    y, u = new[["y"]].to_numpy(), new[["u"]].to_numpy()
    ringing.save(tmp_path / "model.json")
    for model in (ringing, load(tmp_path / "model.json"), pickle.loads(pickle.dumps(ringing))):
        run = model.simulate(y[0], new.t, u)
        np.testing.assert_allclose(run[40:], y[40:], atol=0.05)
        np.testing.assert_array_equal(model.simulate(new.iloc[0], new.t, new), run)
        assert model.predict(y, u).shape == model.predict(new).shape == y.shape
        assert [each.shape for each in model.predict([y, y[:5]], [u, u[:5]])] == [y.shape, (5, 1)]
        assert 0.9 < model.score(new) < 1
        assert model.absorbing_set_.contains(y).all()
        assert not model.absorbing_set_.contains([1e6])
        coming = model.forecast(new[:300], 20, u_ahead=u[300:320])
        assert list(coming.states) == list(coming.interval()[0]) == ["y"]
        np.testing.assert_allclose(coming.states, y[300:320], atol=0.05)
    assert plot_lyapunov(ringing.certificate_, run, new.t).get_lines()
    assert ringing.absorbing_set_.plot(data=y, trajectories=run).get_lines()


def test_a_whole_state_gives_whole_states(ringing):
    log, (states,) = ringing_log(0), ringing.report_.states
    np.testing.assert_allclose(ringing.simulate(states[0], log.t, log.u), states, atol=0.1)
    assert ringing.predict(states, log[["u"]].to_numpy()).shape == states.shape


def test_a_direct_response_that_was_added_stays_in_the_readings():
    log = lag_log()
    log["y"] += 1.5 * log.u
    model = BoundedSINDy(1).fit(log, u="u")
    assert model.report_.direct_response.item() == pytest.approx(1.5, rel=0.02)
    np.testing.assert_allclose(model.simulate(log.y[:1], log.t, log.u)[:, 0], log.y, atol=0.06)
    rates = model.predict(log[["y"]].to_numpy(), log[["u"]].to_numpy())[:, 0]
    np.testing.assert_allclose(rates, 3.5 * log.u - log.y, atol=0.05)
    assert model.score(log) > 0.9
    assert model.certificate_.verify(model)


@slow
@pytest.mark.parametrize("seed", range(2))
def test_saturation_and_friction_are_tried_unasked(seed):
    model = BoundedSINDy().fit(motor_log(seed), u="u")
    for volts, rest in ((5, 110), (12, 230), (-12, -230)):
        assert model.simulate([0], [0, 5], [volts])[-1, 0] == pytest.approx(rest, rel=0.01)
    assert model.report_.noise[0] == pytest.approx(1.5, rel=0.1)


@slow
@pytest.mark.parametrize("seed", range(2))
def test_one_step_shows_no_bend(seed):
    model = BoundedSINDy().fit(oven_log(seed, np.repeat([0.0, 80, 0], [50, 700, 750])), u="u")
    assert model.simulate([22], [0, 3000], [40])[-1, 0] == pytest.approx(46, abs=0.5)


@slow
@pytest.mark.parametrize("seed", range(2))
def test_one_signal_of_an_oscillator_gets_its_hidden_state(seed):
    x = trajectory(lambda s: [s[1], 2 * (1 - s[0] ** 2) * s[1] - s[0]], [0.1, 0], 0.05, 1400)[:, 0]
    read = noisy(x, 0.02, seed)
    model = BoundedSINDy().fit(read[:1200], 0.05)
    coming = model.forecast(read[:1200], 200, t=0.05).states
    np.testing.assert_allclose(coming[:, 0], x[1200:], atol=0.1)


@slow
@pytest.mark.parametrize("seed", range(3))
def test_a_higher_degree_does_no_clearly_worse(seed):
    rng, t = np.random.default_rng(seed), np.arange(30.0)
    doses = np.tile([0, 0.1, 0.3, 0.6], 2)

    def growth(_, x, dose, vigour):
        return vigour * (0.4 * x * (1 - x) - 0.4 * dose * x)

    wells = [
        solve_ivp(growth, (0, 29), [0.02], t_eval=t, args=(a, rng.lognormal(0, 0.25))).y.T
        for a in doses
    ]
    data = {"x": wells, "t": [t] * 8, "u": [np.full(30, a) for a in doses]}
    with warnings.catch_warnings(action="ignore", category=SILASWarning):  # the wells differ
        low, high = (BoundedSINDy(d, hidden=0).fit(**data).report_.run_error for d in (2, 3))
    assert high < 1.5 * low


def test_powers_need_levels():
    x = np.random.default_rng(0).uniform(-1, 1, (300, 1))
    u = np.resize([1.0, 3.0], (300, 1))
    model = BoundedSINDy().fit(x, x_dot=u**3 - x, u=u)
    assert model.predict(np.zeros((1, 1)), np.full((1, 1), 2.0)).item() == pytest.approx(14)


@given(st.floats(-1e6, 1e6), st.floats(0, 1e6))
def test_the_margin_holds_the_record_and_keeps_a_sign(lowest, width):
    (lower,), (upper,) = with_margin(np.array([lowest]), np.array([highest := lowest + width]))
    assert lower <= lowest <= highest <= upper
    assert (lower < 0, upper > 0) == (lowest < 0, highest > 0)


def test_a_second_record_is_covered_and_ranges_keep_to_the_first(tmp_path):
    log = lag_log(u=np.resize(np.repeat([1.0, 2, 1.5, 1.2], 25), 300))
    BoundedSINDy(1).fit(log, u="u").save(tmp_path / "model.json")
    model = load(tmp_path / "model.json")
    np.testing.assert_array_equal(model.certificate_.input_bounds, [[0.5], [2.5]])
    assert model.simulate([2], [0, 20], [2.4])[-1, 0] == pytest.approx(4.8, rel=0.02)
    assert model.prove_ranges(starts=[3])["y"] == pytest.approx((2, 4), abs=0.1)


def test_input_bounds_go_on_the_model_and_on_the_command_line(tmp_path, capsys):
    model = BoundedSINDy(1, input_bounds=(-5, 7)).fit(lag_log(), u="u")
    assert model.prove_ranges(starts=[0])["y"] == pytest.approx((-10, 14), rel=0.03)
    with pytest.raises(ValueError, match="Set only one"):
        model.set_params(optimizer__input_bounds=(0, 1)).fit(lag_log(), u="u")
    lag_log().to_csv(tmp_path / "log.csv", index=False)
    command = ["fit", str(tmp_path / "log.csv"), "--degree", "1", "-u", "u", "--input-bounds"]
    assert main([*command, "u=-5:7"]) == 0
    assert "-5 <= u <= 7" in capsys.readouterr().out
    assert main([*command, "u=7"]) == 2
    assert "NAME=LOWER:UPPER" in capsys.readouterr().err


@pytest.mark.parametrize("column", [np.repeat([20.0, 35, 30, 50, 25], 60), 3 * lag_log().u + 1])
def test_a_command_among_the_states_is_named_and_left_out(column):
    log = lag_log().assign(setpoint=column)
    with pytest.warns(SILASWarning, match="'setpoint' only follows a command.*left out"):
        model = BoundedSINDy(1).fit(log, u="u")
    assert model.feature_names == ["y", "u"]
    assert model.validate(log).useful


def test_a_coarse_sensor_is_no_command():
    log = lag_log(hold=60)
    with pytest.warns(SILASWarning) as caught:
        table = log.assign(coarse=(3 * log.y).round(), setpoint=np.repeat([1.0, 0], 150))
        model = BoundedSINDy(1, hidden=0, delay=0, outputs={}).fit(table, u="u")
    assert "'setpoint'" in str(caught[0].message)
    assert model.feature_names == ["y", "coarse", "u"]
