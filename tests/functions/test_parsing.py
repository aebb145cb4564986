"""Text is parsed, never evaluated, and means what SymPy takes it to mean."""

from contextlib import suppress

import numpy as np
import pytest
import sympy
from hypothesis import example, given, settings
from hypothesis import strategies as st

from pysindy_silas._functions.expressions import evaluate, leaves, with_slope
from pysindy_silas._functions.kinds import range_of
from pysindy_silas._functions.lowering import lowered, require_bounded
from pysindy_silas._functions.parsing import parse
from pysindy_silas._functions.ties import solutions
from pysindy_silas._simulation.field import Field

NAMES = ["x", "y"]
SYMBOLS = sympy.symbols(NAMES, real=True)
POINTS = np.random.default_rng(0).uniform(0.1, 2, (2, 7))

polynomials = st.recursive(
    st.sampled_from(["x", "y", "2", "0.3", "x**2"]),
    lambda a: st.builds("({} {} {})".format, a, st.sampled_from("+-*"), a),
    max_leaves=4,
)
SHAPES = "sin({})", "cos({})", "tanh({})", "atan({})", "abs({})", "exp(-({})**2)", "{}"
SHAPES += "1 / (3 + 2*exp({}))", "x**2 / (2 + x**2) * {}", "1 / (0.5 + ({})**2)", "max({}, 0.7)"
expressions = st.recursive(
    st.builds(str.format, st.sampled_from(SHAPES), polynomials),
    lambda a: st.builds("({} {} {})".format, a, st.sampled_from("+-*"), a),
    max_leaves=3,
)


@settings(max_examples=60)
@given(expressions)
def test_values_and_slopes_are_sympys_before_and_after_lowering(text):
    truth = sympy.sympify(text, dict(zip(NAMES, SYMBOLS, strict=True)))
    wanted = sympy.lambdify(SYMBOLS, truth)(*POINTS)
    step = 1e-6 * np.array([[1], [0]])
    slope = np.subtract(*(sympy.lambdify(SYMBOLS, truth)(*(POINTS + a)) for a in (step, -step)))
    tree = parse(text, NAMES)[0]
    field = Field.of(lowered([tree, tree], NAMES))
    own_slope = with_slope(tree, POINTS, {}, ("variable", 0))[1]
    for value in (evaluate(tree, POINTS), field.value(POINTS)[0]):
        assert np.allclose(value, wanted, atol=1e-9)
    for value in (0 if own_slope is None else own_slope, field.jacobian(POINTS)[0, 0]):
        assert np.allclose(value, slope / 2e-6, atol=1e-4, rtol=1e-4)


@settings(max_examples=60)
@given(expressions, st.booleans())
def test_a_function_stays_within_its_range(text, nonnegative):
    equations = lowered([parse(text, NAMES)[0]], NAMES)
    points = np.random.default_rng(0).standard_cauchy((2, 200))
    for j, function in enumerate(equations.functions):
        bounds = range_of(function, [nonnegative] * 2)
        alone = np.eye(1, equations.width, 2 + j, dtype=int)
        field = Field(alone, np.ones((1, 1)), functions=equations.functions)
        values = field.value(np.abs(points) if nonnegative else points)
        if bounds and function.kind != "abs":
            assert bounds[0] <= values.min() <= values.max() <= bounds[1]


@settings(max_examples=400)
@given(
    st.text() | st.lists(st.sampled_from([*"xyK()+-*/^,.9e ", "**", "sin", "clip"])).map("".join)
)
@example("(" * 5000)
@example("9**9**9**9")
@example("1e999999999 * x")
@example("x / 0")
def test_any_text_is_read_or_refused_with_a_value_error(text):
    with suppress(ValueError):
        tree = parse(text, NAMES, may_go_on=True)[0]
        require_bounded(tree, NAMES, [True] * 2, dict.fromkeys(leaves(tree, "name"), 1.5))
        assert set(leaves(tree, "variable")) <= {0, 1}


def test_code_is_not_run(tmp_path):
    with pytest.raises(ValueError, match=r"\^"):
        parse(f"open({str(tmp_path / 'made')!r}, 'w')", NAMES)
    assert not list(tmp_path.iterdir())


def test_sympys_reserved_names_are_plain():
    tree = parse("beta*S*I - gamma*I + E*N + lambda", ["S", "I"])[0]
    assert leaves(tree, "name") == ["beta", "gamma", "E", "N", "lambda"]


@pytest.mark.parametrize(
    ("text", "message"),
    [("sinn(x)", "sin"), ("sin(x", "closing bracket"), ("2 x", r"\*"), ("x + ... + y", r"\.\.\.")],
)
def test_a_typo_is_pointed_at(text, message):
    with pytest.raises(ValueError, match=message) as caught:
        parse(text, NAMES, may_go_on=True)
    assert "^" in str(caught.value)


@given(st.integers(0, 2**16), st.integers(1, 5))
def test_ties_leave_exactly_the_solutions_free(seed, rows):
    rng = np.random.default_rng(seed)
    lhs = rng.integers(-2, 3, (rows, 7)) * (rng.random((rows, 7)) < 0.5)
    rhs = lhs @ rng.normal(size=7)
    particular, offers = solutions(lhs.astype(float), rhs)
    assert np.allclose(lhs @ particular, rhs)
    assert np.allclose(lhs @ offers.T, 0)
    assert np.linalg.matrix_rank(offers.toarray()) == 7 - np.linalg.matrix_rank(lhs)
