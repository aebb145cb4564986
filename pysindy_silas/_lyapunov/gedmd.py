"""Generator extended dynamic mode decomposition: the map v -> f . grad(v), estimated from data."""

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from .._data.samples import Samples
from .._polynomials.bases import (
    chebyshev_to_monomial,
    chebyshev_values,
    monomial_to_chebyshev,
    monomial_values,
)
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats, count, monomials
from .._polynomials.operators import derivative
from .settings import StartSettings

_TAPER_HEIGHT = 142.25  # gives the bump a mean of one


def taper(m: int) -> Floats:
    """Return smooth weights that vanish at both ends, which speed up averages along a series."""
    s = np.arange(1, m + 1) / (m + 1)
    return _TAPER_HEIGHT * np.exp(-1 / (s * (1 - s)))


def estimate_generator(
    samples: Samples, frame: Frame, model_degree: int, lyapunov_degree: int, start: StartSettings
) -> Floats:
    """Return the matrix of v -> f . grad(v) on monomial coefficients in z.

    The fit is graded: a basis function of degree k gets a derivative of degree k + d_f - 1.
    """
    n, degree = frame.n, lyapunov_degree + model_degree - 1
    weights = samples.weights * (taper(len(samples.x)) if start.taper else 1)
    phi = chebyshev_to_monomial(n, lyapunov_degree)
    slopes = [(derivative(n, lyapunov_degree, i) @ phi).toarray() for i in range(n)]
    size = count(n, degree)
    moments, cross = np.zeros((size, size), order="F"), np.zeros((size, phi.shape[1]))
    for rows in samples.chunks(size):
        z, root = frame.to_z(samples.x[rows]), np.sqrt(weights[rows, None])
        velocity = samples.y[rows] @ frame.inverse.T * root
        lower = monomial_values(z, monomials(n, lyapunov_degree - 1))
        rates = sum(velocity[:, [i]] * (lower @ slope) for i, slope in enumerate(slopes))
        theta = chebyshev_values(z, monomials(n, degree)) * root
        blas.dsyrk(1.0, theta, beta=1.0, c=moments, trans=1, lower=1, overwrite_c=1)
        cross += theta.T @ rates

    # With very many samples, rounding in the sums outgrows the ridge.
    np.einsum("ii->i", moments)[:] += max(start.ridge, 1e-15 * size * moments.diagonal().max())
    factor, _ = lapack.dpotrf(moments, lower=1, overwrite_a=1)
    generator = np.zeros_like(cross)
    for k in range(1, lyapunov_degree + 1):
        used, columns = count(n, k + model_degree - 1), slice(count(n, k - 1), count(n, k))
        leading = factor[:used, :used], True
        generator[:used, columns] = linalg.cho_solve(leading, cross[:used, columns])
    return chebyshev_to_monomial(n, degree) @ generator @ monomial_to_chebyshev(n, lyapunov_degree)
