"""What the user knows holds exactly, and the data may object."""

import numpy as np
import pysindy as ps
import pytest

from examples.common import systems
from pysindy_silas import BoundedSINDy, SILASOptimizer, SILASWarning
from tests.truth import noisy, run_of, terms_of

pytestmark = pytest.mark.filterwarnings("error::pysindy_silas.SILASWarning")

T, SPRING = run_of(lambda p, v: (v, -p - 0.3 * v - p**3), [1.5, 0], 15, 0.05)
SIR = {"S": "-beta*S*I", "I": "beta*S*I - gamma*I", "R": "gamma*I"}


def spring(known, **options):
    model = BoundedSINDy(known=known, **options)
    return model.fit(noisy(SPRING, 0.02, 0), T, feature_names=["p", "v"])


def test_known_terms_are_exact_and_the_rest_is_found():
    model = spring({"p": "v", "v": "-p + ..."})
    first, second = terms_of(model)
    assert (first, second.pop("p")) == ({"v": 1}, -1)
    assert second == pytest.approx({"v": -0.3, "p^3": -1}, rel=0.03)
    assert model.certificate_.verify(model)


@pytest.mark.parametrize("seed", range(3))
def test_shared_constants_are_one_number_within_its_error(seed):
    t, x = run_of(
        lambda s, i, r: (-0.4 * s * i, 0.4 * s * i - 0.1 * i, 0.1 * i), [0.9, 0.1, 0], 40, 1
    )
    model = BoundedSINDy(known=SIR, optimizer=SILASOptimizer(domain="nonnegative"))
    model.fit(noisy(x, 0.03, seed), t, feature_names=list(SIR))
    beta, gamma = model.constants_.values()
    assert terms_of(model) == [{"S I": -beta}, {"S I": beta, "I": -gamma}, {"I": gamma}]
    for name, truth in {"beta": 0.4, "gamma": 0.1}.items():
        assert abs(model.constants_[name] - truth) < 3 * model.report_.constant_errors[name] < 0.02


@pytest.mark.parametrize("known", [{"p": "2*v"}, {"v": "-3*p + ..."}, {"v": "-k*p - c*v"}])
def test_knowledge_that_the_data_contradict_is_kept_with_a_warning(known):
    with pytest.warns(SILASWarning, match=rf"contradict.*\({next(iter(known))}\)'"):
        assert spring(known).certificate_.verify()


def test_constants_that_only_show_together_are_named():
    with pytest.warns(SILASWarning, match="do not determine the constant.s. k, m"):
        model = spring({"v": "-k/m*p + ..."})
    assert model.constants_["k"] / model.constants_["m"] == pytest.approx(1, rel=0.03)


def test_an_inflow_stays_nonnegative_on_the_orthant():
    t, x = run_of(lambda x: (-0.02 - x,), [5], 4, 0.05)
    model = BoundedSINDy(known={"x0": "c - k*x0"}, optimizer=SILASOptimizer(domain="nonnegative"))
    assert model.fit(noisy(x, 0.02, 0), t).constants_["c"] >= 0


@pytest.mark.parametrize("order", ["target", "feature"])
def test_constraints_as_constrained_sr3_takes_them(lorenz_x, order):
    lhs = np.zeros((3, 3, 10))
    lhs[0, 1, 1] = lhs[1, 0, 1] = lhs[1, 0, 2] = lhs[2, 1, 6] = lhs[2, 2, 5] = 1
    flat = (lhs if order == "target" else lhs.transpose(0, 2, 1)).reshape(3, -1)
    optimizer = SILASOptimizer(
        constraint_lhs=flat, constraint_rhs=[28, 0, 0], constraint_order=order
    )
    model = ps.SINDy(optimizer, ps.PolynomialLibrary(2)).fit(noisy(lorenz_x, 0.01, 0), t=0.005)
    assert np.sum(lhs * model.coefficients(), axis=(1, 2)).tolist() == [28, 0, 0]
    assert np.count_nonzero(model.coefficients()) == 7
    assert np.allclose(model.predict(lorenz_x), systems.lorenz(lorenz_x), atol=1)
    assert optimizer.certificate_.verify(model)


@pytest.mark.parametrize(
    ("lhs", "rhs", "message"),
    [
        (np.eye(2, 11), [0, 0], "12 columns"),
        (np.eye(2, 12), None, "constraint_rhs"),
        (np.ones((2, 12)), [0, 1], "contradicts"),
    ],
)
def test_bad_constraints(lhs, rhs, message):
    with pytest.raises(ValueError, match=message):
        ps.SINDy(SILASOptimizer(constraint_lhs=lhs, constraint_rhs=rhs)).fit(SPRING, t=T)


def test_the_papers_strategy_takes_no_knowledge():
    with pytest.raises(ValueError, match='strategy="auto"'):
        spring({"p": "v"}, optimizer=SILASOptimizer(strategy="paper"))
