"""Whatever a logger has saved, `fit` ends, with a proved model or with a clear error."""

from contextlib import nullcontext

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from pysindy_silas import BoundedSINDy, CertificationError, SILASWarning

pytestmark = pytest.mark.filterwarnings("ignore::pysindy_silas.SILASWarning")


@st.composite
def awkward_fits(draw):
    rng = np.random.default_rng(draw(st.integers(0, 100)))
    size, n = draw(st.sampled_from([2, 3, 5, 12, 40, 90])), draw(st.integers(1, 2))
    u = np.repeat(rng.uniform(-1, 1, size), draw(st.sampled_from([1, 9])))[:size]
    rest = int(size * draw(st.sampled_from([0, 0.2, 0.8])))
    u[:rest] = 0
    x = np.column_stack([lfilter([0, 1], [1, -keep], u) for keep in (0.8, 0.3)[:n]])
    x[rest:] += draw(st.sampled_from([0, 0.02])) * rng.normal(size=x[rest:].shape)
    for row in draw(st.sets(st.sampled_from([0, -1]))):
        x[row, 0] = draw(st.sampled_from([1e3, -30, np.nan]))
    if draw(st.integers(0, 3)) == 3:
        x[:, -1] = draw(st.sampled_from([0, 7]))
    inputs = draw(st.sampled_from([None, u, np.ones(size)]))
    return x, inputs, draw(st.integers(1, 2)), draw(st.sampled_from([0, 0, 1, "auto"]))


@settings(max_examples=20)
@given(awkward_fits())
@pytest.mark.slow
def test_a_fit_ends_with_a_proof_or_a_clear_error(case):
    x, u, degree, hidden = case
    try:
        model = BoundedSINDy(degree, hidden=hidden).fit(x, 0.5, u=u)
    except (ValueError, CertificationError) as error:
        # NumPy's and SciPy's errors have no second sentence, with a remedy.
        assert type(error) is not np.linalg.LinAlgError and str(error).endswith(".")
    else:
        assert model.certificate_.verify(model)
        assert not np.isnan(model.report_.run_error or 0)


@pytest.mark.parametrize("hidden", [0, 1])
def test_a_record_that_opens_at_rest_keeps_its_readings(hidden):
    """At rest there is hardly any noise, so that all that follows could pass for outliers."""
    rng = np.random.default_rng(0)
    u = np.append(np.zeros(10), 5.0 * (rng.random(190) < 0.5))
    x = 4000 * np.sqrt(np.abs(lfilter([0, 0.1, 0.05], [1, -0.9, 0.2], u))) - 143.6
    x += 0.03 * rng.normal(size=200)
    # With a hidden state, a linear model follows this record fairly.
    with nullcontext() if hidden else pytest.warns(SILASWarning):
        model = BoundedSINDy(1, hidden=hidden).fit(x, 1.0, u=u)
    own = np.std(model.simulate(model.report_.states[0][0], np.arange(200.0), u)[:, 0] - x)
    assert model.report_.run_error == pytest.approx(own / x.std(), rel=0.25)
