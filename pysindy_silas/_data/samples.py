"""The training data, and the library that a model may draw on."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._polynomials.frame import Frame
from .._polynomials.indices import Floats, Ints, Mask, count, position, pure_powers
from .regime import Regime

_CHUNK_ENTRIES = 2_000_000  # 16 MB a work array, whatever the number of samples


@dataclass(frozen=True, eq=False)
class Library:
    """The distinct monomials of the user's coordinates that a model may use, in graded order.

    Terms above the `equation_degree` serve only to confine. The last variables may be inputs.
    """

    exponents: Ints
    equation_degree: float = np.inf
    n_inputs: int = 0

    @property
    def n(self) -> int:
        return int(self.exponents.shape[1])

    @property
    def n_states(self) -> int:
        return self.n - self.n_inputs

    @property
    def regime(self) -> Regime:
        return Regime.of(self.n_states)

    @property
    def degree(self) -> int:
        return int(self.exponents.sum(axis=1).max())

    @property
    def mask(self) -> Mask:
        """Which of all monomials up to the library's degree it holds."""
        return np.isin(np.arange(count(self.n, self.degree)), position(self.exponents))

    def up_to(self, degree: float) -> "Library":
        return replace(self, exponents=self.exponents[self.exponents.sum(axis=1) <= degree])

    def confining_degrees(self) -> list[int]:
        """Return the odd k for which every x_i^k is present, so that -x_i^k can hold x_i back."""
        return [k for k in range(1, self.degree + 1, 2) if self.has_powers(k)]

    def has_powers(self, k: int) -> bool:
        return bool(
            np.isin(pure_powers(self.n, k)[: self.n_states], position(self.exponents)).all()
        )

    def provable(self) -> "Library":
        """Return the terms for which any Lyapunov function has a strictly feasible model."""
        degrees = self.exponents[:, : self.n_states].sum(axis=1)
        return replace(self, exponents=self.exponents[degrees <= self.confining_degrees()[-1] + 1])

    @property
    def needs_diagonal_lyapunov(self) -> bool:
        """Whether leading terms must cancel although some of them are missing."""
        of_states = Library(
            self.exponents[~self.exponents[:, self.n_states :].any(axis=1), : self.n_states]
        )
        return (
            of_states.degree % 2 == 0
            and not of_states.mask[count(of_states.n, of_states.degree - 1) :].all()
        )


@dataclass(frozen=True, eq=False)
class Samples:
    """States x and derivatives y, both of shape (m, n), with positive weights of shape (m,).

    In the weak form each row is an average over a stretch of time. `averages` then holds the
    averages of the library's monomials, which differ from the monomials of the average x, and
    `spreads` how far the states stray from x within each stretch. Stretches may overlap, so that
    only an `independent_share` of the rows is new information. The `step` between rows is what the
    user has said, which may be a dummy if derivatives were supplied.
    """

    x: Floats
    y: Floats
    weights: Floats
    averages: Floats | None = None
    spreads: Floats | None = None
    independent_share: float = 1.0
    step: float | None = None

    @property
    def visited(self) -> Floats:
        """States that cover where the system has been."""
        if self.spreads is None:
            return self.x
        return np.vstack([self.x - self.spreads, self.x, self.x + self.spreads])

    def chunks(self, width: int, start: int = 0, stop: int | None = None) -> Iterator[slice]:
        """Yield slices of rows, small enough to be expanded to `width` columns."""
        stop = len(self.x) if stop is None else stop
        size = max(_CHUNK_ENTRIES // width, min(width, 2000))
        return (slice(first, min(first + size, stop)) for first in range(start, stop, size))

    def head(self, size: int) -> "Samples":
        """Return the first rows."""
        names = [
            a for a in ("x", "y", "weights", "averages", "spreads") if getattr(self, a) is not None
        ]
        return replace(self, **{name: getattr(self, name)[:size] for name in names})

    def leading(self, k: int) -> "Samples":
        """Return the samples of the first k variables."""
        return replace(self, x=self.x[:, :k], y=self.y[:, :k])

    def paper_frame(self) -> Frame:
        """Return the paper's box: the data with a buffer of 25%, measured from the origin."""
        lower, upper = self.visited.min(axis=0), self.visited.max(axis=0)
        return Frame.box(lower - np.abs(lower) / 4, upper + np.abs(upper) / 4)

    def tight_frame(self) -> Frame:
        return Frame.box(self.visited.min(axis=0), self.visited.max(axis=0))
