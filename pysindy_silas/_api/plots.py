"""Pictures of a certificate at work, and of a fit's candidates."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._display.claims import coverage
from .._display.drawing import (
    DATA_COLOUR,
    RUN_COLOUR,
    SET_COLOUR,
    draw_inputs,
    finish_panels,
    new_axes,
    stacked_axes,
)
from .._fit.report import FitReport
from .._polynomials.indices import Floats
from .._tables.times import as_numbers, instants
from .._text import distinct, shown
from .certificate import Certificate
from .filtering import training_run
from .fitted import FittedModel, report_of
from .sets import as_points

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PANELS = 8


def plot_lyapunov(
    certificate: Certificate, trajectories: ArrayLike, t: ArrayLike, ax: "Axes | None" = None
) -> "Axes":
    """Draw v along trajectories, each under its Grönwall bound.

    Parameters
    ----------
    certificate : Certificate
    trajectories : array of shape (n_times, n_states) or (n_starts, n_times, n_states)
        As `simulate` returns them.
    t : array of shape (n_times,)
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    times, n = as_numbers(instants(t)), len(certificate._state_names)
    runs = as_points(trajectories, distinct(certificate._state_names), certificate._likeliest)
    if runs.ndim not in (2, 3) or times.shape != runs.shape[-2:-1]:
        raise ValueError(
            f"The trajectories have shape {runs.shape} and t has shape {times.shape}. "
            "Pass the times at which the trajectories were simulated."
        )
    ax = new_axes() if ax is None else ax
    region = certificate.absorbing_set
    for k, run in enumerate(runs.reshape(-1, len(times), n)):
        v = certificate.lyapunov(run)
        is_covered = certificate.domain == "all" or run[0].min() >= 0
        steady = np.full_like(v, v[0] if is_covered else np.inf)
        bound = region.gronwall_bound(run[0], times - times[0]) if region else steady
        ax.plot(times, v, color=RUN_COLOUR, linewidth=1, label=None if k else "v along the model")
        ax.plot(times, bound, "k--", linewidth=0.8, label=None if k else "proved bound")
    if region:
        ax.axhline(region.level, color=SET_COLOUR, label="level of the absorbing set")
    ax.set(xlabel="t", ylabel="v", yscale="log")
    ax.legend(loc="upper right")
    covered = coverage(certificate._proof, certificate.feature_names)
    ax.set_title(covered, fontsize="small", parse_math=False)
    return ax


def plot_fit(model: Any, trajectory: int = 0, axes: "Sequence[Axes] | None" = None) -> "list[Axes]":
    """Draw the readings, the estimated states, the model's run from the first, and the inputs.

    Parameters
    ----------
    model : BoundedSINDy, or pysindy.SINDy with a SILASOptimizer
        Fitted to trajectories, with no derivatives supplied.
    trajectory : int
        Which of the training trajectories to draw in front. Any others are paler, behind it.
    axes : sequence of matplotlib.axes.Axes, optional
        One for each state, and then any for inputs. By default a new figure shows up to the first
        eight states, and four inputs below them.

    Returns
    -------
    list of matplotlib.axes.Axes
        Those that were given, or else the states'.
    """
    report = report_of(model)
    if report is None or report.states is None:
        raise ValueError(
            "The model holds no readings to draw. Fit BoundedSINDy, or SILASOptimizer with "
            'strategy="auto", to whole trajectories and without x_dot.'
        )
    count, fitted = len(report.states), FittedModel(model)
    if not -count <= trajectory < count:
        raise ValueError(f"trajectory={trajectory} is not one of the {count} fitted.")
    drawn, schema = [_curves(fitted, k) for k in range(count)], fitted.space.schema.logged
    names, n = schema.states, min(len(schema.states), _MOST_PANELS)
    n_inputs = min(len(schema.inputs), _MOST_PANELS // 2)
    panels = stacked_axes(n + n_inputs) if axes is None else list(axes)
    axes, n = (panels[:n], n) if axes is None else (panels, len(names))
    t, readings, states, run, u = drawn.pop(trajectory)
    is_run = ~np.isnan(run).all(axis=1)
    for ax, name, *columns in zip(axes, names, readings.T, states.T, run.T, strict=False):
        ax.plot(t, columns[0], ".", color="0.65", markersize=3, label="readings")
        ax.plot(t, columns[1], color=DATA_COLOUR, linewidth=1.5, label="estimated states")
        covered = t[is_run], columns[2][is_run]
        ax.plot(*covered, "--", color=RUN_COLOUR, linewidth=1.2, label="the model's run")
        is_hidden = name in schema.states[len(schema.measured.states) :]
        label = shown(schema.label(name))
        ax.set_ylabel(f"{label} (hidden)" if is_hidden else label, parse_math=False)
    draw_inputs(panels[n:], list(map(schema.label, schema.inputs)), t, u)
    if drawn:
        t, readings, _, run, u = map(_with_gaps, zip(*drawn, strict=True))
        for ax, read, curve in zip(axes, readings.T, run.T, strict=False):
            ax.plot(t, read, ".", color="0.65", markersize=2, alpha=0.6, zorder=1)
            ax.plot(t, curve, color=RUN_COLOUR, linewidth=0.8, alpha=0.5, zorder=1)
        for ax, values in zip(panels[n:], u.T[: len(schema.inputs)], strict=False):
            ax.plot(t, values, color="0.7", linewidth=0.8, drawstyle="steps-post", zorder=1)
    finish_panels(panels, schema.time_label)
    return list(axes)


def _curves(fitted: FittedModel, trajectory: int) -> tuple[Floats, ...]:
    """Return a training record's times, readings, states, run and inputs."""
    report, states = fitted.report, fitted.space.paths[trajectory]
    u = report.inputs[trajectory] if report.inputs else states[:, :0]
    known, covered = training_run(fitted, trajectory)
    run = np.full(states.shape, np.nan)
    run[known] = covered
    states = states + fitted.space.channels.response(u, states.shape[1])
    return report.times[trajectory], report.readings[trajectory], states, run, u


def _with_gaps(parts: Sequence[Floats]) -> Floats:
    """Return arrays end to end, with a row of NaN between them, at which a line breaks."""
    return np.insert(np.concatenate(parts), np.cumsum(list(map(len, parts)))[:-1], np.nan, axis=0)


def plot_candidates(report: FitReport, ax: "Axes | None" = None) -> "Axes":
    """Draw the error of each proved candidate of a fit against the size of its set.

    Parameters
    ----------
    report : FitReport
        ``optimizer.report_``.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    ax = new_axes() if ax is None else ax
    proved, chosen = [each for each in report.candidates if not each.failure], report.chosen
    radii, errors = [each.set_radius for each in proved], [each.error for each in proved]
    ax.plot(radii, errors, "o", color=DATA_COLOUR, alpha=0.6, label="proved candidates")
    label = f"chosen: {chosen.name}"
    ax.plot(chosen.set_radius, chosen.error, "*", color=RUN_COLOUR, ms=15, label=label)
    ax.axhline(
        report.unconstrained_error, color="grey", linestyle="--", label="without boundedness"
    )
    ax.set(
        xscale="log", yscale="log", xlabel="set radius / data half-width", ylabel="relative error"
    )
    ax.legend()
    return ax
