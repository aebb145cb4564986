"""A model's arguments in its file, so that a loaded model is fitted again as the saved one was."""

from collections.abc import Collection, Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pysindy as ps
from msgspec import Struct
from scipy import sparse

from .._errors import CertificateFormatError
from .._pysindy.library import MonomialLibrary, library_columns
from .values import read_as, read_columns


class _SavedLibrary(Struct):
    variables: int
    exponents: np.ndarray
    functions: list[Any]


def as_arguments(arguments: Mapping[str, Any], n_variables: int) -> dict[str, Any]:
    """Return them as plain data, or raise with the name of one that has no such form."""
    result: dict[str, Any] = {}
    for name, value in arguments.items():
        try:
            if value is not None and name == "feature_library":
                result[name] = _as_library(value, n_variables)
            elif value is not None and name == "initializer":
                result[name] = _plain(value.get_params())
            else:
                result[name] = _plain(value)
        except TypeError as error:
            raise CertificateFormatError(
                f"The model cannot be saved: {name} holds {error}. Pass numbers or text there."
            ) from None
    return result


def _as_library(library: Any, n_variables: int) -> dict[str, Any]:
    if type(library) is ps.PolynomialLibrary:  # which serves any number of hidden states
        return {"polynomial": _plain(library.get_params())}
    columns = library_columns(library, n_variables)
    return {
        "variables": columns.n_variables,
        "exponents": columns.exponents,
        "functions": columns.functions,
    }


def _plain(value: Any) -> Any:
    """SymPy's expressions become text, durations seconds, and an infinite limit None."""
    if value is None or isinstance(value, str | bool):
        return value
    if hasattr(value, "free_symbols") or value is Ellipsis:
        return str(value).replace("Ellipsis", "...")
    if isinstance(value, np.timedelta64):
        return float(value / np.timedelta64(1, "s"))
    if hasattr(value, "total_seconds"):
        return value.total_seconds()
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return float(value) if np.isfinite(float(value)) else None
    if sparse.issparse(value):
        return _plain(value.toarray())
    if hasattr(value, "items") and np.ndim(value) < 2:
        return {str(key): _plain(item) for key, item in value.items()}
    if hasattr(value, "__array__"):
        return _plain(np.asarray(value).tolist())
    if isinstance(value, Iterable):
        return list(map(_plain, value))
    raise TypeError(f"a {type(value).__name__}")


def among(arguments: Any, names: Collection[str]) -> dict[str, Any]:
    return {name: a for name, a in read_as(dict[str, Any], arguments).items() if name in names}


def read_arguments(saved: Any, names: Collection[str]) -> dict[str, Any]:
    """Return the arguments of these names. A fit checks their values, as it checks any."""
    arguments = among(saved, names)
    if arguments.get("feature_library") is not None:
        arguments["feature_library"] = _library(arguments["feature_library"])
    return arguments


def _library(saved: Any) -> Any:
    if (polynomial := read_as(dict[str, Any], saved).get("polynomial")) is not None:
        return ps.PolynomialLibrary(**among(polynomial, ps.PolynomialLibrary().get_params()))
    library = read_as(_SavedLibrary, saved)
    columns = read_columns(library.exponents, library.functions, library.variables)
    return MonomialLibrary(columns.exponents, columns.functions)
