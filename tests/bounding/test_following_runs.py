"""Refits whose terms are moved until their runs follow the record."""

import numpy as np
import pysindy as ps
import pytest

from examples.common import systems
from examples.common.metrics import run_error
from pysindy_silas import SILASOptimizer
from pysindy_silas._bounding.order import Bounder

pytestmark = pytest.mark.filterwarnings("ignore::pysindy_silas.SILASWarning")
T = 0.04 * np.arange(250)


def swing():
    x = systems.trajectory(lambda s: [s[1], -9.81 * np.sin(s[0]) - 0.2 * s[1]], [2.8, 0], 0.04, 250)
    return x, 3, "all"


def sated_predators():
    def rates(s):
        eaten = 18 * s[0] * s[1] / (12 + s[0])
        return [3 * s[0] - eaten - 0.25 * s[0] ** 2, eaten - 2 * s[1]]

    return systems.trajectory(rates, [4, 0.5], 0.04, 250), 3, "nonnegative"


@pytest.mark.parametrize("case", [swing, sated_predators])
@pytest.mark.slow
def test_a_refit_regains_the_runs_and_keeps_its_proof(case, monkeypatch):
    x, degree, domain = case()

    def fitted():
        model = ps.SINDy(SILASOptimizer(domain=domain), ps.PolynomialLibrary(degree))
        return model.fit(x, t=T)

    monkeypatch.setattr(Bounder, "keeping_terms", lambda *_: None)  # so every model is refitted
    model = fitted()
    monkeypatch.setattr(Bounder, "sequels", lambda *_: [])
    assert model.optimizer.certificate_.verify(model)
    assert run_error(model, T, x) < min(0.1, 0.7 * run_error(fitted(), T, x))
