"""Tables are read as people save them, and every argument is matched by name."""

import datetime
import io
import pickle

import numpy as np
import pandas as pd
import polars
import pysindy as ps
import pytest
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from examples.common.systems import noisy
from pysindy_silas import (
    BoundedSINDy,
    LyapunovInitializer,
    SILASOptimizer,
    SILASWarning,
    make_bounded,
    vector_field,
)

pytestmark = pytest.mark.filterwarnings("error::pysindy_silas.SILASWarning")
T, A = 0.05 * np.arange(400), np.array([[-0.1, 2], [-1, -0.2]])
X = np.array([expm(A * t) @ [2, 0] for t in T])
FRAME = pd.DataFrame(X, pd.Index(T, name="t"), ["x", "y"])
RATES = FRAME @ pd.DataFrame(A.T, ["x", "y"], ["x", "y"])
# x' = -x + a + 0.2 b
U = pd.DataFrame({"a": np.sin(T), "b": 3 + np.cos(2.3 * T)}, T)
FORCED = (np.sin(T) - np.cos(T)) / 2 + 0.6 + (np.cos(2.3 * T) + 2.3 * np.sin(2.3 * T)) / 31.45
DRIVEN = pd.DataFrame({"x": np.exp(-T) + FORCED}, T)
LOG = pd.concat([U, DRIVEN], axis=1).rename_axis("Time (s)").reset_index()
START = pd.Timestamp("2024-02-29 23:59:50")


def fit(*arguments, **options):
    return BoundedSINDy(1).fit(*arguments, **options)


def assert_rotation(model, unit=1):
    np.testing.assert_allclose(model.coefficients()[:, 1:3] / unit, A, atol=1e-4)


@pytest.fixture(scope="module")
def model():
    return fit(FRAME)


@pytest.fixture(scope="module")
def driven():
    return fit(LOG, "Time (s)", u=["a", "b"])


# Times

KINDS = {
    "durations": lambda t: pd.to_timedelta(t, "s"),
    "dates": lambda t: START + pd.to_timedelta(t, "s"),
    "zoned dates": lambda t: (START + pd.to_timedelta(t, "s")).tz_localize("Asia/Kolkata"),
    "text": lambda t: (START + pd.to_timedelta(t, "s")).astype(str),
    "clock": lambda t: [
        f"{int(s // 3600)}:{int(s // 60 % 60):02}:{s % 60:09.6f}" for s in t.round(6)
    ],
    "datetimes": lambda t: [
        datetime.datetime(2024, 1, 1) + datetime.timedelta(seconds=s) for s in t
    ],
    "periods": lambda t: pd.Series((START + pd.to_timedelta(t.round(6), "s")).to_period("us")),
    "polars": lambda t: polars.Series(pd.to_timedelta(t, "s").to_numpy()),
}


@given(st.sampled_from(list(KINDS)), st.sampled_from([0.1, 1, 3600]))
@pytest.mark.slow
def test_the_type_and_unit_of_the_times_change_no_result(kind, seconds):
    t = KINDS[kind](seconds * T)
    model = fit(X, t)
    assert_rotation(model, 1 / seconds)
    np.testing.assert_allclose(model.simulate(X[0], t), X, atol=1e-3)
    assert model.report_.time_unit == "seconds"


@pytest.mark.parametrize("step", [pd.Timedelta("50ms"), datetime.timedelta(milliseconds=50)])
def test_a_duration_is_a_step_and_the_unit_is_printed(step, capsys):
    assert_rotation(model := fit(X, step))
    model.print()
    assert capsys.readouterr().out.endswith("Rates are per second.\n")
    assert "seconds" in str(model.report_)


@pytest.mark.filterwarnings("ignore::pysindy_silas.SILASWarning")
def test_months_count_their_days():
    months = np.arange("1990-01", "2023-05", dtype="datetime64[M]")
    assert fit(X, months).report_.times[0][:3].tolist() == [0, 31 * 86400, 59 * 86400]


def test_dates_for_a_model_of_plain_times_warn(model):
    with pytest.warns(SILASWarning, match="count in seconds"):
        model.simulate(X[0], pd.to_timedelta(T, "s"))


