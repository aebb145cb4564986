"""A certificate is valid only for the model that runs."""

import copy

import numpy as np
import pysindy as ps
import pytest
import sympy
from sklearn.linear_model import LinearRegression

from pysindy_silas import certify, make_bounded, simulate

x, y, z = sympy.symbols("x y z")
POINTS = np.linspace(0, 5, 30)[:, None]


def test_a_hidden_intercept_is_refused():
    wrapped = ps.SINDy(ps.WrappedOptimizer(LinearRegression()), ps.PolynomialLibrary(1))
    wrapped.fit(POINTS, t=1, x_dot=POINTS - 10)
    for use in (certify, lambda m: simulate(m, [0], [0, 1]), lambda m: make_bounded(m, POINTS)):
        with pytest.raises(ValueError, match="predict does not follow"):
            use(wrapped)
    assert "predict does not follow" in certify({x: -x}).verify(wrapped).reason


def test_a_difference_in_the_last_digit_is_refused():
    class Nudged(ps.STLSQ):
        def predict(self, features):
            return super().predict(features) * (1 + 1e-15)

    model = ps.SINDy(Nudged()).fit(POINTS, t=1, x_dot=-POINTS)
    with pytest.raises(ValueError, match="predict does not follow"):
        certify(model)


def test_complex_coefficients_do_not_verify(lorenz_model):
    model = copy.deepcopy(lorenz_model)
    model.optimizer.coef_ = model.optimizer.coef_ + 5j
    assert "complex" in model.optimizer.certificate_.verify(model).reason


def test_equations_are_matched_by_name():
    certificate = certify({x: y - x, y: -3 * y})
    assert certificate.verify({y: -3 * y, x: y - x})
    assert certificate.verify([-3 * y, y - x], variables=[y, x])
    assert not certificate.verify({y: x - y, x: -3 * x})
    assert not certificate.verify({x: z - x, z: -3 * z})
    a, b = sympy.symbols("a b")
    assert certificate.verify({a: b - a, b: -3 * b})  # with no name in common, the order counts
    assert certify({y: x - y, x: -3 * x}).verify([x - y, -3 * x])
