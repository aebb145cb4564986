"""What users saved with a release opens, whole, and works."""

import dataclasses
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

from pysindy_silas import (
    Certificate,
    Ranges,
    SILASOptimizer,
    SILASWarning,
    forecast,
    load,
    plot_candidates,
    plot_fit,
    simulate,
)
from pysindy_silas.__main__ import main
from tests.promises.record_release import described, figures_of_plant


class Release:
    def __init__(self, commit):
        self.folder = Path(__file__).parents[1] / "stored" / f"release-{commit}"
        self.expected = json.loads((self.folder / "expected.json").read_text())
        self.x, self.dt = np.array(self.expected["x"]), self.expected["dt"]

    def unpickled(self, name):
        return pickle.loads((self.folder / f"{name}.pickle").read_bytes())


RELEASES = {commit: Release(commit) for commit in ("d82095f", "710c34b", "8b5442c", "35261e7")}
SECOND, THIRD, FOURTH = RELEASES["710c34b"], RELEASES["8b5442c"], RELEASES["35261e7"]

# scikit-learn warns of any pickle from another of its versions.
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
strategies = pytest.mark.parametrize("strategy", ["auto", "paper"])


@pytest.fixture(params=RELEASES)
def release(request):
    return RELEASES[request.param]


@strategies
def test_a_model_verifies_predicts_and_reports(release, strategy):
    model, expected = release.unpickled(f"model-{strategy}"), release.expected[strategy]
    optimizer, report = model.optimizer, model.optimizer.report_
    assert set(expected["attributes"]) <= set(vars(optimizer))
    assert optimizer.certificate_.verify(model)
    np.testing.assert_allclose(model.predict(release.x[::100]), expected["predictions"], rtol=1e-10)
    assert optimizer.absorbing_set_.volume() == pytest.approx(expected["volume"])
    assert simulate(model, release.x[0], [0, release.dt])[1] == pytest.approx(release.x[1], rel=0.1)
    assert report.chosen.error == expected["error"]
    assert all(name in str(report) for name in [*expected["candidates"], report.reason])
    assert dataclasses.asdict(report)["chosen"]["name"] == report.chosen.name
    assert plot_candidates(report).lines


@strategies
def test_a_model_has_every_newer_parameter_and_fits_again(release, strategy):
    model = release.unpickled(f"model-{strategy}")
    before = model.coefficients()
    assert set(model.optimizer.get_params(deep=False)) == set(SILASOptimizer().get_params())
    assert "SILASOptimizer" in repr(model)
    for again in (clone(model), pickle.loads(pickle.dumps(model))):
        again.fit(release.x, t=release.dt)
        assert again.optimizer.certificate_.verify(again)
        np.testing.assert_allclose(again.coefficients(), before, rtol=0.01, atol=0.01)


@pytest.mark.parametrize(
    ("release", "name"),
    [
        (commit, name)
        for commit, each in RELEASES.items()
        for name in ("auto", "paper", *each.expected.get("models", ()))
    ],
    indirect=["release"],
)
def test_a_certificate_verifies_and_is_written_as_it_was(release, name, tmp_path):
    path = release.folder / f"certificate-{name}.json"
    certificate, model = Certificate.load(path), release.unpickled(f"model-{name}")
    assert certificate.verify(model)
    assert certificate == model.optimizer.certificate_
    assert main(["verify", str(path)]) == 0
    certificate.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(path.read_text())


def test_an_absorbing_set(release):
    region = release.unpickled("absorbing-set")
    lower, upper = region.bounding_box()
    assert region.contains(release.x).all()
    assert np.all((lower < release.x) & (upper > release.x))
    assert region.volume() == pytest.approx(release.expected["auto"]["volume"])


def test_an_initializer(release):
    initializer = release.unpickled("initializer")
    np.testing.assert_allclose(
        initializer.lyapunov(release.x[::100]), release.expected["initializer"]
    )
    again = clone(initializer).fit(release.x, np.gradient(release.x, release.dt, axis=0))
    np.testing.assert_allclose(
        again.lyapunov(release.x[::100]), release.expected["initializer"], rtol=0.01
    )


def test_a_vector_field(release):
    f = release.unpickled("vector-field")
    np.testing.assert_allclose(
        f(release.x[::100].T).T, release.expected["auto"]["predictions"], rtol=1e-10
    )
    np.testing.assert_allclose(f.jacobian(release.x[0])[0], [-10, 10, 0], rtol=1e-3)


@pytest.mark.parametrize(
    ("release", "name"),
    [(commit, a) for commit, each in RELEASES.items() for a in each.expected.get("models", ())],
    indirect=["release"],
)
def test_every_kind_of_model_predicts_runs_and_reports(release, name, capsys):
    model, expected = release.unpickled(f"model-{name}"), release.expected["models"][name]
    x, u = np.array(expected["x"]), expected["u"] and np.array(expected["u"])
    # That private copy of the limits is gone. The plants' test checks the limits themselves.
    assert [key for key in {*expected["attributes"]} - {"_walls_"} if not hasattr(model, key)] == []
    assert clone(model).get_params().keys() == model.get_params().keys()
    for each in (model, pickle.loads(pickle.dumps(model))):
        np.testing.assert_allclose(each.predict(x, u), expected["predictions"], atol=1e-9)
        run = simulate(each, x[0], [0, 0.05, 0.1], u)
        np.testing.assert_allclose(run, expected["run"], atol=1e-8)
        assert all(label in str(each.optimizer.report_) for label in expected["candidates"])
    model.print()
    model.optimizer.certificate_.print()
    assert capsys.readouterr().out.count(")' = ") >= 2 * x.shape[1]


