"""A long table, parted into records."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from pysindy_silas import BoundedSINDy, load, plot_fit
from pysindy_silas.__main__ import main

pytestmark = pytest.mark.filterwarnings("error::pysindy_silas.SILASWarning")


@pytest.fixture(scope="module")
def table(wells):
    return wells.table([0.8] * 3)


@pytest.fixture(scope="module")
def model(table):
    return BoundedSINDy(2).fit(table, groups="well")


def as_dict(table):
    return {name: column.to_numpy() for name, column in table.items()}


WAYS = {
    "a list": lambda a: {"x": [part[["time", "x"]] for _, part in a.groupby("well")], "t": "time"},
    "labels": lambda a: {"x": a[["time", "x"]], "groups": a["well"].tolist()},
    "the column itself": lambda a: {"x": a, "groups": a["well"]},
    "arrays": lambda a: {"x": a["x"].to_numpy(), "t": a["time"].to_numpy(), "groups": a["well"]},
    "a step": lambda a: {"x": a[["well", "x"]], "t": 0.5, "groups": "well"},
    "by time": lambda a: {"x": a.sort_values(["time", "well"]), "groups": "well"},
    "an index": lambda a: {"x": a.set_index(["well", "time"]), "groups": "well"},
    "picked rows": lambda a: {"x": a.set_axis(a.index * 2 + 7), "groups": "well"},
    "a dict": lambda a: {"x": as_dict(a), "groups": "well"},
    "polars": lambda a: {"x": pl.DataFrame(a.to_dict("list")), "groups": "well"},
    "xarray": lambda a: {"x": a.to_xarray(), "t": "time", "groups": "well"},
}


@pytest.mark.parametrize("way", WAYS)
def test_every_way_gives_the_same_records(way, table, model):
    before = table.copy()
    other = BoundedSINDy(2).fit(**WAYS[way](table))
    np.testing.assert_allclose(other.coefficients(), model.coefficients(), rtol=1e-9)
    np.testing.assert_array_equal(other.report_.readings, model.report_.readings)
    pd.testing.assert_frame_equal(table, before)


def test_later_calls_find_the_column_again(model, wells):
    new = wells.table([0.8] * 2, seed=1)
    assert model.report_.labels == ("W0", "W1", "W2")
    assert model.validate(new).passed
    assert model.score(new) > 0.8
    early = new[new["time"] < 5]
    both, alone = model.forecast(early, 4), model.forecast(early[early["well"] == "W1"], 4)
    assert list(both) == ["W0", "W1"]
    pd.testing.assert_frame_equal(both["W1"].states, alone.states)
    assert list(alone.t) == [5, 5.5, 6, 6.5]


@pytest.mark.parametrize("order", [["well", "time"], ["time", "well"]])
def test_times_that_start_again_name_the_column(table, order):
    with pytest.raises(ValueError, match="pass groups='well'"):
        BoundedSINDy().fit(table.assign(dose=1.0).sort_values(order), t="time")


def test_a_clock_that_was_reset_names_no_column(table):
    with pytest.raises(ValueError, match="If the clock was reset"):
        BoundedSINDy().fit(table[["time", "x"]])


@pytest.mark.parametrize(
    ("change", "groups", "message"),
    [
        (lambda a: a, "plate", "no column 'plate'"),
        (lambda a: a, [1, 2], r"shape \(2,\), for a table of 75 rows"),
        (lambda a: [a, a], "well", "already 2 records"),
        (lambda a: a.iloc[:51], "well", "record 'W2' has only row 50"),
        (lambda a: a.assign(well=a["well"].mask(a.index == 7)), "well", "Row 7 has no label"),
        (lambda a: a.replace({"time": {6.0: 0.1}}), "well", "times of the record 'W0' are out"),
    ],
)
def test_bad_groups(table, change, groups, message):
    with pytest.raises(ValueError, match=message):
        BoundedSINDy().fit(change(table), groups=groups)


def test_plots_show_every_record(model, table):
    front, _, _, others, _ = (line.get_ydata() for line in plot_fit(model, 2)[0].lines)
    np.testing.assert_array_equal(np.append(others[~np.isnan(others)], front), table["x"])


def test_a_files_labels_may_be_text(table, model, tmp_path):
    table.to_csv(path := tmp_path / "wells.csv", index=False)
    other = BoundedSINDy(2).fit(path, groups="well")
    np.testing.assert_allclose(other.coefficients(), model.coefficients(), rtol=1e-6)
    assert other.report_.labels == tuple(other.forecast(path, 2)) == ("W0", "W1", "W2")
    other.save(saved := tmp_path / "model.json")
    assert main(["validate", str(saved), str(path)]) == 0
    assert main(["fit", str(path), "--groups", "well", "--degree", "2"]) == 0


def test_the_command_line(wells, rates, tmp_path, capsys):
    table, data, saved = wells.table(rates), tmp_path / "wells.csv", tmp_path / "model.json"
    table.assign(well=table["well"].str[1:]).to_csv(data, index=False)
    assert main(["fit", str(data)]) == 2
    assert "pass --groups='well'" in capsys.readouterr().err
    options = ["--groups", "well", "--known", f"x={wells.known['x']}", "--varying", "r"]
    assert main(["fit", str(data), *options, "--save", str(saved)]) == 0
    assert "r varies by record" in capsys.readouterr().out
    found = load(saved).constants_by_record_
    np.testing.assert_allclose(found.loc[list(range(8)), "r"], rates, rtol=0.05)
    assert main(["validate", str(saved), str(data)]) == 0
