"""The scaled coordinates z in which all numerical work is done."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .indices import Floats, degree_of
from .operators import substitution


@dataclass(frozen=True, eq=False)
class Frame:
    """The change of coordinates x = axes z + centre."""

    axes: Floats
    centre: Floats

    @classmethod
    def box(cls, lower: Floats, upper: Floats) -> "Frame":
        """Return the frame that maps [-1, 1]^n to a box. A flat side gets the state's own size."""
        centre, half = (lower + upper) / 2, (upper - lower) / 2
        flat = half <= 1e-12 * np.abs(centre)
        return cls(np.diag(np.where(flat, np.where(centre, np.abs(centre), 1), half)), centre)

    @property
    def n(self) -> int:
        return len(self.centre)

    @property
    def inverse(self) -> Floats:
        return np.linalg.inv(self.axes)

    def shortened(self) -> "Frame":
        """Return a nearby axis-aligned frame with few binary digits, which keeps proofs short."""
        half = np.diag(self.axes)
        grid = 2.0 ** (np.frexp(half)[1] - 16)
        return Frame(np.diag(np.round(half / grid) * grid), np.round(self.centre / grid) * grid)

    def leading(self, k: int) -> "Frame":
        """Return the frame of the first k variables, which must not depend on the others."""
        return Frame(self.axes[:k, :k], self.centre[:k])

    def followed_by(self, other: "Frame") -> "Frame":
        axes = np.zeros((self.n + other.n,) * 2)
        axes[: self.n, : self.n], axes[self.n :, self.n :] = self.axes, other.axes
        return Frame(axes, np.append(self.centre, other.centre))

    def about_origin(self, k: int) -> "Frame":
        """Return a frame that holds this one's box, with the first k variables centred on zero."""
        shift = np.where(np.arange(self.n) < k, self.centre, 0.0)
        return Frame(self.axes + np.diag(np.abs(shift)), self.centre - shift + 0.0)

    def to_z(self, x: Floats) -> Floats:
        return (x - self.centre) @ self.inverse.T

    def to_x(self, z: Floats) -> Floats:
        return z @ self.axes.T + self.centre

    def polynomials_to_z(self, degree: int) -> Floats:
        """Return the matrix that rewrites monomial coefficients in x as ones in z."""
        return self._substitution(self.axes, self.centre, degree)

    def polynomials_to_x(self, degree: int) -> Floats:
        """Return the matrix that rewrites monomial coefficients in z as ones in x."""
        return self._substitution(self.inverse, -self.inverse @ self.centre, degree)

    def _substitution(self, matrix: Floats, shift: Floats, degree: int) -> Floats:
        if (key := (matrix is self.axes, degree)) not in self._substitutions:
            self._substitutions[key] = substitution(matrix, shift, degree)
        return self._substitutions[key]

    @cached_property
    def _substitutions(self) -> dict[tuple[bool, int], Floats]:
        return {}

    def field_to_z(self, field: Floats) -> Floats:
        """Return dz/dt as polynomials in z, given dx/dt as polynomials in x."""
        return self.inverse @ field @ self.polynomials_to_z(degree_of(self.n, field.shape[-1])).T
