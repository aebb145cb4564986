"""Proved ranges, against closed forms and another solver's runs."""

import numpy as np
import pysindy as ps
import pytest
import sympy

from pysindy_silas import (
    BoundedSINDy,
    CertificationError,
    SILASOptimizer,
    SILASWarning,
    prove_ranges,
    simulate,
)
from tests.truth import run_of

X, Y, U = sympy.symbols("x y u")


def test_van_der_pol_has_tight_ranges_and_no_global_proof():
    cycle = run_of(lambda x, y: (y, (1 - x * x) * y - x), [2, 0], 40, 0.01)[1][2000:]
    ranges = prove_ranges(
        {X: Y, Y: (1 - X**2) * Y - X}, {"energy": "x**2 + y**2"}, starts=cycle, n_jobs=2
    )
    values = np.column_stack([cycle, np.sum(cycle**2, axis=1)])
    lower, upper = np.array(list(ranges.values())).T
    assert list(ranges) == ["x", "y", "energy"]
    assert np.all((lower <= values) & (values <= upper))
    assert np.all(upper < 1.02 * values.max(axis=0))
    assert np.all(lower[:2] > 1.02 * cycle.min(axis=0))
    assert ranges.covers(cycle).all()
    assert not ranges.covers([5, 5])
    assert ranges.plot(data=cycle).get_xlabel() == "x"


def test_a_driven_lag_reaches_its_inputs_bounds_and_no_farther():
    ranges = prove_ranges({X: U - X}, starts=[0.0], input_bounds=(-1, 2), variables=[X, U])
    assert -1.01 < ranges["x"][0] <= -1
    assert 2 <= ranges["x"][1] < 2.01
    assert not ranges.verify({X: 2 * U - X}, variables=[X, U])


def test_a_function_under_switching_inputs(tank):
    ranges, (recorded,) = tank.prove_ranges(), tank.report_.inputs
    low, high = recorded.min(), recorded.max()
    assert ranges.verify(tank)
    # Its level settles where u = sqrt(h) / 2.
    assert ranges["h"] == pytest.approx((4 * low**2, 4 * high**2), abs=0.15)
    rng, t = np.random.default_rng(0), np.arange(2000) / 4
    for hold in (1, 20, 500):
        u = np.repeat(rng.choice([low, high], 2000), hold)[:2000, None]
        run = simulate(tank, tank.report_.states[0][hold], t, u)
        assert ranges["h"][0] <= run.min() < run.max() <= ranges["h"][1]


def test_another_optimizers_model_needs_its_starts():
    t, x = run_of(lambda x, y: (y, -x - y / 2), [1, 0], 10, 0.01)
    model = ps.SINDy(ps.STLSQ()).fit(x, t)
    with pytest.raises(ValueError, match="Pass starts"):
        prove_ranges(model)
    lower, upper = prove_ranges(model, starts=x)["x0"]
    assert lower <= x[:, 0].min() < x[:, 0].max() <= upper < 1.05


def test_nonnegative_and_hidden_states():
    t, x = run_of(lambda s: [s * (1 - s)], [0.05], 10, 0.05)
    model = BoundedSINDy(2, optimizer=SILASOptimizer(domain="nonnegative")).fit(x, t)
    assert model.prove_ranges()["x0"] == pytest.approx((0.05, 1), abs=0.06)
    t, x = run_of(lambda x, y: (y, -x - y / 4), [1, 0], 20, 0.05)
    model = BoundedSINDy(1, hidden=1).fit(x[:, 0], t)
    ranges, (lower, upper) = model.prove_ranges(), model.absorbing_set_.bounding_box()
    assert list(ranges) == ["x0", "h0"]
    assert ranges["x0"][1] == pytest.approx(1, abs=0.03)
    assert np.all((lower <= (ends := np.array(list(ranges.values())).T)) & (ends <= upper))


def test_with_only_the_absorbing_set_it_says_so(limited):
    with pytest.warns(SILASWarning, match="only those of the absorbing set"):
        ranges = prove_ranges(limited, "x*y", lyapunov_degree=2)
    box = np.array([ranges[name] for name in "xyz"]).T
    np.testing.assert_allclose(box, limited.absorbing_set_.bounding_box())
    assert "only those" in repr(ranges)
    assert np.isfinite(ranges["x*y"]).all()


@pytest.mark.parametrize("rate", [X**2, X, 1 + 0 * X])
def test_with_neither_it_names_limits(rate):
    with pytest.raises(CertificationError, match="limits="):
        prove_ranges({X: rate}, starts=[1.0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quantities": "w**2"}, "'w', which is no state"),
        ({"quantities": "sin(x)"}, "no polynomial"),
        ({"starts": [np.nan]}, "not finite"),
        ({"lyapunov_degree": 3}, "even"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        prove_ranges({X: -X}, **{"starts": [1.0]} | options)
