"""Panels over time, and pictures of a sublevel set in one, two and three dimensions."""

from collections.abc import Sequence
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np

from .._geometry.shadow import lowest_over_hidden
from .._geometry.sublevel import Sublevel
from .._polynomials.directions import directions
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats
from .._polynomials.operators import evaluate
from .._text import shown as visible
from .._text import unused

SET_COLOUR, DATA_COLOUR, RUN_COLOUR = "tab:green", "tab:blue", "tab:orange"


class Picture(NamedTuple):
    """What is drawn with a set: on which axes, the data's dots, the runs, and which states."""

    names: Sequence[str]
    label: str
    ax: Any
    dots: Floats | None
    lines: list[Floats]
    states: Sequence[int] | None


def new_axes(**options: Any) -> Any:
    from matplotlib import pyplot  # importing it picks a back end, so that waits until needed

    return pyplot.figure(layout="constrained").add_subplot(**options)


def stacked_axes(number: int) -> list[Any]:
    from matplotlib import pyplot

    figure = pyplot.figure(figsize=(7, 1 + 1.4 * number), layout="constrained")
    return list(figure.subplots(number, sharex=True, squeeze=False)[:, 0])


def draw_inputs(axes: Sequence[Any], names: Sequence[str], t: Floats, inputs: Floats) -> None:
    for ax, name, values in zip(axes, names, inputs.T, strict=False):
        ax.plot(t, values, color="0.25", linewidth=1, drawstyle="steps-post")
        ax.set_ylabel(visible(name), parse_math=False)


def finish_panels(axes: list[Any], time: str) -> list[Any]:
    axes[-1].set_xlabel(visible(time), parse_math=False)
    axes[0].legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    return axes


def draw_set(region: Sublevel, frame: Frame, field: Floats | None, picture: Picture) -> Any:
    names, label, ax, dots, lines, states = picture
    shown = _shown_states(frame.n, ax, states)
    if ax is None:
        ax = new_axes(projection="3d", computed_zorder=False) if len(shown) == 3 else new_axes()
    if len(shown) == 3:
        _draw_solid(ax, region, frame, shown, label)
    else:
        extent = np.vstack([_rim(region, frame), *([] if dots is None else [dots])])
        window = _window(extent[:, shown], 0.15)
        draw = _draw_interval if len(shown) == 1 else _draw_area
        draw(ax, region, frame, shown, label, window)
        if frame.n == 2 and field is not None and len(shown) == 2:
            everything = np.vstack([window, *(line[:, shown] for line in lines)])
            _draw_streamlines(ax, field, shown, _window(everything, 0))

    def coordinates(points: Floats) -> Any:
        if len(shown) > 1:
            return points[:, shown].T
        return points[:, shown[0]], evaluate(region.v, frame.to_z(points))

    if dots is not None:
        size = 2 if len(dots) > 200 else 4
        ax.plot(*coordinates(dots), ".", color=DATA_COLOUR, markersize=size, label="data", zorder=4)
    for k, line in enumerate(lines):
        name = None if k else "model"
        ax.plot(*coordinates(line), color=RUN_COLOUR, linewidth=0.8, label=name, zorder=3)
    labels = [names[i] for i in shown]
    if len(shown) == 1:
        labels.append(unused("v", names))
    for axis, text in zip("xyz", labels, strict=False):
        getattr(ax, f"set_{axis}label")(visible(text), parse_math=False)
    ax.legend(loc="upper right", markerscale=3)
    return ax


def draw_box(box: Floats, picture: Picture) -> Any:
    """Draw a box, of shape (2, n), by its edges. One state is drawn against the row's number."""
    names, label, ax, dots, lines, states = picture
    shown = _shown_states(len(names), ax, states)
    ax = new_axes(**{"projection": "3d"} if len(shown) == 3 else {}) if ax is None else ax
    corners = np.array(list(product(*box[:, shown].T)))
    edges = [(a, b, a * np.nan) for a, b in combinations(corners, 2) if np.sum(a != b) == 1]
    if len(shown) == 1:
        ax.axhspan(*corners[:, 0], color=SET_COLOUR, alpha=0.2, label=label)
    else:
        ax.plot(*np.vstack(edges).T, color=SET_COLOUR, label=label)
    if dots is not None:
        ax.plot(*dots[:, shown].T, ".", color=DATA_COLOUR, markersize=2, label="data")
    for k, line in enumerate(lines):
        ax.plot(*line[:, shown].T, color=RUN_COLOUR, linewidth=0.8, label=None if k else "model")
    for axis, i in zip("y" if len(shown) == 1 else "xyz", shown, strict=False):
        getattr(ax, f"set_{axis}label")(visible(names[i]), parse_math=False)
    ax.legend(loc="best", markerscale=3)
    return ax


def draw_cells(ends: Floats, ax: Any, states: Sequence[int] | None) -> Any:
    """Add cells, with ends of shape (n, 2, cells), to the picture of a box. Solids are dots."""
    from matplotlib.collections import PolyCollection

    shown = _shown_states(len(ends), ax, states)
    sides = np.unique(ends[shown], axis=2)
    style: dict[str, Any] = {"color": SET_COLOUR, "label": "proved cells", "rasterized": True}
    if len(shown) == 3:
        ax.plot(*sides.mean(axis=1), ".", markersize=1, alpha=0.2, **style)
    else:
        if len(shown) == 1:  # bands across the whole picture
            sides = np.array([np.broadcast_to([[0.0], [1.0]], sides[0].shape), sides[0]])
            style["transform"] = ax.get_yaxis_transform()
        corners: Any = np.array([sides[0, [0, 1, 1, 0]], sides[1, [0, 0, 1, 1]]]).T
        ax.add_collection(PolyCollection(corners, linewidth=0.3, alpha=0.4, **style), autolim=False)
    ax.legend(loc="upper right", markerscale=3)
    return ax


