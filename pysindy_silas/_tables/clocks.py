"""Which of a table's columns may be its time, where nobody has said."""

import re
from collections.abc import Mapping
from typing import Any

# A single letter keeps its case, since T is a temperature.
_TIME_NAME = re.compile(
    r"(?:t|(?i:(?:elapsed[ _]?)?times?|date|date[ _/]?time|time[ _]?stamp))"
    r"(?: ?[\[(].*[\])]|[ _/]+(?:[nuµm]?s|sec|min|h))?"
)


def is_time_name(name: str) -> bool:
    return _TIME_NAME.fullmatch(name) is not None


def clocks_among(columns: Mapping[str, Any]) -> list[str]:
    """Return the columns that hold dates or durations, or have a name such as time."""
    return [
        name for name, column in columns.items() if column.dtype.kind in "mM" or is_time_name(name)
    ]


def only_clock(columns: Mapping[str, Any], option: str) -> str | None:
    """Return the one column that may be the time, if any. The `option` can name another."""
    if len(clocks := clocks_among(columns)) > 1:
        raise ValueError(f"Each of {clocks} may be the time. Name the one that is, with {option}.")
    return clocks[0] if clocks else None
