"""Driven, shaken and transient records, whose models are held against runs of the truth."""

from types import SimpleNamespace

import numpy as np
import pysindy as ps
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import lsim

from examples.benchmarks.forecasts import figures
from examples.common import systems
from examples.common.metrics import has_true_terms, run_error
from examples.common.systems import noisy, shaken, trajectory
from pysindy_silas import BoundedSINDy, SILASOptimizer, SILASWarning, make_bounded, simulate
from pysindy_silas._judging import checks
from pysindy_silas._judging.judge import CrossValidation

quiet = pytest.mark.filterwarnings("error::pysindy_silas.SILASWarning")
WAYS = {
    "model": BoundedSINDy,
    "optimizer": lambda degree: ps.SINDy(SILASOptimizer(), ps.PolynomialLibrary(degree)),
}
both_ways = pytest.mark.parametrize(("seed", "make"), list(enumerate(WAYS.values())), ids=WAYS)
SPRING = [{"x1": 1}, {"x0": -1, "x1": -0.3, "x0^3": -1}]


def lagging_heaters(seed, size):
    """Two heaters that warm each other. Their sensors lag, which no two-state model can show."""
    rng, t = np.random.default_rng(seed), 3.0 * np.arange(size)
    u = np.repeat(rng.uniform(0, 100, (size // 40, 2)), 40, axis=0)
    u[:, 1] = np.roll(u[:, 1], 20)
    rates = np.zeros((4, 4))
    rates[:2, :2], rates[2:] = [[-0.008, 0.002], [0.002, -0.008]], np.c_[np.eye(2), -np.eye(2)] / 20
    system = rates, np.eye(4, 2) * [0.003, 0.002], np.eye(2, 4, 2), np.zeros((2, 2))
    return t, 21 + lsim(system, u, t, interp=False)[1], u


@pytest.mark.filterwarnings("ignore:A linear model")  # which remembers enough for the lag
@both_ways
@pytest.mark.slow
def test_stepped_inputs_are_followed_across_their_jumps(seed, make):
    t, x, u = lagging_heaters(seed, 1200)
    model = make(2).fit(noisy(x, 0.01, seed), t=t, u=u)
    report = model.optimizer.report_
    run = simulate(model, report.states[0][0], t, u)[:, :2]
    miss = np.sqrt(np.mean(((run - x) / x.std(axis=0)) ** 2))
    assert report.run_error == pytest.approx(miss, abs=0.02)
    t, x, other = lagging_heaters(seed + 10, 400)
    assert run_error(model, t, x, other.clip(u.min(axis=0), u.max(axis=0))) < 0.3


def test_a_driven_run_that_is_far_off_costs_more_than_the_mean_does():
    def charge(miss, doubt):
        judge = SimpleNamespace(trials=True, attractor=None, other_inputs=True)
        validation = CrossValidation(judge, None)
        figures = {"run_error": miss, "_unseen_run_error": miss, "run_uncertainty": doubt}
        vars(validation).update(figures, distance=np.nan)
        return validation.charge

    assert charge(1.0, 0.0) < charge(0.3, 1.2) < charge(2.9, 0.0)


def test_a_record_that_leaves_other_inputs_open_warns():
    t, _, u = lagging_heaters(1, 200)
    u[:, 1] = u[:, 0] + np.linspace(0, 1, 200) ** 2
    plant = [[-0.008, 0.002], [0.002, -0.008]], 0.003 * np.eye(2), np.eye(2), np.zeros((2, 2))
    with pytest.warns(SILASWarning, match="other inputs are uncertain"):
        BoundedSINDy(2).fit(noisy(lsim(plant, u, t, interp=False)[1], 0.1, 0), t, u=u)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("size", "noise"), [(200, 0.01), (240, 0.002)])
@pytest.mark.slow
def test_lagging_sensors_warn(size, noise, seed):
    t, x, u = lagging_heaters(0, size)
    with pytest.warns(SILASWarning, match="other inputs are uncertain|ARX.*hidden="):
        BoundedSINDy(2, hidden=0, delay=0, outputs={}).fit(noisy(x, noise, seed), t, u=u)


@quiet
@both_ways
@pytest.mark.slow
def test_a_servo_with_dry_friction(seed, make):
    t = np.arange(0, 30, 0.02)

    def push(t):
        return np.array([2 * np.cos((1 + seed / 5) * t) + np.sin(3.1 * t) + np.sin(7 * t)])

    x = systems.driven(lambda s, u: [s[1], u[0] - s[1] - 0.3 * np.tanh(20 * s[1])], [0, 0], t, push)
    assert run_error(make(3).fit(noisy(x, 0.003, seed), t=t, u=push(t).T), t, x, push(t).T) < 0.2


@pytest.mark.slow
@quiet
@both_ways
def test_a_wide_swing_keeps_its_phase(seed, make):
    x = trajectory(lambda s: [s[1], -9.81 * np.sin(s[0]) - 0.2 * s[1]], [2.7, 0], 0.02, 500)
    model = make(3).fit(noisy(x, 0.01, seed), t=0.02)
    assert run_error(model, 0.02 * np.arange(500), x) < 0.15


@quiet
@both_ways
@pytest.mark.slow
def test_modes_of_one_transient(seed, make):
    """Many quadratic models have these rates, and most of them are unstable beside the data."""
    k, t, angles = np.arange(33), np.linspace(0, 4, 401), np.arange(64) * np.pi / 32

    def burgers(_, q):
        return np.fft.irfft(-0.5j * k * np.fft.rfft(q * q) - 0.06 * k**2 * np.fft.rfft(q))

    q = solve_ivp(
        burgers, (0, 4), 1 + (0.75 + seed / 10) * np.sin(angles), t_eval=t, rtol=1e-10, atol=1e-12
    ).y.T
    x = (q - q.mean(axis=0)) @ np.linalg.svd(q - q.mean(axis=0))[2][:7].T
    assert run_error(make(2).fit(x, t=t), t, x) < 0.02


@both_ways
@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.slow
def test_a_shaken_spring_keeps_its_damping(seed, make, noise):
    x = shaken(systems.spring, [0, 0], [0, 0.5], 0.2, 8000, seed)
    with pytest.warns(SILASWarning, match="found random forcing"):
        model = make(3).fit(noisy(x, noise, seed + 9), t=0.2)
    report = model.optimizer.report_
    np.testing.assert_allclose(model.coefficients()[1, [1, 2, 6]], [-1, -0.3, -1], rtol=0.25)
    np.testing.assert_allclose(report.forcing, [0, 0.5], atol=0.05)
    assert "Random forcing found" in str(report)


@pytest.mark.slow
@both_ways
@pytest.mark.parametrize("increments", [False, True])
def test_a_shaken_double_well(seed, make, increments):
    x = shaken(systems.double_well, [1], [0.6], 0.1, 8000, seed)
    rates = {"x_dot": np.diff(x, axis=0) / 0.1} if increments else {}
    with pytest.warns(SILASWarning, match="found random forcing"):
        model = make(3).fit(x[:-1], t=0.1, **rates)
    assert has_true_terms(model, [{"x0": 1, "x0^3": -1}], x)


@pytest.mark.slow
def test_bands_cover_a_shaken_system():
    assert 0.82 < figures("Shaken spring, 10% noise", 0, 40)["covered by the 90% band"] < 0.96


@quiet
def test_the_report_opens_with_how_good_the_model_is(lorenz_x):
    report = BoundedSINDy(2).fit(noisy(lorenz_x[::2], 0.05, 0), 0.01).report_
    assert report.noise_share == pytest.approx(0.05, rel=0.1)
    assert report.horizon > 2 > 0.3 > report.linear_horizon
    assert report.forcing is None
    head = str(report).split("\n\n")[0]
    assert head.startswith("The model's run misses the record by")
    assert all(words in " ".join(head.split()) for words in ("Noise alone", "a linear model's for"))


@pytest.mark.parametrize("t", [None, 0.005])
def test_make_bounded_runs_the_model_that_it_is_given(lorenz_x, t):
    good = systems.model_of(systems.lorenz, 3, 2)
    assert make_bounded(good, lorenz_x, t=t).report_.horizon > 1
    damped = systems.model_of(lambda s: systems.lorenz(s) - 3 * s * [1, 1, 0], 3, 2)
    with pytest.warns(SILASWarning, match="runs do not follow"):
        make_bounded(damped, lorenz_x, t=t)


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 0.05])
def test_supplied_derivatives_are_run_too(lorenz_x, noise):
    rates = noisy(systems.lorenz(lorenz_x), noise, 0)
    with pytest.warns(SILASWarning, match="runs do not follow.*try degree=2"):
        BoundedSINDy(1).fit(lorenz_x, 0.005, rates)


