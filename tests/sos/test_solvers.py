import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from threadpoolctl import threadpool_info, threadpool_limits

from examples.common.systems import fit_silas
from pysindy_silas._polynomials import indices
from pysindy_silas._sos import interior_point, threads
from pysindy_silas._sos.affine import stack, unknowns
from pysindy_silas._sos.gram import GramBasis
from pysindy_silas._sos.program import Program, Solution, Status, SumOfSquares
from pysindy_silas._sos.schur import GramSchur
from pysindy_silas._sos.solver import Solver
from pysindy_silas._sos.staircase import Staircase

both_solvers = pytest.mark.parametrize("solver", [Solver("builtin"), Solver("CLARABEL")])


def polynomial(terms):
    exponents = np.array(list(terms))
    coefficients = np.zeros(indices.count(exponents.shape[1], exponents.sum(axis=1).max()))
    coefficients[indices.position(exponents)] = list(terms.values())
    return coefficients


def least_shift(n, coefficients):
    """Return the program for the least t that makes polynomial + t a sum of squares."""
    (t,) = unknowns(1)
    return Program([SumOfSquares.of(n, t + coefficients)], linear=t)


@both_solvers
def test_minimum_of_a_double_well(solver):
    solution = solver.solve(least_shift(1, polynomial({(4,): 1, (2,): -3})))
    assert solution.status is Status.SOLVED
    assert solution.objective == pytest.approx(9 / 4, rel=1e-6)


@both_solvers
def test_six_hump_camel(solver):
    camel = {(2, 0): 4, (4, 0): -2.1, (6, 0): 1 / 3, (1, 1): 1, (0, 2): -4, (0, 4): 4}
    solution = solver.solve(least_shift(2, polynomial(camel)))
    assert solution.objective == pytest.approx(1.0316284535, rel=1e-6)


@both_solvers
def test_motzkin_is_not_a_sum_of_squares(solver):
    motzkin = polynomial({(4, 2): 1, (2, 4): 1, (2, 2): -3, (0, 0): 1})
    assert solver.solve(least_shift(2, motzkin)).status is Status.INFEASIBLE


@both_solvers
def test_odd_leading_term_is_infeasible(solver):
    assert solver.solve(least_shift(1, polynomial({(3,): 1, (2,): 1}))).status is Status.INFEASIBLE


