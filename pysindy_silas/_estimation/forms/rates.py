"""The least-squares problem of a field, on states whose derivatives are known."""

from dataclasses import dataclass, replace

import numpy as np

from ..._data.noise import memory
from ..._data.reduction import triangulate
from ..._data.samples import Samples
from ..._functions.form import Form
from ..._polynomials.indices import Floats, Ints
from ..defaults import ENOUGH_ROWS, EXACT
from .changes import Changes
from .field import FormField
from .score import Score
from .search import FormSearch


@dataclass(frozen=True, eq=False)
class Rates:
    """Scaled `points` with their `rates`. A miss counts by its row's weight, over its `level`."""

    points: Floats
    rates: Floats
    root_weights: Floats
    levels: Floats
    memory: float = np.inf

    @classmethod
    def of(cls, samples: Samples, n: int, scales: Floats) -> "Rates":
        rows = np.flatnonzero(samples.weights)
        roots = np.sqrt(samples.weights[rows] / samples.weights[rows].mean())
        return cls.along(samples.x[rows] / scales, samples.y[rows, :n] / scales[:n], roots)

    @classmethod
    def along(cls, points: Floats, rates: Floats, root_weights: Floats | float = 1.0) -> "Rates":
        """Return the problem in which each equation counts by the size of its rate."""
        unlevelled = cls(points, rates, root_weights * np.ones(len(rates)), np.ones(rates.shape[1]))
        return replace(unlevelled, levels=unlevelled.sizes)

    @property
    def sizes(self) -> Floats:
        """The RMS of each state's rate, which is never zero."""
        sizes = self._rms(self.rates)
        return np.maximum(sizes, EXACT * sizes.max() or 1)

    def _rms(self, values: Floats) -> Floats:
        return np.sqrt(np.mean((values * self.root_weights[:, None]) ** 2, axis=0))

    def take(self, rows: Ints | slice) -> "Rates":
        parts = self.points[rows], self.rates[rows], self.root_weights[rows]
        return Rates(*parts, self.levels, self.memory)

    def thinned(self, most: int) -> "Rates":
        stride = (len(self.points) - 1) // most + 1
        return replace(self.take(slice(None, None, stride)), memory=max(self.memory / stride, 1))

    def misses(self, field: FormField) -> Floats:
        return field.value(self.points[:, : field.n], self.points[:, field.n :]) - self.rates

    def error(self, field: FormField) -> float:
        """Return the residual, relative to the rates."""
        return float(np.linalg.norm(self._rms(self.misses(field))) / np.linalg.norm(self.sizes))

    def levelled(self, field: FormField) -> "Rates":
        """Return the problem in which each equation counts by how well a field fits it."""
        misses = self.misses(field)
        if not np.isfinite(misses).all():
            return self
        levels = np.hypot(self._rms(misses), EXACT * self.sizes)
        return replace(self, levels=levels, memory=float(np.mean(list(map(memory, misses.T)))))

    def search(self, form: Form) -> FormSearch:
        floor = len(self.rates) * np.sum((EXACT * self.sizes / self.levels) ** 2)
        score = Score(len(self.levels), self.rates.size, self.memory, float(floor))
        return FormSearch(form, self.triangle, score)

    def triangle(self, changes: Changes) -> Floats:
        """Return R such that |R (weights, -1)|^2 is the cost of any sum of changes."""
        size, blocks = len(changes.equations), []
        for start in range(0, len(self.points), ENOUGH_ROWS):
            rows = slice(start, start + ENOUGH_ROWS)
            values = changes.values(self.points[rows])
            for i, level in enumerate(self.levels):
                in_equation = np.flatnonzero(changes.equations == i)
                block = np.column_stack(
                    [values[:, changes.places[in_equation]], self.rates[rows, i]]
                )
                block = triangulate(block * self.root_weights[rows, None] / level)
                blocks.append(np.zeros((len(block), size + 1)))
                blocks[-1][:, [*in_equation, size]] = block
        whole = np.vstack(blocks)
        return triangulate(np.column_stack([changes.mixed(whole[:, :-1].T).T, whole[:, -1]]))
