"""Which line names the columns, whether a row of units follows, and where the readings begin."""

import re
from itertools import islice, pairwise
from typing import Literal, NamedTuple

from ..clocks import is_time_name
from ..units import is_unit
from .cells import Kind, kind_of
from .shape import COMMENT, SPACES, Shape, split

_LONGEST_PREAMBLE = 1000  # lines


class Header(NamedTuple):
    """`names` and `units` are empty if there are none. The readings begin at the index `end`."""

    names: list[str]
    units: list[str]
    end: int


class _Line:
    """A line near the top of a file, and what it could be beside readings of some shape."""

    def __init__(self, index: int, text: str, shape: Shape) -> None:
        self.index, self.text, self.is_comment = index, text, bool(COMMENT.match(text))
        self.cells = cells = _cells(text, shape)
        matches, (lead, *others) = shape.matches(cells), shape.kinds
        filled = {k: cells[k] for k in shape.kinds if k < len(cells) and cells[k]}
        self.lead, self.has_clock = filled.get(lead, ""), any(map(is_time_name, cells))
        self.n_filled, self.is_distinct = len(filled), len(set(filled.values())) == len(filled)
        is_full = len(cells) > max(shape.kinds) and len(matches) >= min(2, len(shape.kinds))
        has_stray_label = any(cells[:lead]) and not any(any(row[:lead]) for row in shape.sample)
        self.leads_with_value = matches.get(lead, False) and not has_stray_label
        self.is_reading = is_full and self.leads_with_value and all(matches.values())
        self.may_name_lead = not self.lead or matches.get(lead) is False
        self.is_words = not any(matches.values()) and Kind.WORD in map(kind_of, filled.values())
        units = sum(
            is_unit(a) or bool(re.match(r"[\[(]|-+$|hh:mm|mm:ss", a)) for a in filled.values()
        )
        self.is_units = 2 * units > len(filled) and not self.has_clock
        if self.is_comment or shape.separator == SPACES:  # any sentence has some words
            self.fits = len(cells) == shape.width
        else:  # an index has no name, and a title stands in the first column
            self.fits = 2 * len(filled.keys() & (others or [lead])) >= max(len(others), 1)


def header_of(
    lines: list[str], shape: Shape, given: int | Literal["infer"] | None, notes: list[str]
) -> Header:
    # Like pandas, `given` counts no blank lines.
    filled = ((k, text) for k, text in enumerate(lines) if text.strip(" "))
    skipped = given if isinstance(given, int) else 0
    top: list[_Line] = []
    for k, text in islice(filled, skipped, skipped + _LONGEST_PREAMBLE):
        top.append(line := _Line(k, text, shape))
        is_given = isinstance(given, int) and len(top) == 1
        if line.is_reading and not (line.is_comment or is_given):
            break
    if not top:
        raise ValueError(f"header={given} is past its last line")
    at = _line_of_names(top, shape, notes) if given == "infer" else 0
    if at is None or given is None:
        return Header([], [], next((a.index for a in top if not a.is_comment), top[-1].index))
    if lost := [
        a for a in top[:at] if a.leads_with_value and len(a.cells) > 1 and not a.is_comment
    ]:
        notes.append(
            f"{len(lost)} line(s) of values above the names are left out, such as line "
            f"{lost[0].index + 1}"
        )
    names, *below = top[at:]
    units, end = [], names.index + 1
    # A row with no time is no reading, whether or not its units are known ones.
    untimed = [a for a in below[:2] if names.has_clock and a.is_words and not a.is_comment]
    if below and (below[0].is_units or (below[0] in untimed and len(below[0].cells) > 1)):
        units = [re.sub(r"^[\[(](.*)[\])]$|^-+$", r"\1", cell) for cell in below[0].cells]
        # Campbell's loggers go on with a row that says how each value was taken.
        has_third_row = len(untimed) == 2 and not below[1].lead
        end = below[1 if has_third_row else 0].index + 1
    blank = [""] * _unnamed_columns(names, top[-1], shape, notes)
    return Header(blank + names.cells, blank + units, end)


def _cells(line: str, shape: Shape) -> list[str]:
    """Return a line's cells. Names may follow a #, and be parted in another way than readings."""
    comment = COMMENT.match(line)
    text = line[comment.end() :] if comment else line
    ways = [split(text, shape.separator)]
    if line.startswith("#\t") and shape.separator == "\t":
        ways.append(split(line, "\t"))  # the name of a counter
    if comment or shape.separator == SPACES:
        gaps = r"\s{2,}|\t", r"\s+(?![\s\[(])", r"\s*[,;]\s*"
        ways += [re.split(gap, text.strip()) for gap in gaps]
    return next((cells for cells in ways if len(cells) == shape.width), ways[0])


