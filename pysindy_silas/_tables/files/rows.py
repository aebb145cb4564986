"""A file as rows of text cells, whatever its encoding and its separator."""

import codecs
import csv
import datetime
import io
import re
import zipfile
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from .cells import is_value

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16",
}  # fmt: skip
_SEPARATORS = "\t", ";", "|", ",", " "  # the later ones are likelier to stand inside a cell
_SAMPLE = 200  # lines, which are enough to tell the separator


class Row(NamedTuple):
    line: int
    cells: list[str]


def read_rows(path: Path) -> tuple[list[Row], str]:
    """Return the rows that hold something, and the separator, which a workbook lacks."""
    content, separator = path.read_bytes(), ""
    if zipfile.is_zipfile(io.BytesIO(content)):
        rows = _of_workbook(content)
    else:
        text = re.sub(r"\r\n?", "\n", _decoded(content)).lstrip("\ufeff").rstrip("\x1a")
        text = text.replace("\0", "")  # as a loss of power leaves them
        if re.search("[\x01-\x08]", text):
            raise ValueError("it is neither text nor an .xlsx workbook. Save it as one of those")
        lines = [line for line in text.split("\n") if line.strip()]
        sample = "\n".join(lines[len(lines) // 4 :][:_SAMPLE])
        separator = max(_SEPARATORS, key=lambda each: _fitness(sample, each))
        rows = _split(text, separator)
    rows = [
        Row(line, [" ".join(a.replace("\u200b", "").split()) for a in own]) for line, own in rows
    ]
    return [row for row in rows if any(row.cells)], separator


def _decoded(content: bytes) -> str:
    encodings = [name for mark, name in _MARKS.items() if content.startswith(mark)][:1]
    if not encodings and content.count(0) > len(content) / 4:
        encodings = ["utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"]
    for encoding in [*encodings, "utf-8", "cp1252"]:
        try:
            return content.decode(encoding)
        except UnicodeDecodeError:
            continue
    return content.decode("latin-1")  # in any such encoding, digits are what they are in ASCII


def _split(text: str, separator: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        return [Row(reader.line_num, cells) for cells in reader]
    except csv.Error as error:
        raise ValueError(
            f"line {reader.line_num} cannot be split ({error}). Check its quotes"
        ) from None


def _fitness(sample: str, separator: str) -> tuple[bool, bool]:
    """Return whether a separator gives even rows of values, and whether it plainly parts them."""
    try:
        rows = [row.cells for row in _split(sample, separator)]
    except ValueError:
        return False, False
    widths = Counter(len(row) for row in rows if any(is_value(a.strip()) for a in row))
    width, count = widths.most_common(1)[0] if widths else (0, 0)
    is_even = 2 * count >= len(rows) > 0
    return is_even, is_even and width > 1 and separator != " "


def _of_workbook(content: bytes) -> list[Row]:
    try:
        import openpyxl
    except ImportError:
        raise ImportError("Reading a workbook needs openpyxl: pip install openpyxl") from None
    try:
        sheets = openpyxl.load_workbook(io.BytesIO(content), data_only=True).worksheets
    except Exception as error:  # a damaged archive can raise anything
        raise ValueError(f"it is no .xlsx workbook that can be read ({error})") from None
    tables = {
        sheet.title: [Row(k, list(map(_text, row))) for k, row in enumerate(sheet.values, 1)]
        for sheet in sheets
        if sheet.sheet_state == "visible"
    }
    sizes = {a: sum(any(map(is_value, row.cells)) for row in rows) for a, rows in tables.items()}
    # Beside the readings, a workbook often has a short sheet of notes or settings.
    filled = [name for name, size in sizes.items() if 4 * size > max(sizes.values())]
    if len(filled) > 1:
        raise ValueError(f"the sheets {filled} all hold readings. Save the one you want by itself")
    return tables[filled[0]] if filled else []


def _text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    # An exponent says that the point is a decimal one.
    return "" if value is None else f"{value:.17e}" if isinstance(value, float) else str(value)
