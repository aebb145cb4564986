"""An extreme argument is refused with its limit, and nothing that was given is dropped."""

from functools import reduce
from itertools import repeat

import numpy as np
import pysindy as ps
import pytest
import sympy

from pysindy_silas import (
    BoundedSINDy,
    CertificationError,
    LyapunovInitializer,
    SILASOptimizer,
    certify,
)
from tests.truth import noisy, run_of

T, X = run_of(lambda p, v: [v, -2 * p - 0.3 * v], [2.5, 0], 9, 0.1)
X = noisy(X, 0.01, seed=2)
P, V = sympy.symbols("p v")


def fit(degree=1, **terms):
    return BoundedSINDy(degree, **terms).fit(X, T, feature_names=["p", "v"])


def sum_of(term, size):
    return " + ".join(map(term.format, range(size)))


EXTREMES = {
    "degree is over its limit of 1,000": {"degree": 10**12},
    "hidden states are too many": {"hidden": 10**7},
    "lyapunov_degree is over its limit of 40": {"optimizer": SILASOptimizer(10**200)},
    "model_degree is over its limit of 40": {
        "optimizer": SILASOptimizer(initializer=LyapunovInitializer(model_degree=10**10))
    },
    "pass a finite, positive number": {"optimizer": SILASOptimizer(alpha=10**400)},
    "library's degree is over": {
        "feature_library": ps.FourierLibrary() + ps.PolynomialLibrary(10**8)
    },
    "limit of 200,000": {"feature_library": ps.PolynomialLibrary(900)},
    "n_frequencies is over": {"feature_library": ps.FourierLibrary(10**7)},
    "1,040 functions": {"feature_library": ps.FourierLibrary(260)},
    "more functions than the limit of 300": {"functions": repeat("cos(p)")},
    "in one expression than the limit of 100": {"known": {"v": sum_of("c{}*v", 400)}},
    "more constants than the limit of 200": {
        "functions": [f"tanh(a{k}*p + b{k})" for k in range(120)]
    },
    "over 10,000 names": {"functions": [f"tanh({'v-' * 20_000}p)"]},
    "term in p has a function or a coefficient of over 500": {"known": {"v": "k*p+" * 2000 + "v"}},
    "term in cos": {"functions": [f"cos({sum_of('{}*p', 400)})"]},
    "once like terms are collected": {"known": {"v": "((p + k)**8)**5"}},
    "100,000 products": {"known": {"v": sum_of("(p - v + {})**36", 50)}},
    "nested over 40 deep": {"known": {"v": reduce(lambda a, _: P * (1 + a), range(70), V)}},
    "too large for a float, once": {"known": {"v": "(1e200*p)**2"}},
    "too large for a float, once it": {"functions": ["cos(1e170*1e170*p)"]},
    "too large for a float. Use": {"known": {"v": 10**400 * P}},
    "too far from the readings": {"known": {"v": "(p - v + 2)**38"}},
    "for a fit to start": {"known": {"v": "-1e250*p + ..."}},
    "Check their powers and units": {
        "optimizer": SILASOptimizer(constraint_lhs=np.eye(1, 6, 1), constraint_rhs=[1e200])
    },
}


@pytest.mark.filterwarnings("ignore:overflow")
@pytest.mark.parametrize("message", EXTREMES)
def test_an_extreme_argument_is_refused(message):
    with pytest.raises(ValueError, match=message):
        fit(**EXTREMES[message])


def test_a_power_that_floats_cannot_confine():
    with pytest.raises(CertificationError, match="Use lower powers"):
        fit(known={"v": "-p**31"})


@pytest.mark.parametrize(
    ("rate", "message"),
    [(-((P + 1) ** 10**8), "limit of 100"), (-(10**500) * P, "too large for a float")],
)
def test_certify_refuses_extreme_equations(rate, message):
    with pytest.raises(ValueError, match=message):
        certify({P: rate})


def test_the_papers_strategy_refuses_a_huge_library():
    x = np.linspace(-1, 1, 40)[:, None]
    model = ps.SINDy(SILASOptimizer(strategy="paper"), ps.PolynomialLibrary(301))
    with pytest.raises(ValueError, match="limit of 100"):
        model.fit(x, t=1.0, x_dot=-x)


def test_a_high_degree_is_capped():
    x = np.linspace(-9, 9, 60)[:, None]
    model = BoundedSINDy(800).fit(x, x_dot=-x)
    np.testing.assert_allclose(model.predict(x), -x, atol=1e-6)


def test_functions_may_come_as_an_array():
    model = fit(functions=np.array(["tanh(p)", "cos(v)"]))
    assert model.certificate_.verify(model)
