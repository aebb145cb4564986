"""Which monomial each column of a PySINDy feature library is."""

from copy import deepcopy
from typing import Any

import numpy as np
import pysindy as ps
from pysindy.feature_library.base import BaseFeatureLibrary

from .._polynomials.bases import monomial_values
from .._polynomials.indices import Floats, Ints, position, pure_powers

_REMEDY = "Use ps.PolynomialLibrary, or a library whose columns are all plain monomials."


class MonomialLibrary(BaseFeatureLibrary):
    """Any list of monomials, named as PolynomialLibrary names them. It needs no fitting."""

    def __init__(self, exponents: Ints) -> None:
        self.exponents = exponents
        self.n_output_features_, self.n_features_in_ = exponents.shape

    def fit(self, x: Any, y: Any = None) -> "MonomialLibrary":
        return self

    def transform(self, x: Any) -> Any:
        if isinstance(x, list):
            return list(map(self.transform, x))
        if np.shape(x)[-1] != self.n_features_in_:
            raise ValueError(
                f"Got {np.shape(x)[-1]} columns for a model of {self.n_features_in_} variables."
            )
        values: Floats = monomial_values(np.asarray(x, dtype=float), self.exponents)
        return ps.AxesArray(values, ps.utils.comprehend_axes(values))

    def get_feature_names(self, input_features: Any = None) -> list[str]:
        names = input_features or [f"x{i}" for i in range(self.n_features_in_)]
        return [
            " ".join(f"{a}^{k}" if k > 1 else a for a, k in zip(names, row, strict=True) if k)
            or "1"
            for row in self.exponents.tolist()
        ]


def is_weak(library: Any) -> bool:
    return type(library).__name__ == "WeakPDELibrary"


def library_exponents(library: Any, n: int) -> Ints:
    """Return the exponents of a library's columns, shape (columns, n), or raise ValueError.

    An unfitted library is fitted, as a copy, to n states. A fitted one keeps its own number.
    """
    if isinstance(library, MonomialLibrary):
        return library.exponents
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


def require_linear_terms(exponents: Ints, n: int) -> None:
    """Raise ValueError unless each of the first n variables is a term by itself."""
    if not np.isin(pure_powers(exponents.shape[1], 1)[:n], position(exponents)).all():
        raise ValueError(
            f"The library lacks the linear term of at least one of the {n} variables, so it admits "
            "no model that SILAS can prove bounded. Include all linear terms, as "
            "PolynomialLibrary does."
        )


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