@pytest.mark.parametrize("name", THIRD.expected["forecasts"])
def test_a_model_with_a_form_keeps_its_constants_and_forecasts(name):
    model, expected = THIRD.unpickled(f"model-{name}"), THIRD.expected["forecasts"][name]
    assert getattr(model, "constants_", {}) == expected["constants"]
    coming = forecast(model, np.array(expected["readings"]), 3, t=0.1)
    np.testing.assert_allclose(coming.t, expected["t"])
    np.testing.assert_allclose(coming.states, expected["states"], atol=0.005)
    np.testing.assert_allclose(coming.interval(0.9), expected["interval"], atol=0.01)


@pytest.mark.parametrize("name", THIRD.expected["forecasts"])
def test_a_forecast(name):
    coming, expected = THIRD.unpickled(f"forecast-{name}"), THIRD.expected["forecasts"][name]
    for each in (coming, pickle.loads(pickle.dumps(coming))):
        assert described(each).items() <= expected.items()
    assert "at 3 times" in repr(coming)
    assert len(coming.plot()) == coming.states.shape[1]


@pytest.mark.parametrize("name", ["bounded", "driven", "nonnegative"])
def test_a_model_still_holds_its_readings_and_fits_them_again(name):
    model = SECOND.unpickled(f"model-{name}")
    report, domain = model.report_, model.certificate_.domain
    assert len(plot_fit(model)) == len(report.noise)
    again = clone(model).fit(report.readings, report.times, u=report.inputs)
    assert again.certificate_.domain == domain
    np.testing.assert_allclose(
        again.coefficients()[:, :6], model.coefficients()[:, :6], rtol=0.02, atol=0.02
    )


def test_a_driven_vector_field():
    f, model = SECOND.unpickled("vector-field-driven"), SECOND.unpickled("model-driven")
    np.testing.assert_allclose(f([1, 2]), model.predict(np.array([[1.0, 2]]), np.array([[0.5]]))[0])
    with pytest.warns(SILASWarning, match="does not cover"):
        f(0, [1, 2], [5.0])


def test_a_models_library():
    library, model = SECOND.unpickled("library"), SECOND.unpickled("model-bounded")
    assert library.get_feature_names(["x", "y", "z"]) == model.get_feature_names()


def test_a_model_forecasts_although_its_release_could_not():
    model = SECOND.unpickled("model-bounded")
    coming = model.forecast(model.report_.readings[0][:350], 50, t=SECOND.dt)
    lower, upper = coming.interval(0.99)
    np.testing.assert_allclose(coming.states, SECOND.x[350:], atol=0.3)
    assert np.all((lower < SECOND.x[350:]) & (SECOND.x[350:] < upper))


def test_a_model_file_of_version_1_opens_whole():
    """It was fitted to a' = (u - a) / 2 and y = sqrt(3 + a), with a delay of 0.3."""
    model = load(Path(__file__).parents[1] / "stored" / "model-v1.json")
    assert model.certificate_.verify(model)
    assert model.constants_["p"] == pytest.approx(0.5, rel=0.02)
    assert model.delays_["u"] == pytest.approx(0.3, abs=0.02)
    assert list(model.limits_) == ["a"]
    y, t, u = (getattr(model.report_, name)[0] for name in ("readings", "times", "inputs"))
    assert model.report_.run_error < 0.02
    settled = model.forecast(y[:, :1], 200, t=t, u=u, u_ahead=[0.24])
    assert settled.states[-1, 0] == pytest.approx(1.8, rel=0.01)


@pytest.mark.parametrize("name", FOURTH.expected["models"])
def test_a_model_file_holds_the_model_that_was_pickled(name):
    path, pickled = FOURTH.folder / f"model-{name}.json", FOURTH.unpickled(f"model-{name}")
    model, expected = load(path), FOURTH.expected["models"][name]
    x, u = np.array(expected["x"]), expected["u"] and np.array(expected["u"])
    assert model.certificate_ == pickled.optimizer.certificate_
    assert str(model.report_) == str(pickled.optimizer.report_)
    np.testing.assert_allclose(model.predict(x, u), expected["predictions"], atol=1e-9)
    assert main(["verify", str(path)]) == 0


@pytest.mark.parametrize("name", FOURTH.expected["plants"])
def test_a_plant_keeps_its_delays_outputs_and_limits(name):
    expected = dict(FOURTH.expected["plants"][name])
    states = expected.pop("forecast")
    for model in (FOURTH.unpickled(f"model-{name}"), load(FOURTH.folder / f"model-{name}.json")):
        y, u = model.report_.readings[0][:, :1], model.report_.inputs[0]
        found = figures_of_plant(model, y, u)
        np.testing.assert_allclose(found.pop("forecast"), states, rtol=1e-3, atol=1e-3)
        assert found == expected


@pytest.mark.parametrize("name", FOURTH.expected["plants"])
def test_a_validation(name):
    check = FOURTH.unpickled(f"validation-{name}")
    assert check.run_error < 0.1
    assert ("passes" in repr(check)) == check.passed
    assert len(check.plot()) == 3


@pytest.mark.parametrize("name", ["ranges", "ranges-quartic"])
def test_ranges(name):
    path, expected = FOURTH.folder / f"{name}.json", FOURTH.expected[name]
    for ranges in (FOURTH.unpickled(name), Ranges.load(path)):
        assert list(ranges) == list(expected)
        np.testing.assert_allclose(list(ranges.values()), list(expected.values()), rtol=1e-4)
    assert main(["verify", str(path)]) == 0


def test_a_vector_field_with_limits():
    f, model = FOURTH.unpickled("vector-field-limits"), FOURTH.unpickled("model-limits")
    np.testing.assert_allclose(f([9.0]), model.predict(np.array([[9.0]]), np.array([[0.5]]))[0])
