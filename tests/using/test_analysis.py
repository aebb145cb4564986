"""Equilibria and linearizations, against closed forms and python-control."""

from pathlib import Path

import casadi
import control
import numpy as np
import pytest

from pysindy_silas import BoundedSINDy, SILASWarning, equilibria, linearize


@pytest.mark.parametrize("kind", ["optimizer", "unproved", "bounded later"])
def test_lorenz_has_three_unstable_equilibria(kinds, kind):
    found, a = equilibria(kinds(kind)[0]), np.sqrt(72)
    np.testing.assert_allclose(
        [e.x for e in found], [[-a, -a, 27], [0, 0, 0], [a, a, 27]], atol=0.1
    )
    np.testing.assert_allclose(found[1].eigenvalues, [11.83, -8 / 3, -22.83], rtol=0.02)
    assert not any(each.stable for each in found)


def test_those_that_only_confinement_makes_are_left_out():
    x = np.linspace(0.5, 3, 60)[:, None]
    model = BoundedSINDy(2).fit(x, x_dot=(x - 1) * (x - 2))
    assert model.predict(np.array([[1e3]])) < 0  # so there is a third, far out
    found = [(each.x.item(), each.stable) for each in model.equilibria()]
    assert found == [(pytest.approx(1, abs=1e-3), True), (pytest.approx(2, abs=1e-3), False)]


def test_a_plants_linearization_has_its_poles_and_gains(kinds):
    model = kinds("plant")[0]
    (rest,) = model.equilibria({"u0": 0.4})
    system = control.ss(*model.linearize(rest, [0.4]))
    assert rest.stable and rest.x[0] == pytest.approx(0.4, abs=0.01)
    assert (control.dcgain(system), system.D.item()) == pytest.approx((1.5, 0.5), rel=0.02)
    assert control.poles(system).real.max() == pytest.approx(-0.5, rel=0.1)


def test_an_outputs_row_is_its_gradient(kinds):
    model = kinds("outputs")[0]
    p, g = model.constants_.values()
    found = [each.item() for each in linearize(model, {"a": 0.3}, 0.0)]
    assert found == pytest.approx([-p, p, g * np.cos(0.3 * g), 0])


def test_a_model_with_no_input_suits_python_control_too(kinds):
    system = control.ss(*kinds("confined")[0].linearize([0, 0]))
    np.testing.assert_allclose(system.A, [[0, 1], [-1, 1]], atol=0.02)


def test_what_is_missing_is_named(kinds):
    model = kinds("plant")[0]
    with pytest.raises(ValueError, match="Pass their values as u"):
        model.equilibria()
    with pytest.raises(ValueError, match="a finite number for each"):
        kinds("confined")[0].linearize([0, np.nan])


def test_a_notebook_shows_equations_figures_and_claim_with_names_escaped():
    t = np.linspace(0, 3, 60)
    model = BoundedSINDy(1).fit(np.exp(-t), t, feature_names=["<script>$a"])
    html = model._repr_mimebundle_()["text/html"]
    assert "<script>" not in html
    for words in (
        "(&lt;script&gt;$a)&#x27; = -1",
        "run misses the record",
        "solutions are bounded",
    ):
        assert words in html
    model.optimizer.coef_[0, 1] *= -1
    assert "not the certified one" in model._repr_html_()
    assert "BoundedSINDy" in BoundedSINDy()._repr_html_()


@pytest.mark.parametrize("kind", ["confined", "plant", "outputs", "nonnegative"])
def test_the_manuals_lines_for_casadi(kinds, kind):
    page = (Path(__file__).parents[2] / "docs/using.md").read_text(encoding="utf-8")
    model = kinds(kind)[0]
    scope = {"model": model, "casadi": casadi}
    exec(page.split("For CasADi")[1].split("```")[1].removeprefix("python"), scope)
    z, n = np.linspace(0.2, 0.9, model.n_features_in_)[None], len(model.coefficients())
    wanted = model.predict(z[:, :n], z[:, n:] if model.n_control_features_ else None)
    np.testing.assert_allclose(
        np.ravel(scope["f"](z[0, :n], z[0, n:])[0]), np.ravel(wanted), rtol=1e-9
    )


def test_an_only_equilibrium_is_given_however_far():
    t = np.linspace(0, 10, 200)
    (rest,) = BoundedSINDy(1).fit(100 * (1 - np.exp(-t / 60)), t).equilibria()
    assert rest.x.item() == pytest.approx(100, rel=1e-3)
    assert rest.stable


def test_an_equilibrium_that_limits_have_removed_is_named():
    x = np.linspace(0, 10, 50)[:, None]
    model = BoundedSINDy(1, limits=2).fit(x, x_dot=100 - x)
    with pytest.warns(SILASWarning, match=r"alone rest at \[100.0\]"):
        assert model.equilibria() == []


def test_an_infinite_slope_is_not_given_as_zero():
    h, u = np.random.default_rng(0).uniform(0, 2, (2, 80, 1))
    h[0] = u[0] = 0
    model = BoundedSINDy(known={"x0": "u0 - c*sqrt(x0)"}).fit(h, u=u, x_dot=u - np.sqrt(h))
    with pytest.raises(ValueError, match="slope of 'x0''s equation by 'x0' is infinite at 0"):
        model.linearize([0], [0])
    assert model.linearize([1e-4], [0])[0].item() == pytest.approx(-50)
    (empty,) = model.equilibria([0])
    assert (empty.x.item(), empty.eigenvalues.item(), empty.stable) == (0, -np.inf, True)


def test_a_root_that_has_a_slope_keeps_it():
    h = np.linspace(0, 2, 50)[:, None]
    model = BoundedSINDy(known={"x0": "-a*x0 - c*x0*sqrt(x0)"}).fit(h, x_dot=-h - h**1.5)
    assert model.linearize([0])[0].item() == pytest.approx(-1)
