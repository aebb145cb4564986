"""A whole certificate as text, as code and as LaTeX."""

from collections.abc import Sequence
from fractions import Fraction

from .._polynomials.exact import Terms
from .._proof.statement import Proof
from .._text import shown, unused
from .printing import (
    as_code,
    as_latex,
    as_sympy,
    as_text,
    code_names,
    digits,
    number,
)

_LONG = 600  # terms in all, beyond which each polynomial is cut short
_SHOWN_TERMS = 6


def coverage(proof: Proof, names: Sequence[str], precision: int = 4) -> str:
    """Return what a proof is restricted to, as a phrase, or nothing if it covers everything."""
    domain, parts = proof.domain, []
    if domain.nonnegative:
        parts.append("from nonnegative states")
    if domain.lower:
        limits = zip(names[len(proof.field) :], domain.lower, domain.upper, strict=True)
        ranges = [
            f"{digits(a, precision)} <= {shown(u)} <= {digits(b, precision)}" for u, a, b in limits
        ]
        parts.append(f"under any input with {' and '.join(ranges)}")
    return ", ".join(parts)


def claim(proof: Proof, names: Sequence[str]) -> str:
    text = "all solutions are bounded" + " and approach the absorbing set" * bool(proof.c)
    covered = coverage(proof, names)
    return (
        text
        + f", {covered}" * bool(covered)
        + "; no state turns negative" * proof.domain.nonnegative
    )


def most_terms(proof: Proof) -> int | None:
    """Return how many terms of each polynomial are or None for all."""
    return _SHOWN_TERMS if sum(map(len, proof.field)) + len(proof.lyapunov) > _LONG else None


def as_summary(proof: Proof, names: Sequence[str], precision: int, extent: list[str]) -> str:
    """Return the equations, the confining terms, v, the claim, and the set's `extent`."""
    most, v = most_terms(proof), unused("v", names)
    own, confining = _split(proof)

    def block(title: str, polynomials: list[Terms], sign: str) -> list[str]:
        pairs = zip(names, polynomials, strict=False)
        return [
            title,
            *(f"  ({shown(x)})' {sign} {as_text(f, names, precision, most)}" for x, f in pairs),
        ]

    lines = block("Model", own, "=")
    if proof.notes and any(confining):
        size = proof.notes.size
        title = f"Confining terms, which change the field on the data by {size:.2g} of itself"
        lines += block(title, confining, "+=")
    lines += [
        "Lyapunov function",
        f"  {v} = {as_text(proof.lyapunov, names, precision, most)}",
        "Claim",
    ]
    where = coverage(proof, names, precision) or "everywhere"
    if proof.c:
        rate, level = (digits(a, precision) for a in (proof.c / proof.alpha, proof.b / proof.c))
        lines.append(
            f"  {v}' <= {rate} ({level} - {v}) {where}, so all solutions approach {v} <= {level}"
        )
    else:
        lines.append(f"  {v}' <= 0 {where}, so all solutions are bounded")
    if proof.domain.nonnegative:
        lines.append("  No state turns negative")
    return "\n".join(lines + ["Absorbing set"] * bool(extent) + extent)


def _split(proof: Proof) -> tuple[list[Terms], list[Terms]]:
    marked = list(map(set, proof.notes.confining if proof.notes else [()] * len(proof.field)))
    own, confining = (
        [
            {e: a for e, a in f.items() if (e in m) == wanted}
            for f, m in zip(proof.field, marked, strict=True)
        ]
        for wanted in (False, True)
    )
    return list(own), list(confining)


def as_program(proof: Proof, names: Sequence[str]) -> str:
    """Return one line for each equation, with every term and every digit."""
    plain = code_names(names)
    lines = [
        f"# {new} stands for {shown(old)}"
        for new, old in zip(plain, names, strict=True)
        if new != old
    ]
    lines += [f"# Bounded {covered}" for covered in [coverage(proof, plain, 17)] if covered]
    rates = [unused(f"d{name}", plain) for name in plain]
    return "\n".join(
        lines + [f"{dx} = {as_code(f, plain)}" for dx, f in zip(rates, proof.field, strict=False)]
    )


def as_typeset(proof: Proof, names: Sequence[str], precision: int) -> str:
    def typeset(terms: Terms) -> str:
        return as_latex(as_sympy(terms, names, precision))

    def value(a: Fraction) -> str:
        return as_latex(number(a, precision))

    symbols, v = list(map(_symbol, names)), _symbol(unused("v", names))
    rows = [rf"\dot{{{x}}} &= {typeset(f)}" for x, f in zip(symbols, proof.field, strict=False)]
    bound = (
        rf"{value(proof.c / proof.alpha)} \left({value(proof.b / proof.c)} - {v}\right)"
        if proof.c
        else "0"
    )
    rows += [f"{v} &= {typeset(proof.lyapunov)}", rf"\dot{{{v}}} &\le {bound}"]
    rows += [f"&{condition}" for condition in as_conditions(proof, names, precision)]
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"


def as_conditions(proof: Proof, names: Sequence[str], precision: int) -> list[str]:
    """Return what a proof is restricted to, as LaTeX."""
    domain, n, symbols = proof.domain, len(proof.field), list(map(_symbol, names))
    conditions = [
        rf"{as_latex(number(a, precision))} \le {u} \le {as_latex(number(b, precision))}"
        for u, a, b in zip(symbols[n:], domain.lower, domain.upper, strict=True)
    ]
    conditions += [rf"{', '.join(symbols[:n])} \ge 0"] * domain.nonnegative
    return [rf"\text{{for }} {condition}" for condition in conditions]


def _symbol(name: str) -> str:
    return as_latex(as_sympy({(1,): Fraction(1)}, [name]))
