"""The frequencies at which rates follow some quantity, such as the time."""

import numpy as np
from scipy import signal

from ..._data.noise import affine_residuals
from ..._polynomials.indices import Floats

_PADDING = 8  # frequencies to a peak's width
_PEAKS = 3  # of each spectrum, that are tried


def frequencies(along: Floats, rates: Floats, states: Floats, chances: Floats) -> Floats:
    """Return an angular frequency near some peak for each of some standard normal `chances`.

    The peaks are those of the rates, and of what a linear model of the states leaves of them.
    """
    size, span = 2 * len(along), np.ptp(along) or 1.0
    bins = np.round((along - along.min()) / span * size).astype(int)
    peaks: list[int] = []
    for table in (affine_residuals(states, rates), rates - rates.mean(axis=0)):
        sums = np.array([np.bincount(bins, a / (a.std() or 1)) for a in table.T])
        # Beyond a quarter of the bins, even samples would only show mirror images.
        power = np.sum(np.abs(np.fft.rfft(sums, _PADDING * size)) ** 2, axis=0)
        found = signal.find_peaks(power[: _PADDING * size // 4], distance=2 * _PADDING)[0]
        peaks += found[np.argsort(-power[found])[:_PEAKS]].tolist()
    places = np.resize(peaks or [_PADDING], len(chances)) + chances / 2
    return np.asarray(2 * np.pi * np.abs(places) / (_PADDING * span))
