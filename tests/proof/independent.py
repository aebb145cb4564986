"""A checker written from docs/certificate-format.md alone, in SymPy."""

import sympy
from sympy import QQ, Rational
from sympy.polys.matrices import DomainMatrix


def is_valid(document):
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

    def is_semidefinite(part):
        """Then the coefficients of its characteristic polynomial alternate in sign."""
        coefficients = DomainMatrix.from_Matrix(matrix(part)).charpoly()
        return all((-1) ** k * a >= 0 for k, a in enumerate(coefficients))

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
        covered = all(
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
        and all(map(is_semidefinite, [document["decrease"], document["coercivity"], *multipliers]))
    )
