"""Whether a model's errors of prediction are only noise, on a record that it has not seen.

Each test allows for chance at one in a thousand, and for the `doubt`: the share of the errors'
variance that the coefficients' own standard errors account for.
"""

import numpy as np
from scipy.stats import chi2

from .._data.noise import affine_residuals, memory
from .._polynomials.indices import Floats

_CHANCE, _ALLOWANCE = 1e-3, 6.0  # the latter is on the doubt, which is itself a variance
_LAGS = np.array([0, 1, 2, 4, 8, 16, 32, 64])
_SLIGHT = 0.01  # a share of the variance that nobody would mind


def tamed(errors: Floats) -> Floats:
    """Return errors with outliers cut down, and zero where there is no reading."""
    limit = 2 * np.nanquantile(np.abs(errors), 0.95)
    return np.nan_to_num(np.clip(errors, -limit, limit))


def are_white(errors: Floats, doubt: float) -> bool:
    """Box and Pierce's test, in which an offset counts as a correlation too."""
    size, lags = np.count_nonzero(errors), range(1, min(20, len(errors) // 4) + 1)
    if not (size and lags):
        return True
    total = sum((errors[k:] @ errors[:-k] / (errors @ errors)) ** 2 for k in lags)
    limit = np.sqrt(chi2.isf(_CHANCE, len(lags)) / size / len(lags)) + _ALLOWANCE * doubt + _SLIGHT
    return bool(np.sqrt(total / len(lags)) <= limit)


def follows(errors: Floats, u: Floats, doubt: float) -> bool:
    """Whether an input's present and past values explain more of the errors than chance would."""
    rows, lags = np.flatnonzero(errors), _LAGS[len(errors) / 4 > _LAGS]
    if len(rows) < 3 * len(lags) or not np.ptp(u):
        return False
    left = affine_residuals(u[np.maximum(rows[:, None] - lags, 0)], errors[rows])
    total = len(rows) * errors[rows].var()
    chance = chi2.isf(_CHANCE, len(lags)) * memory(left) * np.mean(left**2)
    return bool(total - left @ left > chance + (_ALLOWANCE * doubt + _SLIGHT) * total)
