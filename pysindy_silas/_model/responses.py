"""A linear model as an engineer reads it: gains, time constants and resonances."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eig, expm

from .._polynomials.indices import Floats

_VISIBLE = 0.02  # of a step response's size, below which a mode does not matter to it
_STILL = 1e-12  # of the fastest rate, below which a mode integrates
_LEAST_DAMPING = 1e-3  # for weighing a resonance by its peak
_CRITICAL_DAMPING = 0.99  # from which a pair of modes is two equal lags
_MULTIPLES = 0.3, 1.0, 3.0  # of each mode's time, at which the step response is looked at


class Response(NamedTuple):
    """That of one measured column to one input, with its modes from the slowest to the fastest.

    A resonance is a natural frequency, in cycles in unit time, and a damping ratio.
    """

    gain: float
    time_constants: tuple[float, ...]
    resonances: tuple[tuple[float, float], ...]


@np.errstate(all="ignore")
def responses(a: Floats, b: Floats, c: Floats, d: Floats) -> list[list[Response]]:
    """Return those of x' = A x + B u and y = C x + D u, by input and then by measured column."""
    poles, left, right = eig(a, left=True)
    rates = np.abs(poles)
    is_still = rates <= _STILL * rates.max()
    moving = np.array([1.0]) if is_still.all() else rates[~is_still]
    times = np.outer(1 / moving, _MULTIPLES).ravel()
    if (growth := poles.real.max()) > 0:
        times = np.minimum(times, _MULTIPLES[-1] / growth)
    sizes = np.max([np.abs(_step_response(a, b, c, d, time)) for time in times], axis=0)
    # An integrator has no value at s = 0, and outgrows any step response just beside it.
    s = 1e-9 * moving.min() if is_still.any() else 0.0
    gains = d + c @ np.linalg.solve(s * np.eye(len(a)) - a, b)
    integrates = is_still.any() & (np.abs(gains) > 1e4 * sizes)
    gains = np.where(integrates, np.copysign(np.inf, gains), gains)
    # A pole that is exactly repeated may have eigenvectors at right angles.
    overlaps = np.maximum(np.abs(np.sum(left.conj() * right, axis=0)), np.finfo(float).eps)
    residues = np.abs((c @ right)[:, None] * (left.conj().T @ b).T) / overlaps
    peaks = residues / np.maximum(np.abs(poles.real), _LEAST_DAMPING * rates)
    matters = (peaks > _VISIBLE * sizes[..., None]) & (sizes[..., None] > 0) & ~is_still
    return [
        [
            _response(gain, poles[modes])
            for gain, modes in zip(gains[:, j].tolist(), matters[:, j], strict=True)
        ]
        for j in range(b.shape[1])
    ]


def _step_response(a: Floats, b: Floats, c: Floats, d: Floats, time: float) -> Floats:
    held = np.pad(np.hstack([a, b]), ((0, b.shape[1]), (0, 0)))
    return np.asarray(c @ expm(held * time)[: len(a), len(a) :] + d)


def _response(gain: float, poles: np.ndarray) -> Response:
    time_constants, resonances = [np.inf] if np.isinf(gain) else [], []
    for pole in sorted(poles.tolist(), key=abs):
        damping = -pole.real / abs(pole)
        if abs(damping) >= _CRITICAL_DAMPING:
            time_constants.append(-1 / pole.real)
        elif pole.imag > 0:
            resonances.append((abs(pole) / (2 * np.pi), damping))
    return Response(gain, tuple(time_constants), tuple(resonances))
