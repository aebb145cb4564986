"""The trapping fit, against the same convex problem handed to another solver."""

import cvxpy as cp
import numpy as np
import pytest

from pysindy_silas._data.reduction import reduce_data
from pysindy_silas._data.samples import Library, Samples
from pysindy_silas._estimation.defaults import ROUNDING
from pysindy_silas._estimation.lossless.regression import EnergyBasis
from pysindy_silas._estimation.lossless.trapped import traps
from pysindy_silas._polynomials.frame import Frame
from pysindy_silas._polynomials.indices import monomials
from pysindy_silas._polynomials.quadratic import Quadratic

N = 4


def problem(seed):
    """Return states of uneven sizes, random quadratic rates, and the ways to trap them."""
    rng, sizes = np.random.default_rng(seed), np.geomspace(1, 0.1, N)
    x = rng.normal(size=(300, N)) * sizes
    features = np.prod(x[:, None] ** monomials(N, 2), axis=2)
    y = features @ rng.normal(size=(features.shape[1], N)) * sizes
    frame = Frame(np.eye(N), np.zeros(N))
    data = reduce_data(Samples(x, y, np.ones(len(x))), Library(monomials(N, 2)), frame, 5)
    return x, y, traps(EnergyBasis.of(data, np.eye(N), x), x)


@pytest.mark.parametrize("seed", range(3))
def test_every_way_conserves_the_energy_and_makes_it_decay(seed):
    x, _, ways = problem(seed)
    for way in ways:
        rows, centre = way.fit(ROUNDING)
        field = Quadratic.of(rows)
        np.testing.assert_allclose(
            np.einsum("ijk,pi,pj,pk->p", field.tensor, x, x, x), 0, atol=1e-9
        )
        jacobian = field.jacobian(centre)
        assert np.linalg.eigvalsh(jacobian + jacobian.T).max() < 0


@pytest.mark.parametrize("seed", range(3))
def test_no_trapping_model_with_that_centre_and_damping_fits_much_better(seed):
    x, y, (way, *_) = problem(seed)
    rows, centre = way.fit(ROUNDING)
    ours = Quadratic.of(rows)
    decay = np.linalg.eigvalsh(ours.jacobian(centre) + ours.jacobian(centre).T).max()
    along = way.basis.axes[:, way.mode]

    constant, linear = cp.Variable(N), cp.Variable((N, N))
    forms = [cp.Variable((N, N), symmetric=True) for _ in range(N)]
    jacobian = linear + 2 * cp.vstack([form @ centre for form in forms])
    constraints = [
        forms[i][j, k] + forms[j][i, k] + forms[k][i, j] == 0 for i, j, k in np.ndindex(N, N, N)
    ]
    constraints += [jacobian + jacobian.T << decay * np.eye(N)]
    constraints += [along @ linear @ along <= along @ ours.linear @ along]
    misses = [
        constant[i] + x @ linear[i] + cp.sum(cp.multiply(x @ forms[i], x), axis=1) - y[:, i]
        for i in range(N)
    ]
    best = cp.Problem(cp.Minimize(cp.norm(cp.hstack(misses))), constraints).solve("CLARABEL")
    found = np.linalg.norm([ours.value(point) for point in x] - y)
    assert best <= found * (1 + 1e-6) < 1.05 * best
