"""A checker of versions 4 and 5, written from docs/certificate-format.md alone, in SymPy."""

import math
from itertools import product

import numpy as np
import sympy
from sympy import QQ, Rational

from tests.proof import independent

_SLACK = Rational(1, 10**30)  # far above the error of forty digits
_PIECES = 2048


def is_valid(document):
    if document["version"] < 4:
        return independent.is_valid(document)
    return {"limits": _limits_hold, "ranges": _ranges_hold}[document["claim"]](document)


def _box(document, key):
    states = zip(document[key]["lower"], document[key]["upper"], strict=True)
    inputs = [(each["lower"], each["upper"]) for each in document["inputs"]]
    return [(Rational(a), Rational(b)) for a, b in (*states, *inputs)]


def _equations(document):
    return [[(document["monomials"][k], a) for k, a in row] for row in document["equations"]]


def _enclosure(terms, box):
    low = high = 0
    for exponent, a in terms:
        ends = [Rational(a)]
        for (lower, upper), k in ((b, k) for b, k in zip(box, exponent, strict=False) if k):
            powers = [lower**k, upper**k] + [0] * bool(lower < 0 < upper)
            ends = [p * q for p, q in product((min(ends), max(ends)), powers)]
        low, high = low + min(ends), high + max(ends)
    return low, high


def _image(function, low, high):
    """Every kind is monotone between its turning points."""
    kind, c, points = function["kind"], Rational(function["factor"]), [low, high]
    pole = {"inverse": 0, "saturation": -1, "inhibition": -1}.get(kind)
    if pole is not None and low <= pole <= high:
        return None
    if kind in ("sqrt", "log", "power") and (low < 0 or (low == 0 and (kind == "log" or c < 0))):
        return None
    if kind in ("sin", "cos"):
        first = sympy.ceiling(2 * low / sympy.pi)
        points += [a for k in range(4) if (a := (first + k) * sympy.pi / 2) <= high]
    points += [sympy.S.Zero] * bool(low < 0 < high and kind == "abs")
    formula = {
        "arctan": sympy.atan,
        "abs": abs,
        "clip": lambda p: min(max(p, -sympy.S.One), sympy.S.One),
        "logistic": lambda p: 1 / (1 + c * sympy.exp(-p)),
        "saturation": lambda p: p / (1 + p),
        "inhibition": lambda p: 1 / (1 + p),
        "inverse": lambda p: 1 / p,
        "power": lambda p: sympy.exp(c * sympy.log(p), evaluate=False) if p else p,
        "sqrt": lambda p: sympy.sqrt(p, evaluate=False) if p else p,
    }.get(kind) or getattr(sympy, kind)
    values = [a if (a := formula(p)).is_Rational else Rational(a.evalf(40)) for p in points]
    return min(a - _SLACK * abs(a) for a in values), max(a + _SLACK * abs(a) for a in values)


def _argument(terms, functions, found):
    """Bound a polynomial. An absolute value that is a term by itself is at least p, and -p."""
    low, high = _enclosure(terms, found)
    for (exponent, a), sign in product(terms, (1, -1)):
        k = exponent.index(1) - len(exponent) + len(functions) if sum(exponent) == 1 else -1
        if k >= 0 and functions[k]["kind"] == "abs":
            merged = {tuple(e): Rational(b) for e, b in terms if e != exponent}
            for e, b in functions[k]["argument"]:
                merged[tuple(e)] = merged.get(tuple(e), 0) + sign * Rational(a) * Rational(b)
            ends = _enclosure(merged.items(), found)
            low, high = (max(low, ends[0]), high) if Rational(a) > 0 else (low, min(high, ends[1]))
    return low, high


def _values(functions, box, depth=0):
    """Return the box with the functions' bounds after it, or None."""
    found = list(box)
    for each in functions:
        if (own := _image(each, *_argument(each["argument"], functions, found))) is None:
            break
        found.append(own)
    else:
        return found
    if depth == 12:
        return None
    low, high = box[k := depth % len(box)]
    halves = ((low, (low + high) / 2), ((low + high) / 2, high))
    parts = []
    for half in halves:
        if (part := _values(functions, [*box[:k], half, *box[k + 1 :]], depth + 1)) is None:
            return None
        parts.append(part)
    return [(min(*a, *b), max(*a, *b)) for a, b in zip(*parts, strict=True)]


def _limits_hold(document):
    box, rate = _box(document, "limits"), Rational(document["limits"]["rate"])
    margins, functions = list(map(Rational, document["margins"])), document["functions"]
    if min(rate, *margins) <= 0 or any(a > b for a, b in box):
        return False
    if (values := _values(functions, box)) is None:
        return False
    for i, (terms, margin) in enumerate(zip(_equations(document), margins, strict=True)):
        if max(map(abs, _enclosure(terms, values))) > rate * margin:
            return False
        if document["domain"] == "nonnegative":
            face = _values(functions, [*box[:i], (box[i][0],) * 2, *box[i + 1 :]])
            if box[i][0] < 0 or _enclosure(terms, face)[0] + rate * box[i][0] < 0:
                return False
    return True


