"""The checked names of states and inputs."""

from collections.abc import Sequence

from .._text import is_text


def names_for(n: int, names: Sequence[str] | None, n_inputs: int = 0) -> tuple[str, ...]:
    """Return the checked names of n variables, of which the last are inputs."""
    default = [f"x{i}" for i in range(n - n_inputs)] + [f"u{i}" for i in range(n_inputs)]
    if names is None:
        return tuple(default)
    if len(names) not in (n, n - n_inputs) or isinstance(names, str):
        inputs = f" and {n_inputs} input(s)" if n_inputs else ""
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
