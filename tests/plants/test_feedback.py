"""A record of a closed loop gives the plant, and not its controller."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from pysindy_silas import BoundedSINDy, SILASWarning
from pysindy_silas._data.feedback import Feedback, find_feedback
from pysindy_silas._data.records import Records
from tests.plants.logs import loop_log

EVERYTHING = {"hidden": "auto", "delay": "auto", "outputs": "auto"}
LOOPS = [{}, {"late": 1}, {"setpoint": 0, "dither": 0.1}]


def feedback_of(y, u):
    return find_feedback(Records.join([np.arange(len(y))], [y[:, None]], [u[:, None]]))


@pytest.mark.parametrize("loop", LOOPS)
@pytest.mark.parametrize("seed", range(3))
def test_a_closed_loop_is_found(seed, loop):
    assert feedback_of(*loop_log(seed, **loop)) == Feedback(inputs=(0,))


@given(st.integers(0, 1000), st.sampled_from([1, 10, 20]), st.sampled_from([0, 0.6]), st.booleans())
def test_an_open_loop_is_not(seed, hold, direct, has_load):
    rng = np.random.default_rng(seed)
    u = rng.uniform(-1, 1, 400 // hold).repeat(hold)
    load = has_load * lfilter([0.03], [1, -0.97], rng.normal(size=400))
    y = lfilter([0, 0.1], [1, -0.9], u) + direct * u + load + 0.01 * rng.normal(size=400)
    assert feedback_of(y, u) == Feedback()


@pytest.mark.parametrize(
    ("seed", "loop"),
    [(0, {}), *(pytest.param(k, a, marks=pytest.mark.slow) for k in (1, 2) for a in LOOPS)],
)
def test_the_plant_is_found(seed, loop):
    y, u = loop_log(seed, **loop)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = BoundedSINDy(2, **EVERYTHING).fit(y, 1.0, u=u)
    assert all("feedback" in str(each.message) for each in caught)
    low, high = (model.forecast(y, 200, t=1.0, u=u, u_ahead=[a]).states[-1, 0] for a in (0, 0.1))
    assert 10 * (high - low) == pytest.approx(1, abs=0.3)
    assert model.delays_["u0"] == pytest.approx(3, abs=0.7)
    assert model.report_.direct_response is None


@pytest.mark.parametrize("late", [0, 1])
def test_a_constant_setpoint_cannot_show_the_plant(late):
    y, u = loop_log(0, setpoint=0, late=late)
    with pytest.warns(SILASWarning) as caught:
        BoundedSINDy(1, hidden=0, delay=0, outputs={}).fit(y[:500], 1.0, u=u[:500])
    assert "'u0' follows from the readings, as it does under feedback" in str(caught[0].message)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pysindy_silas.SILASWarning")
@pytest.mark.parametrize("seed", range(3))
def test_the_mean_of_a_load_is_no_offset(seed):
    y, u = loop_log(seed)
    model = BoundedSINDy(2, **EVERYTHING).fit(y, 1.0, u=u)
    assert abs(model.equilibria([0.0])[0].x[0]) < 0.1 * abs(np.mean(y - u)) + 1e-6
