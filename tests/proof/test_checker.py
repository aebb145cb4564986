import copy
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from examples.common.systems import fit_silas
from pysindy_silas._polynomials import exact, indices
from pysindy_silas._proof.checker import find_flaw, squares_flaw
from pysindy_silas._proof.lossless import make_lossless
from pysindy_silas._proof.statement import Proof, Squares


def squares(basis, gram):
    rows = (tuple(map(Fraction, row[i:])) for i, row in enumerate(gram))
    return Squares(tuple(map(tuple, basis)), tuple(rows))


def textbook(b=1):
    """x' = 1 - x and v = x^2 give b - v - v' = x^2 - 2 x + b, so the least b is 1."""
    one = Fraction(1)
    return Proof(
        field=({(0,): one, (1,): -one},),
        lyapunov={(2,): one},
        alpha=one,
        b=Fraction(b),
        c=one,
        axes=((one,),),
        centre=(Fraction(0),),
        decrease=squares([(0,), (1,)], [[b, -1], [-1, 1]]),
        growth=one,
        offset=Fraction(0),
        coercivity=squares([], []),
    )


def test_the_sharp_bound_passes_and_anything_below_fails():
    assert find_flaw(textbook()) is None
    assert "semidefinite" in find_flaw(textbook(1 - Fraction(1, 10**60)))


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"alpha": Fraction(0)}, "alpha > 0"),
        ({"c": Fraction(-1)}, "c > 0"),
        ({"c": Fraction(0)}, "b = c = 0"),
        ({"growth": Fraction(0)}, "coercive"),
        ({"axes": ((Fraction(0),),)}, "singular"),
        ({"b": Fraction(2)}, "differs"),
    ],
)
def test_each_part_is_checked(change, reason):
    assert reason in find_flaw(replace(textbook(), **change))


def test_v_that_is_not_coercive():
    """x' = 0, y' = y is unbounded, though v = x^2 is conserved."""
    one, zero = Fraction(1), Fraction(0)
    proof = Proof(
        field=({}, {(0, 1): one}),
        lyapunov={(2, 0): one},
        alpha=one,
        b=zero,
        c=zero,
        axes=((one, zero), (zero, one)),
        centre=(zero, zero),
        decrease=squares([], []),
        growth=Fraction(1, 10**9),
        offset=zero,
        coercivity=squares(
            [(1, 0), (0, 1)], [[1 - Fraction(1, 10**9), 0], [0, -Fraction(1, 10**9)]]
        ),
    )
    assert "coercive" in find_flaw(proof)


@given(seed=st.integers(0, 2**16), side=st.sampled_from([3, 12, 25]), digits=st.integers(5, 60))
def test_gram_matrix_with_a_tiny_negative_eigenvalue(seed, side, digits):
    root = np.random.default_rng(seed).integers(-5, 6, (side, side - 1)).astype(object)
    basis = indices.monomials(1, side - 1).tolist()

    def flaw(shift):
        gram = root @ root.T + shift * np.eye(side, dtype=object)
        antidiagonals = [gram[::-1].diagonal(k).sum() for k in range(1 - side, side)]
        polynomial = exact.from_vector(1, antidiagonals)
        return squares_flaw(polynomial, squares(basis, gram.tolist()))

    assert "semidefinite" in flaw(-Fraction(1, 10**digits))
    assert flaw(Fraction(1, 10**5)) is None


@pytest.mark.parametrize("strategy", ["auto", "paper"])
def test_one_unit_in_the_last_place(lorenz_x, strategy):
    model = fit_silas(lorenz_x, 0.005, 2, strategy=strategy)
    certificate, edited = model.optimizer.certificate_, copy.deepcopy(model)
    edited.optimizer.coef_[2, 5] = moved = np.nextafter(model.coefficients()[2, 5], 2)
    assert certificate.verify(model)
    assert "not the certified one" in certificate.verify(edited).reason
    field = certificate.model_terms()
    field[2][1, 1, 0] = Fraction(moved)
    assert "differs" in find_flaw(replace(certificate._proof, field=tuple(field)))


def test_another_models_coefficients(lorenz_model, lorenz_x):
    other = fit_silas(lorenz_x[:1000], 0.005, 2)
    assert not lorenz_model.optimizer.certificate_.verify(other)
    assert not lorenz_model.optimizer.certificate_.verify(fit_silas(lorenz_x[:, :1], 0.005, 1))


@given(seed=st.integers(0, 2**16), n=st.integers(2, 4), v_degree=st.sampled_from([2, 4]))
def test_lossless_rounding_cancels_exactly_in_floats(seed, n, v_degree):
    generator, states = np.random.default_rng(seed), exact.ring(n).gens()

    def linear():
        return sum(
            exact.rational(a) * s for a, s in zip(generator.normal(size=n), states, strict=True)
        )

    v = sum(linear() ** v_degree for _ in range(3 * n))
    twist = linear()
    field = [twist * v.derivative(1), -twist * v.derivative(0)] + [0 * v] * (n - 2)
    rounded, short_v = make_lossless(field, v, np.zeros(n))
    assert exact.lie(rounded, short_v) == 0
    assert [exact.from_vector(n, row) for row in exact.to_rows(rounded)] == rounded
    size = np.abs(exact.to_rows(field)).max()
    np.testing.assert_allclose(exact.to_rows(rounded), exact.to_rows(field), atol=1e-5 * size)
