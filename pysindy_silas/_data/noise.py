"""What residuals say about noise: how it grows with the signal, its memory, and rounding."""

import numpy as np

from .._polynomials.indices import Floats

# The laws tried are (|x| / max |x| + offset)^power: counting noise, and noise in proportion.
_POWERS, _OFFSETS = (1, 2), 10.0 ** np.arange(-4, 0.1, 0.5)
_SIGNIFICANT = 20  # in twice the log-likelihood, by which such a law must beat constant noise
_LARGEST_NOISE = 0.3  # of the largest signal, for noise that grows with it
_MOST_READINGS = 5000  # enough to choose a law
_REACH = 5.0  # standard deviations
_LAGS, _FADED = 50, 0.05
_FEWEST_REPEATS = 0.1  # the share of readings that repeat a value, below which rounding is moot


def variance_law(signal: Floats, squares: Floats, seen: Floats) -> Floats:
    """Return the variance at each `signal`, up to a factor, given squared residuals at `seen`."""
    if not squares.any() or not signal.any():
        return np.ones(len(signal))
    stride, largest = len(seen) // _MOST_READINGS + 1, np.abs(signal).max()
    laws = np.array([(0, 1), *((power, offset) for power in _POWERS for offset in _OFFSETS)])
    shapes = (np.abs(seen[::stride]) / largest + laws[:, 1:]) ** laws[:, :1]
    levels = np.mean(squares[::stride] / shapes, axis=1) + 1e-300
    costs = shapes.shape[1] * np.log(levels) + np.log(shapes).sum(axis=1)
    # Noise as large as the signal would explain away every sharp event.
    absurd = levels * (1 + laws[:, 1]) ** laws[:, 0] > (_LARGEST_NOISE * largest) ** 2
    costs[1:] += np.where(absurd[1:], np.inf, _SIGNIFICANT)
    power, offset = laws[np.argmin(costs)]
    law = (np.abs(signal) / largest + offset) ** power
    return law / law.mean()


def affine_residuals(columns: Floats, targets: Floats) -> Floats:
    """Return what an affine function of some columns, in any units, leaves of the targets."""
    columns, targets = columns - columns.mean(axis=0), targets - targets.mean(axis=0)
    columns = columns / (np.linalg.norm(columns, axis=0) + 1e-300)
    return np.asarray(targets - columns @ np.linalg.lstsq(columns, targets)[0])


def memory(residuals: Floats) -> float:
    """Return how many consecutive residuals are worth one independent one."""
    total, size = 1.0, float(residuals @ residuals)
    for lag in range(1, min(_LAGS, len(residuals) // 4)):
        correlation = residuals[lag:] @ residuals[:-lag] / (size or 1)
        if correlation < max(_FADED, 2 / np.sqrt(len(residuals))):
            break
        total += 2 * correlation
    return total


def rounding_error(readings: Floats) -> float:
    """Return the standard deviation that rounding has added, if the readings lie on a grid."""
    values = np.unique(readings[~np.isnan(readings)])
    if not 3 < len(values) < (1 - _FEWEST_REPEATS) * np.count_nonzero(~np.isnan(readings)):
        return 0.0
    gaps = np.diff(values)
    multiples = gaps / gaps.min()
    on_grid = np.mean(np.abs(multiples - np.round(multiples)) < 0.01) > 0.95
    return float(gaps.min() / np.sqrt(12)) if on_grid else 0.0


def noise_reach(readings: Floats) -> float:
    """Return how far noise may take a reading, with its size judged by second differences."""
    if len(present := readings[~np.isnan(readings)]) < 3:
        return 0.0
    return _REACH * float(min(np.median(np.abs(np.diff(present, 2))) / 1.65, present.std() / 4))
