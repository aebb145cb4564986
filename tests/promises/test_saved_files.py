"""What users saved with a release opens, whole, and works."""

import dataclasses
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

from pysindy_silas import Certificate, SILASOptimizer, plot_candidates, simulate
from pysindy_silas.__main__ import main

RELEASE = Path(__file__).parents[1] / "data" / "release-0.1.0"
EXPECTED = json.loads((RELEASE / "expected.json").read_text())
X, DT = np.array(EXPECTED["x"]), EXPECTED["dt"]

# scikit-learn warns of any pickle from another of its versions.
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
strategies = pytest.mark.parametrize("strategy", ["auto", "paper"])


def unpickled(name):
    return pickle.loads((RELEASE / f"{name}.pickle").read_bytes())


@strategies
def test_a_model_verifies_predicts_and_reports(strategy):
    model, expected = unpickled(f"model-{strategy}"), EXPECTED[strategy]
    optimizer, report = model.optimizer, model.optimizer.report_
    assert set(expected["attributes"]) <= set(vars(optimizer))
    assert optimizer.certificate_.verify(model)
    np.testing.assert_allclose(model.predict(X[::100]), expected["predictions"], rtol=1e-10)
    assert optimizer.absorbing_set_.volume() == pytest.approx(expected["volume"])
    assert simulate(model, X[0], [0, DT])[1] == pytest.approx(X[1], rel=0.1)
    assert report.chosen.error == expected["error"]
    assert all(name in str(report) for name in [*expected["candidates"], report.reason])
    assert dataclasses.asdict(report)["chosen"]["name"] == report.chosen.name
    assert plot_candidates(report).lines


@strategies
def test_a_model_has_every_newer_parameter_and_fits_again(strategy):
    model = unpickled(f"model-{strategy}")
    before = model.coefficients()
    assert set(model.optimizer.get_params(deep=False)) == set(SILASOptimizer().get_params())
    assert "SILASOptimizer" in repr(model)
    for again in (clone(model), pickle.loads(pickle.dumps(model))):
        again.fit(X, t=DT)
        assert again.optimizer.certificate_.verify(again)
        np.testing.assert_allclose(again.coefficients(), before, rtol=0.01, atol=0.01)


@strategies
def test_a_certificate_verifies_and_is_written_as_it_was(strategy, tmp_path):
    path = RELEASE / f"certificate-{strategy}.json"
    certificate, model = Certificate.load(path), unpickled(f"model-{strategy}")
    assert certificate.verify(model)
    assert certificate == model.optimizer.certificate_
    assert main(["verify", str(path)]) == 0
    certificate.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(path.read_text())


def test_an_absorbing_set():
    region = unpickled("absorbing-set")
    lower, upper = region.bounding_box()
    assert region.contains(X).all()
    assert np.all((lower < X) & (upper > X))
    assert region.volume() == pytest.approx(EXPECTED["auto"]["volume"])


def test_an_initializer():
    initializer = unpickled("initializer")
    np.testing.assert_allclose(initializer.lyapunov(X[::100]), EXPECTED["initializer"])
    again = clone(initializer).fit(X, np.gradient(X, DT, axis=0))
    np.testing.assert_allclose(again.lyapunov(X[::100]), EXPECTED["initializer"], rtol=0.01)


def test_a_vector_field():
    f = unpickled("vector-field")
    np.testing.assert_allclose(f(X[::100].T).T, EXPECTED["auto"]["predictions"], rtol=1e-10)
    np.testing.assert_allclose(f.jacobian(X[0])[0], [-10, 10, 0], rtol=1e-3)
