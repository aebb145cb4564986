"""The program for one side of a range on a given box, and its exact proof.

    minimize C  subject to  C - v - alpha f.grad(v) >= 0 and v >= quantity on the box,
                            v <= C at the starts.

The program takes a model of a low degree that is near f on the box. The exact check takes f
itself, and whatever the two differ by is added to C.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from .._errors import CertificationError
from .._functions.equations import arguments
from .._functions.expressions import evaluate
from .._functions.intervals import Interval
from .._functions.kinds import Function
from .._polynomials import exact
from .._polynomials.bases import chebyshev_values, monomial_values
from .._polynomials.exact import Exact, rational
from .._polynomials.indices import Floats, Ints, monomials
from .._proof.cost import DEFAULT_MAX_COST
from .._proof.ranges import RangesProof, Side, Squared, scaled_field, slacks
from .._proof.unit_box import Approximant, UnitBox, above
from .._sos.on_box import BoxCone, Nonnegative, cone_of, minimized

_SLIGHT = 2e-4  # of a rate: what the program's model may leave out at no visible cost
_HIGHEST_APPROXIMANT, _HIGHEST_MODEL = 8, 9
_STARTS = 100  # in a program. The level is then raised until it holds all the others.


@dataclass(frozen=True, eq=False)
class OnBox:
    """A `proof` that has its box and lacks its sides. The `starts` are in the unit box."""

    proof: RangesProof
    unit: UnitBox
    field: list[Exact]
    starts: Floats

    @classmethod
    def of(cls, proof: RangesProof, starts: Floats) -> "OnBox":
        functions, approximants = proof.equations.functions, []
        unit = UnitBox(proof.intervals, len(functions), DEFAULT_MAX_COST / 2)
        for function, terms in zip(functions, arguments(functions), strict=True):
            span = unit.span(argument := unit.substituted(terms))
            approximants.append(_approximant(function, span, int(argument.total_degree()), unit))
            unit.append(argument, span, approximants[-1])
        field, (lower, upper) = scaled_field(proof, unit), np.array(proof.box)
        proof = replace(proof, approximants=tuple(approximants))
        return cls(proof, unit, field, (2 * starts - lower - upper) / (upper - lower))

    @cached_property
    def _series(self) -> tuple[Ints, Floats]:
        """The field's Chebyshev exponents, and each equation's coefficients."""
        rows = list(map(self.unit.series, self.field))
        exponents = sorted({(0,) * self.unit.size, *(e for row in rows for e in row)})
        return np.array(exponents), np.array(
            [[float(row.get(e, 0)) for e in exponents] for row in rows]
        )

    @cached_property
    def _shares(self) -> Floats:
        """Each term's largest share of an equation's size."""
        sizes = np.abs(self._series[1])
        return np.asarray(np.max(sizes / (sizes.sum(axis=1, keepdims=True) + 1e-300), axis=0))

    @cached_property
    def _weights(self) -> Floats:
        """The share of the rates that each input and each error has a part in."""
        return np.asarray(self._shares @ (self._series[0] > 0))[len(self.field) :]

    def _others(self, k: int) -> Ints:
        """Return the k of those that matter most, which a program has as variables."""
        return len(self.field) + np.sort(np.argsort(-self._weights)[:k])

    def cone(self, lyapunov_degree: int, tolerance: float = _SLIGHT) -> BoxCone:
        """Return the least cone whose model leaves out no more than some share of the rates."""
        exponents, n = self._series[0], len(self.field)
        k = int(np.sum(self._weights > tolerance))
        kept = ~np.delete(exponents[:, n:], self._others(k) - n, axis=1).any(axis=1)

        def needed(degrees: Ints) -> int:
            fits = (
                d
                for d in range(1, _HIGHEST_MODEL)
                if self._shares @ (kept & (degrees > d)) <= tolerance
            )
            return next(fits, _HIGHEST_MODEL)

        of_states, of_others = (needed(a.sum(axis=1)) for a in np.hsplit(exponents, [n]))
        return cone_of(n, (lyapunov_degree + of_states) // 2, k, (of_others + 1) // 2 if k else 0)

    def solver(self, degree: int, cone: BoxCone) -> Callable[[int, int, float], Side]:
        """Return the function that proves a side, given its quantity, its sign and alpha."""
        (exponents, rows), n, basis = self._series, cone.n, monomials(cone.n, degree)
        variables = np.r_[:n, self._others(cone.k)]
        kept = ~np.delete(exponents, variables, axis=1).any(axis=1)
        kept &= exponents[:, :n].sum(axis=1) <= 2 * cone.degree - degree + 1
        kept &= exponents[:, n:].sum(axis=1) <= 2 * cone.other_degree
        rates = chebyshev_values(cone.points, exponents[kept][:, variables]) @ rows[:, kept].T
        to_monomials, z = _to_monomials(basis), cone.points[:, :n]
        lie = (
            sum(
                rates[:, [i]] * basis[:, i] * monomial_values(z, np.maximum(basis - unit, 0))
                for i, unit in enumerate(np.eye(n, dtype=np.int64))
            )
            @ to_monomials.T
        )
        # What the model leaves out costs about this much for each of v's coefficients.
        prices = basis @ np.abs(rows[:, ~kept]).sum(axis=1)
        at_points, at_starts = chebyshev_values(z, basis), chebyshev_values(self.starts, basis)

        def side(quantity: int, sign: int, alpha: float) -> Side:
            unit = self.unit.renewed()
            wanted = sign * unit.substituted(self.proof.quantities[quantity])
            low, high = map(float, unit.bounds(wanted))
            middle, scale = (low + high) / 2, 2.0 ** (2 * round(np.log2((high - low) / 2 or 1) / 2))
            cover = cone_of(n, (max(degree, int(wanted.total_degree())) + 1) // 2)
            terms = exact.to_terms((wanted - rational(middle)) / rational(scale))
            powers = np.array(list(terms), np.int64).reshape(-1, unit.size)[:, :n]
            heights = monomial_values(cover.points, powers) @ np.array(list(terms.values()), float)
            polynomials = [
                Nonnegative(cone, _with_level(-at_points - alpha * lie, 1), np.zeros(cone.size)),
                Nonnegative(cover, _with_level(chebyshev_values(cover.points, basis), 0), -heights),
            ]
            chosen = np.unique([*self.starts.argmax(axis=0), *self.starts.argmin(axis=0)])
            chosen = np.union1d(chosen, np.arange(0, len(at_starts), len(at_starts) // _STARTS + 1))
            cost, ridges = np.append(0 * prices, 1), np.append(alpha * prices + 1e-7, 0)
            for _ in range(2):
                y, grams = minimized(cost, ridges, polynomials, _with_level(-at_starts[chosen], 1))
                if (excess := at_starts @ y[:-1] - y[-1]).max() < 5 * _SLIGHT:
                    break
                worst = np.flatnonzero(excess > 0)
                chosen = np.union1d(chosen, [*worst[:: len(worst) // _STARTS + 1], excess.argmax()])
            v = scale * y[:-1] @ to_monomials
            v[0] += middle
            rough = Side(
                quantity, sign, middle + scale * y[-1], Fraction(alpha),
                dict(zip(self._widened(basis, variables[:n]), map(Fraction, v), strict=True)),
                self._squares(cone, grams[0], variables, scale),
                self._squares(cover, grams[1], variables[:n], scale),
            )  # fmt: skip
            highest = middle + scale * (np.max(excess) + y[-1] + 1e-9 * np.abs(y).sum())
            return _made_good(rough, slacks(rough, self.field, sign * wanted, unit), highest)

        return side

    def _widened(self, exponents: Ints, variables: Ints) -> list[tuple[int, ...]]:
        return list(map(tuple, (exponents @ np.eye(self.unit.size, dtype=int)[variables]).tolist()))

    def _squares(
        self, cone: BoxCone, grams: list[Floats], variables: Ints, scale: float
    ) -> tuple[Squared, ...]:
        parts = []
        for factor, basis, gram in zip([None, *variables.tolist()], cone.bases, grams, strict=True):
            values, vectors = np.linalg.eigh(gram)
            roots = (vectors * np.sqrt(np.abs(values)))[:, values > 1e-9].T @ _to_monomials(basis)
            # Few digits keep the file short, and the exact check allows for the rest.
            rows = np.sqrt(scale) * np.round(roots * 2.0**36) / 2.0**36
            fractions = tuple(tuple(map(Fraction, row)) for row in rows.tolist())
            parts.append(Squared(factor, tuple(self._widened(basis, variables)), fractions))
        return tuple(parts)


def _made_good(side: Side, slack: list[Interval], highest: float) -> Side:
    """Return a side with v and its level raised by what its squares fall short of."""
    short, lift = (max(above(-low), 0.0) for low, _ in slack)
    constant = next(iter(side.v))
    level = max(rational(side.level) + rational(short), rational(highest + 1e-15 * abs(highest)))
    v = {**side.v, constant: side.v[constant] + Fraction(lift)}
    return side._replace(v={e: a for e, a in v.items() if a}, level=above(level + rational(lift)))


def _with_level(matrix: Floats, weight: float) -> Floats:
    return np.column_stack([matrix, np.full(len(matrix), weight)])


def _to_monomials(exponents: Ints) -> Floats:
    """Return each product of Chebyshev polynomials as a row of the same list of monomials."""
    size = exponents.max() + 1
    table = np.array([np.pad(chebyshev.cheb2poly(a), (0, size))[:size] for a in np.eye(size)])
    return np.prod(table[exponents[:, None], exponents], axis=-1)


@np.errstate(all="ignore")
def _approximant(function: Function, span: Interval, degree: int, unit: UnitBox) -> Approximant:
    """Return the shortest series that is nearly as good as any that can be afforded."""
    plain = function._replace(argument=(((1,), Fraction(1)),), inner=())
    t = np.cos(np.linspace(0, np.pi, 500))
    low, high = map(float, span)
    values = evaluate(plain.tree(1), [np.clip(low + (high - low) * (1 + t) / 2, low, high)])
    if np.isfinite(values).all():
        degrees = range(max(_HIGHEST_APPROXIMANT // max(degree, 1), 1) + 1)
        series = [chebyshev.chebfit(t, values, d) for d in degrees]
        misses = np.array([np.abs(chebyshev.chebval(t, a) - values).max() for a in series])
        enough = 1.2 * misses.min() + _SLIGHT * np.ptp(values)
        coefficients = tuple(map(Fraction, series[int(np.argmax(misses <= enough))]))
        if (error := unit.error(function, span, coefficients)) is not None:
            return Approximant(coefficients, Fraction(1.001 * above(error)))
    raise CertificationError(f"a function of the kind {function.kind} is not finite on the box")
