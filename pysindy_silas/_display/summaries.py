"""A whole certificate as text, as code and as LaTeX."""

from collections.abc import Sequence
from fractions import Fraction

from .._polynomials.exact import Terms
from .._proof.limits import AnyProof, LimitsProof
from .._text import shown, unused
from .claims import (
    angles_in_words,
    as_number,
    claim,
    confined_names,
    coverage,
    decay,
    in_words,
    input_ranges,
    interval,
    left_side,
    limits_in_words,
    lyapunov_precision,
)
from .printing import (
    as_code,
    as_latex,
    as_sympy,
    as_text,
    code_names,
    numpy_names,
)

_LONG = 600  # terms in all, beyond which each polynomial is cut short
_SHOWN_TERMS = 6


def most_terms(proof: AnyProof) -> int | None:
    """Return how many terms of each polynomial are shown, or None for all."""
    size = sum(map(len, proof.equations.terms)) + len(getattr(proof, "lyapunov", ()))
    return _SHOWN_TERMS if size > _LONG else None


def as_summary(
    proof: AnyProof, names: Sequence[str], precision: int, extent: list[str], most: int | None
) -> str:
    """Return the equations, the confining terms, v, the claim, and the set's `extent`.

    Each polynomial is cut short after `most` terms.
    """
    v, (free, confining) = unused("v", names), proof.split_field()
    functions, angles = proof.equations.functions, angles_in_words(proof, names)

    def block(title: str, polynomials: list[Terms], sign: str) -> list[str]:
        pairs = zip(names, polynomials, strict=False)
        return [
            title,
            *(
                f"  {left_side(x, proof.equations)} {sign} "
                + as_text(f, names, precision, most, functions)
                for x, f in pairs
            ),
        ]

    lines = block("Model", free, "=")
    if isinstance(proof, LimitsProof):
        said = claim(proof, names)
        lines += [*limits_in_words(proof.limits, names, precision), "Claim", f"  A{said[1:]}"]
        return "\n".join([*lines, "Absorbing set", *extent])
    if proof.notes and any(confining):
        size = proof.notes.size
        title = f"Confining terms, which change the field on the data by {size:.2g} of itself"
        lines += block(title, confining, "+=")
    if proof.field:
        size = lyapunov_precision(proof, precision)
        written = as_text(proof.lyapunov, confined_names(proof, names), size, most)
        lines += ["Lyapunov function", f"  {v} = {written}"]
    lines.append("Claim")
    where = coverage(proof, names, precision) or "everywhere"
    if not proof.field:
        lines.append(f"  No solution blows up, {where}")
    elif proof.c:
        rate, level = (in_words(a, precision) for a in decay(proof, precision))
        lines.append(
            f"  {v}' <= {rate} ({level} - {v}) {where}, so all solutions approach {v} <= {level}"
        )
    else:
        lines.append(f"  {v}' <= 0 {where}, so all solutions are bounded")
    if proof.domain.nonnegative:
        lines.append("  No state turns negative")
    if angles:
        lines.append(f"  {angles}")
    return "\n".join([*lines, "Absorbing set", *extent] if extent else lines)


def as_program(proof: AnyProof, names: Sequence[str]) -> str:
    """Return one line for each equation, with every term and every digit."""
    model = proof.equations
    needed = numpy_names(model.functions) + (["clip"] if model.limits else [])
    plain = code_names(names, needed)
    lines = [
        f"# {new} stands for {shown(old)}"
        for new, old in zip(plain, names, strict=True)
        if new != old
    ]
    if covered := coverage(proof, plain, 17):
        lines.append(f"# Bounded {covered}")
    if angles := angles_in_words(proof, plain):
        lines.append(f"# {angles}")
    if needed:
        lines.append(f"from numpy import {', '.join(sorted({*needed}))}")
    rates: list[str] = []
    for name in plain:
        rates.append(unused(f"{name}_next" if model.is_map else f"d{name}", [*plain, *rates]))
    inside, pulls = list(plain), [""] * model.n_states
    for k, limits in enumerate(zip(*model.limits[:2], strict=True) if model.limits else ()):
        assert model.limits is not None
        inside[k] = unused(f"{plain[k]}_cut", [*plain, *rates, *inside])
        lines.append(f"{inside[k]} = clip({plain[k]}, {limits[0]!r}, {limits[1]!r})")
        pulls[k] = f" - {model.limits.rate!r}*({plain[k]} - {inside[k]})"
    for k, f in enumerate(model.terms):
        code = as_code(f, inside, model.functions)
        if model.limits and model.is_map:
            code = f"clip({code}, {model.limits.lower[k]!r}, {model.limits.upper[k]!r})"
        else:
            code += pulls[k]
        lines.append(f"{rates[k]} = {code}")
    return "\n".join(lines)


def as_typeset(proof: AnyProof, names: Sequence[str], precision: int) -> str:
    model = proof.equations
    symbols, v = list(map(_symbol, names)), _symbol(unused("v", names))
    rates = (as_latex(as_sympy(f, names, precision, model.functions)) for f in model.terms)
    sides = [f"{{{x}}}^+" if model.is_map else rf"\dot{{{x}}}" for x in symbols]
    rows = [f"{side} &= {f}" for side, f in zip(sides, rates, strict=False)]
    if isinstance(proof, LimitsProof):
        for x, lower, upper in zip(symbols, *proof.limits[:2], strict=False):
            ends = interval(Fraction(lower), Fraction(upper), precision, outwards=False)
            a, b = (_typeset(each, precision) for each in ends)
            rows.append(rf"&\text{{within the imposed limits }} {a} \le {x} \le {b}")
    else:
        bound, size = "0", lyapunov_precision(proof, precision)
        if proof.c:
            rate, level = (_typeset(a, precision) for a in decay(proof, precision))
            bound = rf"{rate} \left({level} - {v}\right)"
        written = as_latex(as_sympy(proof.lyapunov, confined_names(proof, names), size))
        rows += [f"{v} &= {written}", rf"\dot{{{v}}} &\le {bound}"]
    rows += [f"&{condition}" for condition in as_conditions(proof, names, precision)]
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"


def as_conditions(proof: AnyProof, names: Sequence[str], precision: int) -> list[str]:
    """Return what a proof is restricted to, as LaTeX."""
    domain, n, symbols = proof.domain, proof.equations.n_states, list(map(_symbol, names))
    conditions = [
        rf"{_typeset(a, precision)} \le {u} \le {_typeset(b, precision)}"
        for u, (a, b) in zip(symbols[n:], input_ranges(proof, precision), strict=True)
    ]
    if domain.nonnegative:
        conditions.append(rf"{', '.join(symbols[:n])} \ge 0")
    rows = [rf"\text{{for }} {condition}" for condition in conditions]
    if angles := ", ".join(symbols[i] for i in proof.equations.angles):
        rows.append(rf"\text{{with no bound on }} {angles}")
    return rows


def _symbol(name: str) -> str:
    return as_latex(as_sympy({(1,): Fraction(1)}, [name]))


def _typeset(value: Fraction, precision: int) -> str:
    return as_latex(as_number(value, precision))
