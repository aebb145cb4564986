"""Arrays, numbers and expressions as plain JSON, and back with every type and shape checked."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from math import isfinite, prod
from typing import Any

import numpy as np

from .._errors import CertificateFormatError
from .._functions.expressions import ARITIES, Tree
from .._functions.lowering import HIGHEST_POWER
from .._polynomials.indices import Floats, Ints
from .._text import shown

_WORDS = {"nan": np.nan, "inf": np.inf, "-inf": -np.inf}  # which JSON has no numbers for
_FRACTION = re.compile(r"-?[0-9]{1,700}(/[1-9][0-9]{0,700})?")
_DEEPEST, _MOST_ROWS = 150, 10**7


def written(value: Any) -> Any:
    """Return a value with its arrays, fractions and special floats in their JSON forms."""
    if isinstance(value, np.ndarray):
        values = value.ravel().tolist()
        is_finite = np.isfinite(value).all()
        return {"shape": value.shape, "values": values if is_finite else written(values)}
    if isinstance(value, Mapping):
        return {key: written(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(written, value))
    value = value.item() if isinstance(value, np.generic) else value
    is_special = isinstance(value, float) and not isfinite(value)
    return str(value) if is_special or isinstance(value, Fraction) else value


@dataclass(frozen=True)
class Part:
    """A value from a file, and `where` in the file it stands."""

    value: Any
    where: str

    def _fault(self, wanted: str) -> CertificateFormatError:
        return CertificateFormatError(f"{self.where.lstrip('.')} is missing, or is not {wanted}")

    def of(self, kind: type, optional: bool = False) -> Any:
        if type(self.value) is not kind and not (optional and self.value is None):
            raise self._fault(f"of the type {kind.__name__}")
        return self.value

    def __getitem__(self, key: str) -> "Part":
        return Part(self.of(dict).get(key), f"{self.where}.{key}")

    def __iter__(self) -> Iterator["Part"]:
        return iter(self.items())

    def items(self, least: int = 0) -> list["Part"]:
        if len(self.of(list)) < least:
            raise self._fault(f"a list of {least} or more items")
        return [Part(each, f"{self.where}[{k}]") for k, each in enumerate(self.value)]

    def among(self, keys: Collection[str]) -> dict[str, Any]:
        return {key: item for key, item in self.of(dict).items() if key in keys}

    def text(self, optional: bool = False) -> Any:
        return self.of(str, optional) and shown(self.value)

    def number(self, optional: bool = False) -> Any:
        return None if optional and self.value is None else float(self._floats([self.value])[0])

    def numbers(self) -> dict[str, float]:
        return {key: self[key].number() for key in self.of(dict)}

    def _floats(self, values: list[Any]) -> Floats:
        if set(map(type, values)) - {int, float}:
            values = [_WORDS.get(a) if isinstance(a, str) else a for a in values]
        if set(map(type, values)) - {int, float}:
            raise self._fault("made of numbers")
        return np.array(values, float)

    def array(self, *shape: int | None, finite: bool = True, least: float = -np.inf) -> Floats:
        """Return an array of this shape, in which None stands for any length."""
        own, values = [a.of(int) for a in self["shape"]], self._floats(self["values"].of(list))
        fits = len(own) == len(shape) and all(
            b in (a, None) and 0 <= a <= _MOST_ROWS for a, b in zip(own, shape, strict=True)
        )
        if not fits or prod(own) != len(values):
            raise self._fault(f"an array of the shape {shape}".replace("None", "any"))
        if (finite and not np.isfinite(values).all()) or np.any(values < least):
            raise self._fault(f"made of finite numbers from {least:g} up")
        return values.reshape(own)

    def optional_array(self, *shape: int) -> Floats | None:
        return None if self.value is None else self.array(*shape, finite=False)

    def exponents(self, width: int) -> Ints:
        own = self.array(None, width, least=0)
        if np.any(own % 1) or np.any(own.sum(axis=1) > HIGHEST_POWER):
            raise self._fault(f"made of whole powers, up to the degree {HIGHEST_POWER}")
        return own.astype(np.int64)

    def tables(
        self, sizes: list[int] | None = None, width: int = 0, finite: bool = False
    ) -> list[Floats] | None:
        """Return an array for each trajectory: with so many rows or, given none, a vector."""
        if self.value is None and not sizes:
            return None
        if sizes is None:
            return [each.array(None) for each in self.items(least=1)]
        if len(self.of(list)) != len(sizes):
            raise self._fault("a list with an array for each trajectory")
        return [a.array(size, width, finite=finite) for a, size in zip(self, sizes, strict=True)]

    def tree(self, n_variables: int, depth: int = 0) -> Tree:
        first, *rest = self.items(least=2)
        operation, size = first.of(str), len(rest)
        if operation == "number" and size == 1 and _FRACTION.fullmatch(rest[0].of(str)):
            return operation, Fraction(rest[0].value)
        if operation == "variable" and size == 1 and 0 <= rest[0].of(int) < n_variables:
            return operation, rest[0].value
        arities = ARITIES | {"/": 2, "^": 2, "+": size, "*": size}
        if arities.get(operation) != size or depth > _DEEPEST:
            raise self._fault("an expression")
        return operation, *(each.tree(n_variables, depth + 1) for each in rest)
