"""The cells that a map never leaves, and the files of version 6."""

import json
import pickle
from fractions import Fraction

import numpy as np
import pysindy as ps
import pytest

from examples.common.maps import MAPS, Map, fit_map, with_noise
from pysindy_silas import (
    Certificate,
    CertificateFormatError,
    ProblemTooLargeError,
    Ranges,
    SILASWarning,
    prove_ranges,
)
from pysindy_silas.__main__ import main
from tests.proof import independent_maps

SYSTEMS = {
    "logistic": MAPS["logistic"],
    "Hénon": MAPS["Hénon"],
    "sine": Map(lambda x: (2.9 * np.sin(x),), [1]),
    "switched": Map(lambda x, u: (0.5 * x - 0.1 * x**2 + 0.2 * x * u + u / 2,), [0], n_inputs=1),
}
ONE_STATE = "logistic", "sine", "switched"


@pytest.fixture(scope="module")
def proved():
    """Each system's model, its states and its ranges."""
    found = {}
    for name, system in SYSTEMS.items():
        x, u = system.orbit(500)
        model = fit_map(x, u, ps.PolynomialLibrary(2) + ps.FourierLibrary())
        found[name] = model, x, prove_ranges(model, {"square": "x0**2"})
    return found


@pytest.fixture(scope="module")
def documents(proved):
    return {name: json.loads(json.dumps(each[2]._document())) for name, each in proved.items()}


def status(document, folder):
    (path := folder / "claim.json").write_text(json.dumps(document))
    return main(["verify", str(path)])


def test_ranges_are_near_the_true_ones(proved):
    ranges, top = proved["logistic"][2], 3.9 / 4
    lower, upper = ranges["x0"]
    assert 0 < 3.9 * top * (1 - top) - lower < 0.02
    assert 0 < upper - top < 0.02
    assert top**2 < ranges["square"][1] < 1
    _, x, ranges = proved["Hénon"]
    assert np.all(np.ptp([ranges["x0"], ranges["x1"]], axis=1) < 1.05 * np.ptp(x, axis=0))
    assert ranges.covers(x).all()
    assert ranges.covers(x[0])
    assert not ranges.covers([[-1.2, 0.0], [9.0, 0.0], [np.nan, 0.0]]).any()


@pytest.mark.parametrize("name", SYSTEMS)
def test_no_run_leaves_the_cells(proved, name):
    model, x, ranges = proved[name]
    assert ranges.verify(model)
    rng, recorded = np.random.default_rng(0), model.optimizer.report_.inputs
    bounds = recorded and (recorded[0].min(), recorded[0].max())
    states = rng.uniform(*np.transpose(list(ranges.values()))[:, :-1], (20_000, x.shape[1]))
    states = states[ranges.covers(states)][:500]
    assert len(states) > 50
    for _ in range(60):
        u = np.where(rng.random((len(states), 1)) < 0.5, *bounds).T if bounds else ()
        states = np.transpose(SYSTEMS[name].step(*states.T, *u))
        assert ranges.covers(states).all()


@pytest.mark.parametrize("seed", range(3))
def test_ranges_from_noisy_readings(seed):
    x = MAPS["logistic"].orbit(400, seed)[0]
    lower, upper = prove_ranges(fit_map(with_noise(x, 0.02, seed)))["x0"]
    assert 0.98 < (upper - lower) / np.ptp(x) < 1.1


def test_other_starts_and_bounds(proved):
    model = proved["switched"][0]
    lower, upper = prove_ranges(model, starts=[[0.1]], input_bounds=(0, 0))["x0"]
    assert -0.01 < lower <= 0
    assert 0.1 <= upper < 0.11


def test_an_escaping_start_leaves_only_the_limits(proved, tmp_path):
    model = proved["logistic"][0]
    with pytest.warns(SILASWarning, match="only the imposed limits"):
        ranges = prove_ranges(model, starts=[[1.1]])
    assert ranges["x0"] == tuple(np.ravel(model.optimizer.absorbing_set_.bounding_box()))
    assert ranges.covers([[1.1], [50.0]]).tolist() == [True, False]
    assert "only the limits" in str(ranges)
    assert status(ranges._document(), tmp_path) == 0


def test_refusals(proved):
    model, x, _ = proved["logistic"]
    with pytest.raises(ValueError, match="beyond the map's limits"):
        prove_ranges(model, starts=[[50.0]])
    with pytest.raises(ValueError, match="lyapunov_degree"):
        prove_ranges(model, lyapunov_degree=4)
    with pytest.raises(ValueError, match="SILASOptimizer"):
        prove_ranges(ps.DiscreteSINDy().fit(x, t=1), starts=x)


