"""The absorbing set of a proof: its shape in floating point, and boxes that exactly enclose it."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from math import inf, nextafter

import numpy as np
from flint import fmpq, fmpq_mat

from .._geometry.sublevel import Sublevel
from .._polynomials import exact
from .._polynomials.exact import Exact, rational
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats
from .._polynomials.operators import evaluate
from .._sos.affine import unknowns
from .._sos.program import Program, SumOfSquares
from .._sos.solver import Solver
from .checker import squares_flaw
from .rounding import round_gram
from .statement import Proof
from .walls import AnyProof, WallsProof


def frame_of(proof: Proof) -> Frame:
    """Return the coordinates of the confined states."""
    frame = Frame(np.array(proof.axes, dtype=float), np.array(proof.centre, dtype=float))
    return frame.leading(len(proof.field))


def region_of(proof: Proof) -> Sublevel:
    """Return {v <= b / c}, or {v <= 0} if c = 0, in the coordinates of `frame_of`."""
    n = len(proof.field)
    level = float(proof.b / proof.c) if proof.c else 0.0
    if not n:
        return Sublevel(n, np.array([float(sum(proof.lyapunov.values()))]), level)
    v = exact.to_z(exact.from_terms(n, proof.state_lyapunov), frame_of(proof))
    return Sublevel(n, exact.to_vector(v, int(v.total_degree())), level)


def lyapunov_of(proof: AnyProof) -> Callable[[Floats], Floats]:
    """Return v as a function of points, shape (..., n), whose first columns are all the states."""
    if isinstance(proof, WallsProof):
        return lambda x: np.max(np.abs(x - proof.walls.cut(x)) / proof.margins, axis=-1)
    v, frame, confined = region_of(proof).v, frame_of(proof), proof.equations.confined
    if not confined:
        return lambda x: np.full(x.shape[:-1], v[0])
    return lambda x: evaluate(v, frame.to_z(x[..., confined]))


def widths_of(proof: AnyProof) -> Floats:
    """Return the set's extent in each confined state. It is rough unless v is quadratic."""
    if isinstance(proof, WallsProof):
        lower, upper = enclosing_box(proof)
    elif proof.field:
        frame, (centre, shape) = frame_of(proof), region_of(proof).ellipsoid
        halves = np.linalg.norm(frame.axes @ shape, axis=1)
        lower, upper = frame.to_x(centre) + np.outer([-1, 1], halves)
    else:
        return np.zeros(0)
    return np.asarray(upper - (np.maximum(lower, 0) if proof.domain.nonnegative else lower))


def radius_in(proof: AnyProof, frame: Frame) -> float:
    """Return the radius of the ball with the absorbing set's volume, in a frame's units.

    For a box it is the geometric mean of the half-widths.
    """
    if isinstance(proof, WallsProof):
        halves = widths_of(proof) / 2
        return float(np.exp(np.mean(np.log(halves / np.diag(frame.axes)[: len(halves)]))))
    if not (confined := proof.equations.confined):
        return 0.0
    if frame.n > len(confined):
        frame = Frame(frame.axes[np.ix_(confined, confined)], frame.centre[confined])
    stretch = np.exp(np.linalg.slogdet(frame.inverse @ frame_of(proof).axes)[1] / frame.n)
    return float(region_of(proof).radius * stretch)


def with_level(proof: Proof, level: float) -> Proof:
    """Return the proof with b / c raised to at least a level, which only adds a constant."""
    b = max(proof.b, Fraction(level * float(proof.c)))
    (corner, *first), *rest = proof.decrease.gram
    gram = ((corner + b - proof.b, *first), *rest)
    return replace(proof, b=b, decrease=replace(proof.decrease, gram=gram))


def enclosing_box(proof: AnyProof) -> tuple[Floats, Floats]:
    """Return floats (lower, upper) such that v(x) <= b / c implies lower <= x <= upper."""
    if isinstance(proof, WallsProof):
        ends = np.add(proof.walls[:2], np.outer([-1, 1], proof.margins))
        return np.nextafter(ends[0], -inf), np.nextafter(ends[1], inf)
    if not (n := len(proof.field)):
        return np.zeros(0), np.zeros(0)
    excess = exact.from_terms(n, proof.state_lyapunov) - rational(proof.b / proof.c)
    if excess.total_degree() == 2:
        return _ellipsoid_box(excess)

    # The proof of coercivity gives a ball, which is sound but loose.
    bowl = rational(proof.growth) * exact.squared_norm(n)
    bowl -= rational(proof.offset + proof.b / proof.c)
    shifted = exact.affine_map(np.eye(n), [-a for a in proof.centre[:n]])
    lower, upper = _ellipsoid_box(
        bowl.compose(*exact.combine(exact.matrix(row[:n] for row in proof.axes[:n]).inv(), shifted))
    )

    outer, (centre, shape) = frame_of(proof), region_of(proof).ellipsoid
    if shape.any():
        frame = Frame.box(
            *(outer.to_x(centre) + np.outer([-1, 1], np.linalg.norm(outer.axes @ shape, axis=1)))
        )
        in_z = exact.to_z(excess, frame)
        for i, z in enumerate(exact.ring(n).gens()):
            middle, half = rational(frame.centre[i]), rational(frame.axes[i, i])
            if (reach := _proved_reach(z, in_z)) is not None:
                upper[i] = min(upper[i], _above(middle + half * reach))
            if (reach := _proved_reach(-z, in_z)) is not None:
                lower[i] = max(lower[i], -_above(half * reach - middle))
    return lower, upper


def _proved_reach(coordinate: Exact, excess: Exact) -> fmpq | None:
    """Return a t for which t - coordinate + s excess is a sum of squares, with s >= 0."""
    n, degree = excess.context().nvars(), int(excess.total_degree())
    excess = excess / max(map(abs, excess.coeffs()))
    t, s = unknowns(1, 1)
    polynomial = t + s.times(exact.to_vector(excess, degree)) - exact.to_vector(coordinate, 1)
    constraint = SumOfSquares.of(n, polynomial, margin=1e-9)
    solution = Solver("builtin", 1e-5).solve(Program([constraint], linear=t, nonnegative=s))
    if solution.x is None or solution.x[1] < 0:
        return None
    reach, weight = map(rational, solution.x)
    claimed = reach - coordinate + weight * excess
    squares = round_gram(claimed, constraint.basis, solution.grams[0])
    return None if squares is None or squares_flaw(claimed, squares) else reach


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
