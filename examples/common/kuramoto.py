"""POD amplitudes of the Kuramoto-Sivashinsky equation, u_t = -u u_x - u_xx - u_xxxx."""

import numpy as np

from examples.common.systems import NUDGE

DT = 0.25
_SUBSTEPS, _SETTLING = 5, 800


def snapshots(size: int, length: float = 60.0, points: int = 128, seed: int = 0) -> np.ndarray:
    """Return the field on a periodic interval, by Runge-Kutta steps with an integrating factor."""
    k, h = 2 * np.pi * np.fft.rfftfreq(points, length / points), DT / _SUBSTEPS
    half = np.exp(h / 2 * (k**2 - k**4))

    def advection(spectrum: np.ndarray) -> np.ndarray:
        return -0.5j * h * k * np.fft.rfft(np.fft.irfft(spectrum) ** 2)

    start = (0.1 + NUDGE) * np.random.default_rng(seed).normal(size=points)
    s, result = np.fft.rfft(start) * (k > 0), []
    for _ in range(_SETTLING + size):
        for _ in range(_SUBSTEPS):
            a = advection(s)
            b = advection(half * (s + a / 2))
            c = advection(half * s + b / 2)
            d = advection(half * (half * s + c))
            s = half**2 * (s + a / 6) + half * (b + c) / 3 + d / 6
        result.append(np.fft.irfft(s))
    return np.array(result[_SETTLING:])


def amplitudes(fields: np.ndarray) -> np.ndarray:
    """Return the POD amplitudes of snapshots, the most energetic first."""
    centred = (fields - fields.mean(axis=0)) / np.sqrt(fields.shape[1])
    return centred @ np.linalg.svd(centred, full_matrices=False)[2].T
