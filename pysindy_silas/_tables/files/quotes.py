"""Quoted cells that go on over several lines, and quotes that were left open by mistake."""

import re

from .cells import is_value
from .shape import COMMENT, SPACES, Shape, split


def join_quoted_lines(lines: list[str], shape: Shape) -> None:
    """Move the rest of each such cell up to its first line, so that every line keeps its number."""
    mark = r"\s" if shape.separator == SPACES else re.escape(shape.separator)
    opening = re.compile(rf'(?:^|{mark}) *"((?:[^"]|"")*)$')
    odd = iter([k for k, line in enumerate(lines) if '"' in line and line.count('"') % 2])
    for first in odd:
        if COMMENT.match(lines[first]) or not (found := opening.search(lines[first])):
            continue  # as for the inches of 5" pipe
        last = next(odd, first)
        within = [found[1], *lines[first + 1 : last], lines[last].partition('"')[0]]
        cells = [cell for line in within for cell in split(line, shape.separator)]
        if last == first or (len(cells) > shape.width and any(map(is_value, cells))):
            raise ValueError(
                f"line {first + 1} opens a quote that would swallow the readings after it. Close "
                "the quote, or remove it"
            )
        lines[first : last + 1] = [" ".join(lines[first : last + 1])] + [""] * (last - first)
