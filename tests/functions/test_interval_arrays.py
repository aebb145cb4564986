"""Intervals in floats, against exact fractions."""

from fractions import Fraction

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pysindy_silas._functions.interval_arrays import Intervals, mean_value_form

NUMBERS = st.floats(-1e30, 1e30) | st.floats(-2, 2)
EXPONENTS = st.tuples(st.integers(0, 4), st.integers(0, 4))


@given(
    st.dictionaries(EXPONENTS, st.fractions(-9, 9, max_denominator=99), max_size=5),
    st.tuples(NUMBERS, NUMBERS),
    st.sampled_from([0.0, 1e-9, 0.5]),
)
def test_bounds_hold_the_exact_values(terms, point, width):
    bounds = mean_value_form(terms, [Intervals(np.array(a), np.array(a + width)) for a in point])
    x, y = map(Fraction, point)
    value = sum(a * x**i * y**j for (i, j), a in terms.items())
    assert float(bounds.low) <= value <= float(bounds.high)
