"""A box that exactly encloses an absorbing set, worked out and checked with no solver.

A box or an ellipsoid has one in closed form. Any other set needs an `Enclosure` for a tight one.
"""

from fractions import Fraction
from math import inf, nextafter
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat

from .._polynomials import exact
from .._polynomials.exact import Exact, rational
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats
from .checker import squares_flaw
from .limits import AnyProof, LimitsProof
from .maps import MapProof
from .statement import Proof, Squares


class Face(NamedTuple):
    """That sign z[state] <= reach on the set, since this is a sum of `squares`:

    reach - sign z[state] + weight (v - b / c),    with weight >= 0.
    """

    state: int
    sign: int
    reach: Fraction
    weight: Fraction
    squares: Squares


class Enclosure(NamedTuple):
    """Faces of a box, in the coordinates x = centre + halves z of the confined states."""

    centre: tuple[float, ...]
    halves: tuple[float, ...]
    faces: tuple[Face, ...]

    @property
    def frame(self) -> Frame:
        return Frame(np.diag(self.halves), np.array(self.centre))


def excess_of(proof: Proof) -> Exact:
    """Return v - b / c, which is at most zero on the set."""
    return exact.from_terms(len(proof.field), proof.state_lyapunov) - rational(proof.b / proof.c)


def face_polynomial(face: Face, excess_in_z: Exact) -> Exact:
    z = excess_in_z.context().gens()[face.state]
    return rational(face.reach) - face.sign * z + rational(face.weight) * excess_in_z


def enclosure_flaw(proof: AnyProof | None, enclosure: Enclosure) -> str | None:
    """Return why the faces are not shown to hold for a valid proof's set, or None."""
    if not isinstance(proof, Proof):
        return "there is no set that a polynomial bounds"
    if min(enclosure.halves) <= 0:
        return "each half-width must be positive"
    in_z = exact.to_z(excess_of(proof), enclosure.frame)
    for face in enclosure.faces:
        if face.weight < 0:
            return "no weight may be negative"
        if flaw := squares_flaw(face_polynomial(face, in_z), face.squares):
            return f"for a face of state {face.state}, {flaw}"
    return None


def enclosing_box(proof: AnyProof, enclosure: Enclosure | None = None) -> tuple[Floats, Floats]:
    """Return floats (lower, upper) such that v(x) <= b / c implies lower <= x <= upper."""
    if isinstance(proof, MapProof):
        return np.array(proof.limits.lower), np.array(proof.limits.upper)
    if isinstance(proof, LimitsProof):
        ends = np.add(proof.limits[:2], np.outer([-1, 1], proof.margins))
        return np.nextafter(ends[0], -inf), np.nextafter(ends[1], inf)
    if not (n := len(proof.field)):
        return np.zeros(0), np.zeros(0)
    if (excess := excess_of(proof)).total_degree() == 2:
        return _ellipsoid_box(excess)

    # The proof of coercivity gives a ball, which is sound but loose.
    bowl = rational(proof.growth) * exact.squared_norm(n)
    bowl -= rational(proof.offset + proof.b / proof.c)
    shifted = exact.affine_map(np.eye(n), [-a for a in proof.centre[:n]])
    lower, upper = _ellipsoid_box(
        bowl.compose(*exact.combine(exact.matrix(row[:n] for row in proof.axes[:n]).inv(), shifted))
    )
    if enclosure is not None:
        for i, sign, reach, *_ in enclosure.faces:
            middle, half = rational(enclosure.centre[i]), rational(enclosure.halves[i])
            edge = _above(sign * middle + half * rational(reach))
            if sign > 0:
                upper[i] = min(upper[i], edge)
            else:
                lower[i] = max(lower[i], -edge)
    return lower, upper


def _ellipsoid_box(excess: Exact) -> tuple[Floats, Floats]:
    n = excess.context().nvars()
    origin = [fmpq(0)] * n
    slopes = [excess.derivative(i) for i in range(n)]
    inverse = fmpq_mat([[g.derivative(j)(*origin) for j in range(n)] for g in slopes]).inv()
    centre = (-inverse * fmpq_mat([[g(*origin)] for g in slopes])).entries()
    depth = max(-excess(*centre), fmpq(0))
    half = [_root_above(2 * depth * inverse[i, i]) for i in range(n)]
    lower = [-_above(h - c) for c, h in zip(centre, half, strict=True)]
    return np.array(lower), np.array([_above(c + h) for c, h in zip(centre, half, strict=True)])


def _root_above(square: fmpq) -> fmpq:
    return fmpq((square.p * square.q * 4**64).isqrt() + 1, square.q * 2**64)


def _above(number: fmpq) -> float:
    return nextafter(exact.nearest_float(number), inf)
