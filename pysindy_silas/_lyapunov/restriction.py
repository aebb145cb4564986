"""The Lyapunov inequality on a domain: for bounded inputs, and for nonnegative states.

Inputs are further variables whose derivatives are zero and on which v does not depend. The
inequality then gets multipliers: sums of squares, times polynomials that are nonnegative there.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from .._polynomials import exact
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats, Ints, Mask, count, degree_of, monomials, position
from .._polynomials.operators import ball, embedded, product
from .._proof.checker import limits_of
from .._proof.rounding import Inequality, Lyapunov
from .._proof.statement import Domain
from .._sos.affine import Affine
from .._sos.gram import Gram, GramBasis, OrthantBasis
from .._sos.program import Solution, SumOfSquares, support

Block = tuple[tuple[int, ...], GramBasis]  # the variables whose limits multiply a sum of squares


@dataclass(frozen=True, eq=False)
class Restriction:
    """A domain in the coordinates of a frame, which on the orthant has the user's origin."""

    domain: Domain = field(default_factory=Domain)
    frame: Frame | None = None

    @classmethod
    def around(cls, domain: Domain, states: Frame) -> "Restriction":
        """Return the restriction in the states' frame, followed by that of the inputs' bounds."""
        bounds = (np.array(side, dtype=float) for side in (domain.lower, domain.upper))
        return cls(domain, states.followed_by(Frame.box(*bounds)))

    @property
    def n_inputs(self) -> int:
        return self.domain.n_inputs

    def ball(self, n: int) -> Floats:
        """Return the coefficients of the states' |z|^2, among n variables."""
        return embedded(ball(n - self.n_inputs), n - self.n_inputs, n)

    def state_support(self, n: int, present: Mask) -> Mask:
        """Return which monomials of the states occur, alone or times inputs."""
        degree, states = degree_of(n, len(present)), n - self.n_inputs
        places = position(monomials(n, degree)[np.flatnonzero(present), :states])
        return np.isin(np.arange(count(states, degree)), places)

    def state_basis(self, n: int, present: Mask, among: Ints | None = None) -> GramBasis:
        """Return the basis, in the states alone, that the terms of an inequality allow."""
        kind = OrthantBasis if self.domain.nonnegative else GramBasis
        return kind.for_support(n - self.n_inputs, self.state_support(n, present), among)

    def constraint(
        self, n: int, polynomial: Affine, margin: float = 0.0, states: GramBasis | None = None
    ) -> "Restricted":
        """Return the constraint that a polynomial is nonnegative on the domain."""
        present = support(polynomial)
        states = self.state_basis(n, present) if states is None else states
        if self.domain.is_everywhere:
            return Restricted(SumOfSquares(polynomial, states, margin), self.domain)
        terms = monomials(n, degree_of(n, len(present)))[np.flatnonzero(present)]
        (_, main), *blocks = self._blocks(n, states, terms)
        limits = self._limits()
        factors = [
            reduce(lambda p, k: product(n, limits[k], degree_of(n, len(p))) @ p, which, np.ones(1))
            for which, _ in blocks
        ]
        sizes = [float(np.abs(factor).max()) for factor in factors]
        parts = [
            (g / size, basis) for g, size, (_, basis) in zip(factors, sizes, blocks, strict=True)
        ]
        return Restricted(
            SumOfSquares(polynomial, main, margin, multipliers=parts), self.domain, blocks, sizes
        )

    def _limits(self) -> list[Floats]:
        assert self.frame is not None
        variables = exact.affine_map(self.frame.axes, self.frame.centre)
        return [
            exact.to_vector(g, int(g.total_degree())) for g in limits_of(self.domain, variables)
        ]

    def _blocks(self, n: int, states: GramBasis, terms: Ints) -> list[Block]:
        """Return the plain sum of squares, and then the multipliers."""
        k = n - self.n_inputs
        parts = states.blocks() if isinstance(states, OrthantBasis) else [((), states.exponents)]
        driven = terms[terms[:, k:].any(axis=1)]
        half = (int(driven[:, k:].sum(axis=1).max(initial=0)) + 1) // 2
        # Only monomials of a low degree need carry inputs, if their products reach all such terms.
        reach = (int(driven[:, :k].sum(axis=1).max(initial=0)) + 1) // 2
        if not isinstance(states, OrthantBasis):
            low = states.exponents.sum(axis=1) <= reach
            if not np.isin(position(driven[:, :k]), states.positions[low]).all():
                reach = int(states.exponents.sum(axis=1).max(initial=0))

        def times_inputs(exponents: Ints, degree: int) -> Ints:
            powers = monomials(self.n_inputs, degree) if self.n_inputs else np.zeros((1, 0), int)
            pairs = np.repeat(exponents, len(powers), axis=0), np.tile(powers, (len(exponents), 1))
            return np.hstack(pairs)

        blocks = []
        for factors, exponents in parts:
            carriers = exponents[exponents.sum(axis=1) <= reach]
            rows = np.vstack([times_inputs(exponents, 0), times_inputs(carriers, half)])
            blocks.append(
                (factors, GramBasis(rows[np.unique(position(rows), return_index=True)[1]]))
            )
            if half and len(carriers):
                for j in range(k, n):
                    blocks.append(((*factors, j), GramBasis(times_inputs(carriers, half - 1))))
        return blocks


@dataclass(frozen=True, eq=False)
class Restricted:
    """A constraint, the limits that its multipliers go with, and what those were divided by."""

    constraint: SumOfSquares
    domain: Domain
    blocks: Sequence[Block] = ()
    sizes: Sequence[float] = ()

    def claim(
        self, solution: Solution, v: Lyapunov, alpha: float, b: float, c: float
    ) -> Inequality:
        """Return what a solution shows, whose last constraint is this one."""
        parts = zip(self.blocks, solution.multipliers, self.sizes, strict=True)
        multipliers = tuple((which, Gram(basis, q / size)) for (which, basis), q, size in parts)
        gram = Gram(self.constraint.basis, solution.grams[-1])
        return Inequality(v, alpha, b, c, gram, self.domain, multipliers)
