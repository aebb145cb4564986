"""The block of readings, parsed by pandas. Only lines of another shape are looked at here."""

import io
import re
from itertools import repeat

import numpy as np
import pandas as pd

from .cells import MISSING, Kind, is_value
from .header import Header
from .shape import COMMENT, SPACES, Shape, split

LONGEST_FOOTER = 10  # lines
_TOTAL = re.compile(
    r"(grand |sub)?(totals?|sum|summe|mean|average|avg|min|max|minimum|maximum|count):?", re.I
)
_NO_MARK = "\x01"  # as the decimal mark, it leaves every cell with a point or a comma as text
_FEWEST_ALIKE = 5  # cells with as many decimals, which show a fixed format


def lines_of_readings(
    lines: list[str], shape: Shape, header: Header, notes: list[str]
) -> np.ndarray:
    """Return which lines hold readings. One that has stray cells at its end loses those."""
    if shape.separator == SPACES:
        sizes = np.fromiter(map(len, map(str.split, lines)), int)
    else:
        sizes = np.fromiter(map(str.count, lines, repeat(shape.separator)), int) + 1
    width, head = max(shape.width, len(header.names)), set(lines[: header.end])
    is_odd = (
        (sizes < shape.width) | (sizes > width) | np.fromiter(map(head.__contains__, lines), bool)
    )
    is_odd |= np.fromiter(map(str.startswith, lines, repeat(("#", "%", "//", " #"))), bool)
    kept = np.arange(len(lines)) >= header.end
    kept[-1] &= bool(lines[-1])
    faults: dict[str, list[int]] = {}
    for k, fault in _footer(lines, shape, header.end, notes).items():
        kept[k] = False
        faults.setdefault(fault, []).append(k)
    for k in np.flatnonzero(is_odd & kept):
        cells, fault = split(lines[k], shape.separator), ""
        if not lines[k].strip() or (lines[k] in head and any(cells)):  # a header may come again
            kept[k] = shape.width == 1 and not lines[k].strip()
        elif COMMENT.match(lines[k]) or not (
            shape.width <= len(cells) <= width
            or shape.matches(cells).get(min(shape.kinds), any(map(is_value, cells)))
        ):
            kept[k], fault = False, "hold no readings, and are left out" * any(cells)
        elif any(map(is_value, cells[width:])):
            raise ValueError(
                f"line {k + 1} has more values than the header has names. Mend it or, if commas are "
                "both separators and decimal marks, save the file with semicolons"
            )
        elif len(cells) > width:
            fault = "end in text, which is left out" * any(cells[width:])
            quoted = ('"' + cell.replace('"', '""') + '"' for cell in cells[:width])
            lines[k] = (" " if shape.separator == SPACES else shape.separator).join(quoted)
        elif len(cells) <= max(shape.kinds):
            if shape.separator == SPACES:
                raise ValueError(
                    f"line {k + 1} lacks a cell, and spaces do not show which. Write NaN there or, "
                    "if single spaces part the cells, pass sep=' '"
                )
            fault = "lack their last cells, which count as missing"
        faults.setdefault(fault, []).append(k)
    notes += [
        f"{len(own)} line(s) {a}, such as line {min(own) + 1}" for a, own in faults.items() if a
    ]
    return kept


def parsed(
    content: bytes, shape: Shape, width: int, point: str, as_text: list[int]
) -> pd.DataFrame:
    """Return a row for each line. A column is text unless all its cells are plain numbers."""
    return pd.read_csv(
        io.BytesIO(content),
        sep=shape.separator,
        names=range(width),
        index_col=False,
        dtype=dict.fromkeys(as_text, object),
        decimal=point or _NO_MARK,
        na_values=MISSING,
        keep_default_na=False,
        skipinitialspace=shape.separator != " ",
        skip_blank_lines=False,
        float_precision="round_trip",
        low_memory=False,
    )


def _footer(lines: list[str], shape: Shape, start: int, notes: list[str]) -> dict[int, str]:
    """Return the last lines that are totals or were cut off, each with its fault."""
    recent = range(max(start, len(lines) - 20 * LONGEST_FOOTER), len(lines))
    rows = {
        k: cells for k in recent if any(map(is_value, cells := split(lines[k], shape.separator)))
    }
    labels = [cell for cells in rows.values() for cell in cells if _TOTAL.fullmatch(cell)]
    found = {
        k: "hold totals, and are left out"
        for k in list(rows)[-LONGEST_FOOTER:]
        if any(labels.count(cell) == 1 for cell in rows[k][: min(shape.kinds) + 1])
    }
    if len(rows) < 2 or (k := max(rows)) in found:
        return found
    *earlier, last = rows.values()
    is_cut = len(last) < min(map(len, earlier[-LONGEST_FOOTER:]))
    if k == len(lines) - 1 and not is_cut and shape.kinds.get(len(last) - 1) is Kind.NUMBER:
        # With no line end after it, the last number may lack digits.
        ends = [cells[-1].lstrip("-") for cells in earlier if len(cells) == len(last)]
        *usual, own = (len(re.sub("^[^.,]*", "", cell)) for cell in [*ends, last[-1]])
        is_cut = len(usual) >= _FEWEST_ALIKE and min(usual) == max(usual) > own
        if not is_cut and len(ends) >= _FEWEST_ALIKE and len(last[-1]) < min(map(len, ends)):
            notes.append(f"{last[-1]!r} in line {k + 1} is kept, though it may have been cut off")
    return found | {k: "were cut off, and are left out"} if is_cut else found
