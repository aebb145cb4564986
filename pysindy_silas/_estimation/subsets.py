"""The search for the few columns that best explain a target, by adding, dropping and swapping."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._polynomials.indices import Floats, Ints
from .defaults import DEPENDENT, MOST_COLUMNS, MOST_STEPS

Terms = tuple[int, ...]

_BEAM = 60  # sets of terms of one size


@dataclass(frozen=True, eq=False)
class SubsetSearch:
    """Minimize score(squared residual, number of terms) + the terms' prices.

    The columns have unit length or are zero, and `score` takes arrays of residuals.
    """

    columns: Floats
    target: Floats
    prices: Floats
    score: Callable[[Floats, int], Floats]

    def best(self, degrees: Ints, start: Terms, most: int) -> list[Terms]:
        """Return good sets of at most `most` terms, the best first."""
        starts = {start}
        for degree in np.unique(degrees[degrees > 0]):
            offered = np.flatnonzero(degrees <= degree)
            pool = offered[independent(self.columns[:, offered[:MOST_COLUMNS]])]
            if len(offered) > MOST_COLUMNS:
                pool = offered[greedy(self.columns[:, offered], self.target, most)]
            path = drop_one_by_one(self.columns, self.target, pool.tolist())
            scored = [
                (self._value(size**2, terms), terms) for size, terms in path if len(terms) <= most
            ]
            starts.add(tuple(sorted(min(scored)[1])) if scored else ())
        seen: dict[Terms, float] = {}
        for terms in sorted(starts):
            self._descend(terms, most, seen)
        return sorted(seen, key=lambda terms: (seen[terms], terms))

    def _value(self, square: float, terms: list[int]) -> float:
        return float(self.score(np.array(square), len(terms)) + self.prices[terms].sum())

    def _descend(self, terms: Terms, most: int, seen: dict[Terms, float]) -> None:
        """Take the best single move while one helps, and note the neighbours of the last stop."""
        for _ in range(MOST_STEPS):
            here, moves = self._moves(list(terms), most)
            seen[terms] = here
            if not moves or moves[0][0] >= here - 1e-6:
                seen.update({other: value for value, other in moves if other not in seen})
                return
            terms = moves[0][1]

    def _moves(self, terms: list[int], most: int) -> tuple[float, list[tuple[float, Terms]]]:
        """Return the value of the terms, and their best neighbours."""
        basis, triangle = np.linalg.qr(self.columns[:, terms])
        if np.abs(np.diag(triangle)).min(initial=1) < DEPENDENT / 10:
            return np.inf, []
        along, fitted = basis.T @ self.columns, basis.T @ self.target
        rest, residual = self.columns - basis @ along, self.target - basis @ fitted
        # Dropping term i frees the direction that is orthogonal to all the other terms.
        freed = np.linalg.inv(triangle)
        freed = np.vstack([freed / np.linalg.norm(freed, axis=1)[:, None], np.zeros(len(terms))])
        lost, regained = freed @ fitted, freed @ along
        lengths = np.einsum("ij,ij->j", rest, rest) + regained**2
        gains = (residual @ rest + lost[:, None] * regained) ** 2
        gains /= np.where(lengths > DEPENDENT**2, lengths, np.inf)

        # Row i drops term i, and column j adds column j. The last of each does nothing.
        squares = (residual @ residual + lost**2)[:, None] - np.pad(gains, ((0, 0), (0, 1)))
        squares, size = np.maximum(squares, 0), len(terms)
        values = self.score(squares, size)
        values[:-1, -1] = self.score(squares[:-1, -1], size - 1)
        values[-1, :-1] = self.score(squares[-1, :-1], size + 1) if size < most else np.inf
        values += self.prices[terms].sum() - np.append(self.prices[terms], 0)[:, None]
        values += np.append(self.prices, 0)
        here = float(values[-1, -1])
        values[-1, -1] = values[:, terms] = np.inf
        moves = []
        for flat in np.argsort(values, axis=None)[:3]:
            i, j = divmod(int(flat), values.shape[1])
            if np.isfinite(values[i, j]):
                moved = terms[:i] + terms[i + 1 :] + ([j] if j < len(self.prices) else [])
                moves.append((float(values[i, j]), tuple(sorted(moved))))
        return here, moves


def greedy(columns: Floats, target: Floats, most: int) -> list[int]:
    """Return the columns that orthogonal least squares picks, one at a time."""
    squares, residual = np.einsum("ij,ij->j", columns, columns), target
    basis, size = np.zeros((0, len(target))), np.linalg.norm(target)
    chosen: list[int] = []
    for _ in range(min(most, columns.shape[1])):
        # The lengths are downdated, which costs half of their digits.
        gains = np.abs(residual @ columns) / np.sqrt(np.where(squares > 1e-14, squares, np.inf))
        if gains.max() <= DEPENDENT * size:
            break
        k = int(np.argmax(gains >= (1 - 1e-9) * gains.max()))
        unit = _orthogonal_part(columns[:, k], basis)
        squares[k] = 0
        if (norm := np.linalg.norm(unit)) > DEPENDENT:
            chosen.append(k)
            basis = np.vstack([basis, unit / norm])
            squares -= (basis[-1] @ columns) ** 2
            residual = residual - basis[-1] * (basis[-1] @ residual)
    return chosen


def beam(columns: Floats, target: Floats, most: int) -> Iterator[tuple[float, list[int]]]:
    """Yield (residual, terms) of each small size, by extending the best few sets of the last.

    Unlike a greedy search, this finds terms that explain the target only together.
    """
    kept: list[Terms] = [()]
    squares = np.einsum("ij,ij->j", columns, columns)
    for _ in range(most):
        found: dict[Terms, float] = {}
        for terms in kept:
            basis = np.linalg.qr(columns[:, list(terms)])[0]
            residual = target - basis @ (target @ basis)
            lengths = squares - np.sum((basis.T @ columns) ** 2, axis=0)
            gains = (residual @ columns) ** 2 / np.where(lengths > 1e-12, lengths, np.inf)
            for k in np.argsort(-gains)[:_BEAM].tolist():
                if gains[k]:
                    found[tuple(sorted((*terms, k)))] = residual @ residual - gains[k]
        if not (kept := sorted(found, key=lambda terms: (found[terms], terms))[:_BEAM]):
            return
        # Downdating has cost digits, so those that tie with the best are measured again.
        for terms in kept[:3]:
            basis = np.linalg.qr(columns[:, list(terms)])[0]
            yield float(np.linalg.norm(target - basis @ (target @ basis))), list(terms)


def _orthogonal_part(column: Floats, basis: Floats) -> Floats:
    for _ in range(2):  # once leaves too much of nearly dependent columns
        column = column - (basis @ column) @ basis
    return column


def independent(columns: Floats) -> list[int]:
    """Return the columns that are not combinations of earlier ones."""
    basis = np.zeros((min(columns.shape), len(columns)))
    chosen: list[int] = []
    for k, column in enumerate(columns.T):
        column = _orthogonal_part(column, basis[: len(chosen)])
        if (norm := np.linalg.norm(column)) > DEPENDENT:
            basis[len(chosen)] = column / norm
            chosen.append(k)
    return chosen


def drop_one_by_one(
    columns: Floats, target: Floats, terms: list[int]
) -> Iterator[tuple[float, list[int]]]:
    """Yield (residual, terms) as the least useful term is dropped, again and again."""
    if not terms:
        return
    orthogonal, triangle = np.linalg.qr(columns[:, terms])
    inverse = linalg.solve_triangular(triangle, np.eye(len(terms)))
    projection = orthogonal.T @ target
    residual = float(np.linalg.norm(target - orthogonal @ projection))
    for _ in range(len(terms)):
        yield residual, terms
        norms = np.sqrt(np.einsum("ij,ij->i", inverse, inverse))
        losses = np.abs(inverse @ projection) / norms
        k = int(np.argmin(losses))
        residual, unit = float(np.hypot(residual, losses[k])), inverse[k] / norms[k]
        inverse = np.delete(inverse, k, axis=0)
        inverse -= np.outer(inverse @ unit, unit)
        terms = terms[:k] + terms[k + 1 :]
