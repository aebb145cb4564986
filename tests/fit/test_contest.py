"""The order in which estimates are bounded, with a judge and a bounder whose answers are set."""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest

from pysindy_silas._fit import contest
from pysindy_silas._fit.contest import Contest
from pysindy_silas._judging.judge import Stage, Verdict


@dataclass(eq=False)
class Model:
    """An estimate whose long runs go astray, until bounding mends them, if it can."""

    name: str
    degree: int
    miss: float
    is_mendable: bool
    n_terms: int = 10
    validation_error: float = 0.01
    run_error: float = 1.0
    error = 0.01
    is_sparse = is_readable = has_seen_runs = False
    data = energy = None
    charge = 4.0


@dataclass(eq=False)
class Bounded:
    estimate: Model
    field = ()
    route = SimpleNamespace(keeps_terms=True)
    candidate = SimpleNamespace(name="bounded", error=0.01, validation_error=0.01, set_radius=2.0)


class SetJudge:
    def as_it_stands(self, estimate):
        return SimpleNamespace(
            model=estimate,
            miss=estimate.miss,
            residual=estimate.validation_error,
            charge=estimate.charge,
        )

    def entrant(self, estimate, field, residual):
        return SimpleNamespace(
            model=estimate,
            miss=estimate.miss,
            residual=estimate.validation_error,
            charge=1.0 if estimate.is_mendable else 4.0,
        )

    def forecast(self, entrant):
        return Verdict(entrant, Stage.FORECAST)

    def finished(self, verdict):
        return replace(
            verdict,
            stage=Stage.FINAL,
            charge=verdict.entrant.charge,
            run_error=verdict.entrant.model.run_error,
        )

    def scores(self, verdicts):
        return np.array([verdict.entrant.miss * verdict.charge for verdict in verdicts])


def bounder_with(**answers):
    usual = {"falling_back": lambda attempt: None, "refined": lambda attempt: None}
    return SimpleNamespace(
        budget=12, say=lambda line: None, bound=lambda each: [Bounded(each)], **usual | answers
    )


@pytest.mark.parametrize(("mendable", "best"), [(True, "quadratic"), (False, "linear")])
def test_a_linear_favourite_leaves_the_next_its_chance_to_be_mended(mendable, best):
    """On a limit cycle a linear model forecasts well, but only a nonlinear one can settle there."""
    estimates = [Model("linear", 1, 0.1, False), Model("quadratic", 2, 0.2, mendable)]
    assert Contest(SetJudge(), bounder_with()).winner(estimates).estimate.name == best


@pytest.mark.parametrize(("residual", "best"), [(0.02, "short"), (0.5, "long")])
def test_fewer_terms_win_a_tie_unless_they_clearly_miss_the_rates(residual, best):
    long, short = Model("long", 2, 0.1, True), Model("short", 2, 0.105, True, 5, residual)
    long.charge = short.charge = 1.0
    assert Contest(SetJudge(), bounder_with()).winner([long, short]).estimate.name == best


@pytest.mark.parametrize(("seen", "best"), [(True, "short"), (False, "long")])
def test_two_fits_to_runs_tie_more_easily(seen, best):
    long, short = Model("long", 2, 0.1, True), Model("short", 2, 0.125, True, 5)
    long.charge = short.charge = 1.0
    long.has_seen_runs = short.has_seen_runs = seen
    assert Contest(SetJudge(), bounder_with()).winner([long, short]).estimate.name == best


@pytest.mark.parametrize(
    ("miss", "run_error", "best"),
    [(0.05, 1, "to runs"), (0.095, 0.8, "refit"), (0.105, 0.1, "to runs"), (0.2, 0.1, "refit")],
)
def test_a_refinement_must_be_clearly_better_or_follow_the_whole_record(miss, run_error, best):
    refined = Model("to runs", 2, miss, True, run_error=run_error)
    bounder = bounder_with(refined=lambda attempt: Bounded(refined))
    assert Contest(SetJudge(), bounder).winner([Model("refit", 2, 0.1, True)]).estimate.name == best


@pytest.mark.parametrize(
    ("fault", "miss", "best"),
    [(None, 0.06, "refit"), (None, 0.04, "to runs"), ("poor", 0.06, "to runs")],
)
def test_a_refinement_gives_up_the_rates_only_for_a_large_gain(fault, miss, best, monkeypatch):
    monkeypatch.setattr(contest, "symptom", lambda *_: fault)
    refined = Bounded(Model("to runs", 2, miss, True))
    refined.candidate = SimpleNamespace(**vars(refined.candidate) | {"error": 0.05})
    bounder = bounder_with(refined=lambda attempt: refined)
    assert Contest(SetJudge(), bounder).winner([Model("refit", 2, 0.1, True)]).estimate.name == best
