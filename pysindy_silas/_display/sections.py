"""Headed parts, each of lines or a table of texts, for a terminal, a notebook or a paper."""

import re
import textwrap
import unicodedata
from collections.abc import Sequence
from html import escape

import pandas as pd

from .._functions.expressions import Tree, as_words
from .._text import shown

Section = tuple[str, list[str] | pd.DataFrame]

_LONGEST = 600  # characters of an equation
_MOST_ROWS = 60
_GREEK_LETTERS = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
_IN_LATEX = {
    **{a: rf"$\{name}$" for a, name in zip(_GREEK_LETTERS, _GREEK.split(), strict=True)},
    **{a: "\\" + a for a in "$%&#_{}"},
    **{a: f"${a}$" for a in "<>|"},
    **{a: f"{{{a}}}" for a in "[*"},  # which would belong to the line break before them
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "°": r"$^\circ$", "²": "$^2$", "³": "$^3$",
}  # fmt: skip


def as_plain_text(sections: Sequence[Section]) -> str:
    parts = []
    for title, body in sections:
        if isinstance(body, pd.DataFrame):
            lines = body.to_string(index=False, max_rows=_MOST_ROWS).splitlines()
        else:
            lines = body
        parts.append(f"{title}\n" + textwrap.indent("\n".join(lines), "  "))
    return "\n\n".join(parts)


def as_html(sections: Sequence[Section]) -> str:
    """The outer class keeps MathJax from reading dollar signs in names."""
    parts = []
    for title, body in sections:
        if isinstance(body, pd.DataFrame):
            content = body.to_html(index=False, border=0, max_rows=_MOST_ROWS)
        else:
            text = escape("\n".join(map(_cut_short, body)))
            content = f'<pre style="white-space: pre-wrap; margin: 0">{text}</pre>'
        heading = f"<strong>{escape(title)}</strong>"
        parts.append(f'{heading}<div style="margin: 0.3em 0 0.8em 1em">{content}</div>')
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _cut_short(line: str) -> str:
    return line if len(line) <= _LONGEST else f"{line[:_LONGEST].rpartition(' ')[0]} ..."


def as_tabular(table: pd.DataFrame, n_labels: int) -> str:
    """Return a table whose cells are LaTeX. The columns after the labels are set flush right."""
    header, *rows = (" & ".join(row) + r" \\" for row in [table.columns, *table.to_numpy()])
    columns = ("l" * n_labels).ljust(table.shape[1], "r")
    opening, closing = rf"\begin{{tabular}}{{{columns}}}", r"\end{tabular}"
    return "\n".join([opening, r"\hline", header, r"\hline", *rows, r"\hline", closing])


def _escaped(text: str) -> str:
    text = text.replace("\N{MICRO SIGN}", "μ").replace("\N{DEGREE CELSIUS}", "°C")
    return "".join(_IN_LATEX.get(a, a) for a in unicodedata.normalize("NFC", shown(text)))


def latex_figures(text: str) -> str:
    """Return a text with each of its numbers set as mathematics."""
    number = r"-?(?:\d[\d.]*(?:e[-+]\d+)?|inf)"
    return re.sub(number, lambda found: f"${_with_powers_of_ten(found[0])}$", text)


def latex_term(tree: Tree, names: Sequence[str]) -> str:
    """Return a term as mathematics that needs no package."""
    text = as_words(tree, [f"@{k}@" for k in range(len(names))])
    text = re.sub(r"\^(\d[\d.]*(?:e[-+]\d+)?|\(-[^()]*\))", r"^{\1}", text)
    text = re.sub(r"(?<![-+,]) (?![-+])", r"\\,", text)
    text = re.sub(r"[a-z]+(?=\()", r"\\mathrm{\g<0>}", _with_powers_of_ten(text))
    return "$" + re.sub(r"@(\d+)@", lambda found: _symbol(names[int(found[1])]), text) + "$"


def latex_name(name: str) -> str:
    return f"${_symbol(name)}$"


def _symbol(name: str) -> str:
    if found := re.fullmatch(r"([A-Za-z])([0-9]*)", name):
        return f"{{{found[1]}_{{{found[2]}}}}}" if found[2] else name
    return rf"{{\{name}}}" if name in _GREEK.split() else rf"\mbox{{{_escaped(name)}}}"


def _with_powers_of_ten(text: str) -> str:
    text = re.sub(r"e([-+]\d+)", lambda found: rf"{{\times}}10^{{{int(found[1])}}}", text)
    return text.replace("inf", r"\infty")
