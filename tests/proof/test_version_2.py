"""Certificates with inputs or for nonnegative states, against an independent checker."""

import copy
import json
from contextlib import suppress
from fractions import Fraction
from functools import cache
from pathlib import Path

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from pysindy_silas import Certificate, CertificateFormatError, certify
from pysindy_silas._proof.document import from_document, to_document
from tests.proof.independent import is_valid

x, y, u = sympy.symbols("x y u")
VERSION_2 = Path(__file__).parents[1] / "stored" / "certificate-v2.json"
CHEMOSTAT = {x: u - x - x * y, y: x * y - y / 2}
CASES = {
    "inputs": ({x: (u - 1) * x + y, y: -y + u}, {"input_bounds": (-1, 0.5)}),
    "orthant": ({x: x * (1 - x - y), y: y * (x - y)}, {"domain": "nonnegative"}),
    "both": (CHEMOSTAT, {"input_bounds": (0, 2), "domain": "nonnegative"}),
}
numbers = st.fractions(-3, 3, max_denominator=4).map(str)


@cache
def proved(name):
    certificate = certify(CASES[name][0], **CASES[name][1])
    return to_document(certificate._proof, certificate.feature_names)


def verifies(document):
    return bool(Certificate(*from_document(document)).verify())


@pytest.mark.parametrize("name", CASES)
def test_the_documented_format_suffices_for_a_checker(name):
    assert proved(name)["version"] == 2
    assert proved(name)["multipliers"]
    assert is_valid(proved(name))
    assert verifies(proved(name))


def test_version_2_opens_whole(tmp_path):
    certificate = Certificate.load(VERSION_2)
    assert certificate.verify(CHEMOSTAT)
    assert (certificate.domain, *map(list, certificate.input_bounds)) == ("nonnegative", [0], [2])
    certificate.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == VERSION_2.read_text()


@pytest.mark.parametrize("name", CASES)
def test_dropping_the_restriction_voids_the_proof(name):
    """All three models have solutions that escape from some start or under some input."""
    document = copy.deepcopy(proved(name))
    document["domain"] = "all"
    for each in document["inputs"]:
        each["upper"] = "3"
    assert not verifies(document)
    with suppress(CertificateFormatError):
        assert not verifies(proved(name) | {"version": 1})


@settings(max_examples=150)
@given(st.sampled_from(list(CASES)), st.data())
def test_no_edit_verifies_unless_the_independent_checker_agrees(name, data):
    document = copy.deepcopy(proved(name))
    multiplier = data.draw(st.sampled_from(document["multipliers"]))
    edit = data.draw(
        st.sampled_from(["lower", "upper", "domain", "factors", "entry", "negate", "drop"])
    )
    if edit in ("lower", "upper") and document["inputs"]:
        document["inputs"][0][edit] = data.draw(numbers)
    elif edit == "domain":
        document["domain"] = data.draw(st.sampled_from(["all", "nonnegative"]))
    elif edit == "factors":
        multiplier["factors"] = data.draw(
            st.lists(st.integers(0, len(document["centre"]) - 1), max_size=3)
        )
    elif edit == "entry":
        data.draw(st.sampled_from(multiplier["gram"]))[-1] = data.draw(numbers)
    elif edit == "negate":
        multiplier["gram"] = [[str(-Fraction(a)) for a in row] for row in multiplier["gram"]]
    else:
        document["multipliers"].remove(multiplier)
    assert verifies(document) == is_valid(document)


def forged(**changes):
    """x' = u x with v = x^2, whose identities all hold. It grows for u > 0."""
    document = {
        "format": "pysindy-silas-certificate", "version": 2, "names": ["x"], "domain": "all",
        "inputs": [{"name": "u", "lower": "-1", "upper": "0"}],
        "field": [[[[1, 1], "1"]]], "lyapunov": [[[2, 0], "1"]],
        "alpha": "1", "b": "0", "c": "0", "growth": "1", "offset": "0",
        "axes": [["1", "0"], ["0", "1"]], "centre": ["0", "0"],
        "coercivity": {"basis": [], "gram": []},
        "decrease": {"basis": [[1, 1]], "gram": [["2"]]},
        "multipliers": [{"factors": [1], "basis": [[1, 0]], "gram": [["2"]]}],
    }  # fmt: skip
    return json.loads(json.dumps(document | changes))


def test_a_handwritten_proof_and_its_forgeries():
    assert verifies(forged())
    positive = {"inputs": [{"name": "u", "lower": "0", "upper": "1"}]}
    negated = [{"factors": [1], "basis": [[1, 0]], "gram": [["-2"]]}]
    forgeries = [
        # The identity holds, with matrices that are negative.
        forged(**positive, multipliers=negated, decrease={"basis": [[1, 1]], "gram": [["-2"]]}),
        # Swapped bounds give the same limit, and would cover no input at all.
        forged(inputs=[{"name": "u", "lower": "0", "upper": "-1"}]),
        # x' = -x^2 decays only where x is nonnegative.
        forged(
            field=[[[[2, 0], "-1"]]],
            decrease={"basis": [], "gram": []},
            multipliers=[{"factors": [0], "basis": [[1, 0]], "gram": [["2"]]}],
        ),
        # x' = -1 is bounded only for as long as x stays nonnegative, which it does not.
        forged(
            domain="nonnegative",
            field=[[[[0, 0], "-1"]]],
            decrease={"basis": [], "gram": []},
            multipliers=[{"factors": [0], "basis": [[0, 0]], "gram": [["2"]]}],
        ),
    ]
    assert verifies(forgeries[2] | {"domain": "nonnegative"})
    for document in forgeries:
        assert not verifies(document)
        assert not is_valid(document)
