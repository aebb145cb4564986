from math import pi

import numpy as np
import pysindy as ps
import pytest
import sympy

from pysindy_silas import CertificationError, certify

x, y, z = sympy.symbols("x y z")
LORENZ = [10 * (y - x), x * (28 - z) - y, x * y - 8 * z / 3]
CUBIC = {x: x - y - x * y**2 + y**3, y: x + y - x**2 * y - x**3}


def test_the_papers_cubic_system_needs_degree_four():
    with pytest.raises(CertificationError, match="No certificate of degree 2"):
        certify(CUBIC, 2)
    certificate = certify(CUBIC, 4)
    assert certificate.verify(CUBIC)
    assert certificate.absorbing_set.contains([[1, 1], [-1, 1], [0, 0]]).all()


def test_lorenz_beats_the_classical_ball(lorenz_x):
    ellipsoid, quartic = (certify(LORENZ, degree).absorbing_set for degree in (2, 4))
    assert quartic.volume() < ellipsoid.volume() < 4 / 3 * pi * 39.25**3
    assert quartic.contains(lorenz_x[400:]).all()


@pytest.mark.parametrize(
    ("equations", "degree"),
    [
        ([y, -x], 2),
        ([x - 2 * y, x - y], 2),
        ([y * z, -2 * x * z, x * y], 2),
        ([-0.3 * y * z, 0.7 * x * z, -0.41 * x * y], 2),
        ([y, x - x**3], 4),
        ([y, -x - y**3], 2),
    ],
    ids=["oscillator", "sheared", "rigid body", "rigid body in floats", "Duffing", "weak damping"],
)
def test_quantities_that_never_grow(equations, degree):
    certificate = certify(equations, degree)
    assert certificate.verify(equations)
    assert certificate.b == certificate.c == 0
    assert certificate.absorbing_set is None
    assert "v' <= 0" in str(certificate)


@pytest.mark.parametrize("degree", [2, 4])
@pytest.mark.parametrize("equations", [[x**2], [x], [-y - z, x + y / 5, 0.2 + z * (x - 5.7)]])
def test_failure_does_not_claim_unboundedness(equations, degree):
    with pytest.raises(
        CertificationError, match=f"No certificate of degree {degree} was found"
    ) as error:
        certify(equations, degree)
    assert "unbounded" not in str(error.value)


def test_a_degenerate_leading_form():
    """Damped Duffing has no y^4 anywhere, so rows of both Gram matrices are forced to zero."""
    assert certify([y, x - x**3 - y / 5], 4).absorbing_set.contains([[1, 0], [-1, 0]]).all()


def test_a_model_from_another_optimizer(lorenz_x):
    model = ps.SINDy().fit(lorenz_x, t=0.005, feature_names=["u", "v", "w"])
    before = model.coefficients().copy()
    certificate = certify(model, alpha=2.0, solver="CLARABEL")
    assert certificate.verify(model)
    assert (certificate.alpha, certificate.feature_names) == (2, ("u", "v", "w"))
    np.testing.assert_array_equal(model.coefficients(), before)


def test_the_order_of_variables():
    certificate = certify([1 - y, 5 - x], variables=[y, x])
    assert certificate.feature_names == ("y", "x")
    assert certificate.verify([1 - y, 5 - x], variables=[y, x])
    np.testing.assert_allclose(certificate.absorbing_set.center, [1, 5], atol=1e-2)


@pytest.mark.parametrize(
    ("equations", "error", "message"),
    [
        ([sympy.exp(x)], ValueError, r"exp\(x\).*bound"),
        ([sympy.pi * x], ValueError, "irrational"),
        ({x: -y * x}, ValueError, "parameters need values"),
        (["-x"], TypeError, "not a SymPy expression"),
        (3, TypeError, "no equations"),
        (ps.SINDy(), ValueError, "fit first"),
    ],
)
def test_bad_equations(equations, error, message):
    with pytest.raises(error, match=message):
        certify(equations)
