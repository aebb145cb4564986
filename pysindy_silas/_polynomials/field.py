"""The two classes that the first releases' pickles of a `VectorField` name, and their reading."""

import numpy as np

from .indices import Floats, Ints


class _Terms:
    """Term k is the product of the entries `_factors[:, k]` of (x, 1)."""

    _factors: Ints
    _coefficients: Floats


class PolynomialField:
    value: _Terms

    def terms(self, n_variables: int) -> tuple[Ints, Floats]:
        """Return the exponents and the coefficients."""
        factors = self.value._factors[..., None]
        return np.sum(factors == np.arange(n_variables), axis=0), self.value._coefficients
