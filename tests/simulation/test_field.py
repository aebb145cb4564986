"""The compiled field."""

import numpy as np

from pysindy_silas._functions.columns import Columns
from pysindy_silas._functions.model import Model
from pysindy_silas._functions.parsing import parse
from pysindy_silas._simulation.field import Field


def test_a_value_does_not_depend_on_what_memory_held_before():
    columns = Columns(np.array([[0, 1]]), (parse("tanh(x)", ("x",))[0],))
    field = Field.of_model(Model(columns, np.array([[-2.0]]), ("x",)))
    for x in np.linspace(-1, 1, 20):
        # NumPy hands a small block that was just freed to the next array of its size.
        freed = [np.full(field.n_monomials, np.nan) for _ in range(8)]
        del freed
        np.testing.assert_allclose(field.value(np.array([x])), -2 * np.tanh(x))
