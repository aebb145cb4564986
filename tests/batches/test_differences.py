"""Records that differ, where no constant was allowed to."""

import numpy as np
import pytest
from scipy.integrate import odeint

from pysindy_silas import BoundedSINDy, SILASOptimizer, SILASWarning
from pysindy_silas._api.fit_plan import plan_fit
from pysindy_silas._api.model_terms import ModelTerms
from pysindy_silas._api.unusual import _without_idle_states
from pysindy_silas._tables.trajectories import read_first

pytestmark = pytest.mark.filterwarnings("error::pysindy_silas.SILASWarning")


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("rates", "capacity", "named"),
    [([0.4, 1.6], 5, "'W8', 'W9'"), ([0.8, 0.0], 5, "'W9'"), ([0.8, 0.8], 9, "'W9'")],
)
def test_a_few_unusual_records_do_not_decide_the_fit(wells, rates, capacity, named, seed):
    table = wells.table([0.8] * 8 + rates, seed, [5] * 9 + [capacity])
    with pytest.warns(SILASWarning, match=f"The records differ.*leaves out {named}[.,]"):
        model = BoundedSINDy(2).fit(table, groups="well")
    assert model.simulate([0.2], wells.t)[:, 0] == pytest.approx(wells.curve(0.8, 0.2), abs=0.1)
    assert "The records differ" in repr(model.report_)
    assert "W9" not in model.report_.labels


def test_records_that_are_alike_are_all_kept(wells):
    model = BoundedSINDy(2).fit(wells.table([0.8] * 8), groups="well")
    assert (len(model.report_.labels), model.report_.differences) == (8, None)


@pytest.mark.parametrize("seed", range(2))
def test_records_that_all_differ_are_not_noise(wells, rates, seed):
    with pytest.warns(SILASWarning, match="The records differ.*varying="):
        model = BoundedSINDy(known=wells.known).fit(wells.table(rates, seed), groups="well")
    assert len(model.report_.labels) == 8
    assert model.report_.noise < 0.1
    assert "The records differ" in repr(model.report_)


def test_a_record_that_goes_where_no_other_does_is_kept():
    """Only the wide swing shows that a pendulum is not linear."""
    rng, t = np.random.default_rng(0), np.linspace(0, 10, 150)
    starts = [(a, 0) for a in (0.2, 0.3, 0.25, 0.15, 2.5)]
    runs = [odeint(lambda x, _: [x[1], -np.sin(x[0]) - 0.1 * x[1]], a, t) for a in starts]
    readings = [x + 0.01 * rng.normal(size=x.shape) for x in runs]
    with pytest.warns(SILASWarning, match="runs do not follow"):
        model = BoundedSINDy(2, hidden=0).fit(readings, [t] * 5)
    assert len(model.report_.labels) == 5


def test_too_few_readings_to_tell_noise_from_a_wrong_model():
    t = np.linspace(0, 4, 30)
    x = 3 * np.exp(-t) + 0.4 * np.random.default_rng(0).normal(size=30)
    with pytest.warns(SILASWarning, match="30 readings are too few"):
        BoundedSINDy(known={"x0": "-k*x0"}).fit(x, t)


def infused(spread):
    """Twelve subjects with two compartments, each of their own size, and 5% noise."""
    rng, t, runs, doses = np.random.default_rng(0), np.arange(50.0), [], []
    for dose, size in zip(
        rng.uniform(5, 20, 12), np.exp(spread * rng.normal(size=12)), strict=True
    ):

        def rates(x, time, inflow=dose / size):
            return inflow * (time < 15) - x[0] + 0.6 * x[1], 0.15 * (x[0] - x[1])

        runs.append(
            odeint(rates, [0, 0], t, hmax=0.1)[:, :1] * (1 + 0.05 * rng.normal(size=(50, 1)))
        )
        doses.append(dose * (t[:, None] < 15))
    return runs, [t] * 12, doses


@pytest.mark.slow
def test_subjects_of_different_sizes_are_not_noise():
    runs, times, doses = infused(0.25)
    with pytest.warns(SILASWarning, match="The records differ"):
        model = BoundedSINDy().fit(runs, times, u=doses)
    assert model.report_.noise[0] < 0.1 * np.mean(runs)


@pytest.mark.slow
@pytest.mark.parametrize(("spread", "kept"), [(0.25, 1), (0.0, 3)])
def test_hidden_states_do_not_stand_in_for_the_differences(spread, kept):
    runs, times, doses = infused(spread)
    data, settings = read_first(runs, times, doses, None, None), SILASOptimizer().get_params()
    terms, plan = ModelTerms(1, None, [], None, 3, 0, {}, None, settings), plan_fit(settings)
    fitted = _without_idle_states(terms.fit(plan, data), terms, plan, data)
    assert fitted.schema.hidden == kept
    assert bool(fitted.outcome.report.differences) == bool(spread)
