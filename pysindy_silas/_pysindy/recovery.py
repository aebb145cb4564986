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
from .._polynomials.indices import Floats

_ORDERS = (2, 4, 6, 8, 10, 12)
_IMPULSE_REACH = 150  # the widest stencil that is recognized
_FEWEST_ROWS = 8
_ROUGHNESS = 1e-13  # decides the few waves that a smoother wipes out, and no others

Differentiate = Callable[[Floats, Floats], Floats]


def recover_records(
    x: Floats, u: Floats, y: Floats, method: Any, times: list[Floats] | None, precision: float
) -> Records | None:
    """Return the trajectories, given the calling model's differentiation `method` and `times`."""
    if len(x) < _FEWEST_ROWS or not np.isfinite([*x.sum(axis=0), *u.sum(axis=0)]).all():
        return None
    if method is not None and not (isinstance(method, ps.FiniteDifference) and _has_run(method, x)):
        return None
    for differentiate in _candidates(method):
        if times and sum(map(len, times)) == len(x):
            pieces = _at_known_times(x, y, differentiate, times, precision)
        else:
            pieces = _at_even_times(x, y, differentiate, precision)
        if pieces:
            states = [_unsmoothed(x[rows], method) for rows, _ in pieces]
            return Records.join([t for _, t in pieces], states, [u[rows] for rows, _ in pieces])
    return None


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

    for each in [deepcopy(method)] if method else map(ps.FiniteDifference, _ORDERS):
        each.axis = 0
        # Smoothed differences pass on the smoothed states, unless save_smooth is off.
        if getattr(each, "save_smooth", False):
            each.smoother, each.smoother_kws = np.asarray, {}
        yield partial(run, each)


def _at_known_times(
    x: Floats, y: Floats, differentiate: Differentiate, times: list[Floats], precision: float
) -> list[tuple[slice, Floats]]:
    rows = [slice(*ends) for ends in pairwise(np.cumsum([0, *map(len, times)]))]
    for piece, t in zip(rows, times, strict=True):
        if not np.all(np.diff(t) > 0):
            return []
        room = precision**0.5 * np.abs(x[piece]).max(axis=0) / np.diff(t).min()
        if np.any(np.abs(differentiate(x[piece], t) - y[piece]) > room):
            return []
    return list(zip(rows, times, strict=True))


def _at_even_times(
    x: Floats, y: Floats, differentiate: Differentiate, precision: float
) -> list[tuple[slice, Floats]]:
    """Find the step, and the seams between trajectories, at which the stencil does not hold."""
    ticks = np.arange(-2.0 * _IMPULSE_REACH, 2 * _IMPULSE_REACH + 1)
    response = differentiate((ticks == 0)[:, None] * 1.0, ticks)[:, 0]
    (taps,) = np.nonzero(np.abs(np.nan_to_num(response)) > 1e-12)
    ahead, behind = max(0, -int(ticks[taps[0]])), max(0, int(ticks[taps[-1]]))
    kernel = response[(ticks >= -ahead) & (ticks <= behind)]
    if len(x) <= len(kernel):
        return []
    rises = np.column_stack([np.convolve(column, kernel, "valid") for column in x.T])
    slopes = y[behind : len(y) - ahead]
    moving = np.abs(slopes) > np.nan_to_num(np.abs(slopes)).max(axis=0) / 100
    if not moving.any() or not (step := np.median(rises[moving] / slopes[moving])) > 0:
        return []
    holds = np.all(np.abs(rises - step * slopes) <= 100 * precision * np.abs(x).max(axis=0), axis=1)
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
    responses = savgol_filter((rows % period == np.arange(period)) * 1.0, **options)
    columns = rows - reach + (np.arange(period) - rows + reach) % period
    inside = (columns >= 0) & (columns < size)
    places = np.broadcast_to(rows, columns.shape)[inside], columns[inside]
    matrix = sparse.csr_array((responses[inside], places), shape=(size, size))
    bends = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(size - 2, size))
    normal = matrix.T @ matrix + _ROUGHNESS * bends.T @ bends
    bands = [np.pad(normal.diagonal(k), (0, k)) for k in range(min(2 * reach + 1, size))]
    try:
        return x + linalg.solveh_banded(bands, matrix.T @ (x - matrix @ x), lower=True)
    except np.linalg.LinAlgError:
        return x
