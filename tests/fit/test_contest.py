"""The order in which estimates are bounded, with a judge and a bounder whose answers are set."""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest

from pysindy_silas._fit import contest
from pysindy_silas._fit.contest import Contest


@dataclass(eq=False)
class Model:
    """An estimate whose long runs cost it a `charge`, until bounding mends them, if it can."""

    name: str
    degree: int
    miss: float
    charge: float = 1.0
    is_mendable: bool = False
    n_terms: int = 10
    is_sound: bool = False
    process_covariance: object = None
    set_radius: float = 2.0
    keeps_accuracy: bool = True
    drifts: bool = False
    error = validation_error = 0.01
    is_sparse = is_readable = False
    data = energy = None
    model = SimpleNamespace(n_states=2, has_functions=False)


@dataclass(eq=False)
class SetValidation:
    judge: object
    estimate: Model
    like: object = None
    is_final: bool = False

    @property
    def is_astray(self):
        self.is_final = True
        return self.estimate.charge > 2

    def runs_worse_than(self, other):
        return self.estimate.drifts and not other.estimate.drifts


@dataclass(eq=False)
class Bounded:
    estimate: Model
    change = 1.0
    route = SimpleNamespace(confines=False)

    @property
    def candidate(self):
        return SimpleNamespace(name="bounded", error=0.01, set_radius=self.estimate.set_radius)

    @property
    def keeps_accuracy(self):
        return self.estimate.keeps_accuracy

    @property
    def bounded(self):
        return replace(self.estimate, charge=1.0) if self.estimate.is_mendable else self.estimate


def scores(validations):
    return np.array([a.estimate.miss * a.estimate.charge**a.is_final for a in validations])


@pytest.fixture(autouse=True)
def set_answers(monkeypatch):
    monkeypatch.setattr(contest, "CrossValidation", SetValidation)
    monkeypatch.setattr(contest, "is_sound", lambda validation: validation.estimate.is_sound)


def winner(*realizations, sequels=()):
    """Return the winner's name, given the estimates with no hidden state, with one, and so on."""
    rivals, sequels = Contest(SimpleNamespace(scores=scores)), iter([list(map(Bounded, sequels))])
    for n_hidden, estimates in enumerate(realizations):
        realization = SimpleNamespace(
            limited=lambda estimate: estimate,
            judge=None,
            n_hidden=n_hidden,
            first_fit=SimpleNamespace(
                sparse=estimates[0], process_covariance=estimates[0].process_covariance
            ),
            problem=SimpleNamespace(progress=SimpleNamespace(say=print)),
            bounder=SimpleNamespace(
                budget=9, bound=lambda a: [Bounded(a)], sequels=lambda *_: next(sequels, [])
            ),
        )
        rivals.enter(realization, estimates)
    return rivals.winner().estimate.name


@pytest.mark.parametrize(("mendable", "best"), [(True, "quadratic"), (False, "linear")])
def test_a_linear_favourite_leaves_the_next_its_chance_to_be_mended(mendable, best):
    """On a limit cycle a linear model forecasts well, but only a nonlinear one can settle there."""
    assert winner([Model("linear", 1, 0.1, 4), Model("quadratic", 2, 0.2, 4, mendable)]) == best


@pytest.mark.parametrize(("miss", "best"), [(0.11, "short"), (0.13, "long")])
def test_fewer_terms_win_a_tie(miss, best):
    assert winner([Model("long", 2, 0.1), Model("short", 2, miss, n_terms=5)]) == best


@pytest.mark.parametrize(("miss", "best"), [(0.095, "measured"), (0.08, "hidden")])
def test_fewer_states_win_a_tie(miss, best):
    assert winner([Model("measured", 2, 0.1)], [Model("hidden", 1, miss, n_terms=5)]) == best


@pytest.mark.parametrize(("miss", "best"), [(0.08, "measured"), (0.07, "dense")])
def test_a_dense_model_with_hidden_states_must_win_by_more(miss, best):
    assert winner([Model("measured", 2, 0.1)], [Model("dense", 2, miss)]) == best


@pytest.mark.parametrize(
    ("miss", "is_sound", "best"),
    [(0.095, False, "modes"), (0.08, False, "own"), (0.2, True, "own")],
)
def test_the_linear_modes_must_be_beaten_by_any_model_but_a_sound_one(miss, is_sound, best):
    own, modes = (
        Model("own", 2, miss, is_sound=is_sound),
        Model("modes", 1, 0.1, process_covariance=1.0),
    )
    assert winner([own], [modes]) == best


def test_a_model_that_leaves_only_noise_always_ties():
    assert winner([Model("lucky", 2, 0.1)], [Model("sound", 2, 0.2, is_sound=True)]) == "sound"


@pytest.mark.parametrize(("miss", "best"), [(0.05, "to runs"), (0.2, "refit")])
def test_a_sequel_competes_like_any_other_model(miss, best):
    assert winner([Model("refit", 2, 0.1)], sequels=[Model("to runs", 2, miss)]) == best


@pytest.mark.parametrize(
    ("flaw", "best"),
    [({}, "refit"), ({"drifts": True}, "vast"), ({"keeps_accuracy": False}, "vast")],
)
def test_a_vast_set_gives_way_to_a_refit_that_does_as_well(flaw, best):
    sequels = [Model("vast", 2, 0.01, set_radius=1e6), Model("refit", 2, 0.02, **flaw)]
    assert winner([Model("confined", 2, 0.1)], sequels=sequels) == best


def test_a_model_that_explains_no_rates_wins_no_tie():
    useless = Model("short", 2, 0.11, n_terms=3)
    object.__setattr__(useless, "validation_error", 1.0)
    assert winner([Model("long", 2, 0.1), useless]) == "long"
