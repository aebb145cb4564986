"""Exact equations that are polynomials of the states, the inputs and some functions of those."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from .._polynomials import exact
from .._polynomials.exact import Exact, Terms, rational
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats, Ints
from .expressions import Tree, variable
from .kinds import Function, exact_value, range_of, tree_of
from .limits import Limits

_ROUNDING = 1e-15  # by which zero in other coordinates may fall short, and so lie beyond a pole


@dataclass(frozen=True)
class Equations:
    """One polynomial a state. Its variables are the states, the inputs, and then the `functions`.

    The `angles` are states that a proof does not confine. Runs keep to the `lowest` values.
    With `limits`, the polynomials hold only within those.
    """

    terms: tuple[Terms, ...]
    n_variables: int
    functions: tuple[Function, ...] = ()
    angles: tuple[int, ...] = ()
    lowest: Floats | float = field(default=-np.inf, compare=False)
    limits: Limits | None = None

    @property
    def n_states(self) -> int:
        return len(self.terms)

    @property
    def width(self) -> int:
        return self.n_variables + len(self.functions)

    @property
    def is_map(self) -> bool:
        """Whether the polynomials are the next states, and no rates."""
        return self.limits is not None and self.limits.is_of_map

    @property
    def confined(self) -> list[int]:
        return [i for i in range(self.n_states) if i not in self.angles]

    def with_angles(self) -> "Equations":
        """Return the equations with each state as an angle that only sines and cosines hold."""

        def is_angle(i: int) -> bool:
            kinds = {function.kind for function in self.functions if function.holds(i)}
            as_factor = any(e[i] for f in self.terms for e in f)
            return bool(kinds) and kinds <= {"sin", "cos"} and not as_factor

        return replace(self, angles=tuple(filter(is_angle, range(self.n_states))))

    def free_inputs(self, nonnegative: Sequence[bool]) -> list[int]:
        """Return the inputs that only functions hold, whose ranges do not rest on their signs."""
        free: list[int] = []
        signs = list(nonnegative)
        for k in range(self.n_states, self.n_variables):
            holders = [each for each in self.functions if each.holds(k)]
            unsigned = [*signs[:k], False, *signs[k + 1 :]]
            is_safe = all(
                a.kind != "abs" and range_of(a, unsigned) == range_of(a, signs) for a in holders
            )
            if holders and is_safe and not any(e[k] for f in self.terms for e in f):
                free, signs = [*free, k - self.n_states], unsigned
        return free

    def lifted(self) -> list[Exact] | None:
        """Return the confined states' field, as polynomials of those, the inputs and the functions.

        Each |p| becomes p times its variable. The result is None if that field holds an angle.
        """
        variables = exact.ring(self.width).gens()
        for j, function in enumerate(self.functions, self.n_variables):
            if function.kind == "abs":
                variables = [*variables[:j], variables[j] * self._argument(j), *variables[j + 1 :]]
        field = [exact.from_terms(self.width, f).compose(*variables) for f in self.terms]
        if any(e[i] for f in field for e in f.monoms() for i in self.angles):
            return None
        kept = [*self.confined, *range(self.n_states, self.width)]
        return [
            exact.from_terms(
                len(kept), {tuple(int(e[k]) for k in kept): a for e, a in field[i].terms()}
            )
            for i in self.confined
        ]

    def on_face(self, i: int, terms: Terms, lower: Sequence[Fraction]) -> Exact:
        """Return a polynomial where x_i = 0, in variables that are nonnegative on the orthant.

        Those are the states, and the inputs and functions less their `lower` bounds. If no
        coefficient of equation i is then negative, x_i cannot turn negative.
        """
        ring = exact.ring(self.width)
        variables = [
            w + rational(a)
            for w, a in zip(ring.gens(), [0] * self.n_states + [*lower], strict=True)
        ]
        variables[i] = ring.constant(0)
        for j, function in enumerate(self.functions, self.n_variables):
            left = [(e, a) for e, a in function.argument if not e[i]]
            if function.kind == "abs":
                variables[j] = ring.gens()[j]
            if not any(any(e) for e, _ in left):
                value = exact_value(function, sum((a for _, a in left), Fraction(0)))
                variables[j] = variables[j] if value is None else ring.constant(rational(value))
        return exact.from_terms(self.width, terms).compose(*variables)

    def in_frame(self, frame: Frame) -> "Equations":
        """Return the equations of z, where the states and inputs are axes z + centre."""
        unchanged = Frame(np.eye(len(self.functions)), np.zeros(len(self.functions)))
        whole = frame.followed_by(unchanged)
        in_z = [exact.to_z(exact.from_terms(self.width, f), whole) for f in self.terms]
        field = exact.combine(exact.matrix(frame.leading(self.n_states).axes).inv(), in_z)
        functions = tuple(_in_frame(each, frame) for each in self.functions)
        moved = replace(self, terms=tuple(map(exact.to_terms, field)), functions=functions)
        # A function that has no bound at negative states leaves a proof only the other ones.
        signs = [i >= self.n_states for i in range(self.n_variables)]
        one_sided = [a for a in self.functions if range_of(a, [True] * self.n_variables)]
        if self.limits or all(range_of(each, signs) for each in one_sided):
            return moved
        zero = frame.to_z(np.zeros(frame.n))[: self.n_states]
        return replace(moved, lowest=zero + _ROUNDING * np.abs(zero))

    def trees(self) -> list[Tree]:
        """Return the equations as expressions."""
        n = self.n_variables
        factors = [*map(variable, range(n)), *(each.tree(n) for each in self.functions)]
        return [tree_of(terms, factors) for terms in self.terms]

    def arrays(self) -> tuple[Ints, Floats]:
        """Return the exponents of all the terms, and each polynomial's coefficients as floats."""
        places = {e: k for k, e in enumerate(dict.fromkeys(e for f in self.terms for e in f))}
        coefficients = np.zeros((len(self.terms), len(places)))
        for row, f in zip(coefficients, self.terms, strict=True):
            row[[places[e] for e in f]] = list(map(float, f.values()))
        return np.array(list(places), dtype=np.int64).reshape(-1, self.width), coefficients

    def _argument(self, variable: int) -> Exact:
        return exact.from_terms(self.width, arguments(self.functions)[variable - self.n_variables])


def arguments(functions: Sequence[Function]) -> list[Terms]:
    """Return each one's argument as a polynomial of the variables and of all the functions."""
    places = {function: k for k, function in enumerate(functions)}

    def widened(function: Function) -> Terms:
        # Hashing a function goes through all its terms, so that is not done for each term.
        inner, terms = [places.get(each) for each in function.inner], {}
        for exponent, a in function.argument:
            n = len(exponent) - len(inner)
            powers = dict(zip(inner, exponent[n:], strict=True))
            terms[(*exponent[:n], *(powers.get(k, 0) for k in range(len(functions))))] = a
        return terms

    return list(map(widened, functions))


def _in_frame(function: Function, frame: Frame) -> Function:
    size = len(function.inner)
    whole = frame.followed_by(Frame(np.eye(size), np.zeros(size)))
    p = exact.to_z(exact.from_terms(whole.n, dict(function.argument)), whole)
    inner = tuple(_in_frame(each, frame) for each in function.inner)
    return function._replace(argument=tuple(exact.to_terms(p).items()), inner=inner)
