"""A saved model is the same model, and no edited file passes for a proved one."""

import io
import json
import os
import pickle
import subprocess
import sys
import warnings
from functools import reduce
from operator import getitem
from pathlib import Path

import numpy as np
import pysindy as ps
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from sklearn.base import clone

import pysindy_silas as silas
from pysindy_silas import (
    BoundedSINDy,
    CertificateFormatError,
    LyapunovInitializer,
    SILASOptimizer,
    SimulationError,
    load,
    save,
)
from pysindy_silas.__main__ import main

USE = """
def use(model, data):
    n, inputs = len(model.coefficients()), {"u": data["u"]} if "u" in data else {}
    t = np.linspace(0, 1, len(data["x"]))
    found = [silas.simulate(model, np.full(n, 0.3), t, **inputs)]
    if model.optimizer.report_.noise is not None:
        ahead = {"u_ahead": [0.1]} if inputs else {}
        coming = silas.forecast(model, data["x"], 5, t=data["t"], **inputs, **ahead)
        found += [coming.states, *coming.interval()]
    return found
"""
exec(USE, scope := {"np": np, "silas": silas})
use = scope["use"]


def printed(model):
    model.print(file=(text := io.StringIO()))
    return text.getvalue()


def test_a_loaded_model_is_the_same(each_kind, tmp_path):
    model, data = each_kind
    save(model, tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    np.testing.assert_equal(use(loaded, data), use(model, data))
    assert loaded.certificate_ == model.optimizer.certificate_
    assert loaded.certificate_.verify(loaded)
    assert repr(loaded.report_) == repr(model.optimizer.report_)
    if isinstance(model, silas.BoundedSINDy):
        assert printed(loaded) == printed(model)
        assert (loaded.constants_, loaded.delays_) == (model.constants_, model.delays_)
        assert (clone(loaded).known, clone(loaded).delay) == (model.known, model.delay)
    loaded.save(tmp_path / "again.json")
    np.testing.assert_equal(use(pickle.loads(pickle.dumps(loaded)), data), use(model, data))


@pytest.mark.slow
def test_a_fresh_process_gets_the_same_runs_and_bands(kinds, tmp_path):
    names = ["confined", "functions", "nonnegative", "plant", "outputs"]
    for name in names:
        save(kinds(name)[0], tmp_path / name)
    script = f"""import pickle, sys, numpy as np, pysindy_silas as silas{USE}
found = [use(silas.load(name), data) for name, data in pickle.load(sys.stdin.buffer)]
pickle.dump(found, sys.stdout.buffer)"""
    records = pickle.dumps([(tmp_path / name, kinds(name)[1]) for name in names])
    found = pickle.loads(subprocess.check_output([sys.executable, "-c", script], input=records))
    np.testing.assert_equal(found, [use(*kinds(name)) for name in names])


@pytest.fixture(scope="module")
def documents(kinds, tmp_path_factory):
    path, found = tmp_path_factory.mktemp("models") / "model.json", {}
    for kind in ("functions", "plant", "outputs"):
        save(kinds(kind)[0], path)
        found[kind] = path.read_text()
    found["version 1"] = (Path(__file__).parents[1] / "stored" / "model-v1.json").read_text()
    return found


def nudge(values):
    k = next(k for k, a in reversed(list(enumerate(values))) if a)
    values[k] = float(np.nextafter(values[k], 0))


@pytest.mark.parametrize(
    ("kind", "edit", "message"),
    [
        ("plant", lambda a: nudge(a["coefficients"]["values"]), "not those that its certificate"),
        ("outputs", lambda a: nudge(a["coefficients"]["values"]), "not those that"),
        ("outputs", lambda a: a["outputs"].update(rows=[1]), "outputs are not measured columns"),
        ("outputs", lambda a: a["outputs"].update(functions=[["variable", 0]]), "holds an output"),
        ("plant", lambda a: a["report"].update(confinement=[]), r"`float`.*report\.confinement"),
        ("plant", lambda a: a["schema"]["states"].reverse(), "not those that its certificate"),
        ("plant", lambda a: a["certificate"].update(b="0"), "proof does not hold"),
        ("plant", lambda a: a.update(version=99), "upgrade pysindy-silas"),
        ("plant", lambda a: a["delays"].update(values=[-1]), "delays is not made of"),
        ("functions", lambda a: a.update(functions=[["eval", ["number", "1"]]]), "an expression"),
        ("functions", lambda a: a.pop("format"), "save writes one"),
    ],
)
def test_an_edited_file_is_refused(documents, kind, edit, message, tmp_path):
    edit(document := json.loads(documents[kind]))
    (path := tmp_path / "edited.json").write_text(json.dumps(document))
    with pytest.raises(CertificateFormatError, match=message):
        load(path)
    is_about_the_proof = message.startswith(("not those", "proof"))
    assert main(["verify", str(path)]) == (1 if is_about_the_proof else 2)


def places(value, above=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(min(len(value), 3)):
            yield (*above, key)
            yield from places(value[key], (*above, key))


@settings(max_examples=150)
@given(st.data())
def test_any_damage_is_refused_or_leaves_a_proved_model(documents, kinds, tmp_path_factory, data):
    document = json.loads(documents[data.draw(st.sampled_from(sorted(documents)))])
    part = data.draw(st.sampled_from(list(document)))
    *above, key = data.draw(st.sampled_from([(part,), *places(document[part], (part,))]))
    junk = [None, True, -1, 0, 2, 10**400, 1e308, "nan", "inf", "x", [], [[]], [1, 2], {}]
    reduce(getitem, above, document)[key] = data.draw(st.sampled_from(junk))
    (path := tmp_path_factory.mktemp("damaged") / "model.json").write_text(json.dumps(document))
    try:
        model = load(path)
    except CertificateFormatError:
        return
    assert model.certificate_.verify(model)
    assert "' = " in printed(model) and repr(model.report_)
    record = kinds("outputs")[1]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            coming = model.forecast(record["x"][:30], 2, t=0.2, u=record["u"][:30], u_ahead=[0])
            assert len(coming.states) == 2
        except (ValueError, SimulationError):
            pass


def test_a_pickle_names_no_private_class(each_kind):
    content = pickle.dumps(each_kind[0].optimizer.report_)
    assert b"pysindy_silas._" not in content and b"msgspec" not in content


def test_an_edit_reaches_the_forecasts_of_a_model_with_outputs(kinds):
    model, data = pickle.loads(pickle.dumps(kinds("outputs")))
    model.optimizer.coef_[:] = 0
    coming = model.forecast(data["x"][:1], 5, t=0.2, u=data["u"][:1], u_ahead=[0.9])
    assert np.ptp(coming.states, axis=0).max() == 0


def test_only_the_proved_model_is_saved_and_a_refusal_loses_nothing(kinds, tmp_path, capsys):
    model, path = pickle.loads(pickle.dumps(kinds("confined")[0])), tmp_path / "model.json"
    model.save(path)
    before = path.read_bytes()
    model.optimizer.coef_[0, 0] += 1
    with pytest.raises(ValueError, match="cannot be saved"):
        model.save(path)
    with pytest.raises(ValueError, match="make_bounded"):
        save(kinds("unproved")[0], path)
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])
    assert main(["verify", str(path)]) == 0
    assert "valid: all solutions" in capsys.readouterr().out