def _chebyshev_bounds(polynomial):
    """Take off the leading term's product of Chebyshev polynomials, until none is left."""
    ring, middle, radius = polynomial.ring, QQ(0), QQ(0)
    tables = [[ring(1), z] for z in ring.gens]
    while polynomial:
        exponent, term = polynomial.LM, ring(1)
        for table, k in zip(tables, exponent, strict=True):
            while len(table) <= k:
                table.append(2 * table[1] * table[-1] - table[-2])
            term *= table[k]
        a = polynomial.LC / term.LC
        polynomial -= a * term
        middle, radius = (middle, radius + abs(a)) if any(exponent) else (a, radius)
    return QQ.to_sympy(middle - radius), QQ.to_sympy(middle + radius)


def _float_above(number):
    near = number.p / number.q
    return near if Rational(near) >= number else math.nextafter(near, math.inf)


def _is_near(function, coefficients, error, low, high):
    t = sympy.Symbol("t")
    series = sympy.Poly(sum(a * sympy.chebyshevt(k, t) for k, a in enumerate(coefficients)), t)
    drift, step = sum(k * k * abs(a) for k, a in enumerate(coefficients)), (high - low) / _PIECES
    for k in range(_PIECES):
        own = _image(function, low + k * step, low + (k + 1) * step)
        middle = series.eval(Rational(2 * k + 1, _PIECES) - 1)
        if own is None or max(own[1] - middle, middle - own[0]) + drift / _PIECES > error:
            return False
    return True


def _model(document):
    """Return the equations, functions and limits in one form, whatever the version."""

    def terms(polynomial):
        return {tuple(np.trim_zeros(e, "b")): Rational(a) for e, a in polynomial if Rational(a)}

    rows = document.get("equations") or document["field"]
    rows = _equations(document) if document["version"] >= 4 else rows
    functions = [
        (each["kind"], Rational(each["factor"]), terms(each["argument"]))
        for each in document.get("functions", ())
    ]
    return list(map(terms, rows)), functions, document.get("limits")


def _may_lean(document):
    own = document["absorbing"]
    if not is_valid(own) or _model(own) != _model(document) or Rational(own.get("c", 1)) <= 0:
        return False
    return all(
        Rational(a["lower"]) <= Rational(b["lower"])
        and Rational(b["upper"]) <= Rational(a["upper"])
        for a, b in zip(own.get("inputs", ()), document["inputs"], strict=True)
    )


def _at(terms, point):
    return sum(Rational(a) * math.prod(map(pow, point, e)) for e, a in terms)


def _excess(certificate, point):
    """Return v - b / c at the confined states."""
    return _at(certificate["lyapunov"], point) - Rational(certificate["b"]) / Rational(
        certificate["c"]
    )


def _enclosure_holds(certificate, enclosure):
    z = sympy.symbols(f"z:{len(enclosure['centre'])}")
    centre, halves = (list(map(Rational, enclosure[key])) for key in ("centre", "halves"))
    excess = _excess(certificate, [a + b * c for a, b, c in zip(centre, halves, z, strict=True)])
    for face in enclosure["faces"]:
        basis, rows, weight = (
            face["squares"]["basis"],
            face["squares"]["gram"],
            Rational(face["weight"]),
        )
        places = range(len(basis))
        gram = sympy.Matrix(
            [[Rational(rows[min(i, j)][abs(i - j)]) for j in places] for i in places]
        )
        m = sympy.Matrix([math.prod(map(pow, z, e)) for e in basis])
        claimed = Rational(face["reach"]) - face["sign"] * z[face["state"]] + weight * excess
        if weight < 0 or sympy.expand(claimed - (m.T * gram * m)[0]) != 0:
            return False
        if not all(gram[:k, :k].det() > 0 for k in range(1, len(basis) + 1)):
            return False
    return min(halves) > 0


def _covers_its_start(document):
    x, own = list(map(Rational, document["start"])), document["absorbing"]
    if document["sides"]:
        z = [(2 * a - b - c) / (c - b) for a, (b, c) in zip(x, _box(document, "box"), strict=False)]
        if max(map(abs, z)) > 1 or any(
            _at(a["v"], z) > Rational(a["level"]) for a in document["sides"]
        ):
            return False
    if own is None:
        return True
    if own.get("domain") == "nonnegative" and min(x) < 0:
        return False
    if own["version"] == 4:
        limits = zip(x, _box(own, "limits"), map(Rational, own["margins"]), strict=False)
        return all(low - margin <= a <= high + margin for a, (low, high), margin in limits)
    return _excess(own, [a for i, a in enumerate(x) if i not in own.get("angles", ())]) <= 0


