"""A file of ranges decides by itself, and shows a start that it covers."""

import copy
import json
from fractions import Fraction
from pathlib import Path

import pytest

from pysindy_silas import Ranges
from pysindy_silas.__main__ import main
from pysindy_silas._sos.solver import Solver
from tests.proof.independent_boxes import is_valid

RELEASED = Path(__file__).parents[1] / "stored" / "release-35261e7"


@pytest.fixture(scope="module")
def documents(tmp_path_factory):
    """Ranges with sides, and those of a quartic set, as version 4 is saved again."""
    found, path = {}, tmp_path_factory.mktemp("ranges") / "file.json"
    for name in ("ranges", "ranges-quartic"):
        Ranges.load(RELEASED / f"{name}.json").save(path)
        found[name] = json.loads(path.read_text())
    return found


def opened(document, folder):
    (path := folder / "file.json").write_text(json.dumps(document))
    return Ranges.load(path)


@pytest.mark.parametrize("name", ["ranges", "ranges-quartic"])
def test_both_checkers_accept_it_with_no_solver(documents, name, tmp_path, monkeypatch):
    monkeypatch.delattr(Solver, "solve")
    ranges = opened(document := documents[name], tmp_path)
    assert document["version"] == 5
    assert ranges.verify()
    assert is_valid(document)
    assert ranges.covers([float(Fraction(a)) for a in document["start"]])
    assert "One start that they cover: x0 = " in repr(ranges)
    assert max(upper for _, upper in ranges.values()) < 1


@pytest.mark.parametrize(
    ("name", "place", "value"),
    [
        ("ranges", ("start", 0), "1"),
        ("ranges", ("start", 0), "100"),
        ("ranges-quartic", ("start", 0), "2"),
        ("ranges-quartic", ("enclosure", "faces", 0, "reach"), "1/2"),
        ("ranges-quartic", ("enclosure", "faces", 0, "weight"), "-1"),
        ("ranges-quartic", ("enclosure", "faces", 0, "sign"), -1),
        ("ranges-quartic", ("enclosure", "halves", 0), "1/2"),
    ],
)
def test_an_edit_is_refused(documents, name, place, value, tmp_path):
    inner = document = copy.deepcopy(documents[name])
    for key in place[:-1]:
        inner = inner[key]
    inner[place[-1]] = value
    assert not opened(document, tmp_path).verify()
    assert not is_valid(document)


@pytest.mark.parametrize("version", [{"version": 4}, {"version": 5, "start": ["0"]}])
def test_ranges_that_cover_no_start_are_not_valid(version, tmp_path, capsys):
    """x' = 1 + x^2 always blows up. Each inequality holds, but v = 6 - x is never under 1/64."""
    decrease = [{"factor": None, "basis": [[1]], "rows": [["3"]]}]
    side = {"quantity": 0, "level": "1/64", "alpha": "10", "v": [[[0], "6"], [[1], "-1"]]}
    sides = [side | {"sign": sign, "decrease": decrease, "cover": []} for sign in (1, -1)]
    blank = {key: [] for key in ("inputs", "functions", "quantities", "approximants")}
    document = blank | version | {
        "format": "pysindy-silas-certificate", "claim": "ranges", "names": ["x"], "domain": "all",
        "monomials": [[0], [2]], "equations": [[[0, "1"], [1, "1"]]], "limits": None,
        "box": {"lower": ["-1"], "upper": ["1"]}, "absorbing": None, "sides": sides,
    }  # fmt: skip
    assert "Proved" not in repr(opened(document, tmp_path))
    assert main(["verify", str(tmp_path / "file.json")]) == 1
    assert "no start" in capsys.readouterr().out
