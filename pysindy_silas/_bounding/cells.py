"""The search for cells that hold some starts, and that a map takes into themselves."""

from dataclasses import replace
from math import prod

import numpy as np

from .._display.progress import Progress
from .._errors import ProblemTooLargeError
from .._functions.interval_arrays import Intervals
from .._polynomials.indices import Floats, Ints
from .._proof.cells import CellsProof, is_listed
from .._proof.grid import MOST_CELLS, Budget, Grid
from .._proof.map_document import MOST_LISTED

_WORK = 5e9  # operations on all the grids together, which is under what a check may cost
_CELLS_A_SIDE = 2 ** np.arange(4, 18)
_CELLS_PER_INPUT_PART = 32  # an input needs fewer parts, since all of them are covered anyway
_MOST_INPUT_PARTS = 64  # of all the inputs together
_WORTHWHILE = 0.01  # the share by which a finer grid must narrow some range, to go on refining
_PER_MERGED_CELL = 20  # operations


def best_cells(blank: CellsProof, starts: Floats, progress: Progress) -> CellsProof:
    """Return the proof on ever finer grids, while that pays. It has no cells if none were found."""
    best, budget, n = blank, Budget(_WORK), blank.equations.n_states
    for side in _CELLS_A_SIDE.tolist():
        counts = (side,) * n + _input_counts(blank, side)
        if prod(counts) > MOST_CELLS:
            break
        progress.say(f"{side:,} cells a side")
        try:
            cells = _closure(Grid(blank.bounded_map, counts), starts, budget)
        except ProblemTooLargeError:
            break
        progress.advance(1 / len(_CELLS_A_SIDE))
        if cells is None:
            continue
        before, best = best, replace(blank, counts=counts, cells=cells)
        widths = np.ptp(best.ranges, axis=0)[:n]
        gains = np.ptp(before.ranges, axis=0)[:n] - widths
        # On a coarse grid, a range may happen to keep its ends.
        doubts = np.ptp(blank.ranges, axis=0)[:n] / side
        if np.all(np.maximum(gains, doubts) < _WORTHWHILE * widths):
            break
    return best


def _input_counts(proof: CellsProof, side: int) -> tuple[int, ...]:
    varies = [low < high for low, high in proof.bounded_map.input_bounds]
    most = int(_MOST_INPUT_PARTS ** (1 / max(sum(varies), 1)))
    count = min(max(side // _CELLS_PER_INPUT_PART, 1), most)
    return tuple(count if each else 1 for each in varies)


def _closure(grid: Grid, starts: Floats, budget: Budget) -> Ints | None:
    """Return the cells of the starts and all that those lead to, or None if that meets a limit."""
    cells = np.zeros(0, np.int64)
    reached = iter([grid.index_ranges([Intervals(column, column) for column in starts.T])])
    for _ in range(MOST_LISTED):  # each round adds a cell
        batches = [cells[:0]]
        for first, last in reached:
            if not grid.is_inner(first, last):
                return None
            for met in map(np.unique, grid.cells_within(first, last, budget)):
                batches.append(met[~is_listed(met, cells)] if len(cells) else met)
        new = np.unique(np.concatenate(batches))
        if not len(new):
            return cells
        budget.spend(_PER_MERGED_CELL * len(cells))
        cells = np.insert(cells, np.searchsorted(cells, new), new)
        if len(cells) > MOST_LISTED:
            break
        reached = grid.images(new, budget)
    return None
