"""The words of every claim, with each number rounded in the direction that keeps the claim true."""

from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from math import prod
from typing import Any

from .._functions.equations import Equations
from .._functions.limits import Limits
from .._proof.limits import AnyProof
from .._proof.statement import Domain, Proof
from .._text import shown
from .printing import digits, number

UP, DOWN = ROUND_CEILING, ROUND_FLOOR

_MOST_DIGITS = 17  # enough for any float
_BLUR = Fraction(1, 20)  # of an interval's width, by which rounding may move its ends


def rounded(value: Fraction, precision: int, direction: str) -> Fraction:
    context = Context(max(precision, 1), direction, Emax=10**9, Emin=-(10**9))
    return Fraction(context.divide(Decimal(value.numerator), Decimal(value.denominator)))


def in_words(value: Fraction, precision: int) -> str:
    """Return a rounded number with all of its digits, laid out as for the given precision."""
    exact = Context(10**5, Emax=10**9, Emin=-(10**9))
    decimal = exact.divide(Decimal(value.numerator), Decimal(value.denominator)).normalize(exact)
    size = max(len(decimal.as_tuple().digits), precision)
    return digits(value, size) if size < _MOST_DIGITS - 1 else _plain(decimal)


def as_number(value: Fraction, precision: int) -> Any:
    """Return `in_words` as a SymPy number."""
    return number(value, max(len(Decimal(in_words(value, precision)).as_tuple().digits), precision))


def _plain(decimal: Decimal) -> str:
    return f"{decimal:f}" if abs(decimal.adjusted()) < _MOST_DIGITS else f"{decimal:e}"


def interval(
    lower: Fraction, upper: Fraction, precision: int, outwards: bool
) -> tuple[Fraction, Fraction]:
    """Return rounded ends, with more digits where the interval is narrow for its place."""
    for size in range(precision, max(precision, _MOST_DIGITS) + 1):
        ends = (
            rounded(lower, size, DOWN if outwards else UP),
            rounded(upper, size, UP if outwards else DOWN),
        )
        if abs(ends[0] - lower) + abs(ends[1] - upper) <= _BLUR * (upper - lower):
            break
    else:
        if not outwards and not lower.denominator & (lower.denominator - 1) and lower == upper:
            return lower, upper  # a float has a decimal that ends
    return ends


def input_ranges(proof: AnyProof, precision: int) -> list[tuple[Fraction, Fraction]]:
    """Return bounds that lie within those which the proof covers."""
    return [interval(*pair, precision, outwards=False) for pair in proof.input_bounds]


def decay(proof: Proof, precision: int) -> tuple[Fraction, Fraction]:
    """Return a rate and a level for which v' <= rate (level - v) follows from the proof."""
    rate, level, least = proof.c / proof.alpha, proof.b / proof.c, -proof.offset
    for size in range(precision, precision + _MOST_DIGITS):
        # A lower rate allows less growth where v is least, which a higher level must make up for.
        slower = rounded(rate, size, DOWN)
        higher = max(least + (level - least) * rate / slower, level)
        if higher - level <= abs(level) / 10 ** (precision - 1):
            break
    return slower, rounded(higher, precision, UP)


def lyapunov_precision(proof: Proof, precision: int) -> int:
    """Return the digits that v's coefficients need, since far from the origin its terms cancel."""
    centre = [abs(a) for a in proof.centre]
    sizes = (
        abs(a) * prod(x**k for x, k in zip(centre, e, strict=True) if k)
        for e, a in proof.lyapunov.items()
    )
    scale = abs(proof.b / proof.c if proof.c else proof.growth) or 1
    cancellation = int(min(sum(sizes) / scale / 10, 10**30))
    return precision + (len(str(cancellation)) if cancellation else 0)


def extent(
    names: Sequence[str], lower: Sequence[float], upper: Sequence[float], precision: int
) -> list[str]:
    """Return a line for each state, with limits that enclose the given ones."""
    pairs = zip(lower, upper, strict=True)
    ends = (interval(Fraction(a), Fraction(b), precision, outwards=True) for a, b in pairs)
    return [
        f"  {shown(name)} from {in_words(a, precision)} to {in_words(b, precision)}"
        for name, (a, b) in zip(names, ends, strict=False)
    ]


def left_side(name: str, model: Equations) -> str:
    """Return that of a state's equation, as PySINDy writes it."""
    return f"({shown(name)})[k+1]" if model.is_map else f"({shown(name)})'"


def limits_in_words(limits: Limits, names: Sequence[str], precision: int) -> list[str]:
    """Return the limits, rounded inwards, so that the equations hold wherever they are said to."""
    pairs = zip(*limits[:2], strict=True)
    ends = (interval(Fraction(a), Fraction(b), precision, outwards=False) for a, b in pairs)
    action = f"beyond which a state is turned back at the rate {limits.rate:.3g}"
    if limits.is_of_map:
        action = "to which each state is cut before and after a step"
    return [
        f"Imposed limits, {action}:",
        *(
            f"  {shown(name)} from {in_words(a, precision)} to {in_words(b, precision)}"
            for name, (a, b) in zip(names, ends, strict=False)
        ),
    ]


def coverage(proof: AnyProof, names: Sequence[str], precision: int = 4) -> str:
    """Return what a proof is restricted to, as a phrase, or nothing if it covers everything."""
    inputs = bounded_inputs(
        proof.domain, names[proof.equations.n_states :], proof.free_inputs, precision
    )
    starts = "from nonnegative states" if proof.domain.nonnegative else ""
    return ", ".join(filter(None, [starts, inputs]))


def bounded_inputs(
    domain: Domain, names: Sequence[str], free: Sequence[int], precision: int
) -> str:
    """Return the inputs' bounds as a phrase, rounded inwards. The `free` ones need none."""
    ranges = []
    for k, (u, lower, upper) in enumerate(
        zip(map(shown, names), domain.lower, domain.upper, strict=False)
    ):
        a, b = (in_words(end, precision) for end in interval(lower, upper, precision, False))
        ranges.append(f"any {u}" if k in free else f"{a} <= {u} <= {b}")
    return f"under any input with {' and '.join(ranges)}" if ranges else ""


def confined_names(proof: AnyProof, names: Sequence[str]) -> tuple[str, ...]:
    """Return the names of the states that v is a function of."""
    return tuple(names[i] for i in proof.equations.confined)


def angles_in_words(proof: AnyProof, names: Sequence[str]) -> str:
    """Return what is and is not claimed of the angles, or nothing if there are none."""
    angles = [shown(names[i]) for i in proof.equations.angles]
    if len(angles) == 1:
        return (
            f"{angles[0]} is an angle: it is not confined, and may turn for ever at a bounded rate"
        )
    many = f"{', '.join(angles)} are angles: they are not confined, and may turn for ever"
    return f"{many} at bounded rates" if angles else ""


def claim(proof: AnyProof, names: Sequence[str]) -> str:
    text = "all solutions are bounded"
    if proof.c:
        text += " and approach the absorbing set"
    if proof.equations.is_map:
        text = "all orbits of the map are within its imposed limits after one step"
    if angles := angles_in_words(proof, names):
        text = f"apart from angles, {text}" if proof.equations.confined else "no solution blows up"
    if covered := coverage(proof, names):
        text += f", {covered}"
    if proof.domain.nonnegative:
        text += "; no state turns negative"
    return f"{text}; {angles}" if angles else text
