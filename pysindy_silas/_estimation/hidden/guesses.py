"""First guesses at the paths of hidden states, from the smoothed readings alone.

A hidden state h shows in some equation x' = q + m h, where m is a monomial. Either x' / m can stand
in for it, or it is a fading memory of what is known, h' = -decay h + p, which regression finds.
Guesses are added one at a time, and sets of them are ranked by how well their equations close.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.optimize import minimize_scalar

from ..._data.records import Records
from ..._data.smoothing import Smoothed
from ..._polynomials.bases import monomial_values
from ..._polynomials.indices import Floats, count, monomials
from ..defaults import FEW_ROWS, NEGLIGIBLE
from ..sparse import TERM_PRICE
from ..subsets import drop_one_by_one, independent

_MOST_COLUMNS, _MOST_PIECES = 60, 20
_BEAM = 8  # sets that get a further guess
_DECAYS = np.append(0, np.geomspace(0.01, 3, 6))  # in units of the states' rate
_ONE_SIDED = 0.005  # the least of a divisor, over its largest


@dataclass(frozen=True, eq=False)
class Paths:
    """States and their `slopes`: the measured ones, and then a guess for each of the `kinds`.

    Equations are averaged over `windows`, which spares them most of the slopes' noise.
    """

    track: Records
    slopes: Floats
    windows: sparse.csr_array
    degree: int
    kinds: tuple[str, ...] = ()
    has_memories: bool = True

    @classmethod
    def of(cls, records: Records, spline: Smoothed, degree: int) -> "Paths":
        half, size = max(round(spline.spacing / 2), 1), len(records.t)
        centres = np.arange(0, size, size // FEW_ROWS + 1)
        offsets = np.arange(-half, half + 1)
        rows = np.clip(centres[:, None] + offsets, 0, size - 1)
        weights = np.cos(offsets * np.pi / (2 * half + 2)) ** 2
        weights = weights * (records.piece_of[rows] == records.piece_of[centres, None])
        weights /= weights.sum(axis=1, keepdims=True)
        places = np.repeat(range(len(centres)), len(offsets)), rows.ravel()
        windows = sparse.csr_array((weights.ravel(), places), shape=(len(centres), size))
        return cls(replace(records, x=spline.states), spline.slopes, windows, degree)

    def sharpened(self, states: Floats) -> "Paths":
        """Return the paths of states that a model has denoised, for guesses by their rates alone.

        A spline rounds off sharp peaks, which spoils its derivatives far more than its memories.
        """
        track = replace(self.track, x=states)
        return replace(self, track=track, slopes=track.slopes(states, degree=5), has_memories=False)

    @cached_property
    def rate(self) -> float:
        spreads = self.track.x.std(axis=0) + 1e-300
        return float(np.max(self.slopes.std(axis=0) / spreads)) or 1 / self.track.t[-1]

    def terms(self, degree: int) -> Floats:
        """Return the monomials up to a degree, or to a lower one if they would be too many."""
        n = self.track.variables.shape[1]
        degree = max(d for d in range(degree + 1) if d <= 1 or count(n, d) <= _MOST_COLUMNS)
        return monomial_values(self.track.variables, monomials(n, degree))

    @cached_property
    def _means(self) -> tuple[Floats, Floats]:
        return self.windows @ self.terms(self.degree), self.windows @ self.slopes

    @cached_property
    def residuals(self) -> Floats:
        """What a regression leaves of each equation, relative to its rate."""
        columns, rates = self._means
        left = rates - columns @ _weights(columns, rates)
        return np.linalg.norm(left, axis=0) / (np.linalg.norm(rates, axis=0) + 1e-300)

    @property
    def closure(self) -> float:
        return float(np.linalg.norm(self.residuals))

    def extended(self) -> Iterator["Paths"]:
        """Yield the paths with one more guess, in each of the ways."""
        factors = self.terms(self.degree - 1).T
        for i in np.flatnonzero(self.residuals >= min(NEGLIGIBLE, self.residuals.max())).tolist():
            for k, factor in enumerate(factors[: 1 + self.track.n]):
                sizes, kind = np.abs(factor), "rate per head" if k else "rate"
                if sizes.min() > _ONE_SIDED * sizes.max() and not np.ptp(np.sign(factor)):
                    yield from self._with(kind, self.slopes[:, i] / factor)
            for factor in factors if self.has_memories else ():
                yield from self._with("memory", self._memory(i, factor))

    def plain_memory(self) -> "Paths":
        """Return the paths with a lag of the last state, which is a guess when no other is."""
        guess = fading(self.track, self.track.x[:, -1:], self.rate)[:, 0]
        return self._appended("lag", guess)

    def _with(self, kind: str, guess: Floats) -> Iterator["Paths"]:
        known = self.terms(1)
        new = guess - known @ _weights(known, guess)
        if np.linalg.norm(new) > 10 * NEGLIGIBLE * np.linalg.norm(guess - guess.mean()) > 0:
            yield self._appended(kind, guess)

    def _appended(self, kind: str, guess: Floats) -> "Paths":
        paths = self.followed_by(guess[:, None] / (np.ptp(guess) / 2 or 1))
        return replace(paths, kinds=(*self.kinds, kind))

    def followed_by(self, hidden: Floats) -> "Paths":
        track = replace(self.track, x=np.hstack([self.track.x, hidden]))
        return replace(self, track=track, slopes=np.hstack([self.slopes, track.slopes(hidden)]))

    def _memory(self, i: int, factor: Floats) -> Floats:
        """Return the fading memory that, times the factor, best completes equation i."""
        track, (mean_states, rates) = self.track, self._means
        sources = self.terms(min(self.degree, 2))
        starts = track.first[:, None] & (track.piece_of[:, None] == np.arange(_MOST_PIECES))
        starts, weighted = starts[:, starts.any(axis=0)], self.windows * factor

        def columns(decay: float) -> tuple[Floats, Floats]:
            memories = fading(track, sources, decay * self.rate, starts)
            return memories, np.hstack([mean_states, weighted @ memories])

        def residual(decay: float) -> float:
            means = columns(decay)[1]
            return float(np.linalg.norm(rates[:, i] - means @ _weights(means, rates[:, i])))

        best = int(np.argmin(list(map(residual, _DECAYS))))
        around = _DECAYS[np.clip([best - 1, best + 1], 0, len(_DECAYS) - 1)]
        options = {"xatol": around[1] / 50}
        memories, means = columns(minimize_scalar(residual, bounds=around, options=options).x)
        return np.asarray(memories @ _sparse_weights(means, rates[:, i])[mean_states.shape[1] :])


def guessed(paths: Paths, k: int, most: int) -> list[Paths]:
    """Return a few sets of k guesses: the best of each kind first, and then the next best."""
    sets = [paths]
    for _ in range(k):
        found = [new for each in sets[:_BEAM] for new in each.extended()]
        found = sorted(found or [sets[0].plain_memory()], key=lambda each: each.closure)
        ranks = [sum(a.kinds == each.kinds for a in found[:j]) for j, each in enumerate(found)]
        sets = [found[j] for j in np.argsort(ranks, kind="stable")]
    return sets[:most]


def fading(track: Records, sources: Floats, decay: float, starts: Floats | None = None) -> Floats:
    """Solve h' = -decay h + source from zero, and h' = -decay h from the starts."""
    kept = np.exp(-decay * track.steps) * ~track.first
    gained = track.steps[:, None] / 2 * (sources + kept[:, None] * np.roll(sources, 1, axis=0))
    gained = gained if starts is None else np.hstack([gained, starts])
    bands = np.array([np.ones(len(kept)), -np.roll(kept, -1)])
    return np.asarray(linalg.solve_banded((1, 0), bands, gained, check_finite=False))


def _weights(columns: Floats, targets: Floats) -> Floats:
    sizes = np.linalg.norm(columns, axis=0) + 1e-300
    gram = (columns / sizes).T @ (columns / sizes) + 1e-12 * np.eye(len(sizes))
    return (np.linalg.solve(gram, (columns / sizes).T @ targets).T / sizes).T


def _sparse_weights(columns: Floats, target: Floats) -> Floats:
    unit = columns / (np.linalg.norm(columns, axis=0) + 1e-300)
    path = drop_one_by_one(unit, target, independent(unit))
    kept = min(path, key=lambda step: np.log(step[0] + 1e-300) + TERM_PRICE * len(step[1]))[1]
    weights = np.zeros(columns.shape[1])
    weights[kept] = _weights(columns[:, kept], target)
    return weights
