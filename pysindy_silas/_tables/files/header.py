"""Which line names the columns, whether a row of units follows, and where the readings begin."""

import re
from typing import Literal, NamedTuple

from ..clocks import is_time_name
from ..units import is_unit
from .cells import MISSING, Kind, is_value, kind_of
from .shape import COMMENT, SPACES, Shape, split

_LONGEST_PREAMBLE = 1000  # lines
_MOST_HEADER_LINES = 3  # names, units, and how each value was taken


class Header(NamedTuple):
    """`names` and `units` are empty if there are none. The readings begin at the index `end`."""

    names: list[str]
    units: list[str]
    end: int


def header_of(
    lines: list[str], shape: Shape, given: int | Literal["infer"] | None, notes: list[str]
) -> Header:
    filled = (k for k, line in enumerate(lines) if line.strip(" "))
    rows: dict[int, list[str]] = {}
    for count, k in zip(
        range(_LONGEST_PREAMBLE + (given if isinstance(given, int) else 0)), filled, strict=False
    ):
        rows[k] = _cells(lines[k], shape)
        is_past = not isinstance(given, int) or count > given
        if is_past and not COMMENT.match(lines[k]) and _is_reading(rows[k], shape):
            break
    if isinstance(given, int) and given >= len(rows):
        raise ValueError(f"header={given} is past its last line")
    at = _line_of_names(rows, lines, shape, notes) if given == "infer" else None
    at = list(rows)[given] if isinstance(given, int) else at
    if at is None:
        return Header([], [], next(k for k in rows if not COMMENT.match(lines[k])))
    numeric = [k for k in rows if k < at and len(rows[k]) > 1 and all(map(is_value, rows[k]))]
    if numeric and given == "infer":
        notes.append(
            f"{len(numeric)} line(s) of values above the names in line {at + 1} are left out"
        )
    names, below = rows[at], rows.get(at + 1, [])
    units, end = [], at + 1
    is_timed = any(map(is_time_name, names)) and not COMMENT.match(lines[end % len(lines)])
    if _are_units(below, shape) or (
        is_timed and len(below) == len(names) and _are_words(below, shape)
    ):
        units, end = [re.sub(r"^[\[(](.*)[\])]$|^-+$", r"\1", cell) for cell in below], at + 2
        # Campbell's loggers go on with a row that says how each value was taken.
        end += is_timed and _are_words(last := rows.get(end, []), shape) and not last[0]
    shift = _unnamed_columns(names, at, lines[max(rows)], shape)
    return Header([""] * shift + names, [""] * shift + units, end)


def _option_for(lines: list[str], k: int) -> str:
    """Return the option that makes a line the header. Like pandas, it counts no blank lines."""
    return f"header={sum(bool(line.strip(' ')) for line in lines[:k])}"


def _cells(line: str, shape: Shape) -> list[str]:
    """Return a line's cells. Names may follow a #, and be parted in another way than readings."""
    comment = COMMENT.match(line)
    text = line[comment.end() :] if comment else line
    ways = [split(text, shape.separator)]
    if comment and shape.separator != SPACES and line.startswith(f"#{shape.separator}"):
        ways.append(split(line, shape.separator))  # the name of a counter
    if comment or shape.separator == SPACES:
        gaps = r"\s{2,}|\t", r"\s+(?![\s\[(])", r"\s*[,;]\s*"
        ways += [re.split(gap, text.strip()) for gap in gaps]
    return next((cells for cells in ways if len(cells) == shape.width), ways[0])


def _is_reading(cells: list[str], shape: Shape) -> bool:
    matches = shape.matches(cells)
    is_full = len(cells) > max(shape.kinds) and len(matches) >= min(2, len(shape.kinds))
    return is_full and min(shape.kinds) in matches and all(matches.values())


def _are_words(cells: list[str], shape: Shape) -> bool:
    matches = shape.matches(cells)
    return not any(matches.values()) and any(kind_of(cells[k]) is Kind.WORD for k in matches)


def _are_units(cells: list[str], shape: Shape) -> bool:
    own = [cells[k] for k in shape.kinds if k < len(cells) and cells[k]]
    known = [a for a in own if is_unit(a) or re.fullmatch(r"[\[(].*[\])]|-+|hh:mm.*|mm:ss", a)]
    return 2 * len(known) > len(own) and not any(map(is_time_name, own))


