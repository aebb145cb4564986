"""Whatever name `fit` accepts saves, loads, prints and plots, and is only ever text."""

import copy
import json
import pickle
from dataclasses import replace

import numpy as np
import pysindy as ps
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from pysindy_silas import BoundedSINDy, Certificate, SILASOptimizer, certify, plot_fit

T = np.linspace(0, 3, 40)
X = np.column_stack([np.exp(-T), np.exp(-3 * T)])
a, b = sympy.symbols("a b")
CUBIC = certify({a: a - a**3, b: -b})


def named(*names):
    return replace(CUBIC, feature_names=names)


@pytest.mark.parametrize(
    "name", ["a\N{NO-BREAK SPACE}b", "$ per kg_a_b in $", "two\nlines", "θ", "v", ""]
)
def test_a_fit_keeps_any_name(name, tmp_path):
    model = BoundedSINDy(1).fit(X, T, feature_names=[name, "y"])
    model.certificate_.save(tmp_path / "proof.json")
    copies = pickle.loads(pickle.dumps(model)), copy.deepcopy(model)
    for certificate in (
        Certificate.load(tmp_path / "proof.json"),
        *(each.certificate_ for each in copies),
    ):
        assert certificate.feature_names == (name, "y")
    for ax in (model.absorbing_set_.plot(), plot_fit(model)[0]):
        ax.figure.canvas.draw()


@given(st.text(max_size=8))
def test_text_and_code_survive_any_name(name):
    certificate = named(name, name + "2")
    assert len(str(certificate).splitlines()) == len(str(CUBIC).splitlines())
    assert len(certificate.to_sympy()["equations"]) == 2
    compile(certificate.to_text(), "model", "exec")
    latex = certificate.to_latex().replace(r"\{", "").replace(r"\}", "")
    assert latex.count("{") == latex.count("}")


@pytest.mark.parametrize(
    ("name", "latex"),
    [
        ("$x_1$", r"\$\text{x}\_\text{1}\$"),
        ("50%", r"\text{50}\%"),
        ("&", r"\left(\&\right)"),
        ("<b>", r"{<}\text{b}{>}"),
        ("x+1", r"\left(\text{x+1}\right)^{3}"),
        ("x0", "x_{0}^{3}"),
    ],
)
def test_latex_is_escaped(name, latex):
    assert latex in named(name, "y").to_latex()


def test_a_sum_as_a_name_is_bracketed():
    assert "(x+1)^3" in str(named("x+1", "y"))


def test_a_state_named_v_is_not_the_lyapunov_function():
    assert "\n  v1 = " in str(named("v", "y"))
    assert r"\dot{v_{1}} &\le" in named("v", "y").to_latex()


@pytest.mark.parametrize(
    ("names", "message"), [(["a", "a"], "used twice"), (["a", "\x1b[2J"], "control")]
)
def test_bad_names_are_refused_before_fitting(names, message):
    with pytest.raises(ValueError, match=message):
        ps.SINDy(SILASOptimizer()).fit(X, t=T, feature_names=names)


def test_an_old_file_with_a_repeated_name_keeps_both_equations(tmp_path):
    named("x", "x").save(path := tmp_path / "proof.json")
    assert json.loads(path.read_text())["names"] == ["x", "x"]
    assert len(Certificate.load(path).to_sympy()["equations"]) == 2
