"""The readings behind the rows that PySINDy gives an optimizer, where they can be recovered.

They can if the targets are differences of the rows' states. Derivatives that anyone else supplied
fail that test, and are then trusted as they are.
"""

from collections.abc import Callable, Iterator
from copy import deepcopy
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pysindy as ps
from scipy import linalg, sparse
from scipy.signal import savgol_filter

from .._data.records import Records
from .._data.samples import Samples
from .._polynomials.indices import Floats
from .caller import Caller

_ORDERS = (2, 4, 6, 8, 10, 12)
_IMPULSE_REACH = 150  # the widest stencil that is recognized
_FEWEST_ROWS = 8
_ROUGHNESS = 1e-13  # decides the few waves that a smoother wipes out, and no others

Differentiate = Callable[[Floats, Floats], Floats]
Gap = Callable[[Floats, Floats], Floats]


def recover_records(
    x: Floats, u: Floats, y: Floats, caller: Caller, precision: float
) -> Records | None:
    """Return the trajectories, if y holds the differences that the calling model took of x."""
    method, times = getattr(caller.model, "differentiation_method", None), caller.times
    if caller.states is not None and len(caller.states) > len(x):
        # The rows that have no difference were dropped, and are readings all the same.
        x, u = np.hsplit(caller.states, [x.shape[1]])
    if len(x) < _FEWEST_ROWS or not np.isfinite([*x.sum(axis=0), *u.sum(axis=0)]).all():
        return None
    if method is not None and not (isinstance(method, ps.FiniteDifference) and _has_run(method, x)):
        return None
    gap = partial(_gap, kind=integer_type(method))
    for differentiate in _candidates(method):
        if times and sum(map(len, times)) == len(x):
            pieces = _at_known_times(x, y, differentiate, times, precision, gap)
        else:
            step = caller.step if integer_type(method) else None
            pieces = _at_even_times(x, y, differentiate, step, precision, gap)
        if pieces:
            states = [_unsmoothed(x[rows], method) for rows, _ in pieces]
            return Records.join([t for _, t in pieces], states, [u[rows] for rows, _ in pieces])
    return None


def integer_type(method: Any) -> Any:
    """Return the readings' type if they were integers, to which PySINDy cuts their differences."""
    kind = np.asarray(getattr(method, "smoothed_x_", 0.0)).dtype
    return kind.type if kind.kind in "iu" else None


def differences_of(records: Records, method: Any) -> Samples:
    """Return the samples that the method gives for these readings as floats."""
    differentiate = next(_candidates(method))
    y = np.vstack([differentiate(records.x[rows], records.t[rows]) for rows in records.pieces])
    kept = ~np.isnan(y).any(axis=1)
    return Samples(
        records.variables[kept], np.hstack([y, 0 * records.u])[kept], np.ones(kept.sum())
    )


def _gap(exact: Floats, given: Floats, kind: Any) -> Floats:
    """Return how far apart differences are, beyond what storing them as integers would do."""
    if kind is None:
        return np.abs(exact - given)
    span = 2.0 ** np.iinfo(kind).bits
    return np.abs(exact - given - span * np.round((exact - given) / span)) - 1


