"""What a cell holds: a number in whichever way it is written, a time, or a word."""

import re
from collections import Counter
from collections.abc import Iterable
from enum import Enum

from ..units import UNIT

MISSING = {
    spelled(text)
    for text in (
        "", "-", "--", "---", "\u2013", "\u2014", "?", ".", "NA", "N/A", "#N/A", "n.a.", "<NA>",
        "NaN", "-NaN", "NaT", "Null", "None", "Missing",
    )
    for spelled in (str, str.lower, str.upper)
}  # fmt: skip
_SWITCHES = {"true": 1.0, "false": 0.0, "on": 1.0, "off": 0.0, "yes": 1.0, "no": 0.0}
# East Asian forms of ASCII, and the typographic minus
_AS_ASCII = {code + 0xFEE0: code for code in range(33, 127)} | {0x2212: ord("-")}
_NUMBERS = {
    point: re.compile(
        rf"'?([-+]?)([€$£]?) ?([1-9]\d{{0,2}}(?:[{group} '\u2019]\d{{3}})+|\d*)(?:[{point}](\d*))?"
        rf"(?:[eEdD]([-+]?\d{{1,3}}))?( ?(?:{UNIT}|[€$£pnuµμkMG])| [A-Za-z/]{{1,5}})?",
        re.ASCII,
    )
    for point, group in (".,", ",.")
}
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_CLOCK = r"\d+:\d\d(?::\d\d)?(?:[.,]\d+)?(?: ?[ap]\.?m\.?)?"
DURATION = re.compile(rf"-?\d+ days?|(?:-?\d+ days?,? )?[-+]?{_CLOCK}", re.I | re.ASCII)
DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<day>\d{1,4}(?P<mark>[-/.]) ?\d\d?(?P=mark) ?\d{1,4}|\d{4}[-/]\d\d"
    rf"|(?:\d{{1,4}}[-/. ]*{_MONTH}|{_MONTH}[-/ ]\d\d?)[-/, ]*\d{{2,4}})"
    rf"(?:[t_ ,]+(?P<clock>{_CLOCK}) ?(?P<zone>z|utc|gmt|[-+]\d\d(?::?\d\d)?)?)?",
    re.I | re.ASCII,
)
# A quantity is a number with a unit, and a switch is a word such as "on".
Kind = Enum("Kind", ["EMPTY", "WORD", "NUMBER", "QUANTITY", "SWITCH", "DATE", "DURATION"])
NO_VALUE = Kind.EMPTY, Kind.WORD


def tidy(cell: str) -> str:
    return " ".join(cell.replace("\u200b", "").split())


def kind_of(cell: str) -> Kind:
    if cell in MISSING:
        return Kind.EMPTY
    if DURATION.fullmatch(cell):
        return Kind.DURATION
    if found := number_in(cell, ".") or number_in(cell, ","):
        if cell.lower() in _SWITCHES:
            return Kind.SWITCH
        return Kind.QUANTITY if found[1] else Kind.NUMBER
    return Kind.DATE if DATE.fullmatch(cell) else Kind.WORD


def is_value(cell: str) -> bool:
    return kind_of(cell) not in NO_VALUE


def kind_of_column(cells: Iterable[str]) -> Kind:
    """Return the commonest kind. An error code counts once, however long a sensor gives it."""
    counts: Counter[Kind] = Counter()
    for cell, count in Counter(cells).items():
        kind = kind_of(cell)
        counts[kind] += 1 if kind is Kind.WORD else count
    del counts[Kind.EMPTY]
    return max(counts, key=lambda a: (counts[a], a is not Kind.WORD), default=Kind.EMPTY)


def number_in(cell: str, point: str) -> tuple[float, str] | None:
    """Return a cell's number and its unit, given the decimal mark."""
    if (lower := cell.lower()) in _SWITCHES or lower in ("inf", "+inf", "-inf"):
        return float(_SWITCHES.get(lower, lower)), ""
    cell = cell if cell.isascii() else cell.translate(_AS_ASCII)
    cell = re.sub(r"^\((.*)\)$|^(.*)-$", r"-\1\2", cell) if cell.endswith((")", "-")) else cell
    if not (found := _NUMBERS[point].fullmatch(cell)):
        return None
    sign, currency, whole, part, power, unit = found.groups("")
    if not (whole or part):
        return None
    digits = whole if whole.isdigit() else re.sub(r"\D", "", whole)
    return float(f"{sign}{digits}.{part}e{power or 0}"), currency + unit.strip()
