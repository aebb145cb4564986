"""A fitted model as a notebook shows it."""

from collections.abc import Sequence
from html import escape

_LONGEST = 600  # characters of an equation


def as_html(equations: Sequence[str], figures: Sequence[str], claims: Sequence[str]) -> str:
    """Return three headed parts. The class keeps MathJax from reading dollar signs in names."""
    lines = [
        a if len(a) <= _LONGEST else f"{a[:_LONGEST].rpartition(' ')[0]} ..." for a in equations
    ]
    style = "white-space: pre-wrap; margin: 0.3em 0 0.8em 1em"
    parts = {
        "Equations": f'<pre style="{style}">{escape(chr(10).join(lines))}</pre>',
        "How well it follows the record": f'<p style="{style}">{escape(" ".join(figures))}</p>',
        "What is proved": f'<p style="{style}">{escape(chr(10).join(claims))}</p>',
    }
    body = "".join(f"<strong>{title}</strong>{part}" for title, part in parts.items())
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'