def show_orthant(ax: Any, one_state: bool) -> None:
    """Leave only the nonnegative states in view."""
    for axis in "xyz" if ax.name == "3d" else "x" if one_state else "xy":
        getattr(ax, f"set_{axis}lim")(0, max(getattr(ax, f"get_{axis}lim")()[1], 1e-300))


def _shown_states(n: int, ax: Any, states: Sequence[int] | None) -> list[int]:
    solid = n == 3 if ax is None else ax.name == "3d"
    shown = list(range(min(n, 3 if solid else 2)) if states is None else states)
    if not 1 <= len(set(shown)) == len(shown) <= 3 or not set(shown) <= set(range(n)):
        raise ValueError(f"states={states!r} is not one to three distinct states of 0 to {n - 1}.")
    if ax is not None and solid != (len(shown) == 3):
        raise ValueError(
            f"{len(shown)} state(s) cannot be drawn on {ax.name} axes. Three states, and only "
            'three, need axes made with projection="3d".'
        )
    return shown


def _rim(region: Sublevel, frame: Frame) -> Floats:
    centre, shape = region.ellipsoid
    rays = directions(frame.n, 2048) @ shape.T
    reach = region.crossings(centre, rays).max(axis=1) if shape.any() else np.ones(len(rays))
    return frame.to_x(centre + reach[:, None] * rays)


def _window(points: Floats, border: float) -> Floats:
    lower, upper = points.min(axis=0), points.max(axis=0)
    pad = border * np.where(upper > lower, upper - lower, 1)
    return np.array([lower - pad, upper + pad])


def _draw_interval(
    ax: Any, region: Sublevel, frame: Frame, shown: list[int], label: str, window: Floats
) -> None:
    x = np.linspace(window[0], window[1], 600)
    v = lowest_over_hidden(region, frame, shown, x)
    ax.plot(x, v, color=SET_COLOUR)
    ax.axhline(region.level, color="grey", linestyle="--", linewidth=0.8, label="level")
    span = {"transform": ax.get_xaxis_transform(), "color": SET_COLOUR, "alpha": 0.2}
    ax.fill_between(x[:, 0], 0, 1, where=v <= region.level, label=label, **span)


def _draw_area(
    ax: Any, region: Sublevel, frame: Frame, shown: list[int], label: str, window: Floats
) -> None:
    size = 201 if region.degree == 2 or frame.n == 2 else 71
    grid = np.meshgrid(*np.linspace(window[0], window[1], size).T)
    points = np.stack(grid, axis=-1).reshape(-1, 2)
    excess = lowest_over_hidden(region, frame, shown, points).reshape(size, size) - region.level
    if excess.min() < 0:
        ax.contourf(*grid, excess, [2 * excess.min(), 0], colors=SET_COLOUR, alpha=0.2)
        ax.contour(*grid, excess, [0], colors=SET_COLOUR, linewidths=1.2)
    ax.fill(
        [], [], color=SET_COLOUR, alpha=0.3, label=f"{label} (projected)" if frame.n > 2 else label
    )


def _draw_streamlines(ax: Any, field: Floats, shown: list[int], window: Floats) -> None:
    grid = np.meshgrid(*np.linspace(window[0], window[1], 60).T)
    velocity = evaluate(field, np.stack(grid, axis=-1)[..., shown])[..., shown]
    style = {"color": "0.7", "linewidth": 0.5, "arrowsize": 0.7, "zorder": 1}
    ax.streamplot(*grid, velocity[..., 0], velocity[..., 1], **style)


def _draw_solid(ax: Any, region: Sublevel, frame: Frame, shown: list[int], label: str) -> None:
    """Draw the outermost surface of the shadow, as seen from its middle."""
    from scipy.spatial import ConvexHull  # slow to import

    centre, shape = region.ellipsoid
    middle = frame.to_x(centre)[shown]
    vectors, lengths, _ = np.linalg.svd((frame.axes @ shape)[shown])
    sphere = directions(3, 1024)
    rays = sphere @ (vectors * lengths).T
    reach = np.ones(len(rays))
    if region.degree > 2 and frame.n == 3:
        in_x = rays[:, np.argsort(shown)]
        reach = region.crossings(centre, in_x @ frame.inverse.T).max(axis=1)
    elif region.degree > 2:
        reach = np.zeros(len(rays))
        for step in 2.0 ** np.arange(1, -8, -1):
            points = middle + (reach + step)[:, None] * rays
            reach += step * (lowest_over_hidden(region, frame, shown, points) <= region.level)
    surface = middle + reach[:, None] * rays
    style = {"color": SET_COLOUR, "alpha": 0.12, "linewidth": 0, "label": label, "zorder": 1}
    ax.plot_trisurf(*surface.T, triangles=ConvexHull(sphere).simplices, shade=False, **style)
