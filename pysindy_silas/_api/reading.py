"""A logger's file as a table."""

import os
import warnings
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from .._errors import SILASWarning
from .._tables.files.frame import frame_of
from .._tables.files.options import Options
from .._tables.groups import Groups
from .._tables.table import Table, as_trajectories, is_labelled


def read_table(
    path: str | os.PathLike[str],
    *,
    sep: str | None = None,
    decimal: str | None = None,
    header: int | Literal["infer"] | None = "infer",
    date_format: str | None = None,
    sheet_name: str | int | None = None,
    encoding: str | None = None,
    groups: str | None = None,
) -> pd.DataFrame:
    r"""Read a CSV, TSV or xlsx file as a logger or a spreadsheet has saved it.

    The options mean what they do in pandas. Each is worked out from the file if it is left out, and
    an error names the one that is needed where the file can be read in two ways.

    Parameters
    ----------
    path : str or path
        Of a file of up to 1 GiB. A workbook needs openpyxl, which the extra ``xlsx`` installs.
    sep : str, optional
        The character between the cells, or ``r"\s+"`` for any spaces.
    decimal : {".", ","}, optional
        The decimal mark. The other then marks thousands.
    header : int or None, optional
        The line of names, counted from 0 and without blank lines, or None if there is none.
    date_format : str, optional
        Such as ``"%d/%m/%y %H:%M"``. ``"%H:%M"`` or ``"%M:%S"`` says what 12:30 is.
    sheet_name : str or int, optional
        A workbook's sheet, by its name or counted from 0.
    encoding : str, optional
        Needed for a code page other than the Western one, such as ``"cp1251"``.
    groups : str, optional
        The column that labels records, which is kept even if it holds text.

    Returns
    -------
    pandas.DataFrame
        Of numbers, dates and durations. Any units are in its ``attrs["units"]``.

    Raises
    ------
    ValueError
        If the file holds no table, is too large, or can be read in two ways.

    Warns
    -----
    SILASWarning
        If a column, a row or a cell is left out.
    """
    options = Options(sep, decimal, header, date_format, sheet_name, encoding, groups)
    notes: list[str] = []
    try:
        frame = frame_of(Path(path), options, notes)
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)} cannot be read as a table: {error}.") from None
    for note in notes:
        warnings.warn(f"In {Path(path).name}, {note}.", SILASWarning, stacklevel=2)
    return frame


def opened(x: Any, groups: Any = None) -> Any:
    """Return the readings, with a table in place of each path."""
    if isinstance(x, list | tuple) and x and isinstance(x[0], str | os.PathLike):
        return [opened(each, groups) for each in x]
    column = groups if isinstance(groups, str) else None
    return read_table(x, groups=column) if isinstance(x, str | os.PathLike) else x


def opened_groups(x: Any, groups: Any, column: str | None) -> tuple[Any, Groups | None]:
    """Return later readings, and the groups that are asked for or that a fit's `column` makes."""
    x = opened(x, column if groups is None else groups)
    if groups is None and column and len(tables := as_trajectories(x)) == 1:
        is_there = is_labelled(tables[0]) and Table.of(tables[0], "states").can_label(column)
        groups = column if is_there else None
    return x, None if groups is None else Groups.of(x, groups)
