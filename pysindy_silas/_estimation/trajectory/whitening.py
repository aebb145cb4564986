"""The defects' covariance A V A' + Q, which is block tridiagonal, and its banded Cholesky factor.

V holds the variances of the readings, Q the covariance of the model's error in each step, and A
is the derivative of the defects by the states.
"""

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from ..._polynomials.indices import Floats, Ints
from ..defaults import ROUNDING
from .collocation import Defects


class Whitening:
    def __init__(self, defects: Defects, left: Ints, readings: Floats, model: Floats) -> None:
        start, end = defects.by_start, defects.by_end
        size, n, _ = model.shape
        weighted = start * readings[left, None, :]
        blocks = np.zeros((size, 3 * n, n))
        blocks[:, :n] = weighted @ start.transpose(0, 2, 1)
        blocks[:, :n] += (end * readings[left + 1, None, :]) @ end.transpose(0, 2, 1)
        blocks[:, range(n), range(n)] *= 1 + ROUNDING
        blocks[:, :n] += model
        follows = (np.diff(left) == 1)[:, None, None]
        blocks[:-1, n : 2 * n] = follows * (weighted[1:] @ end[:-1].transpose(0, 2, 1))
        column = np.arange(n)[:, None]
        bands = blocks[:, column + np.arange(2 * n), column].reshape(size * n, 2 * n).T
        self._factor, self._n = linalg.cholesky_banded(bands, lower=True, check_finite=False), n

    @property
    def log_determinant(self) -> float:
        return float(2 * np.sum(np.log(self._factor[0])))

    def whiten(self, defects: Floats, first_step: int = 0) -> Floats:
        """Return L^-1 times defects of shape (..., steps, n), which begin at a given step.

        Whatever came before that step is taken as zero.
        """
        start = first_step * self._n
        return self._solve(
            self._factor[:, start : start + defects.shape[-2] * self._n], defects, "N"
        )

    def carried(self, whitened: Floats, step: int) -> Floats:
        """Return what the whitened defects of the step before contribute to a step's defects."""
        row, column = np.indices((self._n, self._n))
        return whitened @ self._factor[self._n + row - column, (step - 1) * self._n + column].T

    def forces(self, whitened: Floats) -> Floats:
        """Return L'^-1 times whitened defects: the multipliers of the model's equations."""
        return self._solve(self._factor, whitened, "T")

    @staticmethod
    def _solve(factor: Floats, values: Floats, transposed: str) -> Floats:
        if not values.size:
            return values
        columns = values.reshape(-1, factor.shape[1]).T
        solved, _ = lapack.dtbtrs(factor, columns, uplo="L", trans=transposed)
        return solved.T.reshape(values.shape)
