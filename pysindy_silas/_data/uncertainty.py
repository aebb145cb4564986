"""What a fit has learned about the errors of its readings and of its model."""

from dataclasses import dataclass, replace

import numpy as np

from .._polynomials.indices import Floats

_LEVELS = 16
_LEAST = 1e-9  # of a state's spread; no reading is taken to be more exact


@dataclass(frozen=True, eq=False)
class ReadingNoise:
    """The `variances` of a reading at some `levels` of each state, both of shape (levels, n)."""

    levels: Floats
    variances: Floats

    @classmethod
    def uniform(cls, deviations: Floats) -> "ReadingNoise":
        return cls(np.zeros((1, len(deviations))), deviations[None] ** 2)

    @classmethod
    def of(cls, states: Floats, variances: Floats) -> "ReadingNoise":
        """Return the law behind one variance for each of many states."""
        ranks = np.linspace(0, len(states) - 1, _LEVELS).round().astype(int)
        rows = np.argsort(states, axis=0)[ranks]
        return cls(*(np.take_along_axis(each, rows, axis=0) for each in (states, variances)))

    @property
    def typical(self) -> Floats:
        """Each state's standard deviation."""
        return np.sqrt(self.variances.mean(axis=0))

    def at(self, x: Floats) -> Floats:
        """Return the variances of readings of shape (..., n)."""
        laws = zip(np.moveaxis(x, -1, 0), self.levels.T, self.variances.T, strict=True)
        return np.stack([np.interp(*law) for law in laws], axis=-1)

    def in_units(self, centre: Floats, scales: Floats) -> "ReadingNoise":
        """Return the law of (x - centre) / scales."""
        return replace(
            self, levels=(self.levels - centre) / scales, variances=self.variances / scales**2
        )


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """`process_noise` is the variance that each state gains in unit time, or their covariance.

    The coefficients' error is the sum of the `directions`, each times a standard normal number.
    `spreads` are the states' standard deviations, and `rate` is the inverse of their time scale.
    """

    noise: ReadingNoise
    process_noise: Floats
    directions: Floats
    spreads: Floats
    rate: float

    @property
    def process_covariance(self) -> Floats:
        """The covariance that the states gain in unit time."""
        given = np.array(self.process_noise, float, order="C")
        return np.diag(given) if given.ndim == 1 else given

    def with_constants(self, sizes: Floats) -> "Uncertainty":
        """Return it with further states that have no noise, but for their directions."""
        more = (0, 0), (0, len(sizes))
        noise = ReadingNoise(np.pad(self.noise.levels, more), np.pad(self.noise.variances, more))
        process_noise = np.pad(self.process_covariance, more[1])
        spreads = np.append(self.spreads, np.where(sizes, sizes, 1))
        return replace(self, noise=noise, process_noise=process_noise, spreads=spreads)

    def variances(self, x: Floats) -> Floats:
        return np.fmax(self.noise.at(x), (_LEAST * self.spreads) ** 2)

    @classmethod
    def of_coefficients(cls, directions: Floats, spreads: Floats, rate: float) -> "Uncertainty":
        """Return the errors of a model that has no others."""
        none = np.zeros(len(spreads))
        return cls(ReadingNoise.uniform(none), none, directions, spreads, rate)
