"""Ctrl-C ends the work of every compiled loop and of the solver, and leaves nothing running."""

import _thread
import signal
import threading

import numpy as np
import pytest
import sympy

from pysindy_silas import BoundedSINDy, certify
from pysindy_silas._data.uncertainty import Uncertainty
from pysindy_silas._polynomials.indices import degree_of
from pysindy_silas._simulation import forecasting, integration
from pysindy_silas._simulation.field import Field
from pysindy_silas._simulation.forecasting import Forecaster, Present
from pysindy_silas._simulation.integration import in_threads, method
from pysindy_silas._simulation.signals import constant
from pysindy_silas._sos.solver import Solver
from tests.truth import noisy, run_of

AGES = np.array([0, 1e14])  # no run of the oscillator gets this far
ERRORS = Uncertainty.of_coefficients(np.zeros((0, 2, 3)), np.ones(2), 1.0)
FIELD = Field.graded(np.array([[0.0, 0, 1], [0, -1, 0]]))
OSCILLATOR = Forecaster(FIELD, ERRORS, constant(), method(1e-10, 1e-10, 10**18))
PRESENT = Present(np.ones(2), np.eye(2), np.zeros((2, 0)))


@pytest.fixture
def ctrl_c_in(monkeypatch):
    """Return a function that has Ctrl-C pressed as soon as another is first called."""
    handler, first = signal.signal(signal.SIGINT, signal.default_int_handler), threading.Lock()
    threads = set(threading.enumerate())

    def arm(owner, name):
        def pressing(*arguments, own=getattr(owner, name), **options):  # noqa: B008
            if first.acquire(blocking=False):
                _thread.interrupt_main()
            return own(*arguments, **options)

        monkeypatch.setattr(owner, name, pressing)

    yield arm
    signal.signal(signal.SIGINT, handler)
    for thread in set(threading.enumerate()) - threads:
        thread.join(120)
        assert not thread.is_alive()


def test_a_filter_stops(ctrl_c_in):
    ctrl_c_in(forecasting, "filter_readings")
    readings = np.ones((2, 2)), np.zeros((2, 0))
    with pytest.raises(KeyboardInterrupt):
        in_threads(lambda _, stop: OSCILLATOR.present(AGES, *readings, stop), [None])


def test_a_band_stops(ctrl_c_in):
    ctrl_c_in(integration, "integrate")
    with pytest.raises(KeyboardInterrupt):
        OSCILLATOR.ensemble(PRESENT, AGES)


@pytest.mark.parametrize("stage", [(forecasting, "filter_readings"), (Solver, "solve")])
@pytest.mark.parametrize("terms", [{}, {"hidden": 1}, {"known": {"x0": "k*x0 + ..."}}])
def test_no_stage_of_a_fit_swallows_it(ctrl_c_in, stage, terms):
    t, x = run_of(lambda p, v: [v, -p - 0.3 * v], [1, 0], 10, 0.2)
    model = BoundedSINDy(1, **terms)
    ctrl_c_in(*stage)
    with pytest.raises(KeyboardInterrupt):
        model.fit(noisy(x[:, : 2 - terms.get("hidden", 0)], 0.02, seed=0), t)
    assert not hasattr(model, "certificate_")


def test_a_proof_stops(ctrl_c_in):
    a = sympy.Symbol("a")
    ctrl_c_in(Solver, "solve")
    with pytest.raises(KeyboardInterrupt):
        certify({a: a - a**3})


def test_the_search_for_a_degree_ends_with_no_variables():
    assert degree_of(0, 5) == 0