@pytest.mark.parametrize("name", ["logistic", "Hénon"])
def test_the_drawn_cells_hold_the_data(proved, name):
    _, x, ranges = proved[name]
    (cells,) = ranges.plot(data=x).collections
    corners = np.array([path.vertices[:4] for path in cells.get_paths()])[..., -x.shape[1] :]
    lower, upper = corners.min(axis=1), corners.max(axis=1)
    assert all(np.all((lower <= point) & (point <= upper), axis=1).any() for point in x[:20])


def test_files_and_the_command_line(proved, tmp_path, capsys):
    model, _, ranges = proved["switched"]
    for own, kind in ((ranges, Ranges), (model.optimizer.certificate_, Certificate)):
        own.save(path := tmp_path / "claim.json")
        assert kind.load(path) == own == pickle.loads(pickle.dumps(own))
        assert kind.load(path).verify(model)
        assert not kind.load(path).verify(proved["logistic"][0])
        assert main(["verify", str(path)]) == 0
        assert "(x0)[k+1] =" in capsys.readouterr().out
        document = json.loads(path.read_text())
        assert document["version"] == 6
        assert independent_maps.is_valid(document)
        for version in (4, 5):
            assert status(document | {"version": version}, tmp_path) == 2


@pytest.mark.parametrize("name", [*ONE_STATE, pytest.param("Hénon", marks=pytest.mark.slow)])
def test_the_independent_checker_agrees(documents, name):
    assert independent_maps.is_valid(documents[name])


def _without_a_cell(document):
    cells = document["cells"]
    return {"cells": cells[: len(cells) // 2] + cells[len(cells) // 2 + 1 :]}


def _with_larger_terms(document):
    factor = Fraction(11, 10)
    rows = [[[k, str(factor * Fraction(a))] for k, a in row] for row in document["equations"]]
    return {"equations": rows}


def _with_other_limits(document):
    upper = [str(Fraction(2 * float(Fraction(a)))) for a in document["limits"]["upper"]]
    return {"limits": document["limits"] | {"upper": upper}}


@pytest.mark.parametrize("name", ONE_STATE)
@pytest.mark.parametrize(
    "edit",
    [
        _without_a_cell,
        _with_larger_terms,
        lambda document: {"cells": [0, *document["cells"]]},
        lambda document: {"domain": "nonnegative"},
    ],
)
def test_edited_claims_are_refused_by_both_checkers(documents, name, edit, tmp_path):
    edited = documents[name] | edit(documents[name])
    assert status(edited, tmp_path) == 1
    assert not independent_maps.is_valid(edited)


def test_other_limits_or_inputs_are_refused(documents, tmp_path):
    wider = {"inputs": [{"name": "u0", "lower": "-11/10", "upper": "11/10"}]}
    moved = _with_other_limits(documents["logistic"])
    for edited in (documents["switched"] | wider, documents["logistic"] | moved):
        assert status(edited, tmp_path) == 1
        assert not independent_maps.is_valid(edited)


def test_a_pole_within_the_limits_is_refused(documents, tmp_path):
    inverse = {"kind": "inverse", "factor": "1", "argument": [[[1, 0], "1"]]}
    edited = documents["sine"] | {"claim": "limits", "functions": [inverse]}
    assert status(edited, tmp_path) == 1
    assert not independent_maps.is_valid(edited)


@pytest.mark.parametrize(
    "edit",
    [
        {"cells": [5, 5]},
        {"cells": [-1]},
        {"cells": [1.0]},
        {"counts": [2**30, 2**30]},
        {"counts": [0, 1]},
        {"counts": [64]},
        {"limits": None},
        {"limits": {"lower": ["1"], "upper": ["1"]}},
        {"limits": {"lower": ["-9"], "upper": ["9"], "rate": "1"}},
    ],
)
def test_malformed_files(documents, edit):
    with pytest.raises(CertificateFormatError):
        Ranges._from_document(documents["switched"] | edit)


@pytest.mark.parametrize(
    "edit", [{"counts": [64, 2**40], "cells": [30]}, {"counts": [2**50, 1], "cells": [2**49]}]
)
def test_a_small_file_cannot_ask_for_endless_work(documents, edit):
    with pytest.raises(ProblemTooLargeError, match="max_cost"):
        Ranges._from_document(documents["switched"] | edit).verify()


def test_numbers_beyond_floats_prove_nothing(documents):
    for coefficient in ("1" + "0" * 308, "1" + "0" * 400):
        edit = {"monomials": [[3]], "equations": [[[0, coefficient]]]}
        assert not Ranges._from_document(documents["logistic"] | edit).verify()
