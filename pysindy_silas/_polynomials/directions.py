"""Rays along which a polynomial is probed."""

from functools import lru_cache

import numpy as np

from .indices import Floats


@lru_cache(maxsize=32)
def directions(n: int, number: int) -> Floats:
    """Return evenly spread unit vectors, in opposite pairs. `number` is a power of two."""
    from scipy import special  # slow to import, and checking a file never needs them
    from scipy.stats import qmc

    uniform = qmc.Sobol(n, rng=0).random(number // 2)
    rays = special.ndtri(uniform)
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    return np.vstack([rays, -rays])