def test_the_papers_strategy_is_run_too(lorenz_x):
    model = ps.SINDy(SILASOptimizer(strategy="paper"), ps.PolynomialLibrary(1))
    with pytest.warns(SILASWarning, match="runs do not follow"):
        model.fit(lorenz_x, t=0.005)


def test_a_warning_names_no_remedy_that_was_not_tried():
    x = trajectory(systems.van_der_pol, [2, 0], 0.02, 1500)
    with pytest.warns(SILASWarning, match="do not follow") as caught:
        make_bounded(systems.model_of(systems.van_der_pol, 2, 3), x, t=0.04)
    assert "degree=" not in str(caught[0].message)


def test_inaccurate_equations_warn_although_their_runs_look_right():
    x = trajectory(
        lambda s: [s[1], 0.3 * (1 - s[0] ** 2) * s[1] - s[0]], [2, 0], 0.05, 600, skip=40
    )
    with pytest.warns(SILASWarning, match="equations miss the rates.*try degree=3"):
        BoundedSINDy(1).fit(x, 0.05)


def test_equations_that_miss_clean_rates_warn_although_no_degree_would_help(monkeypatch):
    """A linear model with the right period follows this swing, whose force is nearly a step."""
    monkeypatch.setattr(checks, "higher_degree", lambda *_: None)
    x = trajectory(lambda s: [s[1], -np.tanh(8 * s[0])], [1, 0], 0.02, 1500)
    with pytest.warns(SILASWarning, match="equations miss the rates by"):
        model = BoundedSINDy(1).fit(x, 0.02)
    assert model.report_.run_error < 0.3
