"""One pass over the samples that reduces the least-squares problem to a triangle."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import linalg

from .._polynomials.bases import (
    chebyshev_to_monomial,
    chebyshev_values,
    monomial_to_chebyshev,
    monomial_values,
)
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats, Ints, Mask, count, monomials, position
from .samples import Library, Samples


@dataclass(frozen=True, eq=False)
class ReducedData:
    """The misfit of dz_j/dt = theta_j . basis(z) is |triangle @ (theta_j, -e_j)|.

    The basis is the Chebyshev one, less whatever monomials the library lacks. `basis` holds its
    monomial coefficients in z, one column a function. `folds` are the triangles of consecutive
    stretches of the samples, and `root_weight` is the square root of their total weight.
    """

    frame: Frame
    library: Library
    basis: Floats
    triangle: Floats
    folds: tuple[Floats, ...]
    root_weight: float

    @property
    def design(self) -> Floats:
        return self.triangle[:, : -self.frame.n]

    @property
    def targets(self) -> Floats:
        return self.triangle[:, -self.frame.n :]

    @property
    def rate(self) -> float:
        """The RMS of dz/dt, whose inverse is the data's time scale."""
        return float(np.linalg.norm(self.targets)) / self.root_weight or 1.0

    def up_to(self, degree: int) -> "ReducedData":
        """Return the data of the library's terms up to a degree."""
        if degree >= self.library.degree:
            return self
        if degree not in self._lower:
            self._lower[degree] = self._truncated(degree)
        return self._lower[degree]

    @cached_property
    def _lower(self) -> dict[int, "ReducedData"]:
        return {}

    def _truncated(self, degree: int) -> "ReducedData":
        library, n = self.library.up_to(degree), self.frame.n
        size = len(library.exponents)
        columns = np.r_[:size, -n:0]
        triangle, *folds = (triangulate(r[:, columns]) for r in (self.triangle, *self.folds))
        basis = self.basis[: count(n, library.degree), :size]
        return replace(self, library=library, basis=basis, triangle=triangle, folds=tuple(folds))

    @cached_property
    def splits(self) -> list[tuple[Floats, Floats]]:
        """The triangles (training, held out) for each fold."""
        others = (self.folds[:k] + self.folds[k + 1 :] for k in range(len(self.folds)))
        return [(triangulate(np.vstack(a)), b) for a, b in zip(others, self.folds, strict=True)]

    def pooled_error(self, residuals: Floats) -> Floats:
        """Return one relative error from the folds' residual norms (the first axis)."""
        size = np.linalg.norm(self.targets) or 1
        return residuals.mean(axis=0) * np.sqrt(len(residuals)) / size

    def coordinates(self, polynomials: Floats) -> Floats:
        """Return theta for polynomials in z (rows) that lie in the library's span."""
        places = position(self.library.exponents)
        full = np.zeros((len(self.basis), len(polynomials)))
        full[: polynomials.shape[1]] = polynomials.T
        square = self.basis if len(places) == len(full) else self.basis[places]
        return linalg.solve_triangular(square, full[places], check_finite=False).T

    def misfit(self, field: Floats) -> float:
        """Return the residual of dz/dt = field, relative to the size of the derivatives."""
        return self.residual(field, self.triangle) / float(np.linalg.norm(self.targets) or 1)

    def residual(self, field: Floats, triangle: Floats) -> float:
        """Return the residual of dz/dt = field on the samples behind a triangle."""
        design, targets = triangle[:, : -self.frame.n], triangle[:, -self.frame.n :]
        return float(np.linalg.norm(design @ self.coordinates(field).T - targets))


def reduce_data(samples: Samples, library: Library, frame: Frame, n_folds: int = 1) -> ReducedData:
    """Return the reduced data. No later step depends on the number of samples."""
    n, degree, places = library.n, library.degree, position(library.exponents)
    basis = chebyshev_to_monomial(n, degree).toarray()[:, places]
    complete = len(places) == len(basis)
    if not complete or samples.averages is not None:
        in_x = (frame.polynomials_to_x(degree) @ basis)[places]
    if not complete:
        basis = frame.polynomials_to_z(degree)[:, places] @ in_x
        in_chebyshev = monomial_to_chebyshev(n, degree) @ basis

    def features(rows: slice) -> Floats:
        if samples.averages is not None:
            # Confining powers have no averages. They are slight, so the mean state will do.
            known = samples.averages[rows, : len(places)]
            rest = monomial_values(samples.x[rows], library.exponents[known.shape[1] :])
            return np.hstack([known, rest]) @ in_x
        values = chebyshev_values(frame.to_z(samples.x[rows]), monomials(n, degree))
        return values if complete else values @ in_chebyshev

    folds = []
    for start, stop in pairwise(fold_edges(len(samples.x), n_folds)):
        triangle = np.zeros((0, len(places) + n))
        for rows in samples.chunks(len(basis), start, stop):
            block = np.hstack([features(rows), samples.y[rows] @ frame.inverse.T])
            block *= np.sqrt(samples.weights[rows, None])
            triangle = triangulate(np.vstack([triangle, block]))
        folds.append(triangle)
    triangle, root_weight = triangulate(np.vstack(folds)), float(np.sqrt(samples.weights.sum()))
    return ReducedData(frame, library, basis, triangle, tuple(folds), root_weight)


def fold_edges(size: int, n_folds: int) -> Ints:
    """Return the rows at which consecutive stretches of equal length begin, and the last ends."""
    return np.linspace(0, size, min(n_folds, size) + 1).astype(int)


def training_rows(size: int, n_folds: int) -> list[Mask]:
    """Return the rows that a fit keeps, as each of those stretches is held out in turn."""
    rows = np.arange(size)
    return [(rows < start) | (rows >= stop) for start, stop in pairwise(fold_edges(size, n_folds))]


def triangulate(rows: Floats) -> Floats:
    """Return at most as many rows as columns, with the same products between columns."""
    return np.asarray(np.linalg.qr(rows, mode="r"))
