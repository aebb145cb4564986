"""A file's readings as a DataFrame, with a note on whatever was left out or assumed."""

import re
from itertools import compress
from pathlib import Path

import numpy as np
import pandas as pd

from ..clocks import is_time_name
from .block import lines_of_readings, parsed
from .columns import formatted_columns, values_of, with_whole_times
from .dates import as_formatted
from .header import Header, header_of
from .numbers import decimal_marks
from .options import Options
from .quotes import join_quoted_lines
from .rows import readings_only
from .shape import Shape, shape_of, split, thinned
from .text import content_of, lines_of
from .workbook import sheet_lines

_SERIALS = 25_000, 60_000  # days since 1900, from 1968 to 2064


def frame_of(path: Path, options: Options, notes: list[str]) -> pd.DataFrame:
    shape, header, marks, block, line_numbers = _block_of(path, options, notes)
    point = marks if len(marks) == 1 else ""
    dated = formatted_columns(shape, options.date_format)
    # A comma between the cells is no decimal mark, unless a cell is quoted.
    plain_point = "." if shape.separator == "," and not marks else point
    if (shape.separator, shape.width, marks, header.names, options.sep) == (",", 2, "", [], None):
        raise ValueError(
            "its commas may part two columns, or be decimal. Pass sep=',' or decimal=','"
        )
    width = max(shape.width, len(header.names))
    cells = parsed(block, line_numbers, shape.separator, width, plain_point, dated)
    names, units = dict(enumerate(header.names)), dict(enumerate(header.units))
    cells = cells if dated else with_whole_times(cells, shape, names)
    columns, sources, known_units, labels = {}, {}, {}, None
    for k, column in cells.items():
        name, unit, doubts = names.get(k) or f"x{k}", units.get(k, ""), list[str]()
        if name == options.labels and column.dtype.kind not in "fiub":
            labels = column.str.strip()
            continue
        try:
            if options.date_format and k in dated:
                values, suffix = as_formatted(column, options.date_format), ""
            else:
                values, suffix = values_of(column, name + unit, shape, point, options, doubts)
        except (ValueError, OverflowError) as error:
            raise ValueError(f"in the column {name!r}, {error}") from None
        notes += [f"in the column {name!r}, {doubt}" for doubt in doubts]
        is_unnamed = bool(names) and not names.get(k)
        if values is None or (is_unnamed and k not in shape.kinds and k not in dated):
            if names.get(k) or column.notna().any():
                remedy = ". If it holds times, pass date_format=" if is_time_name(name) else ""
                remedy = remedy or ". If it labels records, name it in groups="
                notes.append(f"the column {name!r} holds no numbers, and is left out{remedy}")
        elif is_unnamed and len(shape.kinds) > 1 and _numbers_the_rows(values):
            notes.append(f"column {k + 1} has no name and only numbers the rows, and is left out")
        elif name in columns:
            raise ValueError(
                f"two columns are called {name!r}. Give each a name of its own or, if another line "
                "has the names, pass header="
            )
        else:
            columns[name], sources[name], known_units[name] = values, column, suffix or unit
    if not columns:
        raise ValueError("it has no column of numbers or dates")
    frame = readings_only(
        pd.DataFrame(columns, copy=False), pd.DataFrame(sources, copy=False), header, notes
    )
    numeric = [name for name, column in frame.items() if column.dtype.kind not in "mM"]
    if labels is not None:
        frame.insert(0, options.labels, labels)
    frame.index = pd.RangeIndex(len(frame))
    frame.attrs["units"] = {name: known_units[name] for name in numeric if known_units[name]}
    notes += [
        f"the column {name!r} seems to hold a spreadsheet's dates, and so to count in days"
        for name in numeric
        if re.search("date|time", name, re.I) and frame[name].between(*_SERIALS).all()
    ]
    return frame


def _block_of(
    path: Path, options: Options, notes: list[str]
) -> tuple[Shape, Header, str, bytes, np.ndarray]:
    """Return the decimal marks, and the lines of readings with their numbers. The rest is freed."""
    content = content_of(path)
    if content.startswith(b"PK\x03\x04"):
        lines, separator = sheet_lines(content, options.sheet_name, notes), "\t"
    else:
        lines, separator = lines_of(content, options.encoding), options.sep or ""
    del content
    shape = shape_of(lines, separator, options.decimal)
    join_quoted_lines(lines, shape)
    header = header_of(lines, shape, options.header, notes)
    kept = lines_of_readings(lines, shape, header, notes)
    if not kept.any():
        raise ValueError(f"it has no readings below line {header.end}. Pass the right header=")
    lines = list(compress(lines, kept.tolist()))
    sample = (cell for line in thinned(lines) for cell in split(line, shape.separator))
    marks = options.decimal or decimal_marks(sample)
    return shape, header, marks, "\n".join([*lines, ""]).encode(), np.flatnonzero(kept) + 1


def _numbers_the_rows(values: pd.Series) -> bool:
    return (
        values.dtype.kind == "f"
        and values.iloc[0] in (0, 1)
        and bool((values.diff().iloc[1:] == 1).all())
    )