def test_columns_are_named_once(driven):
    np.testing.assert_allclose(driven.coefficients()[0, :4], [0, -1, 1, 0.2], atol=1e-4)
    assert driven.feature_names == ["x", "a", "b"]
    assert driven.score(LOG.iloc[:, ::-1]) > 0.9999
    np.testing.assert_allclose(driven.predict(LOG)[:, 0], U.a + 0.2 * U.b - DRIVEN.x, atol=1e-3)
    coming = driven.forecast(LOG[:300], LOG["Time (s)"][300:], u_ahead=U[["b", "a"]])
    np.testing.assert_allclose(coming.states, DRIVEN.iloc[300:], atol=1e-3)
    with pytest.raises(ValueError, match=r"no column 'time'.*'Time \(s\)'"):
        fit(LOG, "time")


@pytest.mark.parametrize(
    ("table", "name"),
    [
        (pd.read_csv(io.StringIO(FRAME.rename_axis("clock").to_csv())), "clock"),
        (pd.read_csv(io.StringIO(FRAME.reset_index().to_csv()), index_col="t"), "Unnamed: 0"),
    ],
)
def test_a_column_that_only_counts_up_is_named(table, name):
    with pytest.raises(SILASWarning, match=f"'{name}' only counts up.*pass t='{name}'"):
        fit(table)


def test_a_column_with_a_times_name_is_the_time():
    table = pd.read_csv(io.StringIO(FRAME.to_csv()))
    assert_rotation(fit(table))
    with pytest.raises(ValueError, match=r"Each of \['t', 'Time'\] may be the time"):
        fit(table.assign(Time=2 * table.t))


def test_a_search_scores_in_the_unit_of_the_fit():
    search = GridSearchCV(
        BoundedSINDy(), {"degree": [1]}, cv=TimeSeriesSplit(2), error_score="raise"
    )
    assert search.fit(FRAME.reset_index(drop=True), t=0.05).best_score_ > 0.999
    with pytest.raises(ValueError, match="index counts rows"):
        search.fit(FRAME.reset_index(drop=True), t=T)


# Names

LIBRARIES = {
    "pandas": lambda columns: pd.DataFrame(columns),
    "polars": polars.DataFrame,
    "dict": dict,
    "Dataset": lambda columns: xarray.Dataset({k: ("time", v) for k, v in columns.items()}),
    "DataArray": lambda columns: xarray.DataArray(pd.DataFrame(columns), name="state"),
}


@settings(max_examples=15)
@given(
    st.sampled_from(list(LIBRARIES)),
    st.lists(st.text("abxyS é(/)", min_size=1, max_size=4), min_size=3, max_size=3, unique=True),
    st.permutations(range(3)),
    st.permutations(range(3)),
)
@pytest.mark.slow
def test_reordering_and_renaming_columns_changes_no_result(library, names, first, later):
    def table(order):
        return LIBRARIES[library]({names[k]: [T, *X.T][k] for k in order})

    model, states = fit(table(first), names[0]), [k - 1 for k in first if k]
    np.testing.assert_allclose(model.predict(table(later)), (X @ A.T)[:, states], atol=1e-3)
    assert model.score(table(later)) > 0.9999
    assert model.absorbing_set_.contains(table(later)).all()
    start = {names[k]: X[0, k - 1] for k in later if k}
    np.testing.assert_allclose(model.simulate(start, T), X[:, states], atol=1e-3)


def test_a_data_array_gives_its_times_and_needs_no_names():
    assert_rotation(fit(xarray.DataArray(X, name="state"), T))
    assert_rotation(fit(xarray.DataArray(FRAME)))


@pytest.mark.parametrize("names", [["y", "x"], ["dy", "dx"], ["y_dot", "x_dot"]])
def test_derivatives_are_matched_by_name(model, names):
    rates = RATES[["y", "x"]].set_axis(names, axis=1)
    assert_rotation(fit(FRAME, x_dot=rates))
    assert model.score(FRAME[["y", "x"]], x_dot=rates) > 0.9999
    one, other = (LyapunovInitializer(model_degree=1).fit(FRAME, each) for each in (rates, RATES))
    np.testing.assert_array_equal(one.lyapunov(X), other.lyapunov(FRAME[["y", "x"]]))