def _has_run(method: Any, x: Floats) -> bool:
    """Whether the method has just differentiated these states, of which it keeps the last piece."""
    last = np.asarray(getattr(method, "smoothed_x_", np.zeros(0)))
    if not last.size or last.size % x.shape[1]:
        return False
    last = last.reshape(-1, x.shape[1])
    return bool(np.isclose(x[-len(last) :], last[len(last) // 2], 1e-5, 0).all(axis=1).any())


def _candidates(method: Any) -> Iterator[Differentiate]:
    def run(method: Any, x: Floats, t: Floats) -> Floats:
        return np.asarray(method(x, t))

    methods = [deepcopy(method)] if method else map(ps.FiniteDifference, _ORDERS)
    for each in methods:
        each.axis = 0
        # Smoothed differences pass on the smoothed states, unless save_smooth is off.
        if getattr(each, "save_smooth", False):
            each.smoother, each.smoother_kws = np.asarray, {}
        yield partial(run, each)


def _at_known_times(
    x: Floats,
    y: Floats,
    differentiate: Differentiate,
    times: list[Floats],
    precision: float,
    gap: Gap,
) -> list[tuple[slice, Floats]]:
    if not all(np.all(np.diff(t) > 0) for t in times):
        return []
    rows = [slice(*ends) for ends in pairwise(np.cumsum([0, *map(len, times)]))]
    pieces = list(zip(rows, times, strict=True))
    exact = np.vstack([differentiate(x[piece], t) for piece, t in pieces])
    exact = exact if len(exact) == len(y) else exact[~np.isnan(exact).all(axis=1)]
    room = precision**0.5 * np.abs(x).max(axis=0) / min(np.diff(t).min() for t in times)
    return [] if len(exact) != len(y) or np.any(gap(exact, y) > room) else pieces


def _at_even_times(
    x: Floats,
    y: Floats,
    differentiate: Differentiate,
    step: float | None,
    precision: float,
    gap: Gap,
) -> list[tuple[slice, Floats]]:
    """Find the step, and the seams between trajectories, at which the stencil does not hold."""
    ticks = np.arange(-2.0 * _IMPULSE_REACH, 2 * _IMPULSE_REACH + 1)
    response = differentiate((ticks == 0)[:, None] * 1.0, ticks)[:, 0]
    (taps,) = np.nonzero(np.abs(np.nan_to_num(response)) > 1e-12)
    ahead, behind = max(0, -int(ticks[taps[0]])), max(0, int(ticks[taps[-1]]))
    kernel = response[(ticks >= -ahead) & (ticks <= behind)]
    if len(x) <= len(kernel) or len(x) != len(y):
        return []
    rises = np.column_stack([np.convolve(column, kernel, "valid") for column in x.T])
    slopes = y[behind : len(y) - ahead]
    moving = np.abs(slopes) > np.nan_to_num(np.abs(slopes)).max(axis=0) / 100
    step = step or (float(np.median(rises[moving] / slopes[moving])) if moving.any() else 0.0)
    if not step > 0:
        return []
    holds = np.all(
        step * gap(rises / step, slopes) <= 100 * precision * np.abs(x).max(axis=0), axis=1
    )
    if holds.mean() < 0.5:
        return []
    # A run of rows that hold reaches out to its trajectory's ends by the stencil's width.
    edges = np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2)
    pieces, stop = [], 0
    for first, last in edges.tolist():
        start, stop = max(first, stop), last + ahead + behind
        pieces.append((slice(start, stop), step * np.arange(stop - start)))
    return pieces


def _unsmoothed(x: Floats, method: Any) -> Floats:
    """Undo a Savitzky-Golay filter, which biases the states and correlates their noise."""
    smoother = getattr(getattr(method, "smoother", None), "__name__", None)
    if smoother != savgol_filter.__name__ or not getattr(method, "save_smooth", False):
        return x
    options, size = {**method.smoother_kws, "axis": 0}, len(x)
    reach = options["window_length"] - 1
    if size <= reach or reach > _IMPULSE_REACH or options.get("mode") == "wrap":
        return x
    # Impulses farther apart than the window show all the columns of the filter's matrix at once.
    period, rows = 2 * reach + 1, np.arange(size)[:, None]
    responses = savgol_filter((rows % period == np.arange(period)).astype(float), **options)
    columns = rows - reach + (np.arange(period) - rows + reach) % period
    inside = (columns >= 0) & (columns < size)
    places = np.broadcast_to(rows, columns.shape)[inside], columns[inside]
    matrix = sparse.csr_array((responses[inside], places), shape=(size, size))
    curvature = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(size - 2, size))
    normal = matrix.T @ matrix + _ROUGHNESS * curvature.T @ curvature
    bands = [np.pad(normal.diagonal(k), (0, k)) for k in range(min(2 * reach + 1, size))]
    try:
        return x + linalg.solveh_banded(bands, matrix.T @ (x - matrix @ x), lower=True)
    except np.linalg.LinAlgError:
        return x
