"""The ranges of a map: a list of cells that it takes into themselves, and the checker of that."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._functions.equations import Equations
from .._functions.interval_arrays import Intervals, mean_value_form
from .._polynomials.exact import Terms
from .._polynomials.indices import Floats, Ints, Mask
from .cost import require_affordable
from .grid import Budget, Grid, cost_of_bounds
from .maps import MapProof, map_flaw
from .statement import Domain


@dataclass(frozen=True, eq=False)
class CellsProof:
    """The `cells` rise, and are those of a grid with these `counts`. With none, the claim is only
    that of the `limits`. The `others` are polynomials of the states, which get ranges too."""

    bounded_map: MapProof
    others: tuple[Terms, ...]
    counts: tuple[int, ...]
    cells: Ints

    @property
    def equations(self) -> Equations:
        return self.bounded_map.equations

    @property
    def domain(self) -> Domain:
        return self.bounded_map.domain

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.bounded_map, self.counts)

    @cached_property
    def boxes(self) -> list[Intervals]:
        """Each state's interval in each cell or, with no cells, its limits."""
        if len(self.cells):
            return self.grid.boxes(self.cells)
        sides = zip(self.bounded_map.limits.lower, self.bounded_map.limits.upper, strict=True)
        return [Intervals(np.array([low]), np.array([high])) for low, high in sides]

    @cached_property
    def ranges(self) -> Floats:
        """The lower and upper end of each state and other quantity."""
        with np.errstate(all="ignore"):
            others = [mean_value_form(terms, self.boxes) for terms in self.others]
            return np.array([(a.low.min(), a.high.max()) for a in [*self.boxes, *others]]).T

    def covers(self, x: Floats) -> Mask:
        """Return whether each point, of shape (..., n), is within the limits and a listed cell."""
        inside = np.all(self.bounded_map.limits.cut(x) == x, axis=-1)
        if not len(self.cells):
            return np.asarray(inside)
        points = np.where(inside[..., None], x, self.bounded_map.limits.lower)
        states = [Intervals(column, column) for column in np.moveaxis(points, -1, 0)]
        cells = np.zeros(inside.shape, np.int64)
        for count, index in zip(self.grid.shape, self.grid.index_ranges(states)[1], strict=True):
            cells = cells * count + np.clip(index, 0, count - 1).astype(np.int64)
        return np.asarray(inside & is_listed(cells, self.cells))


def is_listed(cells: Ints, listed: Ints) -> Mask:
    """Return which cells are among some that rise."""
    return np.asarray(listed.take(np.searchsorted(listed, cells), mode="clip") == cells)


def cells_flaw(proof: CellsProof, max_cost: float) -> str | None:
    """Return why the proof is invalid, or None if it is valid."""
    require_affordable(proof.bounded_map, max_cost)
    if flaw := map_flaw(proof.bounded_map):
        return flaw
    budget, cells, grid = Budget(max_cost), proof.cells, proof.grid
    budget.spend(cost_of_bounds(proof.others, len(grid.shape), len(cells), 1))
    if not len(cells):
        return None
    for first, last in grid.images(cells, budget):
        if not grid.is_inner(first, last):
            return "the image of a cell is not shown to stay clear of the limits"
        if not all(is_listed(met, cells).all() for met in grid.cells_within(first, last, budget)):
            return "the image of a cell meets one that is not listed"
    indices = np.array(grid.indices(cells), float)
    return None if grid.is_inner(indices, indices) else "a cell touches the limits"
