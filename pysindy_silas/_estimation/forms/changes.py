"""Ways to change a field, of which a fit is to find how much to take."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._polynomials.indices import Floats, Ints


@dataclass(frozen=True, eq=False)
class Changes:
    """Entry j adds column places[j] of values(points) to equation equations[j].

    Each row of `mixing` combines the entries into one change.
    """

    equations: Ints
    places: Ints
    values: Callable[[Floats], Floats]
    mixing: Floats | sparse.csr_array

    def __len__(self) -> int:
        return int(self.mixing.shape[0])

    def mixed(self, by_entry: Floats) -> Floats:
        """Return, for each change, what the first axis has for each entry."""
        shape = by_entry.shape[1:]
        flat = by_entry.reshape(len(by_entry), int(np.prod(shape)))
        return np.asarray(self.mixing @ flat).reshape(len(self), *shape)

    def size(self, directions: Floats, points: Floats) -> float:
        """Return the norm, over some points, of the changes that are columns of `directions`."""
        values = self.values(points)
        overlaps = (values.T @ values)[np.ix_(self.places, self.places)]
        overlaps *= self.equations[:, None] == self.equations
        square = np.sum(self.mixed(self.mixed(overlaps).T) * (directions @ directions.T))
        return float(np.sqrt(abs(square)))
