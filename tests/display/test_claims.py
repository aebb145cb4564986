"""Whatever is printed or returned beside a proof is true."""

import json
import pickle
import re
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pysindy as ps
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from examples.common import systems
from pysindy_silas import BoundedSINDy, Certificate, CertificateFormatError, certify
from pysindy_silas.__main__ import main
from pysindy_silas._display.claims import in_words, interval

x, u, a, b = sympy.symbols("x u a b")
floats = st.floats(-1e30, 1e30)


def edited(certificate, path, **changes):
    certificate.save(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))
    return Certificate.load(path)


@given(floats, st.one_of(floats, st.sampled_from([0.0, 1e-9, 1.0])), st.integers(1, 8))
def test_printed_intervals_err_on_the_safe_side(start, width, precision):
    lower, upper = Fraction(start), Fraction(start + abs(width))
    inner, outer = (
        [
            Fraction(Decimal(in_words(end, precision)))
            for end in interval(lower, upper, precision, way)
        ]
        for way in (False, True)
    )
    assert outer[0] <= lower <= inner[0] <= inner[1] <= upper <= outer[1]


def test_input_bounds_are_rounded_inwards():
    certificate = certify({x: (u - sympy.Rational("1000.58")) * x}, input_bounds=(990, 1000.51))
    for text in (
        certificate,
        certificate.verify(),
        certificate.absorbing_set,
        certificate.to_latex(),
    ):
        assert re.search(r"u (<=|\\le) 1000(\.0)?(?![\d.])", str(text))
    assert certificate.to_sympy(4)["input_bounds"][u][1] <= 1000.51


def test_a_small_set_far_from_the_origin():
    certificate = certify({x: 101325 - x})
    *_, lower, _, upper = str(certificate).split()
    assert 101000 < float(lower) < 101325 < float(upper) < 102000
    region = certificate.absorbing_set.to_sympy(4)
    assert [bool(region.subs(x, value)) for value in (101325, 102000)] == [True, False]


@pytest.mark.parametrize("precision", [1, 2, 4])
def test_the_printed_inequality_follows_from_the_exact_one(lorenz_model, precision, capsys):
    certificate = lorenz_model.optimizer.certificate_
    certificate.print(precision)
    found = re.search(r"v' <= (\S+) \((\S+) - v\)", capsys.readouterr().out)
    rate, level = map(Fraction, found.groups())
    for v in (0, certificate.b / certificate.c, 10**30):
        assert rate * (level - v) >= (certificate.b - certificate.c * v) / certificate.alpha


def test_nothing_is_promised_for_a_negative_start():
    region = certify({x: x - x**2}, domain="nonnegative").absorbing_set
    assert np.isfinite(region.entry_time([[-1], [2]], 9)).tolist() == [False, True]
    assert np.isfinite(region.gronwall_bound([[-1], [2]], [1e6])).tolist() == [[False], [True]]


def test_an_invalid_file_promises_nothing(tmp_path):
    certificate = certify({x: x - x**3})
    region = edited(certificate, tmp_path / "c.json", field=[[[[3], "1"]]]).absorbing_set
    assert (certificate.absorbing_set.proved, region.proved) == (True, False)
    assert region.entry_time([1], 9 * region.level) == np.inf


def test_a_files_notes_hide_no_term(tmp_path, capsys):
    notes = {"confining": [[[1], [3]]], "size": 0.0}
    loaded = edited(certify({x: x - x**3}), tmp_path / "c.json", notes=notes)
    assert main(["verify", str(tmp_path / "c.json")]) == 0
    for text in (str(loaded), str(pickle.loads(pickle.dumps(loaded))), capsys.readouterr().out):
        assert "(x)' = 1 x - 1 x^3\nLyapunov" in text


def test_the_command_line_shows_every_term(tmp_path, capsys):
    states = sympy.Matrix(sympy.symbols("x:26"))
    turn = np.triu(np.ones((26, 26), int))
    rates = sympy.Matrix(turn - turn.T - 5 * np.eye(26, dtype=int)) * states
    certify(dict(zip(states, rates, strict=True))).save(tmp_path / "c.json")
    main(["verify", str(tmp_path / "c.json")])
    equations = [line for line in capsys.readouterr().out.splitlines() if ")' =" in line]
    assert [line.count(" x") for line in equations] == [26] * 26


@pytest.mark.filterwarnings("ignore::pysindy_silas.SILASWarning")
def test_equations_are_shown_apart_from_all_of_the_confinement(rossler_x, capsys):
    """Far from the origin, the confining polynomial's lower terms are large."""
    points = rossler_x[::5] + 30
    rates = systems.rossler(points - 30) + 0.1 * np.sin(points)
    model = BoundedSINDy(2).fit(points[::-1], x_dot=rates[::-1])
    model = pickle.loads(pickle.dumps(model))
    equations = str(model.certificate_).split("Confining")[0].splitlines()[1:]
    model.print(precision=6)
    printed, confining = map(str.splitlines, capsys.readouterr().out.split("Confining terms"))
    assert confining[1:]
    assert all("+=" in line for line in confining[1:])
    for lines in (equations, printed):
        sides = [re.sub(r"(?<=\d) +x", "*x", line.split("=")[1]) for line in lines]
        sides = sympy.sympify([re.sub(r"(?<=\d) 1\b", "", side) for side in sides])
        field = sympy.lambdify(sympy.symbols("x:3"), sides)
        assert np.abs(np.transpose(field(*points.T)) - rates).max() < 3


def test_text_assigns_each_name_once():
    dx, x1 = sympy.symbols("dx x1")
    values = {"x": 1, "dx": 1, "x1": 1}
    exec(certify({x: -x, dx: -2 * dx, x1: -3 * x1}).to_text(), {}, values)
    assert sorted(values.values()) == [-3, -2, -1, 1, 1, 1]


def test_a_model_is_matched_by_its_names():
    certificate = certify({x: (a - 2) * x + b}, input_bounds=([0, 0], [1, 100]))
    r = np.random.default_rng(0).normal(size=(50, 3))
    model = ps.SINDy().fit(r[:, :1], 1.0, r[:, :1], r[:, 1:], feature_names=["x", "b", "a"])
    for terms, valid in (({"x b": 1, "a": 1}, False), ({"x a": 1, "b": 1}, True)):
        model.optimizer.coef_[0] = [
            (terms | {"x": -2}).get(k, 0) for k in model.get_feature_names()
        ]
        assert bool(certificate.verify(model)) == valid


def test_no_pickle_is_written_that_could_not_be_read():
    with pytest.raises(CertificateFormatError, match="limit of 40"):
        pickle.dumps(certify({x: -(x**41)}))
