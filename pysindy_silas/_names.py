"""The names of states and inputs, which are only ever text."""

import unicodedata
from collections.abc import Sequence


def is_text(name: str) -> bool:
    """Whether a name is free of control codes, which could take over a terminal."""
    return all(a in "\t\n\r" or unicodedata.category(a) not in ("Cc", "Cs") for a in name)


def names_for(n: int, names: Sequence[str] | None, n_inputs: int = 0) -> tuple[str, ...]:
    """Return the checked names of n variables, of which the last are inputs."""
    default = [f"x{i}" for i in range(n - n_inputs)] + [f"u{i}" for i in range(n_inputs)]
    if names is None:
        return tuple(default)
    if len(names) not in (n, n - n_inputs) or isinstance(names, str):
        inputs = f" and {n_inputs} input(s)" * bool(n_inputs)
        raise ValueError(
            f"Got the names {names!r} for {n - n_inputs} states{inputs}. "
            "Pass a list with one for each."
        )
    result = (*map(str, names), *default[len(names) :])
    for k, name in enumerate(result):
        if name in result[:k] or not is_text(name):
            fault = "is used twice" if is_text(name) else "holds a control character"
            raise ValueError(
                f"The name {name!r} {fault}. Give each variable a plain name of its own."
            )
    return result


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
