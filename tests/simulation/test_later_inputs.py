"""A forecast does not depend on which times are asked for."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.plants.logs import fitted, lag_log

TABLE = lag_log()
LEVEL = float(TABLE.u.median())


@pytest.fixture(scope="module")
def model():
    return fitted(TABLE)


def test_a_constant_acts_from_the_next_step(model):
    times = np.array([30.5, 39.9])
    start = model.forecast(TABLE, 1, u_ahead={"u": LEVEL}).states.y.iloc[0]
    truth = 2 * LEVEL + (start - 2 * LEVEL) * np.exp(30 - times)
    for ahead, wanted in ((times, truth), (times[:1], truth[:1]), (times[1:], truth[1:])):
        for u_ahead in ({"u": LEVEL}, np.full(len(ahead), LEVEL)):
            coming = model.forecast(TABLE, ahead, u_ahead=u_ahead)
            np.testing.assert_allclose(coming.states.y, wanted, atol=0.01)


@given(others=st.lists(st.floats(29.901, 30.9), max_size=5, unique=True))
def test_other_times_change_nothing(model, others):
    alone, among = (
        model.forecast(TABLE, [*sorted(a), 31.0], u_ahead={"u": LEVEL}) for a in ([], others)
    )
    assert among.states.y.iloc[-1] == pytest.approx(alone.states.y.iloc[-1], abs=1e-8)


def test_every_row_of_a_table_of_inputs_counts(model):
    past, later = TABLE[:200].set_index("t"), TABLE[200:].set_index("t")
    every, some = (
        model.forecast(past, times, u_ahead=later[["u"]]).states.y
        for times in (later.index, later.index[[45, 90]])
    )
    pd.testing.assert_series_equal(some, every.iloc[[45, 90]], atol=1e-8)
    np.testing.assert_allclose(every, later.y, atol=0.03)
