"""What checking a proof would cost, estimated from its sizes before any of the work is done."""

from collections.abc import Iterable
from fractions import Fraction
from itertools import chain
from math import lcm, prod

from .._errors import ProblemTooLargeError
from .._functions.equations import Equations
from .._polynomials.exact import Terms
from .._polynomials.indices import count
from .limits import AnyProof, LimitsProof
from .statement import Proof, Squares

# In operations on 64-bit words. The largest proofs that a fit makes cost a fifth of this.
DEFAULT_MAX_COST = 2e10

_STORED = 800  # what a word that stays in memory counts, so that the default allows 200 MB at once
_PER_ENTRY = 2000  # what the interpreter spends on one entry of a Gram matrix
_ELIMINATED_SIDE = 16
_MODEST_BITS, _MODEST_TERMS = 20_000, 250
_HOPELESS_BITS = 10**6


def require_affordable(proof: AnyProof, max_cost: float) -> None:
    if (cost := check_cost(proof)) > max_cost:
        raise ProblemTooLargeError(
            f"Checking this certificate would take about {min(cost, 1e300):.0e} operations, "
            f"which is over max_cost={max_cost:.0e}. "
            "Its degrees or its numbers are far larger than a fit's. "
            "If you trust the file, raise max_cost, which is --max-cost on the command line."
        )


def is_modest(proof: AnyProof) -> bool:
    """Whether a box around the absorbing set can be proved within a few seconds."""
    if isinstance(proof, LimitsProof):
        return True
    n, degree = len(proof.field), _degree(proof.lyapunov)
    bits = _bits(chain(proof.lyapunov.values(), proof.centre, *proof.axes, (proof.b, proof.c)))
    return n * bits <= _MODEST_BITS and (degree == 2 or count(n, degree) <= _MODEST_TERMS)


def check_cost(proof: AnyProof) -> int:
    """Return a generous estimate of the checker's operations on 64-bit words."""
    if isinstance(proof, LimitsProof):
        ends = [*map(Fraction, chain(*proof.limits[:2])), *proof.domain.lower, *proof.domain.upper]
        passes = 2 if proof.domain.nonnegative else 1
        return passes * interval_cost(proof.equations, ends)
    n, v = len(proof.centre), proof.lyapunov
    v_bits, v_degree = _bits(v.values()), _degree(v)
    f_bits = _bits(chain.from_iterable(terms.values() for terms in proof.field))
    constants = proof.alpha, proof.b, proof.c, proof.growth, proof.offset
    bits = f_bits + v_bits + _bits(constants)
    degree = v_degree + max([1, *map(_degree, proof.field)]) - 1
    products = sum(len(f) * sum(1 for e in v if e[i]) for i, f in enumerate(proof.field))
    terms = min(products + len(v) + 1, count(n, degree))
    cost = products * _words(f_bits) * _words(v_bits) + (n + _STORED) * terms * _words(bits)

    # Substituting the coordinates expands each term, and lengthens its number with each factor.
    frame_bits = _bits(chain(proof.centre, *proof.axes))
    width = max(sum(map(bool, (a, *row))) for a, row in zip(proof.centre, proof.axes, strict=True))
    expansion, words = min(count(n, degree), width**degree), _words(bits + degree * frame_bits)
    cost += (terms + degree * n * width) * expansion * words * _words(frame_bits)
    cost += _STORED * min(count(n, degree), terms * expansion) * words
    cost += n**3 * _words(n * _bits(chain(*proof.axes))) // 3

    cost += _gram_cost(proof.decrease) + _gram_cost(proof.coercivity)
    limit_bits = 2 * (frame_bits + _bits(proof.domain.lower + proof.domain.upper))
    for multiplier in proof.multipliers:
        basis, factors = multiplier.squares.basis, len(multiplier.factors)
        size = min(
            len(basis) ** 2 * (width + 1) ** (2 * factors), count(n, 2 * (_degree(basis) + factors))
        )
        held = _words(_bits(chain(*multiplier.squares.gram)) + factors * limit_bits)
        cost += _gram_cost(multiplier.squares) + size * held * (
            _STORED + factors * width**2 * _words(limit_bits)
        )
    return cost + _substitution_cost(proof, limit_bits)


def interval_cost(model: Equations, ends: Iterable[Fraction]) -> int:
    """Return the cost of bounding equations once on a box. Its halvings have their own budget."""
    polynomials, bits = [*model.terms, *(dict(a.argument) for a in model.functions)], _bits(ends)
    if model.functions:
        bits += 1400  # their bounds may be any floats
    cost = 0
    for terms in polynomials:
        words = _words(_bits(terms.values()) + _degree(terms) * bits)
        cost += len(terms) * (_PER_ENTRY + model.width + words**2)
    return cost


def _substitution_cost(proof: Proof, limit_bits: int) -> int:
    """Return the cost of shifting inputs to their lower bounds, and of writing out each |p|."""
    model, domain = proof.equations, proof.domain
    if not (model.functions or (domain.nonnegative and domain.lower)):
        return 0
    sizes = [2] * (model.n_variables - model.n_states)
    sizes += [max(2, len(each.argument)) if each.kind == "abs" else 2 for each in model.functions]
    terms = sum(
        prod(count(size - 1, k) for size, k in zip(sizes, e[model.n_states :], strict=True))
        for f in model.terms
        for e in f
    )
    arguments = [_bits([factor, *dict(p).values()]) for _, p, factor, _ in model.functions]
    bits = _bits(chain.from_iterable(f.values() for f in model.terms))
    words = _words(bits + max(map(_degree, model.terms)) * max([limit_bits, *arguments]))
    eliminated = sum(
        min(len(each.argument), _ELIMINATED_SIDE) ** 5 * _words(argument_bits) ** 2
        for each, argument_bits in zip(model.functions, arguments, strict=True)
    )
    return (
        (_STORED + words) * terms * words
        + eliminated
        + model.n_states * model.width**2 * _PER_ENTRY
    )


def _gram_cost(squares: Squares) -> int:
    side, words = len(squares.basis), _words(_bits(chain(*squares.gram)))
    eliminated = side**3 * (side * words) ** 2 // 10 if side <= _ELIMINATED_SIDE else 0
    return side**2 * (_PER_ENTRY + words * max(words, 100)) + side**3 + eliminated


def _bits(numbers: Iterable[Fraction]) -> int:
    """Return the bits that the numbers need over their common denominator."""
    numerator, denominators = 0, set()
    for a in numbers:
        if a:
            numerator = max(numerator, a.numerator.bit_length() - a.denominator.bit_length() + 1)
            denominators.add(a.denominator)
    common = 1
    for denominator in denominators:
        if (common := lcm(common, denominator)).bit_length() > _HOPELESS_BITS // 10:
            return numerator + max(_HOPELESS_BITS, sum(d.bit_length() for d in denominators))
    return numerator + common.bit_length()


def _words(bits: int) -> int:
    return 1 + bits // 64


def _degree(terms: Terms | tuple[tuple[int, ...], ...]) -> int:
    return max(map(sum, terms), default=0)
