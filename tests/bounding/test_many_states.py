import io
import sys
from functools import cache

import numpy as np
import pysindy as ps
import pytest
import sympy

from examples.benchmarks.many_states import lorenz96
from examples.common import kuramoto
from examples.common.metrics import field_error, reduced_model_figures
from examples.common.systems import fit_silas
from pysindy_silas import (
    BoundedSINDy,
    Certificate,
    CertificationError,
    ProblemTooLargeError,
    SILASOptimizer,
    certify,
    make_bounded,
)
from tests.truth import assert_certified


@cache
def modes(n=14):
    return kuramoto.amplitudes(kuramoto.snapshots(4000, length=22.0, points=64))[:, :n]


@pytest.mark.slow
def test_lorenz96_has_its_terms_and_no_other():
    x, f = lorenz96(20, mixed=False)
    model = fit_silas(x, 0.01, 2)
    assert np.count_nonzero(model.coefficients()) == 80
    assert field_error(model, x, f) < 1e-6
    assert_certified(model, x)


def test_the_energy_of_mixed_states_is_found_and_certified_again(tmp_path):
    x, f = lorenz96(12, mixed=True)
    model = fit_silas(x, 0.01, 2)
    assert field_error(model, x, f) < 1e-5
    assert_certified(model, x)
    assert certify(model).verify(model)
    model.optimizer.certificate_.save(tmp_path / "proof.json")
    assert Certificate.load(tmp_path / "proof.json").verify(model)
    summary = str(model.optimizer.certificate_)
    assert "more terms" in summary
    assert len(summary) < 4000


def follows_the_flow(model, x, scales):
    # In the flow's own units, since the weakest modes are poor in any truncated model.
    slopes = np.gradient(x[3000:], kuramoto.DT, axis=0) * scales
    misses = np.asarray(model.predict(x[3000:])) * scales - slopes
    distance = reduced_model_figures(model, x, kuramoto.DT, 3000)["distance"]
    return np.linalg.norm(misses) < 0.5 * np.linalg.norm(slopes) and distance < 0.5


@pytest.mark.parametrize("whitened", [False, True])
def test_a_flow_keeps_its_statistics(whitened):
    scales = modes().std(axis=0) if whitened else 1
    x = modes() / scales
    model = BoundedSINDy(2).fit(x[:3000], t=kuramoto.DT)
    assert_certified(model, x)
    assert follows_the_flow(model, x, scales)
    assert model.absorbing_set_.contains(x[:3000]).all()


@pytest.mark.filterwarnings("ignore::pysindy_silas.SILASWarning")  # of the weakest mode's error
@pytest.mark.parametrize(("n", "whitened"), [(16, False), (18, True)])
@pytest.mark.slow
def test_a_flow_with_no_room_for_cubes_is_trapped_and_keeps_its_statistics(n, whitened):
    scales = modes(n).std(axis=0) if whitened else 1
    x = modes(n) / scales
    model = ps.SINDy(SILASOptimizer(within_library=True)).fit(x[:3000], t=kuramoto.DT)
    assert_certified(model, x)
    assert "trapped" in model.optimizer.report_.chosen.name
    assert follows_the_flow(model, x, scales)


def test_an_unconstrained_model_is_confined_with_no_other_change():
    plain = ps.SINDy(ps.STLSQ(0, unbias=False)).fit(modes(), t=kuramoto.DT)
    with pytest.raises(CertificationError, match="conserve no energy"):
        certify(plain, max_size=200)
    bounded = make_bounded(plain, modes())
    np.testing.assert_array_equal(bounded.coefficients()[:, :120], plain.coefficients())
    assert bounded.report_.confinement < 1e-4
    assert certify(bounded).verify(bounded)


def test_certify_takes_forty_equations():
    x = sympy.symbols("x:40")
    equations = {x[i]: (x[(i + 1) % 40] - x[i - 2]) * x[i - 1] - x[i] + 8 for i in range(40)}
    assert certify(equations).verify(equations)
    assert certify({x[i]: x[i - 1] - 2 * x[i] for i in range(40)}).c > 0
    with pytest.raises(CertificationError, match="No certificate"):
        certify({s: f + 2 * s for s, f in equations.items()})


def test_too_many_states_are_refused():
    x = np.random.default_rng(0).normal(size=(30, 71))
    for model in (BoundedSINDy(), ps.SINDy(SILASOptimizer())):
        with pytest.raises(ProblemTooLargeError, match=r"71 states.*70 states"):
            model.fit(x, t=1.0)


@pytest.mark.parametrize(("terminal", "wanted"), [(True, True), (True, False), (False, True)])
def test_a_long_fit_shows_a_bar_in_a_terminal(monkeypatch, terminal, wanted):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    x = np.random.default_rng(0).normal(size=(100, 20))
    ps.SINDy(SILASOptimizer(progress=wanted), ps.PolynomialLibrary(1)).fit(x, t=1.0, x_dot=-x)
    assert ("checking the proof" in screen.getvalue()) == (terminal and wanted)
