"""Inputs as the piecewise polynomials that the compiled loops take."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline

from .._data.inputs import rare_jumps
from .._polynomials.indices import Floats, Mask
from .kernels.evaluation import Signal

_ORDER = 9
_NODES = (1 - np.cos(np.linspace(0, np.pi, _ORDER))) / 2  # Chebyshev's, from 0 to 1
_TO_POWERS = np.linalg.inv(np.vander(_NODES))
_TO_TAIL = np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * _NODES - 1, _ORDER - 1))[-2:]
_ROUNDINGS = 8  # of the time, by which a function's jump may miss the time that it was meant for
_SAME_TIME = 1e-7  # of a step


def constant(values: Floats | tuple[()] = ()) -> Signal:
    values = np.array(values, float)
    return _signal(np.array([-1e300]), values[None, None], values[None])


def logged(t: Floats, u: Floats, held: Mask | bool, bounds: Floats | None = None) -> Signal:
    """Return inputs that are `held` up to all rows or some, and each before its own jumps."""
    return sampled(t, u, steps_of(u, held), bounds)


def steps_of(u: Floats, held: Mask | bool) -> Mask:
    """Return, for each input, the rows up to which it is held."""
    steps = [rare_jumps(column[:, None], held & np.ones(len(u), bool)) | held for column in u.T]
    return np.reshape(steps, (-1, len(u))).T


def sampled(t: Floats, u: Floats, steps: Mask, bounds: Floats | None = None) -> Signal:
    """Return splines through the samples, each of which is held up to the next that `steps` marks.

    The inputs stay within their own range or, if they are wider, within `bounds`.
    """
    if not u.shape[1]:
        return constant()
    pieces = np.zeros((len(t), 4, u.shape[1]))
    pieces[:, -1] = u
    for j, is_held in enumerate(np.broadcast_to(steps.reshape(len(t), -1), u.shape).T):
        edges = np.unique([0, *np.flatnonzero(is_held), len(t)])
        for k in np.flatnonzero(np.diff(edges) > 1):
            first, last = edges[k : k + 2]
            if np.ptp(values := u[first:last, j]):
                pieces[first : last - 1, :, j] = CubicSpline(t[first:last], values).c.T
    return _signal(t, pieces, u if bounds is None else np.vstack([u, bounds]))


def delayed(signal: Signal, delays: Floats, starts: Floats) -> Signal:
    """Return each input as it acts after its delay. From each start it first holds its value there.

    The result has all of the signal's own breaks.
    """
    given = signal.breaks[:-1]
    if len(given) < 2 or not delays.any():
        return signal
    # A whole number of steps must lead to a break, and not to rounding error beside one.
    margin = _SAME_TIME * np.median(np.diff(given))
    later = np.unique(np.add.outer(np.unique(delays), given))
    later = later[np.diff(later, prepend=-np.inf) > margin]
    is_new = np.searchsorted(given, later - margin) == np.searchsorted(given, later + margin)
    breaks = np.sort(np.append(given, later[is_new]))
    begun = starts[np.maximum(np.searchsorted(starts, breaks, "right") - 1, 0)]
    pieces = np.zeros((len(breaks), *signal.pieces.shape[1:]))
    for j, delay in enumerate(delays):
        then = np.maximum(breaks - delay, begun)
        k = np.searchsorted(given, then + 2 * margin, "right") - 1
        pieces[..., [j]] = _moved(signal.pieces[k][..., [j]], then - given[k])
        pieces[breaks - delay < begun - 2 * margin, :-1, j] = 0
    return _signal(breaks, pieces, signal.bounds)


def values_at(signal: Signal, t: Floats) -> Floats:
    """Return the inputs at some times. At a jump, that is the later value."""
    k = np.maximum(np.searchsorted(signal.breaks, t, "right") - 1, 0)
    since = np.maximum(t - signal.breaks[k], 0)
    return np.clip(_moved(signal.pieces[k], since)[:, -1], *signal.bounds)


def rescaled(signal: Signal, centre: Floats, scales: Floats) -> Signal:
    """Return the signal of (u - centre) / scales."""
    pieces = signal.pieces.copy()
    pieces[:, -1] -= centre
    return Signal(signal.breaks, pieces / scales, (signal.bounds - centre) / scales)


def approximated(
    function: Callable[[float], Floats], t: Floats, tolerance: float, most: int
) -> tuple[Signal, Floats] | None:
    """Return polynomials that follow a function of time, and its least and greatest values.

    Each stretch between two times is halved until they fit, which also finds every jump. The
    result is None if a stretch takes over `most` pieces.
    """

    def values_on(start: float, end: float) -> Floats:
        margin = min(_ROUNDINGS * np.spacing(max(abs(start), abs(end))), (end - start) / 2)
        times = np.clip(start + (end - start) * _NODES, start + margin, end - margin)
        return np.array([function(time) for time in times.tolist()])

    stretches = list(zip(t[:-1].tolist(), t[1:].tolist(), strict=True))
    first_values = [values_on(*ends) for ends in stretches]
    size = np.abs(first_values).max(axis=(0, 1))
    found: list[tuple[float, float, Floats]] = []
    for (first, last), first_value in zip(stretches, first_values, strict=True):
        pending, limit = [(first, last, first_value)], len(found) + most
        while pending:
            start, end, values = pending.pop()
            size = np.maximum(size, np.abs(values).max(axis=0))
            # What matters is the miss's integral, so a very short piece may hold a jump.
            miss = np.abs(_TO_TAIL @ values).max(axis=0) * (end - start) / (last - first)
            if np.all(miss <= tolerance * size):
                found.append((start, end, values))
            elif len(found) + len(pending) >= limit:
                return None
            else:
                middle = (start + end) / 2
                pending += [(*ends, values_on(*ends)) for ends in ((middle, end), (start, middle))]
    starts, ends, values = map(np.array, zip(*found, strict=True))
    pieces = _TO_POWERS @ (values - values[:, :1])
    pieces /= np.vander(ends - starts, _ORDER)[..., None]
    pieces[:, -1] = values[:, 0]
    extremes = np.array([values.min(axis=(0, 1)), values.max(axis=(0, 1))])
    return _signal(starts, pieces, np.outer([-np.inf, np.inf], np.ones(len(size)))), extremes


def mirrored(signal: Signal) -> Signal:
    """Return the signal of minus the time, from the last break back to the first."""
    breaks = signal.breaks[:-1]
    pieces = _moved(signal.pieces[:-1], np.diff(breaks))
    pieces *= (-1.0) ** np.arange(pieces.shape[1])[::-1, None]
    return _signal(-breaks[:0:-1], pieces[::-1], signal.bounds)


def _moved(pieces: Floats, lengths: Floats) -> Floats:
    """Return each polynomial about a point that is so much later, by Horner's scheme."""
    pieces, order = pieces.copy(), pieces.shape[1]
    for done in range(order - 1):
        for k in range(1, order - done):
            pieces[:, k] += lengths[:, None] * pieces[:, k - 1]
    return pieces


def _signal(breaks: Floats, pieces: Floats, span: Floats) -> Signal:
    bounds = np.array([span.min(axis=0), span.max(axis=0)], float)
    return Signal(np.append(breaks, np.inf), np.ascontiguousarray(pieces), bounds)
