"""What each column of a PySINDy feature library is."""

from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
import pysindy as ps
from pysindy.feature_library.base import BaseFeatureLibrary

from .._functions.columns import Columns
from .._functions.expressions import Tree, as_words, evaluate, variable
from .._polynomials.bases import monomial_values
from .._polynomials.indices import Floats, Ints, position, pure_powers
from .tracing import traced

_MODERATE = 100.0  # beyond this, rounding in a function's argument shows in its value


class MonomialLibrary(BaseFeatureLibrary):
    """Monomials of the variables and of any `functions`, named in PySINDy's way."""

    functions: tuple[Tree, ...] = ()

    def __init__(self, exponents: Ints, functions: tuple[Tree, ...] = ()) -> None:
        self.exponents, self.functions = exponents, functions
        self.n_output_features_, self.n_features_in_ = len(exponents), self.columns.n_variables

    @property
    def columns(self) -> Columns:
        return Columns(self.exponents, self.functions)

    def fit(self, x: Any, y: Any = None) -> "MonomialLibrary":
        return self

    def transform(self, x: Any) -> Any:
        if isinstance(x, list):
            return list(map(self.transform, x))
        if np.shape(x)[-1] != self.n_features_in_:
            raise ValueError(
                f"Got {np.shape(x)[-1]} columns for a model of {self.n_features_in_} variables."
            )
        values: Floats = self.columns.values(np.asarray(x, dtype=float))
        return ps.AxesArray(values, ps.utils.comprehend_axes(values))

    def get_feature_names(self, input_features: Any = None) -> list[str]:
        names = input_features or [f"x{i}" for i in range(self.n_features_in_)]
        words = [
            " ".join(f"{a}^{k}" if k > 1 else a for a, k in zip(names, row, strict=False) if k)
            or "1"
            for row in self.exponents.tolist()
        ]
        others = np.flatnonzero(~self.columns.is_monomial)
        for k, tree in zip(others, self.columns.take(others).trees(), strict=True):
            words[k] = as_words(tree, names, binding=1)
        return words


def is_weak(library: Any) -> bool:
    return type(library).__name__ == "WeakPDELibrary"


def library_columns(library: Any, n: int) -> Columns:
    """Return a library's columns, or raise ValueError if they cannot be read.

    An unfitted library is fitted, as a copy, to n states. A fitted one keeps its own number.
    """
    if isinstance(library, MonomialLibrary):
        return library.columns
    _refuse_derivatives(library)
    n = getattr(library, "n_features_in_", n)
    if is_weak(library):
        columns = library_columns(library.function_library, n)
        bias = np.zeros((int(library.include_bias), columns.exponents.shape[1]), dtype=np.int64)
        return replace(columns, exponents=np.vstack([bias, columns.exponents]))
    if not hasattr(library, "n_output_features_"):
        library = deepcopy(library).fit(np.ones((2, n)))
    if type(library) is ps.PolynomialLibrary:
        return Columns(np.array(library.powers_, dtype=np.int64))

    # Doubling one state at a time reveals the exponents; other signs and sizes confirm them.
    generator = np.random.default_rng(0)
    trials = generator.normal(size=(60, n)) * np.geomspace(1e-6, 1e9, 60)[:, None]
    points = np.vstack([np.ones(n), 1 + np.eye(n), trials])
    with np.errstate(all="ignore"):
        values = np.asarray(library.transform(points), dtype=float)
        powers = np.nan_to_num(np.log2(values[1 : n + 1]).T, posinf=0, neginf=0)
        exponents = np.clip(np.round(powers), 0, 30).astype(np.int64)
        matching = np.isclose(values, monomial_values(points, exponents), rtol=1e-12, atol=0)
    if matching.all():
        return Columns(exponents)
    trees = traced(library, list(map(variable, range(n))))
    _require_same_values(library, trees, trials[np.abs(trials).max(axis=1) < _MODERATE])
    return Columns.of(trees, n)


@np.errstate(all="ignore")
def _require_same_values(library: Any, trees: list[Tree], points: Floats) -> None:
    """Hold what was read of a library against its own values, which a subclass may have changed."""
    values = np.asarray(library.transform(points), dtype=float).T
    for k, name in enumerate(library.get_feature_names()):
        if len(trees) != len(values) or not np.allclose(
            values[k], evaluate(trees[k], list(points.T)), rtol=1e-9, atol=1e-12, equal_nan=True
        ):
            raise ValueError(
                f"The library's feature {name} does not compute what SILAS has read of it. Use "
                "PySINDy's own libraries, with functions that treat each row alike."
            )


def has_linear_terms(exponents: Ints, n: int) -> bool:
    """Whether each of the first n variables is a term by itself."""
    return bool(np.isin(pure_powers(exponents.shape[1], 1)[:n], position(exponents)).all())


def require_linear_terms(exponents: Ints, n: int) -> None:
    if not has_linear_terms(exponents, n):
        raise ValueError(
            f"The library lacks the linear term of at least one of the {n} variables, from which "
            "SILAS reads the states. Include all linear terms, as PolynomialLibrary does."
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
