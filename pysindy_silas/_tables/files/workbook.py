"""A workbook's sheet of readings, as the lines of a file with tabs."""

import datetime
import io
import re
import zipfile
from typing import Any

from .text import MOST_BYTES, TOO_LARGE


def sheet_lines(content: bytes, sheet_name: str | int | None, notes: list[str]) -> list[str]:
    try:
        import openpyxl
    except ImportError:
        raise ImportError("Reading a workbook needs openpyxl: pip install openpyxl") from None
    try:
        if sum(a.file_size for a in zipfile.ZipFile(io.BytesIO(content)).filelist) > MOST_BYTES:
            raise ValueError(f"unpacked, {TOO_LARGE}")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = {
            sheet.title: _lines(sheet, book.epoch)
            for k, sheet in enumerate(book.worksheets)
            if sheet_name in (k, sheet.title)
            or (sheet_name is None and sheet.sheet_state == "visible")
        }
    except Exception as error:  # a damaged archive can raise anything
        raise ValueError(f"it is no .xlsx workbook that can be read ({error})") from None
    if not sheets:
        raise ValueError(f"sheet_name={sheet_name!r} is none of its sheets, {book.sheetnames}")
    sizes = {
        a: sum(bool(re.search(r'"-?\d', line)) for line in lines) for a, lines in sheets.items()
    }
    chosen, *others = sorted(sizes, key=lambda name: -sizes[name])
    # Beside the readings, a workbook often has a short sheet of notes or settings.
    if long := [name for name in others if 4 * sizes[name] > sizes[chosen]]:
        raise ValueError(
            f"the sheets {[chosen, *long]} hold readings. Pass one, as sheet_name={chosen!r}"
        )
    notes += [f"the short sheet {name!r} is left out" for name in others if sizes[name]]
    return [*sheets[chosen], ""]


def _lines(sheet: Any, epoch: datetime.datetime) -> list[str]:
    sheet.reset_dimensions()  # some programs state wrong ones
    rows = [[_text(cell, epoch).replace('"', '""') for cell in row] for row in sheet.rows]
    width = max(map(len, rows), default=0)
    return ['"' + '"\t"'.join(row + [""] * (width - len(row))) + '"' for row in rows]


def _text(cell: Any, epoch: datetime.datetime) -> str:
    from openpyxl.utils.datetime import to_excel

    value = cell.value
    is_early = isinstance(value, datetime.datetime) and value.year <= epoch.year + 1
    # Shown as h:mm:ss, it is an elapsed time that has passed a day.
    if is_early and not re.search("[dy]", re.sub(r"\[.*?\]", "", cell.number_format), re.I):
        value = datetime.timedelta(seconds=round(86400 * to_excel(value, epoch), 3))
    text = "" if value is None else " ".join(str(value).split())
    # With a fourth decimal, the point is no mark of thousands.
    return text + "0" if isinstance(value, float) and re.search(r"\.\d{3}$", text) else text