def _line_of_names(
    rows: dict[int, list[str]], lines: list[str], shape: Shape, notes: list[str]
) -> int | None:
    def fits(k: int) -> bool:
        """Whether a line has a cell for at least half of the columns. The first may have none."""
        cells, columns = rows.get(k, []), list(shape.kinds)[1:] or list(shape.kinds)
        if cells and (COMMENT.match(lines[k]) or shape.separator == SPACES):
            return len(cells) == shape.width  # any sentence has some words
        return 2 * sum(j < len(cells) and bool(cells[j]) for j in columns) >= len(columns)

    def has_clock(k: int) -> bool:
        return any(map(is_time_name, rows[k]))

    def are_distinct(k: int) -> bool:
        return len(set(named := list(filter(None, rows[k])))) == len(named)

    *above, first = rows
    worded = [k for k in above if _are_words(rows[k], shape)]
    fitting = [k for k in above if fits(k) and (k in worded or has_clock(k))]
    plain = [k for k in worded if not COMMENT.match(lines[k])]
    # Names may be numbers. A sensor's error code is none, and shows itself by coming again.
    leads = [(rows[k] + [""] * shape.width)[min(shape.kinds)] for k in above]
    numbered = [
        k
        for k, lead in zip(above, leads, strict=True)
        if fits(k) and kind_of(lead) is not shape.kinds[min(shape.kinds)] and leads.count(lead) == 1
        and lead not in MISSING - {""} and not COMMENT.match(lines[k])
    ]  # fmt: skip
    if not (candidates := fitting or numbered or plain):
        _refuse_numbered_columns(rows[first], shape)
        return None
    # A comment may stand between the names and the readings.
    last = max(candidates, key=lambda k: (k in plain or has_clock(k), are_distinct(k), k))
    near = [k for k in range(last - _MOST_HEADER_LINES + 1, last + 1) if fits(k)]
    if timed := [k for k in near if has_clock(k) and (k in worded or k == last)]:
        return timed[-1]
    if last - 1 in near and _are_units(rows[last], shape):
        return last - 1
    has_rival = last - 1 in near and last - 1 in plain and are_distinct(last - 1)
    has_rival = has_rival and not _are_units(rows.get(last + 1, []), shape)
    if has_rival or any(re.fullmatch(r"-?\d*[.,]\d+", cell) for cell in rows[last]):
        notes.append(
            f"line {last + 1} is taken for the names. If that is wrong, pass "
            + (_option_for(lines, last - 1) if has_rival else "header=None")
        )
    return last


def _refuse_numbered_columns(cells: list[str], shape: Shape) -> None:
    """Refuse a first line such as 0,1,2, which pandas writes as names, or 10,20 above fractions."""
    if all(cell.isdecimal() for cell in cells):
        numbers = list(map(int, cells))
        is_alone = not any(cell.isdecimal() for row in shape.sample for cell in row)
        if numbers == list(range(len(cells))) or (is_alone and numbers == sorted(set(numbers))):
            raise ValueError(
                f"its first line, {cells}, may be names or readings. Pass header=0 or header=None"
            )


def _unnamed_columns(names: list[str], at: int, first_line: str, shape: Shape) -> int:
    """Return how many columns stand before the first name: one for R's row names, or else none."""
    count = max((k + 1 for k, name in enumerate(names) if name), default=0)
    if count > max(shape.kinds) and not (shape.separator == SPACES and count > shape.width):
        return 0
    has_labels = shape.kinds.get(0) is not Kind.NUMBER or re.match(
        r'"\d+"[^"]*[^"]$|1[ \t]', first_line
    )
    if (
        count == max(shape.kinds)
        and has_labels
        and not (
            is_time_name(names[0])
            and shape.kinds.get(0) is Kind.DATE
            and shape.kinds.get(1) is not Kind.DURATION
        )
    ):
        return 1
    raise ValueError(
        f"line {at + 1} has {count} name(s), and the readings have {shape.width} cells. If it is a "
        "title, pass header=None. Otherwise pass the sep= and decimal= that the file has, or give "
        "each column one name"
    )
