"""A logger's file as a table."""

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._errors import SILASWarning

if TYPE_CHECKING:
    import pandas as pd


def read_table(path: str | os.PathLike[str]) -> "pd.DataFrame":
    """Read a CSV, TSV or xlsx file as a logger or a spreadsheet has saved it.

    The encoding, the separator, the decimal mark and the order of day and month are worked out from
    the file. Titles, a row of units, empty rows and totals are passed over.

    Parameters
    ----------
    path : str or path
        A workbook needs openpyxl, which the extra ``xlsx`` installs.

    Returns
    -------
    pandas.DataFrame
        Of numbers, dates and durations. Any units are in its ``attrs["units"]``.

    Raises
    ------
    ValueError
        If the file holds no table, or can be read in two ways.

    Warns
    -----
    SILASWarning
        If a column of text, a row or a cell is left out.
    """
    from .._tables.files.frame import frame_of  # it imports pandas, which takes a while

    try:
        frame, notes = frame_of(Path(path))
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)} cannot be read as a table: {error}.") from None
    for note in notes:
        warnings.warn(f"In {Path(path).name}, {note}.", SILASWarning, stacklevel=2)
    return frame


def opened(x: Any) -> Any:
    """Return the readings, with a table in place of each path."""
    if isinstance(x, list | tuple) and x and isinstance(x[0], str | os.PathLike):
        return list(map(opened, x))
    return read_table(x) if isinstance(x, str | os.PathLike) else x
