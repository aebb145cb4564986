"""A checker of version 6, written from docs/certificate-format.md alone, in exact fractions."""

import math
from fractions import Fraction
from itertools import product

from sympy import Rational

from tests.proof import independent_boxes


def is_valid(document):
    box = independent_boxes._box(document, "limits")
    n = len(document["names"])
    if any(a > b for a, b in box) or independent_boxes._values(document["functions"], box) is None:
        return False
    if document["domain"] == "nonnegative" and any(lower < 0 for lower, _ in box[:n]):
        return False
    return document["claim"] == "limits" or _cells_hold(document, list(map(_fractions, box)))


def _fractions(ends):
    return tuple(Fraction(int(a.p), int(a.q)) for a in ends)


def _times(left, right):
    products = [a * b for a in left for b in right]
    return min(products), max(products)


def _bounds(terms, box):
    low = high = 0
    for exponent, a in terms:
        term = a, a
        for ends, power in zip(box, exponent, strict=False):
            for _ in range(power):
                term = _times(term, ends)
        low, high = low + term[0], high + term[1]
    return low, high


def _mean_value(terms, box):
    middles = [(a + b) / 2 for a, b in box]
    centre, radius = _bounds(terms, [(m, m) for m in middles])[0], 0
    for k, (a, b) in enumerate(box):
        slope = [([p - (j == k) for j, p in enumerate(e)], c * e[k]) for e, c in terms if e[k]]
        radius += max(map(abs, _bounds(slope, box))) * (b - a) / 2
    return centre - radius, centre + radius


def _with_functions(functions, box):
    for each in functions:
        argument = _bounds([(e, Fraction(a)) for e, a in each["argument"]], box)
        if (ends := independent_boxes._image(each, *map(Rational, argument))) is None:
            return None
        box = [*box, _fractions(ends)]
    return box


def _cells_hold(document, limits):
    counts, n, cells = document["counts"], len(document["names"]), set()
    for number in document["cells"]:
        cells.add(tuple(number // math.prod(counts[i + 1 : n]) % counts[i] for i in range(n)))
    if any(k in (0, count - 1) for cell in cells for k, count in zip(cell, counts, strict=False)):
        return False
    grid = [(a, (b - a) / count) for (a, b), count in zip(limits, counts, strict=True)]
    equations = [
        [(e, Fraction(a)) for e, a in terms] for terms in independent_boxes._equations(document)
    ]
    for cell, part in product(cells, product(*map(range, counts[n:]))):
        box = [(a + k * h, a + (k + 1) * h) for k, (a, h) in zip(cell + part, grid, strict=True)]
        if (box := _with_functions(document["functions"], box)) is None:
            return False
        met = []
        for terms, (a, h) in zip(equations, grid, strict=False):
            low, high = _mean_value(terms, box)
            met.append(range((low - a) // h, (high - a) // h + 1))
        if not all(each in cells for each in product(*met)):
            return False
    return True
