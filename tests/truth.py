"""Checks that share no code with the package."""

import numpy as np
import sympy

LORENZ = np.zeros((3, 10))
LORENZ[0, [1, 2]] = -10, 10
LORENZ[1, [1, 2, 6]] = 28, -1, -1
LORENZ[2, [3, 5]] = -8 / 3, 1


def assert_certified(model, x):
    """Rebuild the inequality in SymPy from the model's own floats, and probe it near and far."""
    certificate = model.optimizer.certificate_
    assert certificate.verify(model)
    assert certificate.c > 0
    n = len(model.coefficients())
    ring, *states = sympy.ring([f"s{i}" for i in range(n)], sympy.QQ)
    names = model.feature_library.get_feature_names([f"s{i}" for i in range(n)])
    terms = [ring(sympy.sympify(name.replace(" ", "*"))) for name in names]
    field = [
        sum((sympy.Rational(a) * term for a, term in zip(row, terms, strict=True)), ring(0))
        for row in model.coefficients().tolist()
    ]
    v = ring.from_dict({e: sympy.Rational(a) for e, a in certificate.lyapunov_terms().items()})
    alpha, b, c = map(sympy.Rational, (certificate.alpha, certificate.b, certificate.c))
    slack = b - c * v - alpha * sum(f * v.diff(s) for f, s in zip(field, states, strict=True))
    assert max(map(sum, slack.monoms())) % 2 == 0

    x = np.reshape(x, (-1, n))
    rays = np.random.default_rng(0).normal(size=(30, n)) * (np.ptp(x, axis=0) + 1e-3)
    for point in x.mean(axis=0) + rays * np.geomspace(0.1, 1e9, 30)[:, None]:
        assert slack(*map(sympy.Rational, point.tolist())) >= 0


def assert_lorenz(model, rtol):
    found = model.coefficients()
    assert np.count_nonzero(found) == 7
    np.testing.assert_allclose(found[:, :10], LORENZ, rtol=rtol)
