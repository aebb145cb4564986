"""The absorbing set of a proof: its shape in floating point, and the search for a tight box."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from .._geometry.sublevel import Sublevel
from .._polynomials import exact
from .._polynomials.exact import Exact
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats
from .._polynomials.operators import evaluate
from .._sos.affine import unknowns
from .._sos.program import Program, SumOfSquares
from .._sos.solver import Solver
from .checker import squares_flaw
from .enclosure import Enclosure, Face, enclosing_box, excess_of, face_polynomial
from .limits import AnyProof, LimitsProof
from .rounding import round_gram
from .statement import Proof, Squares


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
    if isinstance(proof, LimitsProof):
        return lambda x: np.max(np.abs(x - proof.limits.cut(x)) / proof.margins, axis=-1)
    v, frame, confined = region_of(proof).v, frame_of(proof), proof.equations.confined
    if not confined:
        return lambda x: np.full(x.shape[:-1], v[0])
    return lambda x: evaluate(v, frame.to_z(x[..., confined]))


def widths_of(proof: AnyProof) -> Floats:
    """Return the set's extent in each confined state. It is rough unless v is quadratic."""
    if isinstance(proof, LimitsProof):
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
    if isinstance(proof, LimitsProof):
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


def tight_box(proof: AnyProof) -> tuple[Floats, Floats]:
    """Return floats (lower, upper) that enclose the set, with little to spare."""
    return enclosing_box(proof, find_enclosure(proof))


def find_enclosure(proof: AnyProof | None) -> Enclosure | None:
    """Return the faces that a solver finds for a set which is neither a box nor an ellipsoid."""
    if not isinstance(proof, Proof) or not proof.field or excess_of(proof).total_degree() == 2:
        return None
    outer, (centre, shape) = frame_of(proof), region_of(proof).ellipsoid
    if not shape.any():
        return None
    halves = np.linalg.norm(outer.axes @ shape, axis=1)
    frame = Frame.box(*(outer.to_x(centre) + np.outer([-1, 1], halves)))
    in_z = exact.to_z(excess_of(proof), frame)
    faces = (_proved_face(i, sign, in_z) for i in range(frame.n) for sign in (1, -1))
    coordinates = tuple(frame.centre.tolist()), tuple(np.diag(frame.axes).tolist())
    return Enclosure(*coordinates, tuple(filter(None, faces)))


def _proved_face(state: int, sign: int, excess: Exact) -> Face | None:
    n, degree = excess.context().nvars(), int(excess.total_degree())
    size, coordinate = max(map(abs, excess.coeffs())), sign * exact.ring(n).gens()[state]
    t, s = unknowns(1, 1)
    scaled = exact.to_vector(excess / size, degree)
    constraint = SumOfSquares.of(
        n, t + s.times(scaled) - exact.to_vector(coordinate, 1), margin=1e-9
    )
    solution = Solver("builtin", 1e-5).solve(Program([constraint], linear=t, nonnegative=s))
    if solution.x is None or solution.x[1] < 0:
        return None
    reach, weight = Fraction(solution.x[0]), Fraction(solution.x[1] / exact.nearest_float(size))
    face = Face(state, sign, reach, weight, Squares((), ()))
    claimed = face_polynomial(face, excess)
    squares = round_gram(claimed, constraint.basis, solution.grams[0])
    if squares is None or squares_flaw(claimed, squares):
        return None
    return face._replace(squares=squares)