def test_inputs_are_matched_by_name(driven):
    swapped = U[["b", "a"]]
    assert driven.score(DRIVEN, u=swapped) > 0.9999
    np.testing.assert_array_equal(
        make_bounded(driven, DRIVEN, swapped).certificate_.input_bounds,
        make_bounded(driven, DRIVEN, U.to_numpy()).certificate_.input_bounds,
    )
    np.testing.assert_allclose(driven.simulate(DRIVEN.iloc[0], T, swapped), DRIVEN, atol=1e-3)
    rate = vector_field(driven)(0, {"x": 1}, swapped.iloc[0])
    assert rate.item() == pytest.approx(-1 + 0 + 0.2 * 4, abs=1e-3)
    optimizer = SILASOptimizer(input_bounds=({"b": 0, "a": -2}, {"b": 5, "a": 2}))
    bounds = BoundedSINDy(1, optimizer=optimizer).fit(DRIVEN, u=U).certificate_.input_bounds
    np.testing.assert_array_equal(bounds, [[-2, 0], [2, 5]])


def test_inputs_are_matched_by_time():
    assert fit(DRIVEN.iloc[10:], u=U[::-1]).coefficients()[0, 1] == pytest.approx(-1, abs=1e-4)
    with pytest.raises(ValueError, match=r"no row at t = 19.5"):
        fit(DRIVEN.iloc[10:], u=U.iloc[:-10])
    with pytest.warns(SILASWarning, match="matched by position"):
        fit(DRIVEN, u=U.set_axis(T + 1000))


def test_a_row_is_matched_by_name(model):
    row = FRAME.iloc[0][["y", "x"]]
    np.testing.assert_array_equal(model.simulate(row, T)[0], X[0])
    assert model.certificate_.lyapunov(row) == model.certificate_.lyapunov(X[0])
    np.testing.assert_allclose(vector_field(model)(row), A @ X[0], atol=1e-4)


def test_other_names_go_by_position_with_a_warning(model):
    with pytest.warns(SILASWarning, match=r"\['y', 'z'\], which are taken for \['x', 'y'\]"):
        rates = model.predict(FRAME.set_axis(["y", "z"], axis=1))
    np.testing.assert_allclose(rates, RATES, atol=1e-3)


def test_renamed_states_answer_to_both_names():
    model = fit(FRAME, feature_names=["p", "q"])
    for table in (FRAME[["y", "x"]], FRAME.set_axis(["p", "q"], axis=1)[["q", "p"]]):
        np.testing.assert_allclose(model.predict(table), RATES, atol=1e-3)


# Cells


@pytest.mark.parametrize("make", [fit, ps.SINDy(SILASOptimizer()).fit], ids=["model", "optimizer"])
@pytest.mark.parametrize(
    ("size", "scale", "code"), [(1, 1, -999), (20, 1, -999), (20, 300, -999), (5, 1, 6553.5)]
)
def test_error_codes_are_named_and_left_out(make, size, scale, code):
    x = scale * noisy(X, 0.01, 0)
    x[189 : 189 + size, 0] = code
    before = x.copy()
    with pytest.warns(SILASWarning, match=rf"'x0' is {code} in row 189 \(t = 9.45\).* {size} such"):
        model = make(x, T)
    np.testing.assert_allclose(model.coefficients()[:, 1:3], A, atol=0.02)
    assert model.optimizer.absorbing_set_.bounding_box()[1][0] < 20 * scale
    np.testing.assert_array_equal(x, before)


def test_a_code_among_the_inputs_is_named():
    with pytest.raises(SILASWarning, match=r"'b' is -999 in row 50 \(t = 2.5\)"):
        fit(DRIVEN, u=U.assign(b=U.b.mask(np.arange(400) == 50, -999)))


def test_empty_cells_of_any_kind_are_missing():
    table = FRAME.astype(object)
    table.iloc[5, 0], table.iloc[9, 1], table.iloc[20, 1] = pd.NA, None, " "
    assert_rotation(fit(table))


