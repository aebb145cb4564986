"""A proof that needs no solver, for a field in which each -x_i^k outgrows all other terms.

In states t that are scaled far enough, v = |t|^2. Each other term of the decrease is at most a mean
of even monomials, and each of those at most a mean of the t_i^(k+1) and of 1. That is the
inequality of the arithmetic and geometric means, and every step of it is a square.
"""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from math import log2

import numpy as np

from .._errors import CertificationError
from .._polynomials import exact
from .._polynomials.exact import Exact, Exponent, Terms, rational
from .._polynomials.frame import Frame
from .._polynomials.indices import Floats
from .checker import expanded, find_flaw, limits_of
from .document import MAX_MULTIPLIERS
from .statement import Domain, Multiplier, Proof, Squares

_ZOOMS = 2.0 ** np.arange(-20, 200)
_ONE = Fraction(1)


def prove_dominated(
    field: Sequence[Exact], scales: Floats, domain: Domain, centre: Floats | float = 0.0
) -> Proof:
    """Return a proof for the states' field, or raise CertificationError if no powers dominate it.

    The states are of about the given `scales`, around the `centre`.
    """
    n, size = len(field), len(field) + domain.n_inputs
    half = (exact.state_degree(field, n) + 1) // 2
    zoom, alpha = _zoom(_flow(field, _frame(scales, centre, domain)), n, half)
    frame = _frame(zoom * scales, centre, domain)
    bowl = exact.squared_norm(size, n)
    slack = -bowl - rational(alpha) * _flow(field, frame)

    multipliers = _mean_inequalities(exact.to_terms(slack), n, half, np.diag(frame.axes))
    limits = limits_of(domain, exact.affine_map(frame.axes, frame.centre))
    for each in multipliers:
        slack -= expanded(each.squares, size)[0] * (limits[each.factors[0]] if each.factors else 1)
    left, origin = exact.to_terms(slack), (0,) * size
    level = Fraction(int(-left.get(origin, 0)) + 2)
    rest = _square(origin, left.pop(origin, 0) + level)
    multipliers += [Multiplier((), _square(tuple(k // 2 for k in e), a)) for e, a in left.items()]
    if len(multipliers) > MAX_MULTIPLIERS:
        raise CertificationError("it has too many terms for a proof that a file can hold")
    proof = Proof(
        tuple(map(exact.to_terms, field)),
        exact.to_terms(exact.to_x(bowl, frame)),
        alpha,
        level,
        _ONE,
        tuple(tuple(map(Fraction, row)) for row in frame.axes.tolist()),
        tuple(map(Fraction, frame.centre.tolist())),
        rest,
        _ONE,
        _ONE,
        _square(origin, _ONE),
        domain,
        tuple(multipliers),
    )
    if flaw := find_flaw(proof):
        raise CertificationError(flaw)
    return proof


def _frame(scales: Floats, middle: Floats | float, domain: Domain) -> Frame:
    """Return an exact frame, in which each input's bounds are at -1 and 1."""
    bounds = list(zip(domain.lower, domain.upper, strict=True))
    halves = [Fraction(2) ** round(log2(a)) for a in scales]
    halves += [(upper - lower) / 2 or _ONE for lower, upper in bounds]
    centre = list(map(Fraction, np.broadcast_to(middle, len(scales)).tolist()))
    centre += [(lower + upper) / 2 for lower, upper in bounds]
    return Frame(np.diag(np.array(halves, object)), np.array(centre, object))


def _flow(field: Sequence[Exact], frame: Frame) -> Exact:
    """Return the rate of the states' |z|^2."""
    z, halves = exact.ring(frame.n).gens(), np.diag(frame.axes)
    parts = (2 * z[i] * exact.to_z(f, frame) / rational(halves[i]) for i, f in enumerate(field))
    return sum(parts, start=0 * z[0])


def _zoom(flow: Exact, n: int, half: int) -> tuple[float, Fraction]:
    """Return the least scale at which the highest powers outweigh all else, and an alpha for it."""
    if not n:
        return 1.0, _ONE
    terms = exact.to_terms(flow)
    size = flow.context().nvars()
    tops = [tuple(2 * half if j == i else 0 for j in range(size)) for i in range(n)]
    strengths = np.array([-float(terms.pop(e, 0)) for e in tops])
    exponents = np.array([e[:n] for e in terms], float).reshape(-1, n)
    degrees, sizes = exponents.sum(axis=1), np.abs(list(map(float, terms.values())))
    zooms = _ZOOMS if half and strengths.min() > 0 else ()
    with np.errstate(all="ignore"):
        for zoom in zooms:
            loads = sizes * zoom ** (degrees - 2 * half) @ exponents / (2 * half)
            if np.all(loads <= strengths / 2):
                # A quarter of each power's strength is then enough for v itself.
                alpha = 4 / (half * strengths.min() * zoom ** (2 * half - 2))
                if not 0 < alpha < np.inf:
                    raise CertificationError(
                        "its terms outgrow floats before a higher power outgrows them. Use lower "
                        "powers, or states of a more moderate size"
                    )
                return float(zoom), Fraction(2) ** int(np.ceil(np.log2(alpha)))
    raise CertificationError("no odd power of each state outgrows the other terms")


def _mean_inequalities(slack: Terms, n: int, half: int, halves: Floats) -> list[Multiplier]:
    """Return squares that leave only positive even monomials in the slack, and its constant."""
    found: list[Multiplier] = []
    owed: dict[Exponent, Fraction] = defaultdict(Fraction)  # of each monomial's square
    for exponent, a in slack.items():
        if a > 0 and not any(k % 2 for k in exponent):
            continue
        factors = [i for i in range(n) for _ in range(exponent[i])]
        left, right = (tuple(map(factors[k::2].count, range(len(halves)))) for k in (0, 1))
        driven = (*right[:n], *exponent[n:])
        if left != driven:
            found.append(_pair(left, driven, abs(a) / 2, a / 2))
        # m^2 w^2 is m^2 less a multiple of the limit of the input w, and less a square.
        for j in [k for k in range(n, len(halves)) for _ in range(exponent[k])]:
            driven = (*driven[:j], driven[j] - 1, *driven[j + 1 :])
            found.append(Multiplier((j,), _square(driven, abs(a) / 2 / halves[j] ** 2)))
        owed[left] += abs(a) / 2
        owed[right] += abs(a) / 2
    return found + _spread(owed, n, half)


def _spread(owed: dict[Exponent, Fraction], n: int, half: int) -> list[Multiplier]:
    """Return squares that pass what is owed on to the highest powers and to the constant.

    m^2 is at most the mean of its two neighbours on a line of monomials. So a debt takes a random
    walk to the line's ends, and each square's weight is the walk's expected number of visits.
    """
    weights: dict[tuple[Exponent, Exponent], Fraction] = defaultdict(Fraction)

    def held(e: Exponent) -> list[int]:
        return [i for i, k in enumerate((*e[:n], half - sum(e))) if k]

    for count in range(n + 1, 1, -1):
        for e in [e for e in owed if len(held(e)) == count]:
            i, j, *_ = held(e)
            debt, start, length = owed.pop(e), e[i], e[i] + (e[j] if j < n else half - sum(e))
            line = [
                tuple(k if c == i else length - k if c == j < n else a for c, a in enumerate(e))
                for k in range(length + 1)
            ]
            for k in range(1, length):
                visits = Fraction(min(start, k) * (length - max(start, k)), length)
                weights[line[k - 1], line[k + 1]] += debt * visits
            owed[line[-1]] += debt * start / length
            owed[line[0]] += debt * (length - start) / length
    return [_pair(*ends, a, -a) for ends, a in weights.items()]


def _pair(left: Exponent, right: Exponent, diagonal: Fraction, cross: Fraction) -> Multiplier:
    return Multiplier((), Squares((left, right), ((diagonal, cross), (diagonal,))))


def _square(exponent: Exponent, weight: Fraction) -> Squares:
    return Squares((exponent,), ((weight,),))
