"""Files of limits and of ranges: another checker's verdicts, edits, and damage."""

import copy
import json
import pickle
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pysindy_silas import (
    BoundedSINDy,
    Certificate,
    CertificateFormatError,
    ProblemTooLargeError,
    Ranges,
    prove_ranges,
)
from pysindy_silas.__main__ import main
from pysindy_silas._proof.ranges import RangesProof
from pysindy_silas._proof.regions import with_level
from tests.proof.independent_boxes import is_valid
from tests.truth import run_of

STORED = Path(__file__).parents[1] / "stored"
READERS = {"limits": Certificate, "ranges": Ranges, "tank-ranges": Ranges}
DOCUMENTS = {a: json.loads((STORED / f"certificate-v4-{a}.json").read_text()) for a in READERS}


def opened(name, document, folder):
    (path := folder / "file.json").write_text(json.dumps(document))
    return READERS[name].load(path)


def edited(name, place, change):
    inner = document = copy.deepcopy(DOCUMENTS[name])
    for key in place[:-1]:
        inner = inner[key]
    inner[place[-1]] = change(inner[place[-1]])
    return document


def places(value, place=()):
    yield from [place] * bool(place)
    if isinstance(value, dict | list):
        for key in list(value) if isinstance(value, dict) else range(min(len(value), 3)):
            yield from places(value[key], (*place, key))


def times(factor):
    return lambda number: str(Fraction(number) * Fraction(factor))


@pytest.mark.parametrize("name", READERS)
def test_a_stored_file_opens_and_both_checkers_accept_it(name, tmp_path, capsys):
    claim = opened(name, DOCUMENTS[name], tmp_path)
    assert claim.verify()
    assert is_valid(DOCUMENTS[name])
    assert repr(pickle.loads(pickle.dumps(claim))) == repr(claim)
    assert b"pysindy_silas._proof" not in pickle.dumps(claim)
    claim.save(tmp_path / "again.json")
    again = json.loads((tmp_path / "again.json").read_text())
    assert is_valid(again)
    if READERS[name] is Ranges:  # they gain what version 5 has added
        assert (again.pop("version"), again.pop("enclosure"), bool(again.pop("start"))) == (
            5,
            None,
            True,
        )
    assert {"version": 4} | again == DOCUMENTS[name]
    assert main(["verify", str(tmp_path / "again.json")]) == 0
    assert "valid" in capsys.readouterr().out


def test_a_new_fit_passes_the_other_checker(limited, tank, tmp_path):
    for model in (limited, tank):
        model.certificate_.save(path := tmp_path / "file.json")
        assert is_valid(json.loads(path.read_text()))


@pytest.mark.parametrize(
    ("name", "place", "change"),
    [
        ("limits", ("margins", 0), times(1 / 8)),
        ("limits", ("limits", "rate"), times(1 / 8)),
        ("limits", ("limits", "lower", 0), lambda _: "-1"),
        ("limits", ("limits", "upper", 0), times(1024)),
        ("limits", ("inputs", 0, "upper"), times(1024)),
        ("limits", ("equations", 0, 0, 1), times(1024)),
        ("limits", ("functions", 0, "kind"), lambda _: "exp"),
        ("ranges", ("sides", 0, "level"), times(1 / 2)),
        ("ranges", ("sides", 0, "alpha"), times(-1)),
        ("ranges", ("sides", 0, "sign"), lambda sign: -sign),
        ("ranges", ("sides", 0, "decrease"), lambda _: []),
        ("ranges", ("sides",), lambda sides: sides[1:]),
        ("ranges", ("box", "upper", 0), times(1 / 2)),
        ("ranges", ("inputs", 0, "upper"), times(2)),
        ("ranges", ("equations", 0, 0, 1), times(2)),
        ("ranges", ("quantities", 0, "polynomial", 0, 1), times(2)),
        ("tank-ranges", ("approximants", 0, "error"), times(0)),
        ("tank-ranges", ("functions", 0, "kind"), lambda _: "tanh"),
        ("tank-ranges", ("limits", "upper", 0), times(1 / 4)),
    ],
)
def test_an_edit_that_breaks_the_claim_is_refused(name, place, change, tmp_path):
    claim = opened(name, document := edited(name, place, change), tmp_path)
    assert not claim.verify()
    assert not is_valid(document)
    assert main(["verify", str(tmp_path / "file.json")]) == 1
    if isinstance(claim, Ranges):
        with pytest.raises(CertificateFormatError):
            list(claim.values())


def verdicts(proof, folder):
    """Return whether each checker accepts some ranges of two states."""
    Ranges(proof, ("x0", "x1"), ()).save(path := folder / "file.json")
    return bool(Ranges.load(path).verify()), bool(is_valid(json.loads(path.read_text())))


def test_a_face_needs_no_side_only_if_the_set_ends_before_it(tmp_path):
    t, x = run_of(lambda x, y: (y - x, -x - y / 2), [1, 0], 10, 0.05)
    proof = prove_ranges(BoundedSINDy(1).fit(x, t), lyapunov_degree=2)._proof
    own, leaning = proof.absorbing, replace(proof, sides=proof.sides[1:])
    assert verdicts(leaning, tmp_path) == (True, True)
    wider = replace(leaning, absorbing=with_level(own, 100 * float(own.b / own.c)))
    assert verdicts(wider, tmp_path) == (False, False)


@pytest.mark.parametrize("options", [{}, {"limits": 2}])
def test_a_set_gives_ranges_only_to_its_own_equations(options, tmp_path):
    t, x = run_of(lambda x, y: (y - x, -x - y / 2), [1, 0], 10, 0.05)
    own, other = (BoundedSINDy(1, **options).fit(x, a).certificate_._proof for a in (t, 2 * t))
    proof = RangesProof(own.equations, own.domain, (), ((0.0, 0.0), (0.5, 0.5)), absorbing=own)
    assert verdicts(proof, tmp_path) == (True, True)
    assert verdicts(replace(proof, absorbing=other), tmp_path) == (False, False)


JUNK = st.sampled_from(
    [None, True, -1, 0, 3, 10**9, 1.5, "", "0", "-1", "1/0", str(2**1000), "x\n", [], [[]], {}]
)


@pytest.mark.parametrize("name", READERS)
@settings(max_examples=150)
@given(data=st.data())
def test_a_damaged_file_gets_a_verdict_or_a_clear_error(name, data, tmp_path_factory):
    place, junk = data.draw(st.sampled_from(list(places(DOCUMENTS[name])))), data.draw(JUNK)
    try:
        claim = opened(name, edited(name, place, lambda _: junk), tmp_path_factory.getbasetemp())
        verdict = claim.verify()
    except (CertificateFormatError, ProblemTooLargeError):
        return
    assert verdict.reason
    assert repr(claim)


def test_each_reader_names_the_other(tmp_path):
    with pytest.raises(CertificateFormatError, match=r"Ranges\.load"):
        opened("limits", DOCUMENTS["ranges"], tmp_path)
    with pytest.raises(CertificateFormatError, match="ranges"):
        opened("ranges", DOCUMENTS["limits"], tmp_path)


def test_a_costly_check_stops(tmp_path):
    with pytest.raises(ProblemTooLargeError, match="max_cost"):
        opened("ranges", DOCUMENTS["ranges"], tmp_path).verify(max_cost=1e4)
