"""The terms of a model: monomials of the variables and of some expressions in them."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import TypeAlias

import numpy as np

from .._polynomials.bases import monomial_values
from .._polynomials.indices import Floats, Ints, Mask, position
from .expressions import Tree, evaluate, leaves, monomial, number, product, substituted, variable

Factors: TypeAlias = tuple[Tree, ...]

_HIGHEST_OF_SUM, _HIGHEST_OF_TERM = 8, 64  # a higher power stays one factor


@dataclass(frozen=True, eq=False)
class Columns:
    """Each row of `exponents` has the powers of the variables, and then of the `functions`."""

    exponents: Ints
    functions: tuple[Tree, ...] = ()

    @classmethod
    def of(cls, trees: Iterable[Tree], n_variables: int) -> "Columns":
        """Return a column for each tree."""
        rows = []
        for tree in trees:
            (factors, a), *others = [*expanded(tree).items()] or [((), number(0))]
            rows.append(factors if a == number(1) and not others else (tree,))
        return cls.of_factors(rows, n_variables)

    @classmethod
    def of_factors(cls, rows: Sequence[Factors], n_variables: int) -> "Columns":
        known = [*map(variable, range(n_variables)), *(a for factors in rows for a in factors)]
        places = {a: k for k, a in enumerate(dict.fromkeys(known))}
        exponents = np.zeros((len(rows), len(places)), np.int64)
        for exponent, factors in zip(exponents, rows, strict=True):
            for a in factors:
                exponent[places[a]] += 1
        return cls(exponents, tuple(places)[n_variables:])

    def __len__(self) -> int:
        return len(self.exponents)

    @property
    def n_variables(self) -> int:
        return int(self.exponents.shape[1]) - len(self.functions)

    @property
    def is_monomial(self) -> Mask:
        return np.asarray(~self.exponents[:, self.n_variables :].any(axis=1))

    @property
    def monomials(self) -> Ints:
        """The distinct exponents of the columns that hold no function, in graded order."""
        exponents = self.take(self.is_monomial).exponents
        return np.asarray(exponents[np.unique(position(exponents), return_index=True)[1]])

    def factors(self) -> list[Factors]:
        every = [*map(variable, range(self.n_variables)), *self.functions]
        return [
            tuple(a for a, k in zip(every, row, strict=True) for _ in range(k))
            for row in self.exponents.tolist()
        ]

    def trees(self) -> list[Tree]:
        every = [*map(variable, range(self.n_variables)), *self.functions]
        return [monomial(every, row) for row in self.exponents.tolist()]

    def take(self, rows: Ints | Mask | slice) -> "Columns":
        """Return some of the columns, with only the functions that they use."""
        exponents, n = self.exponents[rows], self.n_variables
        used = np.flatnonzero(exponents[:, n:].any(axis=0)).tolist()
        kept = [*range(n), *(n + j for j in used)]
        return Columns(exponents[:, kept], tuple(self.functions[j] for j in used))

    def of_variables(self, kept: Ints) -> "Columns":
        """Return the columns of some variables, in a new order. They hold none of the others."""
        places = {variable(old): variable(new) for new, old in enumerate(kept.tolist())}
        exponents = self.exponents[:, np.r_[kept, self.n_variables : self.exponents.shape[1]]]
        return Columns(exponents, tuple(substituted(each, places) for each in self.functions))

    def followed_by(self, exponents: Ints) -> "Columns":
        """Return the columns with more monomials of the variables."""
        padded = np.pad(exponents, ((0, 0), (0, len(self.functions))))
        return replace(self, exponents=np.vstack([self.exponents, padded]))

    def holding(self, exponents: Ints) -> tuple["Columns", Ints]:
        """Return the columns with any of some monomials that they lack, and the place of each."""
        n, plain = self.n_variables, np.flatnonzero(self.is_monomial)[::-1]
        places = {tuple(self.exponents[k, :n].tolist()): k for k in plain}  # the first one counts
        wanted = list(map(tuple, exponents.reshape(-1, n).tolist()))
        new = sorted(set(wanted) - set(places), key=lambda e: (-sum(e), e), reverse=True)
        places |= {e: k for k, e in enumerate(new, len(self))}
        columns = self.followed_by(np.array(new, np.int64).reshape(-1, n))
        return columns, np.array([places[e] for e in wanted], np.int64)

    def arranged(self, graded: Floats) -> Floats:
        """Return by column the coefficients that the last axis gives in graded order."""
        places = position(self.exponents[:, : self.n_variables])
        present = self.is_monomial & (places < graded.shape[-1])
        return np.where(present, graded[..., places * present], 0.0)

    def at(self, constants: Mapping[str, float]) -> "Columns":
        """Return the columns with numbers in place of their constants."""
        values = {("name", name): number(a) for name, a in constants.items()}
        return replace(self, functions=tuple(substituted(a, values) for a in self.functions))

    @np.errstate(all="ignore")
    def extended(self, points: Floats, constants: Mapping[str, float] = {}) -> Floats:
        """Return points of shape (..., variables), with the functions' values after those."""
        if not self.functions:
            return points
        variables = list(np.moveaxis(points, -1, 0))
        values = [evaluate(each, variables, constants) for each in self.functions]
        return np.stack(np.broadcast_arrays(*variables, *values), axis=-1)

    def values(self, points: Floats, constants: Mapping[str, float] = {}) -> Floats:
        return monomial_values(self.extended(points, constants), self.exponents)


def expanded(tree: Tree) -> dict[Factors, Tree]:
    """Return a tree as a sum of products, each with a coefficient that holds no variable."""
    if not leaves(tree, "variable"):
        return _collected([((), tree)])
    operation, *operands = tree
    if operation == "+":
        return _collected(pair for each in operands for pair in expanded(each).items())
    if operation == "*":
        return reduce(_times, map(expanded, operands))
    if operation == "/":
        above, below = expanded(operands[0]), operands[1]
        if not leaves(below, "variable"):
            return {factors: ("/", a, below) for factors, a in above.items()}
        return {(("/", product_of(factors), below),): a for factors, a in above.items()}
    if operation == "^" and operands[1][0] == "number":
        base, power = expanded(operands[0]), operands[1][1]
        most = _HIGHEST_OF_TERM if len(base) == 1 else _HIGHEST_OF_SUM
        if power.denominator == 1 and 0 < power <= most:
            return reduce(_times, [base] * int(power))
    return {(tree,): number(1)}


def product_of(factors: Factors) -> Tree:
    counts = Counter(factors)
    return monomial(list(counts), list(counts.values()))


def _times(left: dict[Factors, Tree], right: dict[Factors, Tree]) -> dict[Factors, Tree]:
    return _collected(
        (tuple(sorted(m + k)), number(a[1] * b[1]) if _are_numbers(a, b) else product(a, b))
        for m, a in left.items()
        for k, b in right.items()
    )


def _collected(terms: Iterable[tuple[Factors, Tree]]) -> dict[Factors, Tree]:
    total: dict[Factors, Tree] = {}
    for factors, a in terms:
        b = total.get(factors)
        if b is None or _are_numbers(a, b):
            total[factors] = a if b is None else number(a[1] + b[1])
        else:  # nested sums would be too deep for Python
            total[factors] = (*b, a) if b[0] == "+" else ("+", b, a)
    return {factors: a for factors, a in total.items() if a != number(0)}


def _are_numbers(*trees: Tree) -> bool:
    return all(tree[0] == "number" for tree in trees)
