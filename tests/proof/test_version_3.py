"""Certificates of equations with functions, against an independent checker."""

import copy
import json
from contextlib import suppress
from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Abs, Rational, atan, cos, exp, sin, tanh

from pysindy_silas import Certificate, CertificateFormatError, CertificationError, certify
from pysindy_silas._polynomials import exact
from pysindy_silas._proof.document import from_document, to_document
from pysindy_silas._proof.domination import prove_dominated
from pysindy_silas._proof.statement import Domain
from tests.proof.independent import is_valid

x, y, u = sympy.symbols("x y u")
VERSION_3 = Path(__file__).parents[1] / "stored" / "certificate-v3.json"
PENDULUM = {x: y, y: u - sin(x) - y / 5}
CASES = {
    "angle": (PENDULUM, {"input_bounds": (-1, 2)}),
    "only angles": ({x: 1 + sin(y - x), y: 2 + cos(x)}, {}),
    "curves": ({x: tanh(y) - x + exp(-((x - 1) ** 2)), y: atan(x) - y + 1 / (1 + 3 * exp(x))}, {}),
    "kink": ({x: Abs(y) / 2 - x, y: -y + 1 / (1 + x**2)}, {}),
    "orthant": ({x: 1 - x - y * x / (2 + x), y: x / (2 + x) - y}, {"domain": "nonnegative"}),
}


@cache
def proved(name):
    certificate = certify(CASES[name][0], **CASES[name][1])
    return to_document(certificate._proof, certificate.feature_names)


def verifies(document):
    return bool(Certificate(*from_document(document)).verify())


@pytest.mark.parametrize("name", CASES)
def test_the_documented_format_suffices_for_a_checker(name):
    assert proved(name)["version"] == 3
    assert is_valid(proved(name))
    assert Certificate(*from_document(proved(name))).verify(CASES[name][0])


def test_version_3_opens_whole(tmp_path):
    certificate = Certificate.load(VERSION_3)
    assert certificate.verify(PENDULUM)
    assert certificate.angles == ("x",)
    certificate.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == VERSION_3.read_text()


@pytest.mark.parametrize(
    "other", [u - sin(2 * x), u - cos(x), u - tanh(x), u - sin(y), u - 2 * sin(x), u - x]
)
def test_other_functions_are_another_model(other):
    assert not Certificate.load(VERSION_3).verify({x: y, y: other - y / 5})


def test_the_order_of_the_equations_does_not_matter():
    equations = CASES["curves"][0]
    assert Certificate(*from_document(proved("curves"))).verify(dict(reversed(equations.items())))


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("angle", {"kind": "exp"}),
        ("angle", {"kind": "arctan"}),
        ("angle", {"kind": "abs"}),
        ("angle", {"kind": "saturation"}),
        ("orthant", {"argument": [[[1, 0], "-1/2"]]}),
        ("orthant", {"argument": [[[0, 1], "1/2"]]}),
    ],
)
def test_a_function_that_breaks_the_bound_voids_the_proof(name, change):
    document = copy.deepcopy(proved(name))
    document["functions"][0] |= change
    assert not verifies(document)
    assert not is_valid(document)


def test_a_state_that_grows_cannot_pass_for_an_angle():
    document = copy.deepcopy(proved("angle"))
    document["equations"][1].append([[1, 0, 0, 0], "1"])
    assert not verifies(document)
    assert not is_valid(document)


@pytest.mark.parametrize(
    ("name", "exponent", "is_sound"),
    [
        ("angle", [2, 0, 0, 0], False),
        ("angle", [1, 1, 0, 1], False),
        ("angle", [0, 3, 1, 1], True),
        ("only angles", [0, 2, 0, 0], False),
    ],
)
def test_an_angles_own_rate_may_hold_only_what_is_bounded(name, exponent, is_sound):
    document = copy.deepcopy(proved(name))
    document["equations"][0].append([exponent, "1"])
    assert verifies(document) == bool(is_valid(document)) == is_sound


def test_an_angle_cannot_hide_in_an_absolute_value():
    certificate = certify({x: Abs(y), y: sin(x) - y})
    document = to_document(certificate._proof, certificate.feature_names)
    assert is_valid(document)
    next(a for a in document["functions"] if a["kind"] == "abs")["argument"] = [[[2, 0], "1"]]
    assert not verifies(document)
    assert not is_valid(document)


def places(value, path=()):
    yield path
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from places(value[key], (*path, key))


leaves = st.one_of(
    st.fractions(-3, 3, max_denominator=4).map(str),
    st.integers(-1, 4),
    st.sampled_from(["sin", "exp", "abs", "inhibition", "logistic", "all", "nonnegative", None]),
    st.floats(),
)


@settings(max_examples=300)
@given(st.sampled_from(list(CASES)), st.data())
def test_an_edited_file_is_refused_or_judged_as_the_other_checker_judges_it(name, data):
    document = copy.deepcopy(proved(name))
    new = {key: document[key] for key in ("functions", "equations", "angles", "domain", "field")}
    *path, last = data.draw(st.sampled_from(list(places(new))[1:]))
    owner = document
    for key in path:
        owner = owner[key]
    owner[last] = data.draw(st.recursive(leaves, st.lists, max_leaves=3))
    with suppress(CertificateFormatError):
        assert verifies(json.loads(json.dumps(document))) == bool(is_valid(document))


@settings(max_examples=15)
@given(st.integers(1, 3), st.sampled_from([1, 3, 5]), st.integers(0, 2**16))
def test_powers_that_dominate_have_a_proof_with_no_solver(n, power, seed):
    rng, field = np.random.default_rng(seed), []
    for i in range(n):
        terms = {tuple(power * (k == i) for k in range(n + 2)): -Fraction(10.0 ** -rng.integers(9))}
        for _ in range(4):
            states = rng.multinomial(rng.integers(power), np.ones(n) / n).tolist()
            terms[*states, *rng.integers(3, size=2).tolist()] = Fraction(rng.normal())
        field.append(exact.from_terms(n + 2, terms))
    domain = Domain((Fraction(-1, 3), Fraction(2)), (Fraction(5), Fraction(2)))
    proof = prove_dominated(field, np.ones(n), domain)
    assert is_valid(to_document(proof, tuple("abcde"[: n + 2])))


@pytest.mark.parametrize(
    "equations",
    [{x: 1 + x * sin(x) ** 2}, {x: y, y: 1 + sin(x)}, {x: x**3 + Rational(1, 2) * Abs(x)}],
)
def test_equations_that_escape_get_no_proof(equations):
    with pytest.raises(CertificationError):
        certify(equations)
