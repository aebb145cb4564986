"""A file's bytes, and those as lines of text."""

import re
from pathlib import Path

import chardet

MOST_BYTES = 2**30
TOO_LARGE = f"it is over the limit of {MOST_BYTES / 2**30:g} GiB. Split it, or thin it out"
_LONGEST_LINE = 10**6  # characters
# A few names among many digits are too little to tell other code pages apart.
_ENCODINGS = "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"


def content_of(path: Path) -> bytes:
    if (size := path.stat().st_size) <= MOST_BYTES:
        with path.open("rb") as file:
            content = file.read(size or MOST_BYTES + 1)  # a pipe has no size
        if len(content) <= MOST_BYTES:
            return content
    raise ValueError(TOO_LARGE)


def lines_of(content: bytes, encoding: str | None) -> list[str]:
    """Return the lines. The last is empty if the file ends with a line end."""
    undamaged = content.replace(b"\0" * 4, b"")  # a loss of power leaves runs of zeros
    encoding = encoding or chardet.detect(undamaged, include_encodings=_ENCODINGS)["encoding"]
    if not encoding:
        raise ValueError(
            "it is neither text nor an .xlsx workbook. Save it as one of those or, if it is text, "
            "pass its encoding="
        )
    text = content.decode(encoding, "replace")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:  # within a line, zeros spoil their cell
        text = re.sub(r"(?<=[^\n\0])\0+(?=[^\n\0])", "\ufffd", text).replace("\0", "")
    lines = text.lstrip("\ufeff").rstrip("\x1a").split("\n")
    if max(map(len, lines)) > _LONGEST_LINE:
        raise ValueError(f"a line has over {_LONGEST_LINE:,} characters. Give each time a line")
    return lines