def _line_of_names(top: list[_Line], shape: Shape, notes: list[str]) -> int | None:
    """Return the place of the names among the lines down to the first reading."""
    # A sensor's error code is no name, and shows itself by coming again.
    codes = {
        a.lead
        for a, b in pairwise(top)
        if a.lead == b.lead != "" and not a.has_clock and (a.cells == b.cells or not a.is_words)
    }
    above = [a for a in top[:-1] if a.lead not in codes]
    plain = [a for a in above if not a.is_comment]
    candidates = (
        [a for a in above if a.fits and (a.is_words or a.has_clock)]
        or [a for a in plain if a.fits and a.may_name_lead]
        or [a for a in plain if a.is_words]
    )
    if not candidates:
        _refuse_numbered_columns(top[-1].cells, shape)
        return None
    # A comment, units or codes may stand between the names and the readings.
    last = max(candidates, key=lambda a: (a.has_clock or not a.is_comment, a.is_distinct, a.index))
    at = top.index(last)
    for k in range(at, max(at - 3, -1), -1):
        if top[k] in candidates and top[k].has_clock and (top[k].is_words or k == at):
            return k
        if not top[k].is_words:
            break
    upper = top[at - 1] if at and top[at - 1].fits and top[at - 1].index == last.index - 1 else None
    if upper and last.is_units:
        # Letters such as V may as well be names, below a title.
        if max(map(len, last.cells)) == 1 and any(" " in cell for cell in upper.cells):
            notes.append(f"line {last.index + 1} is taken for units. If not so, pass header={at}")
        return at - 1
    has_baseline = (
        upper and upper.is_words and upper.is_distinct and upper.n_filled >= last.n_filled
    )
    has_baseline = has_baseline and top[at - 1].is_comment == last.is_comment
    if (has_baseline or not last.is_words) and not top[at + 1].is_units:
        other = at - 1 if has_baseline else None
        notes.append(
            f"line {last.index + 1} is taken for the names. If not so, pass header={other}"
        )
    return at


def _refuse_numbered_columns(cells: list[str], shape: Shape) -> None:
    """Refuse a first line such as 0,1,2, which pandas writes as names, or 10,20 above fractions."""
    if all(cell.isdecimal() for cell in cells):
        numbers = list(map(float, cells))
        is_alone = not any(cell.isdecimal() for row in shape.sample for cell in row)
        if numbers == list(range(len(cells))) or (is_alone and numbers == sorted(set(numbers))):
            raise ValueError(
                f"its first line, {cells[:5]}, may be names or not. Pass header=0 or header=None"
            )


def _unnamed_columns(names: _Line, first: _Line, shape: Shape, notes: list[str]) -> int:
    """Return how many columns stand before the first name. R and pandas leave the rows' unnamed."""
    count = max((k + 1 for k, name in enumerate(names.cells) if name), default=0)
    lead = shape.kinds.get(0)
    is_quoted = lead is not Kind.DATE and re.match(r'"[^"]*".*[,;\s]-?\d', first.text)
    ends_in_text = is_quoted and count == shape.width - 1 and any(first.cells[count:])
    if count > max(shape.kinds) and not ends_in_text:
        if shape.separator != SPACES or count <= shape.width:
            return 0
    elif count == shape.width - 1:
        if shape.separator == SPACES and (lead, shape.kinds.get(1)) == (Kind.DATE, Kind.DURATION):
            return 1  # one name for a date and its time of day
        counts = first.cells[0] == "1" and len({a[0] for a in shape.sample}) == len(shape.sample)
        are_labels = counts if lead is Kind.NUMBER else not names.has_clock
        # Decimal commas between commas make too many cells, too.
        if is_quoted or (are_labels and (shape.separator != "," or "." in first.text)):
            notes.append(f"line {names.index + 1} is one name short, so the first column has none")
            return 1
    raise ValueError(
        f"line {first.index + 1} has {'more' if count < shape.width else 'fewer'} values than the "
        f"header in line {names.index + 1} has names. If that is a title, pass header=None. "
        "Otherwise pass the file's sep= and decimal=, or give each column one name"
    )
