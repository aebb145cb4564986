"""What the user has settled about a file."""

import re
from dataclasses import dataclass
from typing import Literal

from .shape import SPACES


@dataclass(frozen=True)
class Options:
    """The arguments of `read_table`, checked."""

    sep: str | None
    decimal: str | None
    header: int | Literal["infer"] | None
    date_format: str | None
    sheet_name: str | int | None
    encoding: str | None
    labels: str | None = None

    def __post_init__(self) -> None:
        sep, header, form = self.sep, self.header, self.date_format
        is_mark = isinstance(sep, str) and len(sep) == 1 and sep.isascii() and sep not in '"\r\n\0'
        codes = re.findall("%[^%]", form) if isinstance(form, str) else []
        checks = {
            "sep": (is_mark or sep in (None, SPACES), f"one character, or '{SPACES}' for spaces"),
            "decimal": (self.decimal in (None, ".", ","), "'.' or ','"),
            "header": (
                header in (None, "infer") or (type(header) is int and header >= 0),
                "the number of the line of names, from 0, or None if there is none",
            ),
            "date_format": (
                form is None or 0 < len(codes) == len(set(codes)),
                "a format such as '%d/%m/%Y %H:%M'",
            ),
        }
        for name, (is_valid, wanted) in checks.items():
            if not is_valid:
                raise ValueError(f"{name}={getattr(self, name)!r} is not valid: pass {wanted}.")
        try:
            "t".encode(self.encoding or "utf-8")
        except LookupError:
            raise ValueError(
                f"encoding={self.encoding!r} is not valid: pass one such as 'cp1251'."
            ) from None
