"""Which of a file's rows are its header, its units and its readings."""

import re
from typing import NamedTuple

from .cells import is_missing, is_value
from .rows import Row

_UNIT = re.compile(
    r"[\[(].*[\])]|.*[°%/²³:^].*|-|deg ?[CF]?|[CFK]|sec|min|hours?|days?|seconds?|minutes?"
    r"|rpm|ppm|psi|[numµμckM]?(s|h|V|A|W|N|m|g|Pa|bar|Hz|rad|Ω|Ohm|Nm|J|l|L|mol)"
)
_SUMMARY = re.compile(r"(grand |sub)?(total|sum|summe|mean|average|avg|min|max|count)\w*:?", re.I)


class Layout(NamedTuple):
    """All rows have a cell for each of the `names`. `notes` say what was left out."""

    names: list[str]
    units: list[str]
    rows: list[Row]
    notes: list[str]


def layout_of(rows: list[Row]) -> Layout:
    width = max((len(row.cells) for row in rows), default=0)
    padded = [Row(line, cells + [""] * (width - len(cells))) for line, cells in rows]
    # The later rows show which columns hold values, whatever stands above the header.
    sample = padded[len(padded) // 2 :][:: len(padded) // 300 + 1]
    valued = [k for k in range(width) if is_valued([row.cells[k] for row in sample])]
    if not valued:
        raise ValueError("it has no column of numbers or dates")

    def holds_readings(row: Row) -> bool:
        return is_valued([row.cells[k] for k in valued])

    def is_full(row: Row) -> bool:
        return 2 * sum(bool(row.cells[k]) for k in valued) > len(valued)

    first = next(
        (k for k, row in enumerate(padded) if holds_readings(row) and is_full(row)), len(rows)
    )
    above = [k for k in range(first) if is_full(padded[k]) and not holds_readings(padded[k])]
    # A row of units may have gaps, as for the dates.
    if above and (below := above[-1] + 1) < first and not holds_readings(padded[below]):
        above += [below] * _are_units([padded[below].cells[k] for k in valued])
    header, units = (padded[k].cells for k in above[-1:] * 2) if above else ([""] * width,) * 2
    if len(above) > 1 and _are_units([units[k] for k in valued]):
        header = padded[above[-2]].cells
    header = [header[0].lstrip("# "), *header[1:]]
    body = [
        (row, len(own.cells))
        for row, own in list(zip(padded, rows, strict=True))[above[-1] + 1 if above else first :]
        if all(row.cells != padded[k].cells for k in above[-2:])
    ]
    named = max((k + 1 for k, name in enumerate(header) if name), default=width)
    if wide := [row for row, _ in body if any(map(is_value, row.cells[named:]))]:
        raise ValueError(
            f"line {wide[0].line} has more values than the header has names. If commas are both "
            "separators and decimal marks, save the file with semicolons"
        )
    kept, notes = _readings(body, valued)
    names = [name or f"x{k}" for k, name in enumerate(header)]
    return Layout(names, units if units[1:] != header[1:] else [""] * width, kept, notes)


def is_valued(cells: list[str]) -> bool:
    """Whether most of the cells that hold anything hold numbers or times."""
    filled = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(map(is_value, filled)) > len(filled)


def _are_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return len(set(filled)) < len(filled) or 2 * sum(
        bool(_UNIT.fullmatch(a)) for a in filled
    ) >= len(filled)


def _readings(body: list[tuple[Row, int]], valued: list[int]) -> tuple[list[Row], list[str]]:
    """Return the rows without remarks, totals and a last line that was cut off, and notes on those.

    Each row comes with the number of cells that its line had.
    """
    dropped = [
        row for row, _ in body if not any(is_value(a) or is_missing(a) for a in row.cells if a)
    ]
    lines = {row.line for row in dropped}
    kept = [each for each in body if each[0].line not in lines]
    # A total comes last, and has a word or nothing where all other rows have their time.
    lead = valued[0]
    is_timed = all(is_value(row.cells[lead]) for row, _ in kept[: len(kept) * 3 // 4])
    for _ in range(len(kept) // 4):
        size, labels = kept[-1][1], kept[-1][0].cells[: lead + 1]
        is_total = any(map(_SUMMARY.fullmatch, labels)) or (is_timed and not is_value(labels[-1]))
        if not (is_total or size < min(size for _, size in kept[:-1])):
            break
        dropped.append(kept.pop()[0])
    notes = [
        f"{len(dropped)} row(s) hold no readings, and are left out, such as line {a.line}"
        for a in dropped[:1]
    ]
    return [row for row, _ in kept], notes
