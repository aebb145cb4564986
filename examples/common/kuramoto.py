"""POD amplitudes of the Kuramoto-Sivashinsky equation, u_t = -u u_x - u_xx - u_xxxx."""

import numpy as np
from scipy.integrate import odeint

DT = 0.25
_SETTLING = 800


def snapshots(size: int, length: float = 60.0, points: int = 128, seed: int = 0) -> np.ndarray:
    """Return the field on a periodic interval, with its derivatives taken by Fourier series."""
    k = 2 * np.pi * np.fft.rfftfreq(points, length / points)
    spectra = np.fft.rfft(np.eye(points))
    slope, growth = (np.fft.irfft(factor * spectra).T for factor in (1j * k, k**2 - k**4))
    start = 0.1 * np.random.default_rng(seed).normal(size=points)
    return odeint(
        lambda u, _: growth @ u - slope @ u**2 / 2,
        start - start.mean(),
        DT * np.arange(_SETTLING + size),
        Dfun=lambda u, _: growth - slope * u,
        mxstep=10**5,
    )[_SETTLING:]


def amplitudes(fields: np.ndarray) -> np.ndarray:
    """Return the POD amplitudes of snapshots, the most energetic first."""
    centred = (fields - fields.mean(axis=0)) / np.sqrt(fields.shape[1])
    return centred @ np.linalg.svd(centred, full_matrices=False)[2].T