def test_score_takes_a_weight_for_each_row(model):
    spoiled = RATES.mask(np.c_[T, T] > 10, 0)
    assert model.score(FRAME, x_dot=spoiled, sample_weight=T <= 10) > 0.9999
    assert model.score(FRAME, sample_weight=np.ones(400)) == pytest.approx(model.score(FRAME))


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (FRAME.assign(day=pd.date_range("2020", periods=400)), {}, "they are dates.*t='day'"),
        (FRAME.iloc[:0], {}, "has no rows"),
        (FRAME.assign(x="1,5"), {}, "column 'x', row 0 is '1,5'.*decimal="),
        (FRAME.set_axis(["01/02/2024"] * 400), {}, "row 0 is '01/02/2024'.*dayfirst"),
        (FRAME.set_axis(np.append(T[:-1], np.nan)), {}, "Row 399 .* has no time"),
        (FRAME.set_axis(1.7e9 + np.minimum(T, 5)), {}, r"row 101 \(1700000005, then 1700000005\)"),
        (DRIVEN, {"u": U.mask(np.c_[T, T] == 2.5)}, r"'a' has no value in row 50 \(t = 2.5\)"),
        ([FRAME, FRAME.set_axis(["x", "z"], axis=1)], {}, "no column 'y'"),
        (np.zeros((3, 1000)), {"t": 0.1}, "transposed"),
        (X.T, {"t": T}, "transposed"),
        (np.zeros((3, 1000)), {"x_dot": np.zeros((3, 1000))}, "transposed"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_messages_name_the_cause(x, options, message):
    with pytest.raises(ValueError, match=message):
        BoundedSINDy().fit(x, **options)


def test_the_optimizer_asks_whether_the_array_is_transposed():
    with pytest.raises(ValueError, match="transposed"):
        ps.SINDy(SILASOptimizer(), ps.PolynomialLibrary(1)).fit(np.ones((3, 400)), t=0.1)


# PySINDy's arrays


@pytest.mark.filterwarnings("ignore:invalid value encountered in cast")
@pytest.mark.filterwarnings("ignore::pysindy_silas.SILASWarning")
@pytest.mark.parametrize("strategy", ["auto", "paper"])
@pytest.mark.parametrize(
    ("kind", "t"), [(int, T), (np.int32, 0.05), (np.uint32, 0.05)], ids=range(3)
)
def test_integer_readings_give_what_floats_give(strategy, kind, t):
    counts = np.round(100 * noisy(X, 0.05, 0)) + 300 * (kind is np.uint32)
    floats, integers = (
        ps.SINDy(SILASOptimizer(strategy=strategy)).fit(each, t).coefficients()
        for each in (counts, counts.astype(kind))
    )
    np.testing.assert_allclose(integers, floats, rtol=1e-3, atol=1e-4)


def test_dropped_end_points_with_uneven_times():
    rows = np.flatnonzero(np.random.default_rng(0).random(400) < 0.6)
    method = ps.FiniteDifference(drop_endpoints=True)
    model = ps.SINDy(SILASOptimizer(), differentiation_method=method).fit(X[rows], T[rows])
    assert_rotation(model)
    np.testing.assert_array_equal(model.optimizer.report_.times[0], T[rows])


# A fitted model is its own


def test_two_models_with_one_optimizer():
    optimizer = SILASOptimizer()
    first = BoundedSINDy(1, optimizer=optimizer).fit(FRAME)
    second = BoundedSINDy(1, optimizer=optimizer).fit(FRAME * [100, 1])
    assert optimizer.certificate_ is second.certificate_
    for each in (first, pickle.loads(pickle.dumps(first))):
        assert_rotation(each)
        assert each.certificate_.verify(each)


@pytest.mark.slow
@pytest.mark.parametrize("optimizer", [None, SILASOptimizer()], ids=["default", "given"])
def test_a_setting_on_the_fitted_optimizer_is_kept(optimizer):
    model = BoundedSINDy(1, optimizer=optimizer).fit(FRAME)
    model.optimizer.lyapunov_degree = 4
    for each in (clone(model), model, model):
        assert not each.fit(FRAME).absorbing_set_.is_ellipsoid
    assert model.set_params(optimizer=None).fit(FRAME).absorbing_set_.is_ellipsoid
