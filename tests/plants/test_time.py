"""The time as an input: an unknown frequency, and a proof that needs no bounds on it."""

import numpy as np
import pysindy as ps
import pytest
import sympy

from pysindy_silas import BoundedSINDy, Certificate, SILASWarning, certify
from tests.truth import noisy, run_of

pytestmark = pytest.mark.filterwarnings("error::pysindy_silas.SILASWarning")


@pytest.mark.parametrize(
    ("options", "value"),
    [
        ({"known": {"x": "A*sin(w*s + phi) - c*x"}}, 2.9),
        ({"functions": ["sin(2*pi*s/w)", "cos(2*pi*s/w)"]}, 2 * np.pi / 2.9),
    ],
)
def test_a_frequency_is_found_among_many_cycles(options, value, tmp_path):
    t, x = run_of(lambda x, s: [np.sin(2.9 * s + 1) - 0.3 * x, 1], [3, 0], 100, 0.1)
    y = noisy(x[:, 0], 0.02, 0)
    model = BoundedSINDy(1, **options).fit(y[:700], t[:700], u=t[:700], feature_names=["x", "s"])
    assert abs(model.constants_["w"]) == pytest.approx(value, rel=1e-3)
    coming = model.forecast(y[:700], t[700:], t=t[:700], u=t[:700], u_ahead=t[700:])
    assert np.abs(coming.states[:, 0] - x[700:, 0]).max() < 0.02
    model.certificate_.save(tmp_path / "proof.json")
    assert "any s" in str(Certificate.load(tmp_path / "proof.json").verify(model))


@pytest.mark.parametrize(
    ("drive", "is_free"),
    [
        ("sin(u)", True),
        ("tanh(u*x)", True),
        ("sin(u) + u", False),
        ("u*sin(u)", False),
        ("Abs(u)", False),
        ("exp(-u)", False),
        ("u/(1 + u)", False),
        ("tanh(u)", False),  # the proof may use that it is nonnegative
    ],
)
def test_only_an_input_that_cannot_matter_is_let_off_its_bounds(drive, is_free):
    x = sympy.Symbol("x")
    said = str(certify({x: sympy.sympify(drive) - x}, input_bounds=(0, 1)).verify())
    assert ("any u" in said, "0 <= u <= 1" in said) == (is_free, not is_free)


def test_another_optimizers_model_needs_no_bounds_either():
    t, x = run_of(lambda x, s: [np.sin(s) - x, 1], [3, 0], 20, 0.02)
    parts = [ps.PolynomialLibrary(1), ps.FourierLibrary()]
    library = ps.GeneralizedLibrary(parts, inputs_per_library=[[0], [1]])
    assert "any u0" in str(
        certify(ps.SINDy(feature_library=library).fit(x[:, :1], t, u=t)).verify()
    )


def test_an_input_that_is_also_a_term_still_warns():
    t, x = run_of(lambda x, s: [np.sin(s) + 0.1 * s - x, 1], [3, 0], 20, 0.05)
    model = BoundedSINDy(1, functions=["sin(u0)"]).fit(x[:, 0], t, u=t)
    with pytest.warns(SILASWarning, match="outside the bounds"):
        model.simulate([0], t + 20, t + 20)
