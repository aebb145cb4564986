"""The absorbing set of a model with limits, which is a box."""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._display.claims import as_number, interval
from .._display.drawing import Picture, draw_box
from .._polynomials.indices import Floats
from .._proof.limits import LimitsProof
from .._proof.regions import lyapunov_of
from .._text import distinct
from .sets import AbsorbingSet


class BoxSet(AbsorbingSet):
    """Here v is the largest excess of a state over its limits, in units of its margin."""

    _summary = "a box just around the limits"

    def __init__(self, proof: LimitsProof, names: tuple[str, ...]) -> None:
        self._names, self._all_names = distinct(names)[: proof.equations.n_states], names
        self._proof, self._v, self._decay_rate = proof, lyapunov_of(proof), proof.limits.rate

    @property
    def level(self) -> float:
        return 1.0

    @property
    def is_ellipsoid(self) -> bool:
        return False

    def volume(self) -> float:
        return float(np.prod(self._box[1] - self._box[0]))

    @property
    def center(self) -> Floats:
        return np.mean(self._box, axis=0)

    @property
    def semi_axes(self) -> Floats:
        raise ValueError("With limits, the set is a box and no ellipsoid. Use bounding_box().")

    def _draw(self, picture: Picture) -> Any:
        return draw_box(np.array(self._box), picture)

    def to_sympy(self, precision: int | None = None) -> Any:
        import sympy

        def end(value: Fraction) -> Any:
            return sympy.Rational(value) if precision is None else as_number(value, precision)

        sides = []
        for name, *ends in zip(self._names, *(a.tolist() for a in self._box), strict=True):
            lower, upper = map(Fraction, ends)
            lower, upper = interval(lower, upper, precision, True) if precision else (lower, upper)
            sides += [sympy.Symbol(name) >= end(lower), sympy.Symbol(name) <= end(upper)]
        return sympy.And(*sides)

    def __repr__(self) -> str:
        return "\n".join([self._heading(self._summary), *self._extent(self._names, 4)])


class MapSet(BoxSet):
    """The limits of a map. Here v is the largest excess of a state over them."""

    _summary = "the limits that are imposed on the map"

    @property
    def level(self) -> float:
        return 0.0

    def gronwall_bound(self, x0: ArrayLike, t: ArrayLike) -> Floats:
        raise ValueError(
            "gronwall_bound and plot_lyapunov are for ODEs, whose solutions approach their set. A "
            "map is within its limits after one step: use contains or bounding_box."
        )

    def entry_time(self, x0: ArrayLike, level: float) -> Floats:
        if not level >= 0:
            raise ValueError(f"level={level} is below the set's own, 0. Pass a higher level.")
        steps = np.where(self.lyapunov(x0) <= level, 0.0, 1.0)
        return np.where(self._in_domain(x0) & self.proved, steps, np.inf)[()]
