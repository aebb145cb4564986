"""Limits on the states, beyond which a model is turned back."""

from typing import NamedTuple

import numpy as np

from .._polynomials.frame import Frame
from .._polynomials.indices import Floats


class Limits(NamedTuple):
    """With c(x) the state cut to `lower` and `upper`, x' = f(c(x), u) - rate (x - c(x)).

    A map is turned back at once, x+ = c(f(c(x), u)), and its rate is infinite.
    """

    lower: tuple[float, ...]
    upper: tuple[float, ...]
    rate: float

    @classmethod
    def of(cls, lower: Floats, upper: Floats, rate: float) -> "Limits":
        return cls(tuple(lower.tolist()), tuple(upper.tolist()), float(rate))

    @classmethod
    def of_map(cls, lower: Floats, upper: Floats) -> "Limits":
        return cls.of(lower, upper, np.inf)

    @property
    def is_of_map(self) -> bool:
        return self.rate == np.inf

    def cut(self, x: Floats) -> Floats:
        return np.clip(x, self.lower, self.upper)

    def in_frame(self, frame: Frame) -> "Limits":
        n = len(self.lower)
        lower, upper = (np.array(self[:2]) - frame.centre[:n]) / np.diag(frame.axes)[:n]
        return Limits.of(lower, upper, self.rate)

    def among(self, kept: np.ndarray) -> "Limits":
        """Return them as those of the `kept` states, beside others that have none."""
        lower, upper = np.outer([-np.inf, np.inf], np.ones(len(kept)))
        lower[kept], upper[kept] = self[:2]
        return Limits.of(lower, upper, self.rate)
