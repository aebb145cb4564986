"""Where a model's confining terms can be kept, if it may not simply gain columns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._functions.columns import Columns

NO_ROOM = (
    "There is no room for a confining term. The optimizer carries one if within_library is False "
    "and each state is a column of the library."
)


@dataclass(frozen=True, eq=False)
class Room:
    """The user's `columns`, and the states whose other powers the optimizer can carry beside them.

    With no `carried_states`, the model stays within its library.
    """

    columns: Columns
    carried_states: tuple[int, ...] = ()

    def library_has(self, power: int, states: Sequence[int]) -> bool:
        """Whether the columns hold this power of each of the states."""
        exponents = power * np.eye(self.columns.n_variables, dtype=np.int64)[list(states)]
        return len(self.columns.holding(exponents)[0]) == len(self.columns)

    def has(self, power: int, states: Sequence[int]) -> bool:
        """Whether this power of each of the states is a column, or can be carried."""
        return self.library_has(power, [i for i in states if i not in self.carried_states])
