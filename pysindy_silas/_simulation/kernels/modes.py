"""Linear modes z' = pole z + drive, solved exactly at any times: under an input, or under noise."""

from cmath import exp
from math import log, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._polynomials.indices import Floats, Ints, Mask
from .compiling import inner, kernel

Complexes = NDArray[np.complex128]

_SERIES_REACH, _SERIES_TERMS = 0.5, 14  # below which the moments' recurrence would lose digits


class Drive(NamedTuple):
    """A cubic on each interval, whose length is `lengths[kinds]`. A mode is zero at `resets`.

    `rows` says at which breaks it is wanted.
    """

    pieces: Floats
    lengths: Floats
    kinds: Ints
    resets: Mask
    rows: Ints


@kernel
def respond(poles: Complexes, drive: Drive, moments: Complexes, out: Complexes) -> None:
    """Set each mode's response. `moments` is room for five numbers to a length."""
    for p in range(len(poles)):
        for kind in range(len(drive.lengths)):
            _set_moments(poles[p], drive.lengths[kind], moments[kind])
        z, k = 0j, 0
        for row in range(len(drive.rows)):
            while k < drive.rows[row]:
                kind = drive.kinds[k]
                added = 0j
                for power in range(4):
                    added += moments[kind, power] * drive.pieces[k, 3 - power]
                k += 1
                z = 0j if drive.resets[k] else moments[kind, 4] * z + added
            out[p, row] = z


@inner
def _set_moments(pole: complex, h: float, out: Complexes) -> None:
    """Set the integrals of exp(pole (h - s)) s^m over 0 < s < h, and then exp(pole h)."""
    out[4] = exp(pole * h)
    if abs(pole * h) > _SERIES_REACH:
        out[0] = (out[4] - 1) / pole
        for m in range(1, 4):
            out[m] = (m * out[m - 1] - h**m) / pole
        return
    total = 0j
    for m in range(3 + _SERIES_TERMS, 3, -1):
        total = (1 + pole * h * total) / m
    out[3] = total * h**4
    for m in range(3, 0, -1):
        out[m - 1] = (pole * out[m] + h**m) / m


class Disturbance(NamedTuple):
    """Modes whose sum, with white noise of variance one, disturbs the readings.

    Conjugates are listed too, and `settled` is their covariance in the long run. The rest is room.
    """

    poles: Complexes
    settled: Complexes
    covariance: Complexes
    states: Complexes
    decays: Complexes
    gain: Complexes


@kernel
def whiten(noise: Disturbance, steps: Floats, read: Mask, table: Floats, path: Complexes) -> float:
    """Replace each column by its innovations under a Kalman filter, over their deviations.

    Return the sum of their variances' logarithms. A step that is not positive begins a trajectory.
    If `path` has rows, each gets the modes' estimate from the first column.
    """
    poles, settled, covariance, states, decays, gain = noise
    total, n, width = 0.0, len(poles), table.shape[1]
    for row in range(len(table)):
        if not row or abs(steps[row] - steps[row - 1]) > 1e-9 * steps[row]:
            for i in range(n):
                decays[i] = exp(poles[i] * steps[row]) if steps[row] > 0 else 0j
        variance = 1.0
        for i in range(n):
            gain[i] = 0j
            for j in range(n):
                left = (covariance[i, j] - settled[i, j]) * decays[i] * decays[j].conjugate()
                covariance[i, j] = settled[i, j] + left
                gain[i] += covariance[i, j]
            variance += gain[i].real
            for k in range(width):
                states[i, k] *= decays[i]
                table[row, k] -= states[i, k].real
        scale = 0.0
        if read[row]:
            for i in range(n):
                share = gain[i] / variance
                for j in range(n):
                    covariance[i, j] -= share * gain[j].conjugate()
                for k in range(width):
                    states[i, k] += share * table[row, k]
            total += log(variance)
            scale = 1 / sqrt(variance)
        for k in range(width):
            table[row, k] *= scale
        if len(path):
            for i in range(n):
                path[row, i] = states[i, 0]
    return total
