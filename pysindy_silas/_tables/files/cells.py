"""What a cell holds, and a column of cells as numbers in whichever way they are written."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..._polynomials.indices import Floats

_MISSING = {
    "", "-", "--", "---", "\u2013", "\u2014", "?", ".", "na", "n/a", "#n/a", "n.a.", "nan", "-nan",
    "null", "none", "missing",
}  # fmt: skip
_SWITCHES = {"true": "1", "false": "0", "on": "1", "off": "0", "yes": "1", "no": "0"}
_WIDE = {code + 0xFEE0: code for code in range(33, 127)}  # East Asian forms of ASCII
_UNIT = r"(?: ?(?P<unit>[%°€$£][CF]?|[a-df-zµμΩ][a-zµμΩ/²³]{0,4}))?"
_NUMBERS = {
    point: re.compile(
        rf"(?P<sign>[-+]?)[€$£]? ?(?P<whole>[1-9]\d{{0,2}}(?:[{group} '\u2019]\d{{3}})+|\d*)"
        rf"(?:[{point}](?P<part>\d*))?(?:[ed](?P<power>[-+]?\d{{1,3}}))?{_UNIT}",
        re.IGNORECASE | re.ASCII,
    )
    for point, group in (".,", ",.")
}
_MONTH = r"\b(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
CLOCK = r"\d+:\d\d(?::\d\d)?(?:[.,]\d+)?(?: ?[ap]\.?m\.?)?"
_DATE = (
    r"\d{1,4}(?P<mark>[-/.]) ?\d\d?(?P=mark) ?\d{1,4}|\d{4}[-/]\d\d"
    rf"|(?:[a-z]+,? )?(?:\d\d?[-. ]*{_MONTH}|{_MONTH} \d\d?)[-, ]+\d{{2,4}}"
)
_TIME = re.compile(
    rf"(?:{_DATE})(?:[t ,]+{CLOCK} ?(?:z|utc|gmt|[-+]\d\d:?\d*)?)?|(?:\d+ days?,? )?{CLOCK}",
    re.IGNORECASE | re.ASCII,
)


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_time(cell: str) -> bool:
    return len(cell) < 50 and _TIME.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    return _number(cell, ".") is not None or _number(cell, ",") is not None or is_time(cell)


@lru_cache(1024)
def _number(cell: str, point: str) -> tuple[float, str] | None:
    """Return a cell's number and its unit, given the decimal mark."""
    cell = _SWITCHES.get(cell.lower(), cell).translate(_WIDE).replace("\u2212", "-").lstrip("'")
    cell = re.sub(r"^\((.*)\)$|^(.*)-$", r"-\1\2", cell) if cell.endswith((")", "-")) else cell
    if len(cell) > 50 or not (found := _NUMBERS[point].fullmatch(cell)):
        return None
    sign, whole, part, power, unit = found.groups("")
    digits = re.sub(r"\D", "", whole)
    return (float(f"{sign}{digits}.{part}e{power or 0}"), unit) if digits or part else None


def decimal_marks(cells: Sequence[str]) -> set[str]:
    """Return the decimal marks that some cell cannot be read without."""
    marks: set[str] = set()
    for cell in cells:
        readable = [point for point in ".," if _number(cell, point)]
        marks.update(readable if len(readable) == 1 else ())
    return marks


def as_numbers(cells: Sequence[str], marks: set[str], separator: str) -> Floats:
    """Return a column's numbers, with NaN for any other cell.

    The decimal `marks` are the column's own or, if it shows none, those of the whole file.
    """
    if len(marks) != 1:
        doubtful = [a for a in cells if _number(a, ".") != _number(a, ",")]
        marks = {point for point in ".," for a in doubtful if point in a}
        # With three decimals in every cell, a point is no mark of thousands. A comma still may be.
        is_fixed = len(doubtful) == sum(map(is_value, cells)) and len(marks) == 1
        if doubtful and not (is_fixed and (marks == {"."} or separator == ";")):
            raise ValueError(
                f"{doubtful[0]!r} may have a decimal mark or a mark of thousands, and the other "
                "cells do not decide. Save the file with decimal points and no thousands marked"
            )
    found = [_number(cell, min(marks, default=".")) for cell in cells]
    if len(units := sorted({each[1] for each in found if each} - {""})) > 1:
        raise ValueError(f"its cells have several units, {units}. Convert them to one")
    return np.array([each[0] if each else np.nan for each in found])
