"""Arrays, numbers and expressions as plain data, and back."""

import re
from collections.abc import Mapping
from dataclasses import is_dataclass
from fractions import Fraction
from math import isfinite
from typing import Annotated, Any, TypeVar

import msgspec
import numpy as np

from .._functions.columns import Columns
from .._functions.expressions import ARITIES, Tree
from .._functions.lowering import HIGHEST_POWER

_FRACTION = re.compile(r"-?[0-9]{1,700}(/[1-9][0-9]{0,700})?")
_DEEPEST, _MOST_ROWS = 150, 10**7
_Layout = TypeVar("_Layout")


class _Array(msgspec.Struct):
    shape: list[Annotated[int, msgspec.Meta(ge=0, le=_MOST_ROWS)]]
    values: list[float]


def as_plain(value: Any, for_json: bool = False) -> Any:
    """Return records as dicts and, `for_json`, spell out arrays, fractions, NaN and infinity."""
    if isinstance(value, msgspec.Struct):
        value = msgspec.structs.asdict(value)
    elif is_dataclass(value):
        value = vars(value)
    if isinstance(value, Mapping):
        return {key: as_plain(item, for_json) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_plain(item, for_json) for item in value]
    if isinstance(value, np.ndarray) and for_json:
        values = value.ravel().tolist()
        is_finite = np.isfinite(value).all()
        return {"shape": value.shape, "values": values if is_finite else as_plain(values, True)}
    value = value.item() if isinstance(value, np.generic) else value
    is_special = isinstance(value, Fraction) or (isinstance(value, float) and not isfinite(value))
    return str(value) if is_special and for_json else value


def read_as(layout: type[_Layout], data: Any) -> _Layout:
    """Return plain data in a layout, or raise ValueError with the place that does not fit it."""
    try:
        # Only when it is not strict does msgspec take "nan" and "inf" for numbers.
        return msgspec.convert(data, layout, strict=False, dec_hook=_read_array)
    except msgspec.ValidationError as error:
        raise ValueError(str(error)) from None


def _read_array(_: type, data: Any) -> np.ndarray:
    if isinstance(data, np.ndarray):
        return data
    array = read_as(_Array, data)
    return np.array(array.values, float).reshape(array.shape)


def require_array(
    where: str, array: np.ndarray, *shape: int | None, finite: bool = True, least: float = -np.inf
) -> None:
    """Raise ValueError unless an array has a shape, in which None stands for any length."""
    lengths = zip(array.shape, shape, strict=False)
    if array.ndim != len(shape) or any(wanted not in (found, None) for found, wanted in lengths):
        raise ValueError(f"{where} is not an array of the shape {shape}".replace("None", "any"))
    if (finite and not np.isfinite(array).all()) or np.any(array < least):
        raise ValueError(f"{where} is not made of finite numbers from {least:g} up")


def read_columns(exponents: np.ndarray, functions: list[Any], n_variables: int) -> Columns:
    trees = tuple(read_tree(each, n_variables) for each in functions)
    require_array("exponents", exponents, None, n_variables + len(functions), least=0)
    if np.any(exponents % 1) or np.any(exponents.sum(axis=1) > HIGHEST_POWER):
        raise ValueError(f"exponents are not whole powers, up to the degree {HIGHEST_POWER}")
    return Columns(exponents.astype(np.int64), trees)


def read_tree(data: Any, n_variables: int, depth: int = 0) -> Tree:
    match data:
        case ["number", Fraction() as value]:
            return "number", value
        case ["number", str(text)] if _FRACTION.fullmatch(text):
            return "number", Fraction(text)
        case ["variable", index] if type(index) is int and 0 <= index < n_variables:
            return "variable", index
        case [str(operation), *operands] if operands and depth <= _DEEPEST:
            arities = ARITIES | {"/": 2, "^": 2, "+": len(operands), "*": len(operands)}
            if arities.get(operation) == len(operands):
                return operation, *(read_tree(each, n_variables, depth + 1) for each in operands)
    raise ValueError("a function is not an expression of the model's variables")