LINE = np.linspace(-2, 2, 60)[:, None]


def reloaded(model, folder):
    save(model, folder / "again.json")
    return load(folder / "again.json")


def test_an_infinite_limit_survives(tmp_path):
    model = BoundedSINDy(1, limits={"x0": (-3, np.inf)}).fit(LINE, x_dot=-LINE)
    assert reloaded(model, tmp_path).fit(LINE, x_dot=-LINE).limits_ == model.limits_


@pytest.mark.filterwarnings("ignore::pysindy_silas.SILASWarning")
@pytest.mark.parametrize(
    "make",
    [
        lambda: BoundedSINDy(feature_library=ps.PolynomialLibrary(1)),
        lambda: BoundedSINDy(feature_library=ps.IdentityLibrary() + ps.FourierLibrary()),
        lambda: BoundedSINDy(optimizer=SILASOptimizer(feature_library=ps.PolynomialLibrary(1))),
        lambda: ps.SINDy(SILASOptimizer(), ps.PolynomialLibrary(1)),
    ],
)
def test_a_library_is_used_and_survives(make, tmp_path):
    rates = 1 - LINE - LINE**2 / 4
    model = make().fit(LINE, t=1.0, x_dot=rates)
    again = reloaded(model, tmp_path).fit(LINE, x_dot=rates)
    assert "x0^2" not in model.get_feature_names() + again.get_feature_names()
    np.testing.assert_allclose(again.predict(LINE), model.predict(LINE), atol=1e-6)


def test_two_libraries_must_agree():
    own = SILASOptimizer(feature_library=ps.PolynomialLibrary(1))
    with pytest.raises(ValueError, match="other terms than BoundedSINDy's own"):
        BoundedSINDy(optimizer=own, feature_library=ps.PolynomialLibrary(2)).fit(LINE, x_dot=-LINE)


def test_an_initializer_and_sparse_constraints_survive(tmp_path):
    start, tie = LyapunovInitializer(kappa=3.0), sparse.csr_array([[0.0, 1]])
    own = SILASOptimizer(initializer=start, constraint_lhs=tie, constraint_rhs=np.array([-1.0]))
    again = reloaded(BoundedSINDy(1, optimizer=own).fit(LINE, x_dot=-LINE), tmp_path).optimizer
    assert again.initializer.get_params() == start.get_params()
    assert (again.constraint_lhs, again.constraint_rhs) == ([[0, 1]], [-1])


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_written_into(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    reader = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    BoundedSINDy(1).fit(LINE, x_dot=-LINE).save(path)
    content = os.read(reader, 2**16)
    os.close(reader)
    assert path.is_fifo()
    assert json.loads(content)["format"] == "pysindy-silas-model"
