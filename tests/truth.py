"""Checks that share no code with the package."""

from fractions import Fraction
from math import prod

import numpy as np
import sympy
from scipy.integrate import solve_ivp

from examples.common.metrics import named_terms
from pysindy_silas import BoundedSINDy
from pysindy_silas._api.description import split_confining
from pysindy_silas._pysindy.models import state_space_of

LORENZ = np.zeros((3, 10))
LORENZ[0, [1, 2]] = -10, 10
LORENZ[1, [1, 2, 6]] = 28, -1, -1
LORENZ[2, [3, 5]] = -8 / 3, 1


def assert_certified(model, x):
    """Rebuild the inequality in SymPy from the model's own floats, and probe it near and far."""
    certificate = model.optimizer.certificate_
    assert certificate.verify(model)
    assert certificate.c > 0
    n, bounds = len(model.coefficients()), certificate.input_bounds or ([], [])
    symbols = [f"s{i}" for i in range(n + len(bounds[0]))]
    ring, *variables = sympy.ring(symbols, sympy.QQ)
    names = model.feature_library.get_feature_names(symbols)
    terms = [ring(sympy.sympify(name.replace(" ", "*"))) for name in names]
    field = [
        sum((sympy.Rational(a) * term for a, term in zip(row, terms, strict=True) if a), ring(0))
        for row in model.coefficients().tolist()
    ]
    if (carried := model.optimizer.confining_coef_) is not None:
        for (i, k), a in np.ndenumerate(carried):
            field[i] += sympy.Rational(float(a)) * variables[i] ** k
    unused = (0,) * len(bounds[0])
    v = ring.from_dict(
        {e + unused: sympy.Rational(a) for e, a in certificate.lyapunov_terms().items()}
    )
    alpha, b, c = map(sympy.Rational, (certificate.alpha, certificate.b, certificate.c))
    slack = b - c * v - alpha * sum(f * v.diff(s) for f, s in zip(field, variables, strict=False))
    nonnegative = certificate.domain == "nonnegative"
    assert nonnegative or max(sum(e[:n]) for e in slack.monoms()) % 2 == 0

    def value(polynomial, point):
        point = list(map(Fraction, point))
        return sum(
            Fraction(int(a.numerator), int(a.denominator)) * prod(map(pow, point, e))
            for e, a in polynomial.terms()
        )

    x, rng = np.reshape(x, (-1, n)), np.random.default_rng(0)
    rays = rng.normal(size=(30, n)) * (np.ptp(x, axis=0) + 1e-3)
    for k, state in enumerate(x.mean(axis=0) + rays * np.geomspace(0.1, 1e9, 30)[:, None]):
        inputs = np.where(rng.random(len(unused)) < 0.5, *bounds)
        point = np.append(np.abs(state) if nonnegative else state, inputs)
        assert value(slack, point.tolist()) >= 0
        if nonnegative:
            point[k % n] = 0
            assert value(field[k % n], point.tolist()) >= 0


def assert_lorenz(model, rtol):
    found = model.coefficients()
    assert np.count_nonzero(found) == 7
    np.testing.assert_allclose(found[:, :10], LORENZ, rtol=rtol)


def run_of(f, start, end, step):
    """Return the times and states of a run of x' = f(*x)."""
    t = np.arange(0, end, step)
    return t, solve_ivp(lambda _, x: f(*x), (0, end), start, "LSODA", t, rtol=1e-10, atol=1e-12).y.T


def noisy(x, share, seed):
    return x + share * x.std(axis=0) * np.random.default_rng(seed).normal(size=x.shape)


def terms_of(model):
    """Return each equation's coefficients by name, without any confinement."""
    if not isinstance(model, BoundedSINDy):
        return named_terms(model)
    names, free = model.get_feature_names(), split_confining(model, state_space_of(model))[0].f
    return [{k: a for k, a in zip(names, row, strict=False) if a} for row in free.coefficients]
