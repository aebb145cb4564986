"""The estimator's parts, against dense algebra, differences and exhaustive search."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

from pysindy_silas._data.records import Records
from pysindy_silas._estimation.forms.field import FormField
from pysindy_silas._estimation.lossless.energy import as_matrices, leakage, likeliest_energy
from pysindy_silas._estimation.subsets import SubsetSearch, beam
from pysindy_silas._estimation.trajectory import joint_fit
from pysindy_silas._estimation.trajectory.collocation import Defects
from pysindy_silas._estimation.trajectory.joint_fit import Errors, JointFit
from pysindy_silas._estimation.trajectory.mesh import Mesh
from pysindy_silas._functions.form import Form
from pysindy_silas._polynomials.indices import monomials
from pysindy_silas._polynomials.quadratic import Quadratic

seeds = st.integers(0, 2**16)


def field_of(exponents, n, weights):
    form, scales = Form.of_monomials(exponents, n), np.ones(exponents.shape[1])
    return FormField(form, scales, np.zeros(0), tuple(range(len(weights))), weights)


def random_fit(seed):
    """Two states and one input, on two pieces with uneven steps."""
    rng = np.random.default_rng(seed)
    times = [np.cumsum(rng.uniform(0.05, 0.2, size)) for size in (6, 4)]
    nodes = Records.join(
        times, *([rng.normal(size=(len(t), k)) / 2 for t in times] for k in (2, 1))
    )
    field = field_of(monomials(3, 2), 2, rng.normal(size=20))
    ones = np.ones((10, 2))
    errors = Errors(
        rng.uniform(0.01, 0.1, (10, 2)), np.array([0.1, 0.01]), ones, np.zeros((8, 2)), np.zeros(2)
    )
    return JointFit(
        Mesh(nodes, ones, nodes), field, nodes.x + rng.normal(size=(10, 2)) / 20, errors
    )


def slopes(function, point):
    steps = 1e-6 * np.eye(point.size).reshape(-1, *point.shape)
    return np.array([(function(point + d) - function(point - d)).ravel() / 2e-6 for d in steps]).T


@given(seeds)
def test_the_triangle_is_the_generalized_least_squares_problem(seed):
    fit = random_fit(seed)
    mesh, field = fit.mesh, fit.field
    by_states = slopes(lambda x: Defects(mesh, field, x).values, fit.states)
    by_weights = slopes(
        lambda w: Defects(mesh, field.with_weights(w), fit.states).values, field.weights
    )
    covariance = by_states * fit.errors.noise.ravel() @ by_states.T
    covariance += np.diag(np.outer(mesh.steps, fit.errors.process_noise).ravel())
    other = np.random.default_rng(seed).normal(size=20)
    defects = fit.defects.values.ravel() + by_states @ (mesh.nodes.x - fit.states).ravel()
    defects += by_weights @ (other - field.weights)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(joint_fit, "WORK_ENTRIES", 120)
        found = np.sum((fit.triangle(field.tangents) @ np.append(other, -1)) ** 2)
    assert found == pytest.approx(defects @ linalg.solve(covariance, defects), rel=1e-6)


def test_defects_of_a_true_solution_fall_with_the_fifth_power_of_the_step():
    field, sizes = field_of(np.array([[2]]), 1, np.array([-1.0])), []
    for step in (0.02, 0.01):
        t = np.array([1, 1 + step])
        nodes = Records.join([t], [1 / t[:, None]])
        sizes.append(
            abs(Defects(Mesh(nodes, np.ones((2, 1)), nodes), field, nodes.x).values.item())
        )
    assert sizes[0] / sizes[1] == pytest.approx(32, rel=0.05)


@given(seeds)
def test_searches_agree_with_trying_every_subset(seed):
    rng = np.random.default_rng(seed)
    columns = rng.normal(size=(30, 8)) + rng.normal(size=(30, 1))
    columns /= np.linalg.norm(columns, axis=0)
    target = columns[:, :3] @ [1, -1, 0.5] + 0.01 * rng.normal(size=30)

    def square(terms):
        return np.linalg.lstsq(columns[:, terms], target)[1].item()

    subsets = [list(terms) for size in range(1, 6) for terms in combinations(range(8), size)]
    search = SubsetSearch(columns, target, np.full(8, 10.0), lambda cost, _: 30 * np.log(cost))
    best = min(subsets, key=lambda terms: 30 * np.log(square(terms)) + 10 * len(terms))
    assert list(search.best(np.ones(8, dtype=int), (), 5)[0]) == best
    pair = min(found for found in beam(columns, target, 2) if len(found[1]) == 2)[1]
    assert pair == min((terms for terms in subsets if len(terms) == 2), key=square)


@given(seeds, st.booleans())
def test_the_leak_is_the_symmetric_part_of_the_weighted_tensor(seed, diagonal):
    rng = np.random.default_rng(seed)
    tensor, p = (
        Quadratic.of(rng.normal(size=(4, 15))).tensor,
        rng.normal(size=4 if diagonal else 10),
    )
    weighted = np.tensordot(as_matrices(p, 4), tensor, 1)
    symmetric = weighted + weighted.transpose(1, 0, 2) + weighted.transpose(2, 1, 0)
    assert 3 * p @ leakage(tensor, diagonal) @ p == pytest.approx(np.sum(symmetric**2))


def test_the_energy_of_mixed_states_is_found():
    rng = np.random.default_rng(0)
    skew = rng.normal(size=(6, 6, 6))
    skew -= skew.transpose(1, 0, 2)
    mixing = rng.normal(size=(6, 6))
    field = Quadratic(np.zeros(6), np.zeros((6, 6)), skew + skew.transpose(0, 2, 1))
    found, true = (
        likeliest_energy(leakage(field.substituted(mixing, np.zeros(6)).tensor, False), 6),
        mixing.T @ mixing,
    )
    np.testing.assert_allclose(found / found[0, 0], true / true[0, 0], atol=1e-4)
