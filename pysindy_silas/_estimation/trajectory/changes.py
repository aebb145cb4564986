"""Ways to change a field, of which a fit is to find how much to take."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol, Self

import numpy as np
from scipy import sparse

from ..._polynomials.bases import monomial_values
from ..._polynomials.indices import Floats, Ints


@dataclass(frozen=True, eq=False)
class Changes:
    """Entry j adds column places[j] of values(points) to equation equations[j].

    Each entry is a change by itself, unless the rows of `mixing` combine them.
    """

    equations: Ints
    places: Ints
    values: Callable[[Floats], Floats]
    mixing: Floats | sparse.csr_array | None = None

    @classmethod
    def of_monomials(cls, equations: Ints, exponents: Ints) -> "Changes":
        distinct, places = np.unique(exponents, axis=0, return_inverse=True)
        return cls(equations, places.ravel(), partial(monomial_values, exponents=distinct))

    @classmethod
    def of_whole(cls, field: "Adjustable") -> "Changes":
        """Return the one change that adds all of a field."""
        n, rows = field.n, np.arange(field.n)
        return cls(rows, rows, lambda p: field.value(p[:, :n], p[:, n:]), np.ones((1, n)))

    def __len__(self) -> int:
        return len(self.equations) if self.mixing is None else int(self.mixing.shape[0])

    def mixed(self, by_entry: Floats) -> Floats:
        """Return, for each change, what the first axis has for each entry."""
        if self.mixing is None:
            return by_entry
        shape = by_entry.shape[1:]
        flat = by_entry.reshape(len(by_entry), int(np.prod(shape)))
        return np.asarray(self.mixing @ flat).reshape(len(self), *shape)


class Adjustable(Protocol):
    """A field of n states. Its `tangents` are its derivatives by its `weights`.

    A step of a weight costs the square of its `damping` times the step, in chi-squared.
    """

    @property
    def n(self) -> int: ...
    @property
    def weights(self) -> Floats: ...
    @property
    def damping(self) -> Floats: ...
    @property
    def tangents(self) -> Changes: ...
    def with_weights(self, weights: Floats) -> Self: ...
    def value(self, x: Floats, u: Floats) -> Floats: ...
    def jacobian(self, x: Floats, u: Floats) -> Floats: ...


def relative_uncertainty(field: Adjustable, covariance_root: Floats, points: Floats) -> float:
    """Return a field's standard error at some points, as a share of the field."""
    changes = field.tangents
    values = changes.values(points)
    overlaps = (values.T @ values)[np.ix_(changes.places, changes.places)]
    overlaps *= changes.equations[:, None] == changes.equations
    spread = np.sum(
        changes.mixed(changes.mixed(overlaps).T) * (covariance_root @ covariance_root.T)
    )
    size = np.sum(field.value(points[:, : field.n], points[:, field.n :]) ** 2)
    return float(np.sqrt(abs(spread / size))) if size else 0.0
