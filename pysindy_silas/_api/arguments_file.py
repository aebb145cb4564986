"""A model's arguments in its file, so that a loaded model is fitted again as the saved one was."""

from collections.abc import Collection, Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pysindy as ps
from scipy import sparse

from .._errors import CertificateFormatError
from .._pysindy.library import MonomialLibrary, library_columns
from .initializer import LyapunovInitializer
from .json_parts import Part


def as_arguments(arguments: Mapping[str, Any], n_variables: int) -> dict[str, Any]:
    """Return them as plain data, or raise with the name of one that has no such form."""
    result: dict[str, Any] = {}
    for name, value in arguments.items():
        try:
            if value is not None and name == "feature_library":
                result[name] = _as_library(value, n_variables)
            elif isinstance(value, LyapunovInitializer):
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


def read_arguments(part: Part, names: Collection[str]) -> dict[str, Any]:
    """Return the arguments of these names. A fit checks their values, as it checks any."""
    arguments = part.among(names)
    if arguments.get("feature_library") is not None:
        arguments["feature_library"] = _library(part["feature_library"])
    if arguments.get("initializer") is not None:
        own = part["initializer"].among(LyapunovInitializer().get_params())
        arguments["initializer"] = LyapunovInitializer(**own)
    return arguments


def _library(part: Part) -> Any:
    if part["polynomial"].value is not None:
        return ps.PolynomialLibrary(**part["polynomial"].among(ps.PolynomialLibrary().get_params()))
    n = part["variables"].of(int)
    functions = tuple(each.tree(n) for each in part["functions"])
    return MonomialLibrary(part["exponents"].exponents(n + len(functions)), functions)
