"""The shape that the lines of readings share, as a sample from the file's later half shows it."""

import csv
import re
from collections import Counter
from typing import NamedTuple

from .cells import NO_VALUE, Kind, is_value, kind_of, kind_of_column, tidy

SPACES = r"\s+"
# A spreadsheet's #DIV/0!, #N/A and #### are cells.
COMMENT = re.compile(r"\s*(?:#+(?![A-Z/0]+[!?]|N/A|#*[,;])|% |//)\s*")
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 400, 100_000


class Shape(NamedTuple):
    """The `sample` has a row of `width` cells for each line. `kinds` has the columns of values."""

    separator: str
    width: int
    kinds: dict[int, Kind]
    sample: list[list[str]]

    def matches(self, cells: list[str]) -> dict[int, bool]:
        """Return whether each filled cell in a column of values is of that column's kind."""
        found = {k: kind_of(cells[k]) for k in self.kinds if k < len(cells)}
        return {k: kind is self.kinds[k] for k, kind in found.items() if kind is not Kind.EMPTY}


def split(line: str, separator: str) -> list[str]:
    is_padded = separator != " "
    if separator == SPACES:
        line, separator = line.replace("\t", " ").strip(" "), " "
    try:
        return list(
            map(tidy, next(csv.reader([line], delimiter=separator, skipinitialspace=is_padded)))
        )
    except csv.Error as error:
        raise ValueError(f"the line {line[:20]!r}... cannot be split ({error})") from None


def shape_of(lines: list[str], separator: str | None, decimal: str | None) -> Shape:
    filled = list(filter(None, lines))
    if len(filled) < 2 and not any(map(is_value, re.split(r"[\s,;|]", "".join(filled)))):
        fault = "has a header, and no readings" if filled else "is empty"
        raise ValueError(f"it {fault}. Check that it was saved whole")
    sample = [a for a in thinned(filled) if re.search(r"\d", a) and not COMMENT.match(a)]
    sample = sample[len(sample) // 2 :]
    separator = separator or _separator(sample, decimal)
    rows = [row for line in sample if any(map(is_value, row := split(line, separator)))]
    # Lines count by their values, so that the last lines of a long preamble count for little.
    weights = Counter(len(row) for row in rows[::-1] for cell in row if is_value(cell))
    width = max(weights, key=weights.__getitem__, default=0)
    rows = [row for row in rows if len(row) == width]
    kinds = dict(enumerate(map(kind_of_column, zip(*rows, strict=True))))
    if not (kinds := {k: kind for k, kind in kinds.items() if kind not in NO_VALUE}):
        raise ValueError("it has no column of numbers or dates. If it should, pass its sep=")
    return Shape(separator, width, kinds, rows)


def thinned(lines: list[str]) -> list[str]:
    """Return few enough lines to look at each cell, evenly spread."""
    lines = lines[:: len(lines) // _SAMPLE_LINES + 1]
    return lines[:: sum(map(len, lines)) // _SAMPLE_CHARACTERS + 1]


def _separator(sample: list[str], decimal: str | None) -> str:
    def widths(separator: str) -> set[int]:
        return {len(split(line, separator)) for line in sample}

    def share_of_values(separator: str) -> float:
        """Return the share of cells that are no words, or zero unless most lines are parted."""
        rows = [split(line, separator) for line in sample]
        rows = [row for row in rows if len(row) > 1 and any(map(is_value, row))]
        kinds = [kind_of(cell) for row in rows for cell in row]
        return 1 - kinds.count(Kind.WORD) / len(kinds) if 2 * len(rows) >= len(sample) > 0 else 0

    # Commas and spaces are the likeliest to stand inside a cell.
    if plain := next(filter(share_of_values, "\t;|"), None):
        return plain
    commas = 0 if decimal == "," and '"' not in "".join(sample) else share_of_values(",")
    if share_of_values(SPACES) > commas:
        # Where single spaces part the cells, two in a row stand around an empty one.
        return " " if len(widths(" ")) == 1 < len(widths(SPACES)) else SPACES
    return "," if commas else "\t"
