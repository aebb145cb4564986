"""`python -m pysindy_silas verify` ends with a documented status, whatever the file holds."""

import json
import os
import subprocess
import sys
from fractions import Fraction
from itertools import islice, product
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pysindy_silas import Certificate, ProblemTooLargeError
from pysindy_silas.__main__ import main

DATA = Path(__file__).parents[1] / "stored"
TEXTS = [(DATA / f"certificate-v{k}.json").read_text() for k in (1, 2)]
LORENZ = json.loads(TEXTS[0])


@pytest.fixture(scope="module")
def status(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "proof.json"

    def of(document, *options):
        path.write_bytes(document if isinstance(document, bytes) else json.dumps(document).encode())
        return main(["verify", str(path), *options])

    return of


def test_exit_statuses(status, tmp_path, capsys):
    assert status(LORENZ) == 0
    assert status(LORENZ | {"b": str(Fraction(LORENZ["b"]) / 2)}) == 1
    assert "NOT valid" in capsys.readouterr().out
    assert status(TEXTS[0][:99].encode()) == 2
    for path in (tmp_path, tmp_path / "missing.json"):
        assert main(["verify", str(path)]) == 2


def test_it_needs_neither_pysindy_nor_a_rich_encoding(tmp_path):
    (path := tmp_path / "proof.json").write_text(json.dumps(LORENZ | {"names": ["θ", "ω", "z"]}))
    command = [sys.executable, "-X", "importtime", "-m", "pysindy_silas", "verify", path]
    done = subprocess.run(
        command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True
    )
    assert done.returncode == 0
    assert b"\nvalid: all solutions" in done.stdout
    imported = {line.split("|")[-1].strip() for line in done.stderr.decode().splitlines()}
    assert "flint" in imported
    assert not imported & {"pysindy", "sklearn", "cvxpy", "matplotlib", "sympy"}


@pytest.mark.parametrize("size", [17 * 10**307, 10**400], ids=["largest float", "beyond floats"])
def test_huge_gram_entries_that_cancel(status, size):
    """Repeating the basis lets entries of any size leave the polynomial as it was."""
    part = LORENZ["decrease"]
    side = len(part["basis"])
    gram = [[*row, "0", "0"] for row in part["gram"]] + [["1", "-1"], ["1"]]
    gram[1][side - 1 :] = [str(size), str(-size)]
    assert (
        status(
            LORENZ | {"decrease": {"basis": [*part["basis"], [0, 0, 0], [0, 0, 0]], "gram": gram}}
        )
        == 1
    )


def test_costly_files_are_refused_before_they_are_checked(status, monkeypatch, capsys):
    monkeypatch.setattr("pysindy_silas._api.certificate.find_flaw", None)
    exponents = list(islice(product(range(13), repeat=3), 2000))
    wide = [[list(e), "1"] for e in exponents[1:]] + [[[0, 0, 0], "1/" + "7" * 19_999]]
    axes = [[f"{k + 1}{'3' * 398}/{j + 1}{'7' * 398}" for k in range(3)] for j in range(3)]
    for changes in ({"field": [wide] * 3}, {"lyapunov": [[[12, 12, 12], "1"]], "axes": axes}):
        assert status(LORENZ | changes) == 2
        assert "--max-cost" in capsys.readouterr().err


def test_the_limit_is_adjustable(status):
    assert status(LORENZ, "--max-cost", "1e3") == 2
    assert status(LORENZ, "--max-cost", "inf") == 0
    with pytest.raises(ProblemTooLargeError, match="max_cost=1e"):
        Certificate.load(DATA / "certificate-v1.json").verify(max_cost=1e3)


values = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-2, 45)
    | st.floats()
    | st.text(max_size=3)
    | st.fractions().map(str)
    | st.sampled_from(["0", "9" * 400, "1/" + "9" * 400, "-1" + "0" * 5000]),
    lambda inner: (
        st.lists(inner, max_size=4)
        | st.dictionaries(st.sampled_from(["basis", "gram", "name"]), inner)
    ),
    max_leaves=6,
)


@settings(max_examples=400)
@given(st.sampled_from(TEXTS), st.data())
@pytest.mark.slow
def test_fuzzed_values(status, text, data):
    parent = document = json.loads(text) | {"notes": {"confining": [[], []], "size": 0.5}}
    while True:
        key = data.draw(
            st.sampled_from(list(parent) if isinstance(parent, dict) else range(len(parent)))
        )
        if not (
            isinstance(parent[key], list | dict) and parent[key] and data.draw(st.integers(0, 4))
        ):
            break
        parent = parent[key]
    parent[key] = data.draw(values)
    assert status(document) in (0, 1, 2)


@settings(max_examples=200)
@given(st.sampled_from(TEXTS), st.integers(0, 1500), st.integers(0, 20), st.binary(max_size=4))
def test_fuzzed_bytes(status, text, start, length, patch):
    content = text.encode()
    assert status(content[:start] + patch + content[start + length :]) in (0, 1, 2)


def test_a_model_file_has_the_statuses_of_a_certificate(status, capsys):
    model = json.loads((DATA / "model-v1.json").read_text())
    assert status(model) == 0
    assert status(model, "--max-cost", "1") == 2
    assert status(model | {"wiring": None}) == 2
    capsys.readouterr()
    assert status(model | {"certificate": model["certificate"] | {"margins": ["1/1048576"]}}) == 1
    assert "NOT valid" in capsys.readouterr().out
    model["coefficients"]["values"][0] += 1
    assert status(model) == 1
