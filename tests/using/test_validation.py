"""A right model passes on a new record and a wrong one fails, over many seeds."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from examples.common.plants import response, steps
from pysindy_silas import BoundedSINDy, plot_fit, validate
from tests.plants.logs import fitted, lag_log
from tests.truth import noisy

T = np.arange(400.0)


def record(seed, gain=1.0, delay=0.0, noise=0.05):
    u = steps(400, 20, seed)
    y = response(lambda y, u: [0.1 * (gain * u - y)], [0.2], T, u, delay)[:, 0]
    y = y + noise * 0.3 * np.random.default_rng([seed, 1]).normal(size=400)
    return pd.DataFrame({"minutes": T, "y": y, "u": u * (1 - 1e-9)})


def outcomes(seed):
    model = BoundedSINDy(1).fit(record(seed), t="minutes", u="u")
    cases = {}, {"gain": 1.1}, {"delay": 2.0}
    return [model.validate(record(100 + seed, **case)) for case in cases]


@pytest.mark.filterwarnings("ignore:Input 'u' goes from")
@pytest.mark.parametrize("seeds", [2, pytest.param(20, marks=pytest.mark.slow)])
def test_a_right_model_passes_and_a_wrong_gain_or_a_missing_delay_fails(seeds):
    right, *wrong = zip(*map(outcomes, range(seeds)), strict=True)
    assert np.mean([bool(each) for each in right]) >= 0.95
    assert 0.85 < np.mean([each.coverage for each in right]) < 0.95
    for found in wrong:
        assert np.mean([not each and each.followed == ("u",) for each in found]) >= 0.95
    assert "residuals are white" in str(right[0]) and "follow the input u" in str(wrong[0][0])
    assert right[0].run_error == pytest.approx(right[0].noise_share, rel=0.2)
    assert right[0].run_error < right[0].linear_run_error < 2 * right[0].run_error
    assert right[0].horizon == np.inf


def test_each_kind_of_model_follows_its_own_record(each_kind):
    model, data = each_kind
    found = pickle.loads(pickle.dumps(validate(model, **data)))
    is_exact = model.optimizer.report_.noise is not None
    assert found.run_error < 0.02 or not is_exact
    assert found.passed == is_exact
    assert found.plot()[-1].get_ylabel() == "residuals"


def test_the_pictures_have_the_users_names_and_the_inputs():
    tables = [record(0), record(1)]
    model = BoundedSINDy(1).fit(tables, t="minutes", u="u")
    tables[1].loc[50:60, "y"] = np.nan
    found = model.validate(tables)
    assert found.passed
    for axes, labels in (found.plot(), ["y", "u", "residuals"]), (plot_fit(model), ["y", "u"]):
        panels = axes[0].figure.axes
        assert ([a.get_ylabel() for a in panels], panels[-1].get_xlabel()) == (labels, "minutes")
    assert len(plot_fit(model)) == 1  # as a program that unpacks them expects


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pysindy_silas.SILASWarning")
def test_a_grid_search_chooses_hidden_by_it():
    u = steps(400, 10, 0)
    y = response(lambda p, v, u: [v, 0.1 * (u - p - v)], [0, 0], T, u)[:, 0]
    search = GridSearchCV(
        BoundedSINDy(1),
        {"hidden": [0, 1]},
        scoring=lambda model, table: -model.validate(table).run_error,
        cv=TimeSeriesSplit(2),
        error_score="raise",
    )
    search.fit(pd.DataFrame({"time": T, "y": noisy(y, 0.02, 0), "u": u}), t="time", u="u")
    assert search.best_params_ == {"hidden": 1}


@pytest.mark.parametrize("seed", range(3))
def test_a_pass_needs_a_model_that_is_of_use(seed):
    model = fitted(table := lag_log(seed=seed))
    assert model.validate(lag_log(seed=seed).assign(y=noisy(table.y, 1e-3, 9))).passed
    for size in (0.004, 50):
        dead = table.assign(u=0.5, y=1 + size * np.random.default_rng(seed).normal(size=300))
        check = model.validate(dead)
        assert not check.useful
        assert not check.passed
        assert "less than half" in repr(check)


@pytest.mark.filterwarnings("ignore::pysindy_silas.SILASWarning")
@pytest.mark.parametrize("seed", range(3))
def test_wide_error_bars_excuse_no_useless_run(seed):
    t = np.linspace(0, 20, 400)
    first, second = (noisy(np.sin(t + a), 0.3, seed) for a in (0, 1))
    check = BoundedSINDy(1).fit(first[:12], t[:12]).validate(second, t=t)
    assert check.run_error > 0.9
    assert not check.passed
