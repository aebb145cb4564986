"""Coefficients that are fitted together with a path, and their held-out fits."""

from dataclasses import replace

import numpy as np
import pytest

from examples.common.systems import noisy, trajectory
from pysindy_silas._data.records import Records
from pysindy_silas._data.reduction import reduce_data
from pysindy_silas._data.samples import Library, Samples
from pysindy_silas._data.smoothing import smooth
from pysindy_silas._estimation.estimate import Estimate
from pysindy_silas._estimation.trajectory.estimates import fit_trajectories, held_out_weights
from pysindy_silas._estimation.trajectory.paths import fitted_to_paths
from pysindy_silas._functions.form import Form
from pysindy_silas._polynomials.indices import monomials
from pysindy_silas._simulation.field import Field


def mean_field(relaxation):
    """Return the coefficients of a wake whose third mode relaxes to x^2 + y^2 at some rate."""
    terms = [
        {(1, 0, 0): 0.1, (0, 1, 0): -1, (1, 0, 1): -1},
        {(1, 0, 0): 1, (0, 1, 0): 0.1, (0, 1, 1): -1},
        {(0, 0, 1): -relaxation, (2, 0, 0): relaxation, (0, 2, 0): relaxation},
    ]
    return np.array([[each.get(tuple(k), 0.0) for k in monomials(3, 2)] for each in terms])


def track_of(x, step):
    return Records.join([step * np.arange(len(x))], [x], ())


@pytest.mark.parametrize("start", [0.003, 0.03])
def test_a_path_turns_a_model_that_repels_from_the_data_into_one_that_attracts(start):
    truth = Field.graded(mean_field(1.0))
    x = trajectory(truth.value, [start, 0, 0], 0.1, 1000)
    samples = Samples(x, truth.value(x.T).T, np.ones(len(x)))
    data = reduce_data(samples, Library(monomials(3, 2)), samples.tight_frame(), 5)
    repelling = Estimate.of_rows("sparse", data, mean_field(-0.3)[None])
    fitted = fitted_to_paths(repelling, track_of(x, 0.1), samples)
    np.testing.assert_allclose(fitted.coefficients, mean_field(1.0), atol=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_held_out_fits_do_not_take_the_step_that_the_whole_fit_left(seed):
    x = trajectory(lambda s: [s[1], -s[0] - 0.1 * s[1] - s[0] ** 3], [1.5, 0], 0.05, 400)
    records = track_of(noisy(x, 0.02, seed), 0.05)
    fit = fit_trajectories(records, smooth(records), Form.of_monomials(monomials(2, 3), 2))
    early = replace(fit, field=fit.field.with_weights(1.05 * fit.field.weights))
    own, other = (np.array(held_out_weights(a)) - a.field.weights for a in (fit, early))
    untaken = np.linalg.norm(early.field.weights - fit.field.weights)
    assert np.linalg.norm((other - own).mean(axis=0)) < 0.05 * untaken
