"""Inputs as the piecewise polynomials that the compiled loops take."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline

from .._polynomials.indices import Floats, Mask
from .kernels.evaluation import Signal

_ORDER = 9
_NODES = (1 - np.cos(np.linspace(0, np.pi, _ORDER))) / 2  # Chebyshev's, from 0 to 1
_TO_POWERS = np.linalg.inv(np.vander(_NODES))
_TO_TAIL = np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * _NODES - 1, _ORDER - 1))[-2:]
_ROUNDINGS = 8  # of the time, by which a function's jump may miss the time that it was meant for


def constant(values: Floats | tuple[()] = ()) -> Signal:
    values = np.array(values, float)
    return _signal(np.array([-1e300]), values[None, None], values[None])


def sampled(t: Floats, u: Floats, steps: Mask, bounds: Floats | None = None) -> Signal:
    """Return splines through the samples, each of which is held up to the next that `steps` marks.

    The inputs stay within their own range or, if they are wider, within `bounds`.
    """
    if not u.shape[1]:
        return constant()
    pieces = np.zeros((len(t), 4, u.shape[1]))
    pieces[:, -1] = u
    edges = np.unique([0, *np.flatnonzero(steps), len(t)])
    for k in np.flatnonzero(np.diff(edges) > 1):
        first, last = edges[k : k + 2]
        pieces[first : last - 1] = CubicSpline(t[first:last], u[first:last]).c.transpose(1, 0, 2)
    return _signal(t, pieces, u if bounds is None else np.vstack([u, bounds]))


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
    breaks, pieces = signal.breaks[:-1], signal.pieces[:-1].copy()
    lengths, order = np.diff(breaks)[:, None], pieces.shape[1]
    for done in range(order - 1):  # Horner's scheme moves each polynomial to its piece's end
        for k in range(1, order - done):
            pieces[:, k] += lengths * pieces[:, k - 1]
    pieces *= (-1.0) ** np.arange(order)[::-1, None]
    return _signal(-breaks[:0:-1], pieces[::-1], signal.bounds)


def _signal(breaks: Floats, pieces: Floats, span: Floats) -> Signal:
    bounds = np.array([span.min(axis=0), span.max(axis=0)], float)
    return Signal(np.append(breaks, np.inf), np.ascontiguousarray(pieces), bounds)
