"""Derivatives of complete readings, and how far they can be trusted."""

from dataclasses import dataclass

import numpy as np

from .._polynomials.indices import Floats
from .records import Records
from .samples import Samples

_DEGREE, _CHECKING_DEGREE = 7, 5
_UNSURE = 4  # rows at each end of a piece, where a spline's slope is far less accurate
_CALIBRATION_ROWS = 2000


@dataclass(frozen=True, eq=False)
class Differences:
    """Slopes of an interpolating spline, their relative `error`, and the noise behind that."""

    samples: Samples
    error: float
    noise: Floats


def differentiate(records: Records) -> Differences | None:
    """Return accurate derivatives, or None with missing cells, held inputs or short pieces."""
    if np.isnan(records.x).any() or records.held or _inner(records).mean() < 0.5:
        return None
    slopes, gaps = _slopes(records, records.x)
    # Two splines differ by a known share of their error, if its cause is white noise.
    head = records.take(np.flatnonzero(_inner(records, 0))[:_CALIBRATION_ROWS])
    white = np.random.default_rng(0).normal(size=(len(head.t), 1))
    white_slopes, white_gap = _slopes(head, white)
    noise = gaps / white_gap
    errors = noise * _rms(white_slopes[_inner(head)])

    inner, halves = _inner(records), np.ptp(records.x, axis=0)
    halves = np.where(halves > 1e-12 * np.abs(records.x).max(axis=0), halves, np.inf)
    speed = np.linalg.norm(_rms(slopes[inner]) / halves)
    rates = np.hstack([np.where(np.isfinite(halves), slopes, 0), np.zeros_like(records.u)])
    samples = Samples(records.variables, rates, inner / inner.mean())
    return Differences(samples, float(np.linalg.norm(errors / halves) / (speed or 1)), noise)


def _slopes(records: Records, values: Floats) -> tuple[Floats, Floats]:
    """Return the slopes, and the RMS by which those of a lower order differ from them."""
    best, check = records.slopes(values, _DEGREE), records.slopes(values, _CHECKING_DEGREE)
    return best, _rms((best - check)[_inner(records)])


def _inner(records: Records, margin: int = _UNSURE) -> np.ndarray:
    """Return which rows lie at least `margin` from the ends of a piece that is long enough."""
    inner = np.zeros(len(records.t), dtype=bool)
    for piece in records.pieces:
        if piece.stop - piece.start > 2 * _UNSURE:
            inner[piece.start + margin : piece.stop - margin] = True
    return inner


def _rms(values: Floats) -> Floats:
    return np.sqrt(np.mean(values**2, axis=0))
