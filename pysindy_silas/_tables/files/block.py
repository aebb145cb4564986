"""The block of readings, parsed by pandas. Only lines of another shape are looked at here."""

import io
import re
from contextlib import suppress
from itertools import repeat

import numpy as np
import pandas as pd

from .cells import MISSING, Kind, is_value, kind_of
from .header import Header
from .shape import COMMENT, SPACES, Shape, split

LONGEST_FOOTER = 10  # lines
_TOTAL = re.compile(
    r"(grand |sub)?(totals?|sum|summe|mean|average|avg|min|max|minimum|maximum|count):?", re.I
)
SPLIT_THERE = "Split the file there, or pass header= to read from there on"
_NO_READINGS = "hold no readings, and are left out"
_NO_MARK = "\x01"  # as the decimal mark, it leaves every cell with a point or a comma as text
# From this release on, pandas reads every digit unasked, and warns if it is asked.
_IS_EXACT = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
_FEWEST_ALIKE = 5  # cells with as many decimals, which show a fixed format


def lines_of_readings(
    lines: list[str], shape: Shape, header: Header, notes: list[str]
) -> np.ndarray:
    """Return which lines hold readings. One that has stray text at its end loses that."""
    if shape.separator == SPACES:
        sizes = np.fromiter(map(len, map(str.split, lines)), int)
    else:
        sizes = np.fromiter(map(str.count, lines, repeat(shape.separator)), int) + 1
    # A logger that starts again writes its header again.
    head = {a for a in lines[: header.end] if Kind.WORD in map(kind_of, split(a, shape.separator))}
    is_odd = (sizes < shape.width) | (sizes > max(shape.width, len(header.names)))
    is_odd |= np.fromiter(map(head.__contains__, lines), bool)
    is_odd |= np.fromiter(map(str.startswith, lines, repeat(("#", "%", "//", " #"))), bool)
    kept = np.arange(len(lines)) >= header.end
    kept[-1] &= bool(lines[-1])
    faults = _footer(lines, shape, header.end, notes)
    kept[list(faults)] = False
    for k in np.flatnonzero(is_odd & kept).tolist():
        if lines[k] in head or not lines[k].strip():
            kept[k] = False
        else:
            kept[k], faults[k] = _examined(lines, k, shape, header)
    for fault in dict.fromkeys(filter(None, faults.values())):
        numbers = [k + 1 for k in faults if faults[k] == fault]
        notes.append(f"{len(numbers)} line(s) {fault}, such as line {min(numbers)}")
    return kept


def _examined(lines: list[str], k: int, shape: Shape, header: Header) -> tuple[bool, str]:
    """Return whether a line of another shape is kept, and what to say of it."""
    cells, width = split(lines[k], shape.separator), max(shape.width, len(header.names))
    if comment := COMMENT.match(lines[k]):
        was_reading = any(map(is_value, split(lines[k][comment.end() :], shape.separator)[:1]))
        return False, _NO_READINGS if was_reading else ""
    if shape.width <= len(cells) <= width:  # a separator stood within quotes
        return True, ""
    if not shape.matches(cells).get(min(shape.kinds), any(map(is_value, cells))):
        if len(cells) > 1 and cells[0] and header.names[:1] == cells[:1]:
            raise ValueError(f"line {k + 1} names the columns anew. {SPLIT_THERE}")
        return False, _NO_READINGS if any(cells) else ""
    if len(cells) > width:
        if any(map(is_value, cells[width:])) and not cells[width].startswith("#"):
            raise ValueError(
                f"line {k + 1} has more values than the header has names. Mend it or, if commas "
                "are both separators and decimal marks, save the file with semicolons"
            )
        quoted = ('"' + cell.replace('"', '""') + '"' for cell in cells[:width])
        lines[k] = (" " if shape.separator == SPACES else shape.separator).join(quoted)
        return True, "end in text, which is left out" if any(cells[width:]) else ""
    if len(cells) > max(shape.kinds):
        return True, ""
    if shape.separator == SPACES:
        raise ValueError(
            f"line {k + 1} lacks a cell, and spaces do not show which. Write NaN there or, if "
            "single spaces part the cells, pass sep=' '"
        )
    return True, "lack their last cells, which count as missing"


def parsed(
    content: bytes,
    line_numbers: np.ndarray,
    separator: str,
    width: int,
    point: str,
    as_text: list[int],
) -> pd.DataFrame:
    """Return a row for each line. A column is text unless all its cells are plain numbers."""
    precision = {} if _IS_EXACT or _are_short(content, point) else {"float_precision": "round_trip"}
    with suppress(pd.errors.ParserError):
        cells = pd.read_csv(
            io.BytesIO(content),
            sep=separator,
            names=range(width),
            index_col=False,
            dtype=dict.fromkeys(as_text, object),
            decimal=point or _NO_MARK,
            na_values=MISSING,
            keep_default_na=False,
            skipinitialspace=separator != " ",
            skip_blank_lines=False,
            low_memory=False,
            **precision,
        )
        if len(cells) == len(line_numbers):
            cells.index = line_numbers
            return cells
    raise ValueError("a quote is left open, and swallows readings. Close it, or remove it")


def _are_short(content: bytes, point: str) -> bool:
    """Whether no number has an exponent or over 15 digits. The quick parser is exact for such."""
    digits = content.translate(bytes.maketrans(b"123456789E", b"000000000e"), point.encode())
    return b"0" * 16 not in digits and b"0e" not in digits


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
    is_cut = len(last) < min(max(shape.kinds) + 1, *map(len, earlier[-LONGEST_FOOTER:]))
    if k == len(lines) - 1 and not is_cut and shape.kinds.get(len(last) - 1) is Kind.NUMBER:
        # With no line end after it, the last number may lack digits.
        ends = [cells[-1].lstrip("-") for cells in earlier if len(cells) == len(last)]
        *usual, decimals = (len(re.sub("^[^.,]*", "", cell)) for cell in [*ends, last[-1]])
        if len(usual) >= _FEWEST_ALIKE and min(usual) == max(usual) > 0:
            is_cut = decimals < usual[0]
        elif len(usual) >= _FEWEST_ALIKE and len(last[-1]) < min(map(len, ends)):
            notes.append(f"{last[-1]!r} in line {k + 1} is kept, though it may have been cut off")
    return found | {k: "were cut off, and are left out"} if is_cut else found
