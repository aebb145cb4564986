"""Limits and ranges beside hidden states, delays, outputs, signs, forecasts and pictures."""

import numpy as np
import pytest
from scipy.signal import lsim

import pysindy_silas as silas
from pysindy_silas import BoundedSINDy, SILASOptimizer
from tests.truth import noisy

T, U = np.arange(500) / 4, np.repeat(np.random.default_rng(0).uniform(1, 3, 20), 25)
LAG, SECOND = (lsim(([1], a), U, T, interp=False)[1][:, None] for a in ([2, 1], [2, 1.5, 1]))
ROOT = {"known": {"s": "(u - s)/tau"}, "outputs": {"y": "sqrt(1 + s)"}}


@pytest.mark.slow
@pytest.mark.filterwarnings("error::pysindy_silas.SILASWarning")
@pytest.mark.parametrize(
    ("y", "options"),
    [
        (SECOND, {"hidden": 1, "limits": 2}),
        (SECOND, {"hidden": "auto", "limits": {"y": (-1, 5)}}),
        (np.vstack([0 * LAG[:3], LAG[:-3]]), {"delay": "auto", "limits": 2}),
        (LAG, {"optimizer": SILASOptimizer(domain="nonnegative"), "limits": 2}),
        (np.sqrt(1 + LAG), ROOT),
    ],
)
def test_a_model_with_limits_does_all_that_others_do(y, options, tmp_path):
    record = {"x": noisy(y, 0.01, 0)[10:], "t": T[10:], "u": U[10:]}
    model = BoundedSINDy(degree=1, **options).fit(**record, feature_names=["y", "u"])
    assert model.report_.run_error < 0.05
    assert model.report_.set_width < 5
    model.save(tmp_path / "model.json")
    loaded = silas.load(tmp_path / "model.json")
    assert loaded.limits_ == model.limits_
    assert loaded.certificate_.verify(model)
    assert loaded.validate(**record).run_error < 0.05
    ahead = loaded.forecast(y[10:400], T[400:], t=T[10:400], u=U[10:400], u_ahead=U[400:])
    assert np.std(ahead.states[:, 0] - y[400:, 0]) < 0.05 * y.std()
    assert [each.stable for each in model.equilibria([2.0])] == [True]
    assert "fmin" in model.export("c")
    assert "limits" in model._repr_html_() + model.certificate_.to_text()
    assert model.certificate_.to_latex()
    assert model.absorbing_set_.plot().has_data()
    assert len(silas.plot_fit(model))
    ranges = model.prove_ranges()
    assert all(a < ranges[name][0] < ranges[name][1] < b for name, (a, b) in model.limits_.items())


def test_a_model_with_limits_is_certified_drawn_and_scored(limited, rossler_x):
    assert silas.certify(limited).verify(limited)
    run = limited.simulate(100 * rossler_x[0], t := np.linspace(0, 1, 50))
    assert silas.plot_lyapunov(limited.certificate_, run, t).has_data()
    assert limited.score(rossler_x, 0.02) > 0.999
