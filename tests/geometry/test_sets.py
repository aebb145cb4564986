from dataclasses import FrozenInstanceError
from fractions import Fraction

import numpy as np
import pytest
import sympy
from matplotlib import pyplot

from examples.common import systems
from examples.common.systems import fit_silas
from pysindy_silas import LyapunovInitializer, certify, plot_candidates, plot_lyapunov, simulate
from pysindy_silas._geometry.shadow import lowest_over_hidden


@pytest.fixture(scope="module", params=[2, 4])
def model(request, lorenz_x):
    return fit_silas(lorenz_x, 0.005, 2, lyapunov_degree=request.param)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def inside_points(region):
    lower, upper = region.bounding_box()
    lower, upper = lower - (upper - lower) / 10, upper + (upper - lower) / 10
    points = np.random.default_rng(0).uniform(lower, upper, (400_000, 3))
    return points[region.contains(points)], np.prod(upper - lower) / len(points)


def test_volume_and_box_against_monte_carlo(model):
    region = model.optimizer.absorbing_set_
    inside, cell = inside_points(region)
    assert region.volume() == pytest.approx(len(inside) * cell, rel=0.02)
    lower, upper = region.bounding_box()
    assert np.all((lower <= inside) & (inside <= upper))
    assert np.all(np.ptp(inside, axis=0) > 0.9 * (upper - lower))


def test_centre_and_axes(model):
    region = model.optimizer.absorbing_set_
    if not region.is_ellipsoid:
        with pytest.raises(ValueError, match="bounding_box"):
            _ = region.center
        return
    for sign in (1, -1):
        np.testing.assert_allclose(
            region.lyapunov(region.center + sign * region.semi_axes), region.level
        )
    assert region.volume() == pytest.approx(4 / 3 * np.pi * abs(np.linalg.det(region.semi_axes)))


def test_entry_time_inverts_the_bound(model):
    region, start = model.optimizer.absorbing_set_, [500.0, 0, 0]
    time = region.entry_time(start, 2 * region.level)
    assert region.gronwall_bound(start, time) == pytest.approx(2 * region.level)
    assert region.entry_time([[0, 0, 25], start], region.level).tolist() == [0, np.inf]
    with pytest.raises(ValueError, match="nothing is proved"):
        region.entry_time(start, region.level / 2)
    with pytest.raises(ValueError, match=r"shape \(\.\.\., 3\)"):
        region.contains([1, 2])


def test_the_projection_is_the_shadow_and_not_a_slice(model):
    region = model.optimizer.absorbing_set_
    inside = inside_points(region)[0][:3000]
    lowest = lowest_over_hidden(region._region, region._frame, [0, 2], inside[:, [0, 2]])
    assert np.all(lowest <= region.lyapunov(inside) + 1e-9)
    line = np.column_stack([np.full(9999, 5.0), np.linspace(-50, 50, 9999), np.full(9999, 30.0)])
    found = lowest_over_hidden(region._region, region._frame, [0, 2], np.array([[5.0, 30.0]]))
    assert found[0] == pytest.approx(region.lyapunov(line).min(), rel=1e-5)


@pytest.mark.parametrize("states", [None, (2, 0), (1,)])
def test_plots_take_and_return_axes(model, lorenz_x, states):
    region = model.optimizer.absorbing_set_
    ax = region.plot(data=lorenz_x, trajectories=lorenz_x[:50], states=states)
    assert ax.get_xlabel() == f"x{states[0] if states else 0}"
    assert len(ax.collections) > 0
    assert region.plot(ax, states=states) is ax
    ax.figure.canvas.draw()
    with pytest.raises(ValueError, match="distinct states"):
        region.plot(states=(0, 3))


def test_two_states_get_streamlines():
    x, y = sympy.symbols("x y")
    ax = certify([x - x**3 - y, x - y]).absorbing_set.plot()
    assert any(type(each).__name__ == "LineCollection" for each in ax.collections)


def test_v_is_drawn_under_its_bound(lorenz_model):
    t = np.linspace(1, 4, 100)
    runs = simulate(lorenz_model, [[200, 0, 0], [0, 0, -300]], t, rtol=1e-8)
    v, bound, *_ = plot_lyapunov(lorenz_model.optimizer.certificate_, runs, t).lines
    assert np.all(v.get_ydata() <= bound.get_ydata() * (1 + 1e-9))
    report = lorenz_model.optimizer.report_
    chosen = plot_candidates(report).lines[1].get_xydata()
    assert chosen.tolist() == [[report.chosen.set_radius, report.chosen.error]]


def test_certificates_print_and_convert(lorenz_model, capsys):
    certificate = lorenz_model.optimizer.certificate_
    certificate.print(feature_names=["a", "b", "h"])
    assert "(b)' = 28 a - 1 b - 1 a h" in capsys.readouterr().out
    parts = certificate.to_sympy()
    states = list(parts["equations"])
    assert sympy.Poly(parts["lyapunov"], states).as_dict() == certificate.lyapunov_terms()
    assert certificate.verify(parts["equations"])
    assert certificate.absorbing_set.to_sympy().rhs == Fraction(certificate.b / certificate.c)
    assert certificate._repr_latex_().startswith("$$\\begin{aligned}\n\\dot{x_{0}}")
    assert "\\leq" in certificate.absorbing_set.to_latex()
    assert "x2 from" in repr(certificate.absorbing_set)


def test_certificates_are_immutable(lorenz_model):
    certificate = lorenz_model.optimizer.certificate_
    for name in ("b", "alpha", "absorbing_set"):
        with pytest.raises(FrozenInstanceError):
            setattr(certificate, name, 0)
    certificate.lyapunov_terms().clear()
    certificate.model_terms()[0].clear()
    assert certificate.verify(lorenz_model)


def test_the_initializer_alone(lorenz_x):
    x = np.random.default_rng(0).uniform(-2, 2, (200, 2))
    constrained = LyapunovInitializer(alpha=1.0).fit(
        x, x * (1 - np.sum(x**2, axis=1, keepdims=True))
    )
    assert not constrained.penalized_
    assert constrained.candidate_set_.contains([[1, 0], [0, 1], [1.5, 0]]).tolist() == [
        True,
        True,
        False,
    ]
    penalized = LyapunovInitializer(model_degree=2).fit(lorenz_x, systems.lorenz(lorenz_x))
    assert [step.status for step in penalized.steps_] == ["infeasible", "solved"]
    assert "unproved" in repr(penalized.candidate_set_)
    assert penalized.lyapunov(1e3 * lorenz_x).min() > penalized.lyapunov(lorenz_x).max()