def _ends_before(document, i, sign, face):
    """Whether sign x_i <= sign face in the absorbing set."""
    certificate = document["absorbing"]
    if certificate is None or i in (angles := certificate.get("angles", ())):
        return False
    if certificate.get("domain") == "nonnegative" and sign < 0 and face <= 0:
        return True
    if certificate["version"] == 4:
        edge = sign * _box(certificate, "limits")[i][sign > 0]
        return edge + Rational(certificate["margins"][i]) <= sign * face
    x = sympy.symbols(f"x:{len(certificate['field'])}")
    v, i = _at(certificate["lyapunov"], x), i - sum(k < i for k in angles)
    if sympy.total_degree(v) > 2:
        own = document["enclosure"]
        middle, half = Rational(own["centre"][i]), Rational(own["halves"][i])
        reaches = [
            Rational(a["reach"]) for a in own["faces"] if (a["state"], a["sign"]) == (i, sign)
        ]
        return any(sign * middle + half * reach <= sign * face for reach in reaches)
    centre = sympy.solve([v.diff(each) for each in x], x)
    depth = Rational(certificate["b"]) / Rational(certificate["c"]) - v.subs(centre)
    room = sign * (face - centre[x[i]])
    return room >= 0 and room**2 >= 2 * depth * sympy.hessian(v, x).inv()[i, i]


def _ranges_hold(document):
    box, n, sides = _box(document, "box"), len(document["names"]), document["sides"]
    if (absorbing := document["absorbing"]) and not _may_lean(document):
        return False
    if document.get("enclosure") and not _enclosure_holds(absorbing, document["enclosure"]):
        return False
    if sides and (any(a >= b for a, b in box[:n]) or any(a > b for a, b in box)):
        return False
    if document["version"] > 4 and not _covers_its_start(document):
        return False
    if not sides:
        return absorbing is not None
    outer = _box(document, "limits") if document["limits"] else box
    if any(a < c or b > d for (a, b), (c, d) in zip(box, outer, strict=True)):
        return False
    for i, sign in product(range(n), (-1, 1)):
        levels = [Rational(a["level"]) for a in sides if (a["quantity"], a["sign"]) == (i, sign)]
        face = box[i][sign > 0]
        is_held = levels and min(levels) < sign * face
        if not (is_held or _ends_before(document, i, sign, face)):
            return False
    ring, *z = sympy.ring(f"z:{len(box) + len(document['functions'])}", QQ)
    values = [(a + b) / 2 + (b - a) / 2 * each for (a, b), each in zip(box, z, strict=False)]

    def polynomial(terms, variables):
        powers = (math.prod(x**k for x, k in zip(variables, e, strict=False)) for e, _ in terms)
        return sum(
            (ring(Rational(a)) * m for (_, a), m in zip(terms, powers, strict=True)), ring(0)
        )

    def squares(parts):
        total = ring(0)
        for part in parts:
            factor = 1 if part["factor"] is None else 1 - z[part["factor"]] ** 2
            roots = (dict(zip(map(tuple, part["basis"]), a, strict=True)) for a in part["rows"])
            for root in roots:
                total += factor * ring({e: Rational(a) for e, a in root.items()}) ** 2
        return total

    for function, own in zip(document["functions"], document["approximants"], strict=True):
        low, high = _chebyshev_bounds(p := polynomial(function["argument"], values))
        low = -_float_above(-low)
        low, high = Rational(low), Rational(max(_float_above(high), math.nextafter(low, math.inf)))
        coefficients, error = list(map(Rational, own["coefficients"])), Rational(own["error"])
        if not _is_near(function, coefficients, error, low, high):
            return False
        table = [ring(1), (2 * p - low - high) * (1 / (high - low))]
        for _ in coefficients[2:]:
            table.append(2 * table[1] * table[-1] - table[-2])
        series = sum(each * a for a, each in zip(coefficients, table, strict=False))
        values.append(series + z[len(values)] * error)
    field = [polynomial(terms, values) for terms in _equations(document)]
    quantities = values[:n] + [polynomial(a["polynomial"], values) for a in document["quantities"]]
    for side in sides:
        v, alpha = polynomial(side["v"], z), Rational(side["alpha"])
        rate = sum(
            f * v.diff(x) * (2 / (b - a)) for f, x, (a, b) in zip(field, z, box, strict=False)
        )
        decrease = ring(Rational(side["level"])) - v - rate * alpha - squares(side["decrease"])
        cover = v - side["sign"] * quantities[side["quantity"]] - squares(side["cover"])
        if alpha <= 0 or any(v.diff(each) for each in z[n:]):
            return False
        if min(_chebyshev_bounds(decrease)[0], _chebyshev_bounds(cover)[0]) < 0:
            return False
    return True
