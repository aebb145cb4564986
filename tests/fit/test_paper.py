import numpy as np
import pysindy as ps
import pytest

from examples.common import dysts_data
from examples.common.metrics import field_error
from examples.common.systems import fit_silas
from pysindy_silas import (
    CertificationError,
    LyapunovInitializer,
    ProblemTooLargeError,
    SILASOptimizer,
    SILASWarning,
    simulate,
)
from pysindy_silas._lyapunov import alternation
from pysindy_silas._proof.statement import Proof
from pysindy_silas._sos.program import Solution, Status
from pysindy_silas._sos.solver import Solver
from tests.truth import assert_certified


def fit_paper(x, degree, **options):
    return fit_silas(x, 0.005, degree, strategy="paper", **options)


def test_the_authors_lorenz_errors(tmp_path):
    """Alcalde and Fantuzzi's models have errors of 9.3e-2 at degree 2 and 7.1e-5 at degree 5."""
    series = dysts_data.load("Lorenz", None, tmp_path)
    quadratic, quintic = (fit_silas(series.train, series.dt, d, strategy="paper") for d in (2, 5))
    assert field_error(quadratic, series.x, series.f) == pytest.approx(9.3e-2, rel=0.1)
    assert field_error(quintic, series.x, series.f) <= 2 * 7.1e-5


@pytest.mark.parametrize(
    "degrees", [(1, 2), (1, 4), (2, 2), (2, 4), (3, 2), (4, 2), (4, 4), (3, 6)]
)
def test_every_pair_of_degrees_is_proved(lorenz_x, degrees):
    assert_certified(fit_paper(lorenz_x, degrees[0], lyapunov_degree=degrees[1]), lorenz_x)


@pytest.mark.parametrize("degree", [2, 3, 4])
def test_clarabel_gives_the_same_model(lorenz_x, degree):
    ours, theirs = (fit_paper(lorenz_x, degree, solver=name) for name in ("builtin", "clarabel"))
    assert_certified(theirs, lorenz_x)
    assert field_error(theirs, lorenz_x, np.asarray(ours.predict(lorenz_x))) < 1e-3


@pytest.mark.parametrize("degree", [2, 5])
def test_far_starts_come_back_under_the_bound(lorenz_x, degree):
    model = fit_paper(lorenz_x, degree)
    region = model.optimizer.absorbing_set_
    starts = 100 * np.abs(lorenz_x).max(axis=0) * np.array([[1, 1, 1], [-1, 1, -1], [0, -1, 0]])
    t = np.linspace(0, region.entry_time(starts, 1.01 * region.level).max(), 50)
    v = region.lyapunov(simulate(model, starts, t, rtol=1e-9))
    assert np.all(v <= region.gronwall_bound(starts, t) * (1 + 1e-6))
    assert np.all(v[:, -1] <= 1.01 * region.level)


def test_the_objective_never_rises_and_the_loop_converges(lorenz_x):
    optimizer = fit_paper(lorenz_x, 2, max_iter=40).optimizer
    objectives = [step.objective for step in optimizer.steps_ if step.name.endswith("step")]
    assert 4 <= len(objectives) < 80
    assert np.all(np.diff(objectives) <= 0)
    assert objectives[-1] < objectives[0]
    np.testing.assert_array_equal(optimizer.history_[-1], optimizer.coef_)


@pytest.mark.parametrize(
    "option",
    [
        {"alpha": 1.0},
        {"beta": 0.02},
        {"decay_penalty": 100.0},
        {"coefficient_penalty": 1.0},
        {"level_penalty": 10.0},
        {"lyapunov_penalty": 1.0},
        {"coercivity": 1.0},
        {"state_scale": [[0.05, 0.01, 0], [0, 0.04, 0], [0, 0, 0.04]], "state_shift": [0, 0, -1]},
        {"initializer": LyapunovInitializer(kappa=100, weights="uniform")},
    ],
    ids=lambda option: next(iter(option)),
)
def test_every_hyperparameter_acts(lorenz_x, option):
    plain, changed = fit_paper(lorenz_x, 2), fit_paper(lorenz_x, 2, **option)
    assert_certified(changed, lorenz_x)
    before, after = (model.optimizer.steps_[-1].objective for model in (plain, changed))
    assert abs(after / before - 1) > 1e-5
    assert changed.optimizer.absorbing_set_.level <= option.get("beta", 1e6) * (1 + 1e-5)


def test_a_failed_step_keeps_the_last_iterate(lorenz_x, monkeypatch):
    solve, calls = Solver.solve, []

    def fail_fourth(solver, program):
        calls.append(program)
        return Solution(Status.STALLED) if len(calls) == 4 else solve(solver, program)

    monkeypatch.setattr(Solver, "solve", fail_fourth)
    model = ps.SINDy(SILASOptimizer(strategy="paper", max_iter=3))
    with pytest.warns(SILASWarning, match="Lyapunov step ended as 'stalled'"):
        model.fit(lorenz_x, t=0.005)
    assert_certified(model, lorenz_x)


@pytest.mark.parametrize("strategy", ["paper", "auto"])
@pytest.mark.slow
def test_with_no_proof_fit_raises(lorenz_x, monkeypatch, strategy):
    monkeypatch.setattr("pysindy_silas._proof.rounding.find_flaw", lambda _: "a planted flaw")
    monkeypatch.setattr(alternation, "_MARGIN_FACTORS", (1,))
    options = {"strategy": strategy, "lyapunov_degree": 2, "within_library": True}
    with pytest.raises(CertificationError, match=r"planted flaw.*(Try|Leave)"):
        fit_silas(lorenz_x[:200, :2], 0.005, 1, **options)


def test_a_proof_about_other_numbers_is_not_returned(lorenz_x, monkeypatch):
    exact = Proof.coefficients
    monkeypatch.setattr(Proof, "coefficients", lambda proof: exact(proof) * (1 + 2e-16))
    with pytest.raises(CertificationError, match="float coefficients"):
        fit_paper(lorenz_x, 2)


def test_too_large_a_problem_is_refused_before_the_data_are_reduced(monkeypatch):
    monkeypatch.delattr("pysindy_silas._fit.paper.reduce_data")
    x = np.random.default_rng(0).normal(size=(30, 8))
    with pytest.raises(
        ProblemTooLargeError, match=r"12,870.*model degree 4 with lyapunov_degree=4"
    ):
        fit_paper(x, 5, lyapunov_degree=4)
    with pytest.raises(ProblemTooLargeError, match="max_size=10"):
        fit_paper(x, 1, max_size=10)
