"""A column that pandas did not take for numbers: it has words, units or marks of thousands."""

from collections.abc import Iterable, Sequence

import numpy as np

from .cells import is_value, number_in


def decimal_marks(cells: Iterable[str]) -> str:
    """Return the decimal marks that some cell cannot be read without."""
    marked = [cell for cell in cells if "." in cell or "," in cell]
    return "".join(
        point
        for point, other in (".,", ",.")
        if any(point in a and number_in(a, point) and not number_in(a, other) for a in marked)
    )


def as_numbers(cells: Sequence[str], marks: str, separator: str) -> tuple[list[float], str]:
    """Return the numbers, with NaN for any other cell, and their unit. `marks` may be decimal."""
    found = [number_in(cell, marks[:1] or ".") for cell in cells]
    if len(marks) != 1:
        other = [number_in(cell, ",") for cell in cells]
        doubtful = [
            cell for cell, a, b in zip(cells, found, other, strict=True) if a and b and a != b
        ]
        marks = "".join(point for point in ".," if any(point in cell for cell in doubtful))
        # Three decimals in every cell are a fixed format. A comma then needs semicolons to show it.
        is_fixed = len(doubtful) == sum(map(is_value, cells))
        is_point = marks == "." and (is_fixed or separator == ",")
        if doubtful and not (is_point or (marks == "," and is_fixed and separator == ";")):
            raise ValueError(
                f"{doubtful[0]!r} may have a decimal mark or a mark of thousands, and the other "
                "cells do not decide. Pass decimal='.' or decimal=','"
            )
        found = [(b or a) if marks == "," else (a or b) for a, b in zip(found, other, strict=True)]
    examples = {each[1]: cell for each, cell in zip(found, cells, strict=True) if each}
    if len(examples) > 1:
        raise ValueError(
            f"the cells have several units, as {list(examples.values())[:3]} do. Use one"
        )
    return [each[0] if each else np.nan for each in found], next(iter(examples), "")
