"""The order in which estimates are bounded, with a judge and a bounder whose answers are set."""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest

from pysindy_silas._judging.judge import Stage, Verdict
from pysindy_silas._strategies.contest import Contest


@dataclass(eq=False)
class Model:
    """An estimate whose long runs go astray, until bounding mends them, if it can."""

    name: str
    degree: int
    miss: float
    is_mendable: bool
    n_terms = 10
    validation_error = error = 0.01
    is_sparse = is_readable = False
    data = energy = None


@dataclass(eq=False)
class Bounded:
    estimate: Model
    field = ()
    route = SimpleNamespace(keeps_terms=True)
    candidate = SimpleNamespace(name="bounded", error=0.01, validation_error=0.01, set_radius=2.0)


class SetJudge:
    def as_it_stands(self, estimate):
        return SimpleNamespace(miss=estimate.miss, charge=4.0)

    def entrant(self, estimate, field, residual):
        return SimpleNamespace(miss=estimate.miss, charge=1.0 if estimate.is_mendable else 4.0)

    def forecast(self, entrant):
        return Verdict(entrant, Stage.FORECAST)

    def finished(self, verdict):
        return replace(verdict, stage=Stage.FINAL, charge=verdict.entrant.charge)

    def scores(self, verdicts):
        return np.array([verdict.entrant.miss * verdict.charge for verdict in verdicts])


@pytest.mark.parametrize(("mendable", "best"), [(True, "quadratic"), (False, "linear")])
def test_a_linear_favourite_leaves_the_next_its_chance_to_be_mended(mendable, best):
    """On a limit cycle a linear model forecasts well, but only a nonlinear one can settle there."""
    bounder = SimpleNamespace(
        budget=12,
        say=lambda line: None,
        bound=lambda estimate: [Bounded(estimate)],
        falling_back=lambda attempt: None,
        refined=lambda attempt: None,
    )
    estimates = [Model("linear", 1, 0.1, False), Model("quadratic", 2, 0.2, mendable)]
    assert Contest(SetJudge(), bounder).winner(estimates).estimate.name == best
