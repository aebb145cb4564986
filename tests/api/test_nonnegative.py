"""Proofs for states that cannot be negative."""

import numpy as np
import pysindy as ps
import pytest
import sympy

from examples.common.metrics import has_true_terms
from examples.common.systems import driven, noisy, trajectory
from pysindy_silas import BoundedSINDy, CertificationError, SILASOptimizer, SILASWarning, certify
from tests.truth import assert_certified

PREDATION = [{"x0": 1.5, "x0 x1": -1}, {"x1": -3, "x0 x1": 1}]
X = trajectory(lambda s: [s[0] * (1.5 - s[1]), s[1] * (s[0] - 3)], [8, 1], 0.02, 500)
s, i, r, u = sympy.symbols("S I R u")


def orthant(**options):
    return SILASOptimizer(domain="nonnegative", **options)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", [0, 1])
def test_noise_may_make_readings_negative(seed):
    readings = noisy(X, 0.1, seed)
    assert readings.min() < 0
    model = BoundedSINDy(2, optimizer=orthant()).fit(readings, 0.02)
    assert has_true_terms(model, PREDATION, X)
    assert_certified(model, X)
    certificate, region = model.certificate_, model.absorbing_set_
    for text in (certificate, certificate.verify(model), region, region.plot().get_title()):
        assert "from nonnegative states" in str(text)
    assert region.contains([[1, 1], [-1, 1]]).tolist() == [True, False]
    assert region.bounding_box()[0].tolist() == [0, 0]
    with pytest.warns(SILASWarning, match="nonnegative starts only"):
        model.simulate([1, -0.1], [0, 0.1])


@pytest.mark.filterwarnings("ignore::pysindy_silas.SILASWarning")
@pytest.mark.parametrize("strategy", ["auto", "paper"])
def test_the_fit_gives_up_a_term_that_would_turn_a_state_negative(strategy):
    x = trajectory(lambda x: -0.5 - x, [5.0], 0.02, 100)
    model = ps.SINDy(orthant(strategy=strategy)).fit(x, t=0.02)
    assert model.coefficients()[0, 0] >= 0
    assert model.score(x, t=0.02) > 0.9
    assert_certified(model, x)


def test_an_input_that_feeds_a_state():
    t = np.arange(0, 20, 0.05)
    x = driven(
        lambda x, u: [u - x[0] - x[0] * x[1], x[0] * x[1] - 0.5 * x[1]],
        [1, 0.1],
        t,
        lambda t: 1.5 + np.sin(t),
    )
    model = ps.SINDy(orthant()).fit(x, t=t, u=1.5 + np.sin(t))
    assert np.count_nonzero(model.coefficients()) == 5
    assert_certified(model, x)


@pytest.mark.slow
def test_a_warning_names_the_domain_where_it_would_help():
    model = ps.SINDy(SILASOptimizer(within_library=True))
    with pytest.warns(SILASWarning, match=r'domain="nonnegative".*within_library'):
        model.fit(X[:200], t=0.02)
    assert model.optimizer.certificate_.domain == "all"


def test_plainly_negative_data_are_refused(lorenz_x):
    with pytest.raises(ValueError, match="state 'x0' goes down to"):
        ps.SINDy(orthant()).fit(lorenz_x, t=0.005)


def test_certify_proves_sir_as_it_stands():
    sir = {s: -0.3 * s * i, i: 0.3 * s * i - 0.1 * i, r: 0.1 * i}
    assert certify(sir, domain="nonnegative").verify(sir)
    with pytest.raises(CertificationError):
        certify(sir)


@pytest.mark.parametrize(("equations", "bounds"), [({s: -1 - s}, None), ({s: u - s}, (-1, 1))])
def test_a_model_that_leaves_the_orthant_has_no_proof_there(equations, bounds):
    assert certify(equations, input_bounds=bounds).c > 0
    with pytest.raises(CertificationError, match="stay nonnegative"):
        certify(equations, input_bounds=bounds, domain="nonnegative")
