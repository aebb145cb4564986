"""A model's printed equations hold every term, however small its coefficient."""

import io

import numpy as np
import pandas as pd
import pytest

from pysindy_silas import BoundedSINDy
from tests.promises.test_saved_files import THIRD


def printed(model, *arguments, **options):
    model.print(*arguments, file=(text := io.StringIO()), **options)
    return text.getvalue()


@pytest.fixture(scope="module")
def fish():
    n = np.linspace(1e5, 9e6, 40)[:, None]
    return BoundedSINDy(3).fit(n, x_dot=12.34567 * n - 2.5e-13 * n**3, feature_names=["n"])


def test_small_and_large_coefficients_keep_their_digits(fish):
    assert fish.equations() == ["12.346 n - 2.5e-13 n^3"]
    assert printed(fish) == "(n)' = 12.346 n - 2.5e-13 n^3\n"
    assert printed(fish, ["dn/dt"], 2) == "dn/dt = 12.35 n - 2.5e-13 n^3\n"


def test_a_slow_system_on_dates():
    level = pd.Series(np.exp(-np.arange(50) / 10), pd.date_range("2021", periods=50), name="y")
    assert "1.16e-06 y" in printed(BoundedSINDy(1).fit(level))


@pytest.mark.parametrize("name", ["functions", "saturation", "known", "hidden", "nonnegative"])
def test_every_term_is_shown_as_the_certificate_shows_it(name):
    model = THIRD.unpickled(f"model-{name}")
    for row, side in zip(model.coefficients(), model.equations(), strict=True):
        assert side.count(" + ") + side.count(" - ") + 1 >= np.count_nonzero(row)

    def terms(text):
        lines = (line for line in text.splitlines() if ")' " in line and not line.endswith("= 0"))
        return ["".join(a for a in line if a.isalpha() and a != "e") for line in lines]

    assert terms(printed(model)) == terms(printed(model.certificate_))
