"""Pictures of a certificate at work, and of a fit's candidates."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._display.drawing import DATA_COLOUR, RUN_COLOUR, SET_COLOUR, new_axes
from .._strategies.report import FitReport
from .certificate import Certificate
from .sets import as_points

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
    times, n = np.asarray(t, dtype=float), len(certificate.feature_names)
    runs = as_points(trajectories, n)
    if runs.ndim not in (2, 3) or times.shape != runs.shape[-2:-1]:
        raise ValueError(
            f"The trajectories have shape {runs.shape} and t has shape {times.shape}. "
            "Pass the times at which the trajectories were simulated."
        )
    ax = new_axes() if ax is None else ax
    region = certificate.absorbing_set
    for k, run in enumerate(runs.reshape(-1, len(times), n)):
        v = certificate.lyapunov(run)
        bound = region.gronwall_bound(run[0], times - times[0]) if region else np.full_like(v, v[0])
        ax.plot(times, v, color=RUN_COLOUR, linewidth=1, label=None if k else "v along the model")
        ax.plot(times, bound, "k--", linewidth=0.8, label=None if k else "proved bound")
    if region:
        ax.axhline(region.level, color=SET_COLOUR, label="level of the absorbing set")
    ax.set(xlabel="t", ylabel="v", yscale="log")
    ax.legend(loc="upper right")
    return ax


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
    ax.plot(
        chosen.set_radius,
        chosen.error,
        "*",
        color=RUN_COLOUR,
        ms=15,
        label=f"chosen: {chosen.name}",
    )
    ax.axhline(
        report.unconstrained_error, color="grey", linestyle="--", label="without boundedness"
    )
    ax.set(
        xscale="log", yscale="log", xlabel="set radius / data half-width", ylabel="relative error"
    )
    ax.legend()
    return ax
