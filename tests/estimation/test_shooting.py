"""Coefficients that are refitted to runs."""

from dataclasses import replace

import numpy as np
import pytest

from examples.common.systems import noisy, trajectory
from pysindy_silas._data.readings import Readings
from pysindy_silas._data.records import Records
from pysindy_silas._data.samples import Library
from pysindy_silas._estimation import runs
from pysindy_silas._estimation.estimators import Estimator, plain_samples
from pysindy_silas._estimation.shooting import fitted_to_runs
from pysindy_silas._polynomials.indices import monomials


@pytest.fixture(scope="module", params=range(3))
def first_fit(request):
    """That of a pendulum's wide swing, for which a cubic is only an approximation."""
    x = trajectory(lambda s: [s[1], -9.81 * np.sin(s[0]) - 0.2 * s[1]], [2.8, 0], 0.02, 500)
    records = Records.join([0.02 * np.arange(500)], [noisy(x, 0.01, request.param)])
    readings = Readings.of_records(records, None)
    return Estimator(Library(monomials(2, 3))).first_fit(plain_samples(readings), readings)


def refitted(first_fit, estimate):
    return fitted_to_runs(estimate, first_fit.replay, first_fit.samples)


def test_a_fit_to_runs_may_not_give_up_the_rates(first_fit, monkeypatch):
    sparse = first_fit.sparse
    assert 1.05 < refitted(first_fit, sparse).error / sparse.error < 2
    monkeypatch.setattr(runs, "VISIBLE", 0)
    monkeypatch.setattr(runs, "CLEARLY", 1.02)
    held_back = refitted(first_fit, sparse)
    assert held_back is None or held_back.error <= 1.02 * sparse.error


@pytest.mark.parametrize(("unseen", "kept"), [(0.01, 0), (1e6, 1)])
def test_held_out_fits_keep_only_the_errors_that_damped_steps_leave(
    first_fit, unseen, kept, monkeypatch
):
    monkeypatch.setattr(runs, "_UNSEEN", unseen)
    own, *others = first_fit.sparse.members
    errors = 30 * np.array([each.weights - own.weights for each in others])

    def held_out(share):
        members = [own, *map(own.with_weights, own.weights + share * errors)]
        found = refitted(first_fit, replace(first_fit.sparse, members=members))
        return np.array([each.weights for each in found.members[1:]])

    share = np.linalg.norm(held_out(1) - held_out(0)) / np.linalg.norm(errors)
    assert share == pytest.approx(kept, abs=0.2)


def test_a_held_out_fit_ignores_its_own_stretch(first_fit):
    """So a fit to runs is judged on readings that it has not seen."""
    replay, sparse = first_fit.replay, first_fit.sparse
    x = replay.track.x + 0.02 * (replay.stretch_at(replay.track.t, 5) == 4)[:, None]
    spoilt = replace(replay, track=replace(replay.track, x=x))
    before, after = (
        np.array([a.weights for a in fitted_to_runs(sparse, each, first_fit.samples).members])
        for each in (replay, spoilt)
    )
    moves = np.linalg.norm(after - before, axis=1)
    assert moves[-1] < moves[1:-1].max() / 2
