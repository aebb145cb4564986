"""Constraints that hold only where given polynomials are nonnegative, as plain sums of squares."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from .._polynomials.indices import degree_of
from .._polynomials.operators import product
from .affine import Affine, unknowns
from .program import Program, Solution, SumOfSquares


def without_multipliers(program: Program) -> Program:
    """Return the same program, with the multipliers as further unknowns and further constraints."""
    parts = [part for constraint in program.sums_of_squares for part in constraint.multipliers]
    if not parts:
        return program
    original, *added = unknowns(program.n_unknowns, *(len(basis.terms) for _, basis in parts))

    def widened(affine: Affine) -> Affine:
        return original.mapped(affine.matrix) + affine.offset

    constraints, further, coefficients = [], [], iter(added)
    for constraint in program.sums_of_squares:
        polynomial = widened(constraint.polynomial)
        for factor, basis in constraint.multipliers:
            n, terms = basis.exponents.shape[1], basis.terms
            placed = sparse.csr_array((np.ones(len(terms)), (terms, np.arange(len(terms)))))
            squares = next(coefficients).mapped(placed)
            times = product(n, factor, degree_of(n, len(squares)))[:, : len(squares)]
            polynomial -= squares.mapped(times)
            further.append(SumOfSquares(squares, basis, constraint.margin))
        constraints.append(replace(constraint, polynomial=polynomial, multipliers=()))
    costs = program.linear, program.norm, program.absolute, program.nonnegative
    return Program(constraints + further, *(part and widened(part) for part in costs))


def with_multipliers(solution: Solution, program: Program) -> Solution:
    """Return the solution of `without_multipliers(program)` as one of the program itself."""
    if solution.x is None:
        return solution
    n_original = len(program.sums_of_squares)
    return replace(
        solution,
        x=solution.x[: program.n_unknowns],
        grams=solution.grams[:n_original],
        multipliers=solution.grams[n_original:],
    )
