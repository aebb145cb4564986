"""The law from which each record draws its start and its varying constants."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._polynomials.indices import Floats

_MOST_LOG = 100.0  # of a constant that the data leave free to run away


@dataclass(frozen=True, eq=False)
class Law:
    """A record's values are its first states, and then its constants.

    They are independent and normal, about the `mean` and with the `spreads`. A constant that has
    one of the `signs` is lognormal, and its value is the logarithm of its size.
    """

    mean: Floats
    spreads: Floats
    signs: Floats

    def natural(self, values: Floats) -> Floats:
        """Return the states and the constants that some values stand for."""
        sizes = np.exp(np.clip(values, -_MOST_LOG, _MOST_LOG))
        return np.where(self.signs, self.signs * sizes, values)

    def slopes(self, values: Floats) -> Floats:
        """Return the derivatives of `natural`."""
        return np.where(self.signs, self.natural(values), 1.0)

    def cost(self, values: Floats) -> float:
        return float(np.sum(((values - self.mean) / self.spreads) ** 2))


class Population(NamedTuple):
    """The `law` of a new record. Its mean `shifts` along each direction of a model's errors."""

    law: Law
    shifts: Floats
