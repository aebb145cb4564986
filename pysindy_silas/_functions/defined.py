"""How large a box around the data some functions are finite on."""

from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np

from .._polynomials.indices import Floats
from .expressions import Tree, leaves, number, subtrees
from .intervals import Functions, box_of
from .kinds import Function

_HALVINGS = 10  # of the way to a pole, which a limit then stays short of by about the last step


def guards(trees: Iterable[Tree]) -> dict[Tree, Tree]:
    """Return the parts that some values leave undefined, each with one that has no constant to fit
    and is defined for the same values."""
    found = {}
    for part in (part for tree in trees for part in subtrees(tree)):
        operation, *operands = part
        is_whole = operation == "^" and operands[1][0] == "number" and operands[1][1] % 1 == 0
        guard: Tree = ()
        if operation in ("sqrt", "log"):
            guard = part
        elif operation == "/" or (is_whole and operands[1][1] < 0):
            guard = "/", number(1), operands[1 if operation == "/" else 0]
        elif operation == "^" and not is_whole:
            guard = "sqrt", operands[0]
        if guard and leaves(guard, "variable") and not leaves(guard, "name"):
            found[part] = guard
    return found


def undefined(functions: Sequence[Function], box: Floats, n_states: int) -> Function | None:
    """Return a function that is not shown to be finite on a box, of shape (2, variables)."""
    bounds, intervals = Functions(n_states), box_of(*box.tolist())
    return next((each for each in functions if bounds.on(each, intervals) is None), None)


def grown(functions: Sequence[Function], box: Floats, wanted: Floats, n_states: int) -> Floats:
    """Return a box with each side moved as far towards the wanted one as the functions allow."""
    if not undefined(functions, wanted, n_states):
        return wanted
    box = box.copy()

    def allows(side: int, k: int, value: float) -> bool:
        box[side, k] = value
        return not undefined([each for each in functions if each.holds(k)], box, n_states)

    for k, side in product(range(n_states), range(2)):
        start = good = box[side, k]
        if allows(side, k, bad := wanted[side, k]):
            continue
        for _ in range(_HALVINGS):
            middle = (good + bad) / 2
            good, bad = (middle, bad) if allows(side, k, middle) else (good, middle)
        if not (good * bad <= 0 and allows(side, k, 0.0)):  # where a square root ends
            box[side, k] = np.clip(2 * good - bad, *sorted([start, good]))
    return box


def around(
    functions: Sequence[Function], points: Floats, slack: Floats, wanted: Floats
) -> Floats | Function:
    """Return as much of a wanted box as the functions are finite on, or else one with a pole among
    the points. Those may lie outside by their `slack`, of which each state has one."""
    n = len(slack)
    data = np.clip(np.array([np.nanmin(points, axis=0), np.nanmax(points, axis=0)]), *wanted)
    middle = np.tile(np.clip(np.nanmedian(points, axis=0), *wanted), (2, 1))
    data[:, n:] = middle[:, n:] = wanted[:, n:]
    if fault := undefined(functions, middle, n):
        return fault
    box = grown(functions, middle, data, n)
    if np.any(np.abs(box - data)[:, :n] > slack):
        return undefined(functions, data, n) or functions[0]
    return grown(functions, box, wanted, n)
