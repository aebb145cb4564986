"""Each way to bound a model of a few states."""

import numpy as np
import pysindy as ps
import pytest

from examples.benchmarks import automatic as benchmark
from examples.common import systems
from examples.common.metrics import field_error, long_run, set_radius
from examples.common.systems import fit_silas, trajectory
from pysindy_silas import SILASOptimizer, SILASWarning
from tests.truth import assert_certified


def test_rossler_is_its_own_terms_and_a_small_confinement(rossler_x, capsys):
    model = fit_silas(rossler_x, 0.02, 7)
    assert_certified(model, rossler_x)
    assert benchmark.recovery(model, systems.rossler)["worst relative error of a true term"] < 1e-3
    assert field_error(model, rossler_x, systems.rossler(rossler_x)) < 2e-5
    assert set_radius(model.optimizer.absorbing_set_, rossler_x) < 15
    model.print()
    assert "^7" not in capsys.readouterr().out
    model.optimizer.certificate_.print()
    assert "x0^7" in capsys.readouterr().out


def test_the_cubic_system_needs_a_quartic_v():
    figures = benchmark.cubic()
    assert (figures["true terms"], figures["other terms"], figures["degree of v"]) == (8, 0, 4)


def test_leading_terms_are_nudged_until_they_cancel():
    x = trajectory(systems.lorenz96, [1, 2, 3, 4, 5.5], 0.01, 1500, skip=5)
    model = fit_silas(x, 0.01, 2)
    assert_certified(model, x)
    assert np.count_nonzero(model.coefficients()) == 20
    assert field_error(model, x, systems.lorenz96(x)) < 1e-5


def test_a_conservative_system_gets_a_trace_of_damping():
    t = np.arange(0, 30, 0.05)
    x = np.exp(1j * t).view(float).reshape(-1, 2) @ [[1, 0.5], [0, 2]]
    model = fit_silas(x, 0.05, 1)
    assert_certified(model, x)
    assert np.abs(long_run(model, x[0], 0.05, len(x)) - x).max() < 0.02


@pytest.mark.parametrize("degree", [2, 3])
@pytest.mark.slow
def test_a_rigid_body_stays_readable(degree):
    x = trajectory(lambda s: s[[1, 0, 0]] * s[[2, 2, 1]] * [1, -2, 1], [1, 0.5, 0.3], 0.01, 1500)
    model = fit_silas(x, 0.01, degree)
    assert model.optimizer.certificate_.verify(model)
    assert np.count_nonzero(np.abs(model.coefficients()) > 0.01) == 3


@pytest.mark.slow
def test_a_large_cost_is_reported_with_its_remedy(rossler_x):
    model = ps.SINDy(
        SILASOptimizer(within_library=True), ps.PolynomialLibrary(2), systems.eighth_order()
    )
    with pytest.warns(SILASWarning, match="Boundedness raised.*within_library"):
        model.fit(rossler_x, t=0.02)
    assert_certified(model, rossler_x)
    report = model.optimizer.report_
    alternated = min(each.error for each in report.candidates if each.name.endswith("start"))
    assert report.chosen.name.endswith("steered")
    assert 10 * report.unconstrained_error < report.chosen.error < min(0.02, alternated / 5)
    for word in ("ball start", "gEDMD start", "fitted start", "no proof", "Chosen because"):
        assert word in str(report)
