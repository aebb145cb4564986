"""A grid on the limits of a map, and rigorous bounds on where the map takes its cells."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from math import prod

import numpy as np

from .._errors import ProblemTooLargeError
from .._functions.equations import arguments
from .._functions.interval_arrays import Intervals, images, mean_value_form, term_by_term
from .._polynomials.exact import Terms
from .._polynomials.indices import Floats, Ints
from .maps import MapProof

MOST_CELLS = 2**53  # of a whole grid, so that floats and JSON readers hold each cell's number

_CHUNK_ENTRIES = 2**18  # of a work array
# Costs, in operations on 64-bit words.
_PER_CALL = 10_000  # of an operation on arrays, whatever their length
_PER_INTERVAL = 20  # in such an operation
_PER_IMAGE = 50_000  # of a function on one interval
_PER_CELL = 50  # of one index of a cell that an image meets


class Budget:
    """Work is paid for before it is done."""

    def __init__(self, max_cost: float) -> None:
        self._max_cost, self._spent = max_cost, 0.0

    def spend(self, cost: float) -> None:
        self._spent += cost
        if self._spent > self._max_cost:
            raise ProblemTooLargeError(
                f"Checking these cells would take over max_cost={self._max_cost:.0e} operations. "
                "If you trust the file, raise max_cost, which is --max-cost on the command line."
            )


class Grid:
    """Each state's limits and each input's bounds, cut into `counts` equal parts.

    A cell is a part of each state. Cells are numbered with the last state's index running fastest.
    """

    def __init__(self, proof: MapProof, counts: Sequence[int]) -> None:
        self._model, (lower, upper, _), domain = proof.equations, proof.limits, proof.domain
        n = self._model.n_states
        self.shape, self._input_shape = tuple(counts[:n]), tuple(counts[n:])
        self._lower = [*map(Fraction, lower), *domain.lower]
        sides = zip(self._lower, [*map(Fraction, upper), *domain.upper], counts, strict=True)
        self._widths = [(high - low) / count for low, high, count in sides]

    def indices(self, cells: Ints) -> list[Ints]:
        return _indices(cells, self.shape)

    @np.errstate(all="ignore")
    def boxes(self, cells: Ints) -> list[Intervals]:
        """Return each state's interval in some cells."""
        return self._parts(self.indices(cells), 0)

    def _parts(self, indices: Sequence[Ints], first_variable: int) -> list[Intervals]:
        parts = []
        for k, index in enumerate(indices, first_variable):
            offsets = Intervals(index + 0.0, index + 1.0) * Intervals.around(self._widths[k])
            parts.append(Intervals.around(self._lower[k]) + offsets)
        return parts

    @np.errstate(all="ignore")
    def index_ranges(self, states: Sequence[Intervals]) -> tuple[Floats, Floats]:
        """Return the first and last index that each interval meets, with shape (states, boxes)."""
        places = [
            (state - Intervals.around(low)) * Intervals.around(1 / width)
            for state, low, width in zip(states, self._lower, self._widths, strict=False)
        ]
        return np.floor([each.low for each in places]), np.floor([each.high for each in places])

    def is_inner(self, first: Floats, last: Floats) -> bool:
        """Whether none of these indices is on the grid's rim, which touches the limits."""
        return bool(np.all(first >= 1) and np.all(np.array(self.shape) - 2 >= last.T))

    def cells_within(self, first: Floats, last: Floats, budget: Budget) -> Iterator[Ints]:
        """Yield the cells of some inner ranges of indices, a batch at a time and with repeats."""
        corners, sides = first.astype(np.int64), (last - first + 1).astype(np.int64)
        sizes = sides.prod(axis=0)
        total = sizes.sum(dtype=float)
        budget.spend(len(sides) * (_PER_CALL + _PER_CELL * total) if total < MOST_CELLS else np.inf)
        starts = np.cumsum(sizes) - sizes
        for batch in _batches(int(total), _CHUNK_ENTRIES):
            owners = np.searchsorted(starts, batch, "right") - 1
            rest, cells = batch - starts[owners], np.zeros_like(batch)
            for count, corner, side in zip(self.shape, corners, sides, strict=True):
                rest, offsets = np.divmod(rest, side[owners])
                cells = cells * count + corner[owners] + offsets
            yield cells

    def images(self, cells: Ints, budget: Budget) -> Iterator[tuple[Floats, Floats]]:
        """Yield the `index_ranges` of the image of each cell under each part of the inputs."""
        model, n_parts = self._model, prod(self._input_shape)
        function_arguments = arguments(model.functions)
        size, batch_size = len(cells) * n_parts, max(_CHUNK_ENTRIES // model.width, 1)
        polynomials = [*model.terms, *function_arguments]
        budget.spend(cost_of_bounds(polynomials, model.width, size, 1 + size // batch_size))
        for batch in _batches(size, batch_size):
            rows, parts = np.divmod(batch, n_parts)
            with np.errstate(all="ignore"):
                variables = self.boxes(cells[rows])
                variables += self._parts(_indices(parts, self._input_shape), model.n_states)
                for function, terms in zip(model.functions, function_arguments, strict=True):
                    p = term_by_term(terms, variables)
                    ends = np.column_stack([p.low, p.high])
                    distinct, places = np.unique(ends, axis=0, return_inverse=True)
                    budget.spend(_PER_IMAGE * len(distinct) + 10 * _PER_CELL * len(ends))
                    variables.append(Intervals(*images(function, distinct)[places.ravel()].T))
                next_states = [mean_value_form(terms, variables) for terms in model.terms]
            yield self.index_ranges(next_states)


def cost_of_bounds(polynomials: Sequence[Terms], width: int, n_boxes: int, n_batches: int) -> int:
    """Return the cost of the mean value forms of some polynomials in `width` variables."""
    exponents = [exponent for terms in polynomials for exponent in terms]
    operations = sum((2 + sum(e)) * (1 + width - e.count(0)) for e in exponents)
    operations += width * (4 + len(polynomials))
    per_batch = _PER_CALL * operations + _PER_CELL * width * operations
    return n_boxes * _PER_INTERVAL * operations + n_batches * per_batch


def _indices(numbers: Ints, shape: tuple[int, ...]) -> list[Ints]:
    """Return NumPy's `unravel_index`, for any number of axes."""
    indices: list[Ints] = []
    for count in reversed(shape):
        numbers, index = np.divmod(numbers, count)
        indices.insert(0, index)
    return indices


def _batches(total: int, size: int) -> Iterator[Ints]:
    for start in range(0, total, size):
        yield np.arange(start, min(start + size, total))
