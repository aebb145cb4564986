"""Constants that differ by record, held against closed forms and SciPy."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import odeint
from sklearn.base import clone

from pysindy_silas import (
    BoundedSINDy,
    CertificateFormatError,
    SILASOptimizer,
    SILASWarning,
    load,
    make_bounded,
    vector_field,
)

pytestmark = pytest.mark.filterwarnings("error::pysindy_silas.SILASWarning")

HOURS = np.array([0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24])
ORAL = {"c": "ka*g - ke*c", "g": "-ka*g"}


def oral(ka, ke, t=HOURS):
    """A dose of 10 in the gut, which nobody measures."""
    return 10 * ka / (ka - ke) * (np.exp(-ke * t) - np.exp(-ka * t))


@pytest.fixture(scope="module")
def drug():
    rng = np.random.default_rng(0)
    truth = [1.2, 0.15] * np.exp(0.3 * rng.normal(size=(12, 2)))
    x = [oral(*each) + 0.1 * rng.normal(size=len(HOURS)) for each in truth]
    model = BoundedSINDy(known=ORAL, varying=["ka", "ke"])
    return model.fit(x, [HOURS] * 12, feature_names=["c"]), truth


def assert_within_errors(model, truth):
    misses = (model.constants_by_record_.to_numpy() - truth) / model.report_.errors_by_record
    assert 0.3 < np.sqrt(np.mean(misses**2)) < 1.8
    assert model.certificate_.verify(model)


def test_each_record_gets_its_constant(growth, rates):
    found = growth.constants_by_record_
    assert (found.index.name, list(found.index[:2]), list(found)) == ("well", ["W0", "W1"], ["r"])
    assert_within_errors(growth, rates[:, None])
    assert growth.constants_["K"] == pytest.approx(5, rel=0.01)
    assert growth.constants_["r"] == pytest.approx(np.exp(np.log(rates).mean()), rel=0.02)
    assert growth.report_.constant_spreads["r"] == pytest.approx(rates.std(ddof=1), rel=0.15)
    assert growth.report_.noise == pytest.approx(0.05, rel=0.15)
    assert growth.report_.differences is None


def test_a_record_that_says_little_is_drawn_towards_the_others(wells, rates):
    table = wells.table([*rates, 2.0])
    model = BoundedSINDy(known=wells.known, varying="r")
    model.fit(table[(table["well"] != "W8") | (table["time"] > 11)], groups="well")
    assert model.constants_by_record_.loc["W8", "r"] == pytest.approx(0.8, abs=0.2)
    assert model.report_.errors_by_record[-1] > 5 * model.report_.errors_by_record[0]


def test_the_proof_covers_every_record(growth, wells):
    (lower,), (upper,) = growth.certificate_.input_bounds
    assert 0 < lower < growth.constants_by_record_["r"].min()
    assert upper > growth.constants_by_record_["r"].max()
    for rate in (lower, upper):
        assert growth.absorbing_set_.contains(growth.simulate([-3.0], [0, 500], {"r": rate})[-1])
    with pytest.warns(SILASWarning, match="outside the bounds"):
        growth.simulate([0.2], wells.t, {"r": 2 * upper})
    edited = pickle.loads(pickle.dumps(growth))
    edited.optimizer.coef_[0, np.flatnonzero(edited.optimizer.coef_[0])[0]] *= 1.01
    assert not edited.certificate_.verify(edited)


def test_a_constant_that_is_left_out_is_typical(growth, wells):
    r, capacity, row = *map(growth.constants_.get, "rK"), growth.constants_by_record_.loc["W3"]
    for u, rate in ((None, r), (row, row["r"]), ({"r": 0.6}, 0.6), ([0.6], 0.6)):
        run = growth.simulate([0.2], wells.t, u)[:, 0]
        np.testing.assert_allclose(run, wells.curve(rate, 0.2, capacity), rtol=1e-4)
    x = np.array([[1.0], [2.0]])
    rates = r * x * (1 - x / capacity)
    np.testing.assert_allclose(growth.predict(x), rates, rtol=1e-4)
    np.testing.assert_allclose(growth.predict(pd.DataFrame({"x": x[:, 0], "r": r / 2})), rates / 2)
    np.testing.assert_allclose(vector_field(growth)(0, x.T), rates.T, rtol=1e-4)
    assert growth.equilibria()[-1].x == pytest.approx(capacity, rel=1e-4)
    assert growth.linearize([0.0])[0] == pytest.approx(r)
    exec(growth.export("python"), source := {})
    assert source["f"](x[0], source["u_rest"]) == pytest.approx(growth.predict(x)[0])
    assert growth.summary().responses.empty
    with pytest.raises(ValueError, match="with varying constants"):
        make_bounded(growth, x)


def test_forecasts_learn_a_new_records_constant(growth, wells):
    new, widths = wells.table([1.0], seed=5), []
    for size in (1, 5, 8):
        coming = growth.forecast(new[:size], [4.0])
        lower, upper = (each.iloc[0, 0] for each in coming.interval(0.99))
        assert lower < new["x"][8] < upper
        widths.append(upper - lower)
    assert widths[0] > 1.5 * widths[1] > 3 * widths[2]
    assert coming.constants["r"] == pytest.approx(1.0, abs=0.1)
    with pytest.warns(SILASWarning, match="unlike the training records"):
        growth.forecast(wells.table([3.0])[:10], 3)


def test_validation_allows_for_the_constants_and_for_nothing_else(growth, wells):
    check = growth.validate(wells.table([0.6, 1.0, 0.85], seed=1))
    assert check.passed
    assert 0.8 < check.coverage < 0.99
    assert not growth.validate(wells.table([0.6, 1.0], seed=1, capacities=[4, 6])).passed
    assert len(check.plot()) == 2


def test_hidden_states(drug):
    model, truth = drug
    assert_within_errors(model, truth)
    assert model.report_.states[0][0, 1] == pytest.approx(10, rel=0.03)


def test_a_new_record_starts_as_the_others_did(drug):
    """One reading of nothing says only that the dose is still in the gut."""
    coming = drug[0].forecast([0.0], HOURS[1:], t=[0.0])
    assert coming.states[:, 0] == pytest.approx(oral(1.2, 0.15)[1:], abs=0.8)
    lower, upper = (each[:, 0] for each in coming.interval())
    assert np.all((lower < oral(1.5, 0.12)[1:]) & (oral(1.5, 0.12)[1:] < upper))


def test_a_record_that_begins_later_does_not(drug):
    t = np.arange(6.0, 20)
    coming = drug[0].forecast(oral(1.0, 0.2, t[:6]), t[6:], t=t[:6])
    assert coming.states[:, 0] == pytest.approx(oral(1.0, 0.2, t[6:]), abs=0.1)


def test_starts_have_a_law_even_if_no_constant_varies():
    """The readings end as they began, near zero, and only the starts tell that the gut is full."""
    rng, t = np.random.default_rng(0), np.append(HOURS, np.arange(30.0, 100, 5))
    x = [oral(1.2, 0.15, t) + 0.05 * rng.normal(size=len(t)) for _ in range(4)]
    model = BoundedSINDy(known=ORAL).fit(x, [t] * 4, feature_names=["c"])
    coming = model.forecast([0.0], t[1:], t=[0.0])
    assert coming.states[:, 0] == pytest.approx(oral(1.2, 0.15, t[1:]), abs=0.3)
    late = model.forecast(x[0][-6:-2], t[-2:], t=t[-6:-2])
    assert late.states[:, 0] == pytest.approx(0, abs=0.2)


def test_saving_and_pickling(drug, tmp_path):
    model, past = drug[0], oral(1.0, 0.2)[:4]
    model.save(path := tmp_path / "model.json")
    band = model.forecast(past, [5.0], t=HOURS[:4]).interval()
    for copy in (load(path), pickle.loads(pickle.dumps(model))):
        pd.testing.assert_frame_equal(copy.constants_by_record_, model.constants_by_record_)
        np.testing.assert_allclose(copy.forecast(past, [5.0], t=HOURS[:4]).interval(), band)
        assert clone(copy).varying == ["ka", "ke"]
    document = json.loads(path.read_text())
    document["population"]["spreads"]["values"][0] = 0
    path.write_text(json.dumps(document))
    with pytest.raises(CertificateFormatError, match=r"population\.spreads"):
        load(path)


def test_open_equations_get_the_true_terms():
    rng, t, stiffness = np.random.default_rng(0), np.linspace(0, 15, 150), [1.2, 2.9, 1.7, 2.2, 3.5]
    runs = [
        odeint(lambda x, _, k=k: [x[1], -k * x[0] - 0.3 * x[1] - 0.5 * x[0] ** 3], [2, 0], t)
        for k in stiffness
    ]
    model = BoundedSINDy(known={"p": "v", "v": "-k*p + ..."}, varying=["k"])
    model.fit(
        [x + 0.03 * rng.normal(size=x.shape) for x in runs], [t] * 5, feature_names=["p", "v"]
    )
    terms = model.summary().terms.query("equation == 'v'")["coefficient"]
    assert sorted(terms) == pytest.approx([-1, -0.5, -0.3], abs=0.02)
    assert_within_errors(model, np.c_[stiffness])


def test_a_constant_inside_a_function():
    rng, t, halves = np.random.default_rng(0), np.linspace(0, 15, 60), [1.2, 2.9, 1.7, 2.2, 3.5]
    runs = [odeint(lambda s, _, k=k: -1.5 * s / (k + s), [8], t) for k in halves]
    optimizer = SILASOptimizer(domain="nonnegative")
    model = BoundedSINDy(1, optimizer=optimizer, functions=["s/(K + s)"], varying=["K"])
    model.fit([x + 0.03 * rng.normal(size=x.shape) for x in runs], [t] * 5, feature_names=["s"])
    assert_within_errors(model, np.c_[halves])
    assert model.limits_ is not None
    assert model.forecast(runs[0][:25], t[25:], t=t[:25]).states == pytest.approx(
        runs[0][25:], abs=0.1
    )


def test_a_constant_of_either_sign():
    rng, t, levels = np.random.default_rng(0), np.linspace(0, 6, 30), [-1.0, 0.4, 1.5, -0.2, 0.9]
    x = [a + (3 - a) * np.exp(-t) + 0.02 * rng.normal(size=30) for a in levels]
    model = BoundedSINDy(known={"x0": "k*(a - x0)"}, varying=["a"]).fit(x, [t] * 5)
    assert_within_errors(model, np.c_[levels])


@pytest.mark.slow
def test_outputs_and_inputs(tmp_path):
    rng, t = np.random.default_rng(0), np.linspace(0, 20, 41)
    truth = [0.3, 4] * np.exp(0.25 * rng.normal(size=(7, 2)))
    tables = []
    for k, volume in truth:
        amount = 3 / k * (1 - np.exp(-k * np.minimum(t, 8))) * np.exp(-k * np.maximum(t - 8, 0))
        c = amount / volume + 0.03 * rng.normal(size=41)
        tables.append(pd.DataFrame({"t": t, "c": c, "dose": 3.0 * (t < 8)}))
    model = BoundedSINDy(known={"A": "dose - k*A"}, outputs={"c": "A/V"}, varying=["k", "V"])
    model.fit(tables[:6], u="dose").save(tmp_path / "model.json")
    assert_within_errors(model, truth[:6])
    new, model = tables[6], load(tmp_path / "model.json")
    coming = model.forecast(new[:14], t[14:], u_ahead=new["dose"].to_numpy()[14:])
    assert coming.states["c"].to_numpy() == pytest.approx(new["c"][14:], abs=0.15)
    assert model.validate(new).passed
    for u, k in ((3.0, model.constants_["k"]), ({"dose": np.full(2, 3.0), "k": 0.25}, 0.25)):
        assert model.simulate([0.0], [0, 200], u)[-1] == pytest.approx(3 / k, rel=1e-3)
    assert list(model.summary().responses["input"]) == ["dose"]


def test_exact_readings_give_exact_constants(wells, rates):
    model = BoundedSINDy(known=wells.known, varying=["r"])
    model.fit(wells.table(rates, noise=0), groups="well")
    np.testing.assert_allclose(model.constants_by_record_["r"], rates, rtol=1e-5)


def test_a_wrong_equation_is_not_hidden_by_the_constants(wells, rates):
    with pytest.warns(SILASWarning, match="an equation is wrong"):
        BoundedSINDy(known={"x": "r*(K - x)"}, varying=["r"]).fit(wells.table(rates), groups="well")


def test_constants_that_make_up_for_each_other_are_named(wells, rates):
    model = BoundedSINDy(known={"x": "a*r*x*(1 - x/K)"}, varying=["r"])
    with pytest.warns(SILASWarning, match=r"do not determine the constant\(s\) r, a"):
        model.fit(wells.table(rates), groups="well")
    products = model.constants_["a"] * model.constants_by_record_["r"]
    np.testing.assert_allclose(products, rates, rtol=0.05)


@pytest.mark.parametrize(
    ("options", "count", "message"),
    [
        ({"varying": ["R"]}, 3, r"'R', which is no constant.*Did you mean 'r'.*\['r', 'K'\]"),
        ({"varying": ["x"]}, 3, "'x', which is no constant"),
        ({"known": None}, 3, "Write it in one of them"),
        ({"varying": 3}, 3, "varying=3 is not valid"),
        ({}, 1, "needs several records"),
        ({"hidden": 1}, 3, "does not go with hidden states that known= does not name"),
        ({"hidden": "auto"}, 3, "does not go with hidden states"),
        ({"optimizer": SILASOptimizer(within_library=True)}, 3, "does not go with within_library"),
    ],
)
def test_refusals(wells, options, count, message):
    model = BoundedSINDy(**{"known": wells.known, "varying": ["r"]} | options)
    with pytest.raises(ValueError, match=message):
        model.fit(wells.table([0.8] * count), groups="well")
