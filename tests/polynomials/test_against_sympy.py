import numpy as np
import sympy
from hypothesis import given
from hypothesis import strategies as st

from pysindy_silas._polynomials import bases, exact, indices, operators
from pysindy_silas._polynomials.frame import Frame
from pysindy_silas._simulation.field import Field

cases = given(n=st.integers(1, 3), degree=st.integers(1, 4), seed=st.integers(0, 2**16))


def draw(seed, *shape):
    return np.random.default_rng(seed).integers(-4, 5, shape).astype(float)


def symbols(n):
    return sympy.symbols(f"z:{n}")


def to_sympy(n, coefficients, factor=pow):
    exponents = indices.monomials(n, indices.degree_of(n, len(coefficients))).tolist()
    return sum(
        sympy.Rational(a) * sympy.Mul(*map(factor, symbols(n), e))
        for a, e in zip(coefficients.tolist(), exponents, strict=True)
    )


def assert_same(n, coefficients, expression):
    difference = sympy.Poly(to_sympy(n, coefficients) - expression, *symbols(n))
    assert max(map(abs, difference.coeffs())) <= 1e-9


@given(n=st.integers(1, 7), degree=st.integers(0, 5))
def test_position_inverts_the_listing(n, degree):
    listed = indices.monomials(n, degree)
    assert indices.position(listed).tolist() == list(range(sympy.binomial(n + degree, n)))


@cases
def test_product(n, degree, seed):
    p, q = draw(seed, indices.count(n, 2)), draw(seed + 1, indices.count(n, degree))
    assert_same(n, operators.product(n, p, degree) @ q, to_sympy(n, p) * to_sympy(n, q))


@cases
def test_lie_derivative(n, degree, seed):
    f, v = draw(seed, n, indices.count(n, 2)), draw(seed + 1, indices.count(n, degree))
    slopes = [sympy.diff(to_sympy(n, v), z) for z in symbols(n)]
    expected = sum(to_sympy(n, row) * slope for row, slope in zip(f, slopes, strict=True))
    assert_same(n, operators.lie_derivative(f, degree) @ v, expected)
    exactly = exact.lie([exact.from_vector(n, row) for row in f], exact.from_vector(n, v))
    assert_same(n, exact.to_vector(exactly, degree + 1), expected)


@cases
def test_chebyshev_basis(n, degree, seed):
    u = draw(seed, indices.count(n, degree))
    expected = to_sympy(n, u, lambda z, k: sympy.chebyshevt(k, z))
    in_monomials = bases.chebyshev_to_monomial(n, degree) @ u
    assert_same(n, in_monomials, expected)
    np.testing.assert_allclose(bases.monomial_to_chebyshev(n, degree) @ in_monomials, u)
    point = draw(seed + 1, n) / 4
    value = sympy.sympify(expected).subs(dict(zip(symbols(n), point, strict=True)))
    found = bases.chebyshev_values(point, indices.monomials(n, degree)) @ u
    np.testing.assert_allclose(found, float(value), atol=1e-10)


@cases
def test_change_of_coordinates(n, degree, seed):
    frame = Frame(draw(seed, n, n) / 8 + 2 * np.eye(n), draw(seed + 1, n))
    p = draw(seed + 2, indices.count(n, degree))
    x_of_z = [to_sympy(n, row) for row in np.column_stack([frame.centre, frame.axes])]
    expected = sympy.sympify(to_sympy(n, p)).xreplace(dict(zip(symbols(n), x_of_z, strict=True)))
    assert_same(n, frame.polynomials_to_z(degree) @ p, expected)
    in_z = exact.to_z(exact.from_vector(n, p), frame)
    assert_same(n, exact.to_vector(in_z, degree), expected)
    assert exact.to_x(in_z, frame) == exact.from_vector(n, p)


@cases
def test_field_and_jacobian(n, degree, seed):
    rows, point = draw(seed, n, indices.count(n, degree)), draw(seed + 1, n) / 2
    field = Field(indices.monomials(n, degree), rows)
    f = sympy.Matrix([to_sympy(n, row) for row in rows])
    at = dict(zip(symbols(n), point, strict=True))
    np.testing.assert_allclose(field.value(point), np.array(f.subs(at), float).ravel())
    jacobian = np.array(f.jacobian(symbols(n)).subs(at), float)
    np.testing.assert_allclose(field.jacobian(point), jacobian)
