"""Coefficients that are refitted to runs."""

from dataclasses import replace

import numpy as np
import pytest

from examples.common.systems import noisy, trajectory
from pysindy_silas import BoundedSINDy
from pysindy_silas._estimation import runs, shooting
from pysindy_silas._fit import automatic


class Captured(Exception):
    pass


@pytest.fixture(scope="module", params=range(3))
def first_fit(request):
    """That of a pendulum's wide swing, for which a cubic is only an approximation."""

    def capture(fit, *_):
        raise Captured(fit)

    x = trajectory(lambda s: [s[1], -9.81 * np.sin(s[0]) - 0.2 * s[1]], [2.8, 0], 0.02, 500)
    with pytest.MonkeyPatch.context() as patch, pytest.raises(Captured) as caught:
        patch.setattr(automatic, "prepare", capture)
        BoundedSINDy(3).fit(noisy(x, 0.01, request.param), 0.02)
    return caught.value.args[0]


def test_a_fit_to_runs_may_not_give_up_the_rates(first_fit, monkeypatch):
    sparse, replay = first_fit.sparse, first_fit.replay
    growth = shooting.fitted_to_runs(sparse, replay).error / sparse.error
    assert 1.05 < growth < 2
    monkeypatch.setattr(shooting, "VISIBLE", 0)
    monkeypatch.setattr(shooting, "MOST_ERROR_GROWTH", 1.02)
    held_back = shooting.fitted_to_runs(sparse, replay)
    assert held_back is None or held_back.error <= 1.02 * sparse.error


@pytest.mark.parametrize(("unseen", "kept"), [(0.01, 0), (1e6, 1)])
def test_held_out_fits_keep_only_the_errors_that_damped_steps_leave(
    first_fit, unseen, kept, monkeypatch
):
    monkeypatch.setattr(runs, "_UNSEEN", unseen)
    sparse, replay = first_fit.sparse, first_fit.replay
    errors = 30 * (sparse.held_out - sparse.field)
    fit = shooting.fitted_to_runs(replace(sparse, held_out=sparse.field + errors), replay)
    plain = shooting.fitted_to_runs(replace(sparse, held_out=sparse.field + 0 * errors), replay)
    share = np.linalg.norm(fit.held_out - plain.held_out) / np.linalg.norm(errors)
    assert share == pytest.approx(kept, abs=0.2)
