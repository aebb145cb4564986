"""A checker written from docs/certificate-format.md alone, in SymPy."""

import sympy
from sympy import QQ, Rational
from sympy.polys.matrices import DomainMatrix


def is_valid(document):
    if document["version"] < 3:
        return _is_valid_for_polynomials(document)
    n, functions = len(document["names"]), document["functions"]
    inputs, angles = document["inputs"], document["angles"]
    everything = sympy.symbols(f"w:{n + len(inputs) + len(functions)}")
    variables, stand_ins = everything[: n + len(inputs)], everything[n + len(inputs) :]
    nonnegative = [document["domain"] == "nonnegative"] * n
    nonnegative += [Rational(each["lower"]) >= 0 for each in inputs]
    arguments = [_expression(each["argument"], variables) for each in functions]
    for each, p in zip(functions, arguments, strict=True):
        known = _range(each["kind"], p, variables, nonnegative)
        if not known or Rational(each["lower"]) > known[0] or Rational(each["upper"]) < known[1]:
            return False

    parts = list(zip(functions, arguments, stand_ins, strict=True))
    equations = [_expression(terms, everything) for terms in document["equations"]]
    signed = {s: s * p for each, p, s in parts if each["kind"] == "abs"}
    kept = [s for i, s in enumerate(everything) if i not in angles]
    expanded = [f.xreplace(signed).expand() for f in equations]
    if any(f.has(variables[i]) for f in expanded for i in angles):
        return False
    lifted = [f for i, f in enumerate(expanded) if i not in angles]
    if lifted != [_expression(terms, kept) for terms in document["field"]]:
        return False

    for i, f in enumerate(equations if document["domain"] == "nonnegative" else ()):
        face = {s: s + Rational(a["lower"]) for s, a in zip(variables[n:], inputs, strict=True)}
        face[variables[i]] = 0
        for each, p, s in parts:
            value = _rational_value(each, p.subs(variables[i], 0))
            shifted = s if each["kind"] == "abs" else s + Rational(each["lower"])
            face[s] = shifted if value is None else value
        if any(a < 0 for a in sympy.Poly(f.xreplace(face), *everything).coeffs()):
            return False
    plain = {"names": lifted, "inputs": inputs + functions}
    return _is_valid_for_polynomials(document | plain, signs_are_checked=True)


def _expression(terms, symbols):
    monomials = (sympy.prod(s**k for s, k in zip(symbols, e, strict=True)) for e, _ in terms)
    return sympy.Add(*(Rational(a) * m for (_, a), m in zip(terms, monomials, strict=True)))


def _range(kind, p, variables, nonnegative):
    if kind in ("sin", "cos", "abs", "logistic"):
        return (0, 1) if kind == "logistic" else (-1, 1)
    p = sympy.Poly(-p if kind == "exp" else p, *variables)
    plain = all(
        a >= 0 and all(known or k % 2 == 0 for k, known in zip(e, nonnegative, strict=True))
        for e, a in p.terms()
    )
    if not plain and p.total_degree() <= 2:
        one = sympy.Dummy()
        form = sympy.expand(one**2 * p.as_expr().xreplace({s: s / one for s in variables}))
        plain = _is_semidefinite(sympy.hessian(form, [one, *variables]))
    if kind in ("exp", "saturation", "inhibition"):
        return (0, 1) if plain else None
    upper = Rational(11, 7) if kind == "arctan" else 1
    return (0 if plain else -upper), upper


def _rational_value(function, p):
    kind = function["kind"]
    if p.free_symbols:
        return None
    if kind in ("clip", "abs"):
        return abs(p) if kind == "abs" else sympy.Max(-1, sympy.Min(p, 1))
    if kind in ("saturation", "inhibition") and p >= 0:
        return (p if kind == "saturation" else 1) / (1 + p)
    at_zero = {"cos": 1, "exp": 1, "logistic": 1 / (1 + Rational(function["factor"]))}
    return None if p else at_zero.get(kind, 0)


def _is_semidefinite(matrix):
    """Then the coefficients of its characteristic polynomial alternate in sign."""
    coefficients = DomainMatrix.from_Matrix(matrix).charpoly()
    return all((-1) ** k * a >= 0 for k, a in enumerate(coefficients))


def _is_valid_for_polynomials(document, signs_are_checked=False):
    n, inputs = len(document["names"]), document.get("inputs", [])
    ring, *z = sympy.ring(f"z:{n + len(inputs)}", QQ)
    alpha, b, c, growth, offset = (
        Rational(document[k]) for k in ("alpha", "b", "c", "growth", "offset")
    )
    lower, upper = ([Rational(each[key]) for each in inputs] for key in ("lower", "upper"))
    axes, multipliers = sympy.Matrix(document["axes"]), document.get("multipliers", [])

    def polynomial(terms):
        return ring.from_dict({tuple(e): Rational(a) for e, a in terms})

    def matrix(part):
        rows, side = part["gram"], len(part["basis"])
        return sympy.Matrix(side, side, lambda i, j: rows[min(i, j)][abs(i - j)])

    def squares(part):
        m, q = [polynomial([(e, 1)]) for e in part["basis"]], matrix(part)
        return sum(
            (q[i, j] * left * right for i, left in enumerate(m) for j, right in enumerate(m)),
            ring(0),
        )

    w = [
        sum(a * s for a, s in zip(axes.row(i), z, strict=True)) + Rational(m)
        for i, m in enumerate(document["centre"])
    ]
    v, f = polynomial(document["lyapunov"]), list(map(polynomial, document["field"]))
    limits = w[:n] + [
        (u - low) * (high - u) for u, low, high in zip(w[n:], lower, upper, strict=True)
    ]
    slack = b - c * v - alpha * sum(f_i * v.diff(s) for f_i, s in zip(f, z, strict=False))
    in_z = list(zip(z, w, strict=True))
    given = sum(
        (sympy.prod(limits[k] for k in each["factors"]) * squares(each) for each in multipliers),
        ring(0),
    )

    if document.get("domain") == "nonnegative":
        shift = [(s, s + low) for s, low in zip(z[n:], lower, strict=True)]
        covered = signs_are_checked or all(
            a >= 0 or e[i] for i, f_i in enumerate(f) for e, a in f_i.compose(shift).terms()
        )
    else:
        covered = all(k >= n for each in multipliers for k in each["factors"])
    return (
        alpha > 0
        and growth > 0
        and (c > 0 or b == c == 0)
        and axes.det() != 0
        and axes[:n, n:].is_zero_matrix
        and all(low <= high for low, high in zip(lower, upper, strict=True))
        and not any(any(e[n:]) for e in v.monoms())
        and covered
        and slack.compose(in_z) == squares(document["decrease"]) + given
        and v.compose(in_z) + offset - growth * sum(s**2 for s in z[:n])
        == squares(document["coercivity"])
        and all(
            _is_semidefinite(matrix(part))
            for part in (document["decrease"], document["coercivity"], *multipliers)
        )
    )
