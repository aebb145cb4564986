"""Names as text that is safe to show."""

import unicodedata
from collections.abc import Sequence


def is_text(name: str) -> bool:
    """Whether a name is free of control codes, which could take over a terminal."""
    return all(a in "\t\n\r" or unicodedata.category(a) not in ("Cc", "Cs") for a in name)


def distinct(names: Sequence[str]) -> tuple[str, ...]:
    """Return the names with repeats numbered, since an old certificate may have some."""
    result: list[str] = []
    for k, name in enumerate(names):
        result.append(unused(name, [*result, *names[k + 1 :]]) if name in result else name)
    return tuple(result)


def unused(name: str, taken: Sequence[str]) -> str:
    return next(each for k in range(len(taken) + 1) if (each := name + str(k or "")) not in taken)


def shown(name: str) -> str:
    """Return a name with whatever would move or hide text written as an escape."""
    visible = (
        a if a.isprintable() or unicodedata.category(a) == "Zs" else ascii(a)[1:-1] for a in name
    )
    return "".join(visible)
