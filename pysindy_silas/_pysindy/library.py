"""Which monomial each column of a PySINDy feature library is."""

from copy import deepcopy
from typing import Any

import numpy as np
import pysindy as ps

from .._polynomials.bases import monomial_values
from .._polynomials.indices import Ints

_REMEDY = "Use ps.PolynomialLibrary, or a library whose columns are all plain monomials."


def is_weak(library: Any) -> bool:
    return type(library).__name__ == "WeakPDELibrary"


def library_exponents(library: Any, n: int) -> Ints:
    """Return the exponents of a library's columns, shape (columns, n), or raise ValueError.

    An unfitted library is fitted, as a copy, to n states. A fitted one keeps its own number.
    """
    _refuse_derivatives(library)
    n = getattr(library, "n_features_in_", n)
    if is_weak(library):
        exponents = library_exponents(library.function_library, n)
        return np.vstack([np.zeros((int(library.include_bias), n), dtype=np.int64), exponents])
    if not hasattr(library, "n_output_features_"):
        library = deepcopy(library).fit(np.ones((2, n)))
    if type(library) is ps.PolynomialLibrary:
        return np.array(library.powers_, dtype=np.int64)

    # Doubling one state at a time reveals the exponents; other signs and sizes confirm them.
    generator = np.random.default_rng(0)
    trials = generator.normal(size=(60, n)) * np.geomspace(1e-6, 1e9, 60)[:, None]
    points = np.vstack([np.ones(n), 1 + np.eye(n), trials])
    with np.errstate(all="ignore"):
        values = np.asarray(library.transform(points), dtype=float)
        powers = np.nan_to_num(np.log2(values[1 : n + 1]).T, posinf=0, neginf=0)
        exponents = np.clip(np.round(powers), 0, 30).astype(np.int64)
        matching = np.isclose(values, monomial_values(points, exponents), rtol=1e-12, atol=0)
    if not matching.all():
        names = np.array(library.get_feature_names())[~matching.all(axis=0)]
        raise ValueError(
            f"{len(names)} of the library's {len(exponents)} features are not monomials of the "
            f"states, such as {names[0]}: SILAS proves boundedness for polynomial models only. "
            + _REMEDY
        )
    return exponents


def _refuse_derivatives(library: Any) -> None:
    name = type(library).__name__
    spatial = getattr(library, "grid_ndim", 1) > 1 or getattr(library, "num_derivatives", 0) > 0
    if name in ("PDELibrary", "SINDyPILibrary") or (is_weak(library) and spatial):
        raise ValueError(
            f"{name} describes a PDE or an implicit equation: SILAS proves boundedness for "
            "explicit ODEs only. Project the field onto a few modes and fit their amplitudes."
        )
    for part in getattr(library, "libraries", ()):
        if is_weak(part):
            raise ValueError(
                f"{name} has a WeakPDELibrary as a part, so its rows have no single meaning. "
                "Combine the polynomial libraries first, and give that to one WeakPDELibrary."
            )
        _refuse_derivatives(part)