def random_program(seed, n, half_degree, size):
    """Return a strictly feasible program with every kind of term, and an odd top to cancel."""
    generator = np.random.default_rng(seed)
    basis = GramBasis(indices.monomials(n, half_degree))
    root = generator.normal(size=(len(basis), len(basis)))
    (x,) = unknowns(size)
    moves = generator.normal(size=(len(basis.terms) + 2, size))
    moves[-1] = 2 * moves[-2]  # dependent equalities
    constraint = SumOfSquares.of(
        n, x.mapped(moves) + basis.expand(root @ root.T + np.eye(len(root)))
    )
    design = np.kron(
        np.eye(2), np.triu(generator.normal(size=(size // 2, size // 2))) + 3 * np.eye(size // 2)
    )
    return Program(
        [constraint],
        linear=x.mapped(0.01 * generator.uniform(-1, 1, (1, size))),
        norm=stack([x.mapped(design) - 10 * generator.normal(size=size), 0.0 * x[[0]] + 1]),
        absolute=0.1 * x,
        nonnegative=1 - x[[0]],
    )


@given(
    seed=st.integers(0, 2**16),
    n=st.integers(2, 3),
    half_degree=st.integers(1, 2),
    size=st.sampled_from([4, 20, 120]),
)
def test_builtin_agrees_with_clarabel(seed, n, half_degree, size):
    program = random_program(seed, n, half_degree, size)
    ours, theirs = Solver("builtin").solve(program), Solver("CLARABEL").solve(program)
    assert ours.status is Status.SOLVED
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-5)
    constraint = program.sums_of_squares[0]
    assert np.linalg.eigvalsh(ours.grams[0])[0] > 0
    np.testing.assert_allclose(
        constraint.basis.expand(ours.grams[0]), constraint.matched().at(ours.x), atol=1e-9
    )


@given(seed=st.integers(0, 2**16))
def test_random_infeasible_programs_are_reported(seed):
    """Every polynomial of the family is -1 at one point."""
    generator = np.random.default_rng(seed)
    exponents = indices.monomials(2, 4)
    at_point = np.prod(generator.uniform(-1, 1, 2) ** exponents, axis=1)
    columns = generator.normal(size=(len(exponents), 6))
    columns[0] -= at_point @ columns
    (x,) = unknowns(5)
    family = x.mapped(columns[:, :5]) + columns[:, 5] - 1
    solution = Solver("builtin").solve(Program([SumOfSquares.of(2, family)], absolute=x))
    assert solution.status is Status.INFEASIBLE
    assert solution.x is None


@pytest.mark.parametrize("degrees", [(2, 2), (4, 2), (3, 4)])
def test_real_steps_agree_with_clarabel(lorenz_x, monkeypatch, degrees):
    solve, pairs = Solver.solve, []

    def solve_twice(solver, program):
        pairs.append((solve(solver, program), solve(Solver("CLARABEL"), program)))
        return pairs[-1][0]

    monkeypatch.setattr(Solver, "solve", solve_twice)
    fit_silas(
        lorenz_x, 0.005, degrees[0], strategy="paper", lyapunov_degree=degrees[1], solver="builtin"
    )
    compared = [pair for pair in pairs if pair[1].status is Status.SOLVED]
    assert compared
    for ours, theirs in compared:
        assert ours.objective == pytest.approx(theirs.objective, rel=1e-5, abs=1e-7)


def test_schur_complement_is_its_definition(monkeypatch):
    monkeypatch.setattr("pysindy_silas._sos.schur._BATCH_ENTRIES", 300)
    basis = GramBasis(indices.monomials(3, 2))
    root = np.random.default_rng(0).normal(size=(10, 10))
    scaling, weights = root @ root.T, 1 + 0.3 * np.eye(10)
    parts = [weights * (basis.term_of == k) for k in range(len(basis.terms))]
    expected = [[np.trace(a @ scaling @ b @ scaling) for a in parts] for b in parts]
    found = np.zeros((len(parts), len(parts)))
    GramSchur(basis, weights).fill(scaling, found)
    np.testing.assert_allclose(np.triu(found), np.triu(expected), atol=1e-9)


def test_staircase_sum_is_its_definition(monkeypatch):
    monkeypatch.setattr("pysindy_silas._sos.staircase._LEAST_ROWS", 4)
    generator = np.random.default_rng(0)
    blocks = [np.triu(generator.normal(size=(21, width)), -8) for width in (9, 15)]
    roots = [np.tril(generator.normal(size=(k, k))) + 5 * np.eye(k) for k in (9, 15)]
    expected = 1 + sum(a @ np.linalg.inv(r @ r.T) @ a.T for a, r in zip(blocks, roots, strict=True))
    found = np.ones((21, 21))
    Staircase(blocks, 21).add(roots, found)
    np.testing.assert_allclose(np.tril(found), np.tril(expected))


def test_statuses_tell_unfinished_solves_apart(monkeypatch):
    program, statuses = random_program(0, 2, 2, 20), []
    for limit in range(1, 30):
        monkeypatch.setattr(interior_point, "_MAX_ITERATIONS", limit)
        statuses.append(Solver("builtin").solve(program).status)
    assert list(dict.fromkeys(statuses)) == [Status.STALLED, Status.NEARLY_SOLVED, Status.SOLVED]


def test_auto_falls_back_to_clarabel(monkeypatch):
    monkeypatch.setattr(
        "pysindy_silas._sos.solver.solve_builtin", lambda *_: Solution(Status.STALLED)
    )
    program = least_shift(1, polynomial({(4,): 1, (2,): -3}))
    assert Solver("builtin").solve(program).status is Status.STALLED
    assert Solver("auto").solve(program).objective == pytest.approx(9 / 4, rel=1e-6)


def test_threads_are_limited_and_restored():
    def counts():
        return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]

    with threadpool_limits(2):
        before = counts()
        with pytest.raises(KeyboardInterrupt), threads.one_thread():
            with threads.scipy_threads():
                assert counts().count(2) == 1
            assert set(counts()) == {1}
            raise KeyboardInterrupt
        assert counts() == before
