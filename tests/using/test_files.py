"""Files as loggers and spreadsheets save them, and the command that fits them."""

import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

from examples.common.plants import response, steps
from pysindy_silas import BoundedSINDy, SILASWarning, load, read_table
from pysindy_silas.__main__ import main

pytestmark = pytest.mark.filterwarnings("error::pysindy_silas.SILASWarning")

PLAIN = "t,T °C,flow\n0,20.5,1200\n1,-21.25,1300\n2,,1400\n3,22,1500\n"
VALUES = [[0, 20.5, 1200], [1, -21.25, 1300], [2, np.nan, 1400], [3, 22, 1500]]
GERMAN = PLAIN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content):
        (path := tmp_path / "log.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return read_table(path)

    return read


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        GERMAN,
        GERMAN.replace("1200", "1.200").replace("1300", "1 300").replace("-", "\u2212"),
        GERMAN.encode("cp1252"),
        "sep=;\n" + GERMAN,
        PLAIN.replace(",", "\t").encode("utf-16"),
        PLAIN.encode("utf-16-be"),
        PLAIN.replace(",", " | ").replace("\n", "\r").encode("utf-8-sig"),
        PLAIN.replace("\n", ",,\r\n\r\n"),
        PLAIN.replace("1200", '"1,200"').replace(",,", ",N/A,"),
        PLAIN.replace("20.5", '"20,5"').replace("-21.25", '"-21,25"'),
        "Logger 7\nInterval,1\n\n" + PLAIN,
        "Rig 2,Operator,Bay\n# " + PLAIN,
        PLAIN.replace("flow\n", "flow\ns,°C,l/h\n"),
        PLAIN.replace("2,,", "t,T °C,flow\n2,,"),
    ],
    ids=range(15),
)
def test_ordinary_forms_give_the_same_table(read, content):
    table = read(content)
    assert list(table) == ["t", "T °C", "flow"]
    np.testing.assert_array_equal(table, VALUES)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN + "Total,21.25,5400\n", "line 6"),
        (PLAIN + ",21.25,5400\n", "line 6"),
        (PLAIN + "4,2", "line 6"),
        (PLAIN.replace("2,,", "door opened\n2,,"), "line 4"),
        (PLAIN.replace(",,", ",OVER,"), "'OVER' in line 4"),
        (PLAIN.replace("flow", "flow,remark").replace("1300", '1300,"a, b"'), "'remark' holds no"),
    ],
)
def test_what_is_left_out_is_named(read, content, message):
    with pytest.warns(SILASWarning, match=message):
        np.testing.assert_array_equal(read(content), VALUES)


@pytest.mark.parametrize(
    ("cells", "last"),
    [
        (["12/03/2025", "13/03/2025", "14/03/2025"], "2025-03-14"),
        (["3/12/25 1:00 PM", "3/13/25 1:00 PM", "3/14/25 1:00 PM"], "2025-03-14 13:00"),
        (["01.02.2025", "02.02.2025", "03.02.2025"], "2025-02-03"),
        (
            ["01/03/2025 23:58", "01/03/2025 23:59", "02/03/2025 00:00", "02/03/2025 00:01"],
            "2025-03-02 00:01",
        ),
        (["1 Mar 2025", "2 Mar 2025", "3 Mar 2025"], "2025-03-03"),
        (["2025-03-30T01:00+01:00", "2025-03-30T03:00+02:00"], "2025-03-30 01:00Z"),
    ],
)
def test_the_record_decides_the_order_of_day_and_month(read, cells, last):
    table = read("when;y\n" + "".join(f"{cell};1,5\n" for cell in cells))
    assert table["when"].iloc[-1] == pd.Timestamp(last)


def test_a_date_and_a_time_of_day_become_one_column(read):
    table = read("Date,Time,y\n2025-03-01,23:59:59,1\n2025-03-02,00:00:00.5,2\n")
    assert list(table) == ["Time", "y"]
    assert table["Time"].diff()[1] == pd.Timedelta(seconds=1.5)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("when,y\n01/02/2025,1\n02/02/2025,2\n03/02/2025,3\n", "the day or the month first"),
        ("t\ty\n1\t999\n2\t1,000\n3\t1,001\n", "a decimal mark or a mark of thousands"),
        ("t,y\n1,2,5\n2,3,5\n", "line 2 has more values than the header"),
        ("t,y\n1,900 mV\n2,1.1 V\n", "several units"),
        ("t,y,y\n1,2,3\n", "two columns are called 'y'"),
        ("only words\nare here\n", "no column of numbers"),
        ("", "is empty"),
        (bytes(range(256)), "neither text nor"),
    ],
)
def test_what_is_ambiguous_or_no_table_is_refused(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Rig 2"], [], ["when", "y"], [None, "°C"]]:
        book.active.append(row)
    for k, when in enumerate(pd.date_range("2025-03-01", periods=5, freq="12h")):
        book.active.append([when, k / 8])
    book.create_sheet("notes").append(["calibrated"])
    book.save(tmp_path / "log.xlsx")
    table = read_table(tmp_path / "log.xlsx")
    assert (table["y"].tolist(), table.attrs["units"]) == (
        [0, 0.125, 0.25, 0.375, 0.5],
        {"y": "°C"},
    )
    assert table["when"][4] == pd.Timestamp("2025-03-03")


@pytest.fixture
def log(tmp_path):
    t, u = np.arange(200.0), steps(200, 20, 0)
    y = response(lambda y, u: [0.2 * u - 0.1 * y], [0], t, u, 3.0)[:, 0]
    table = pd.DataFrame({"Time (s)": t, "Heater Power": u, "y": y, "spare": 1.0})
    table.to_csv(tmp_path / "log.csv", sep=";", decimal=",", index=False, float_format="%.4f")
    return tmp_path / "log.csv"


def test_a_path_stands_for_its_table_and_names_match_loosely(log):
    model = BoundedSINDy(1, delay={"heaterpower": 3}).fit(
        log, t="time(s)", u=["heaterpower", "Spare "]
    )
    assert model.validate(str(log)).run_error < 1e-3
    assert model.forecast(log, 3, u_ahead=[0, 1]).states.index.tolist() == [200, 201, 202]


def test_the_command_fits_saves_and_draws(log, tmp_path, capsys):
    options = [
        "-t",
        "time (s)",
        "-u",
        "Heater Power",
        "--states",
        "y",
        "--delay",
        "auto",
        "--degree",
        "1",
    ]
    files = ["--save", str(tmp_path / "model.json"), "--plot", str(tmp_path / "fit.png")]
    assert main(["fit", str(log), *options, *files]) == 0
    said = capsys.readouterr().out
    assert "(y)' = -0.1 y + 0.2 (Heater Power)" in said and "\n  valid: " in said
    assert load(tmp_path / "model.json").delays_["Heater Power"] == pytest.approx(3, abs=0.01)
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_the_commands_summarize_validate_and_export(tmp_path, capsys):
    words, model = cooling(tmp_path / "log.csv"), str(tmp_path / "model.json")
    assert main([*words, "--known", "T=(room - T)/lag", "--save", model]) == 0
    assert re.search(
        r"(?s)Constants.*room +(20\.0|19\.9).*lag +(3\.0|2\.9)", capsys.readouterr().out
    )
    assert main(["validate", model, words[1], "--plot", str(tmp_path / "check.png")]) == 0
    assert "The model passes" in capsys.readouterr().out
    assert (tmp_path / "check.png").read_bytes().startswith(b"\x89PNG")
    assert main(["validate", model, words[1], "--step", "1"]) == 1
    assert main(["validate", model, words[1], "--plot", model]) == 2
    assert "would be overwritten" in capsys.readouterr().err
    assert main(["export", model, "python"]) == 0
    assert capsys.readouterr().out == load(model).export("python")
    assert main(["export", words[1], "c"]) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-t", "clock"], "no column 'clock'"),
        (["--known", "y"], "pass NAME=VALUE"),
        (["--save", "LOG"], "would be overwritten"),
        (["--save", "no/such/folder"], "does not exist"),
    ],
)
def test_the_command_names_a_fault_and_keeps_the_file(log, options, message, capsys):
    before = log.read_bytes()
    assert main(["fit", str(log), *(a.replace("LOG", str(log)) for a in options)]) == 2
    assert message in capsys.readouterr().err
    assert log.read_bytes() == before


def cooling(path, **columns):
    t = np.arange(100) * 0.1
    pd.DataFrame({"T": 20 + 60 * np.exp(-t / 3), "time": t, **columns}).to_csv(path, index=False)
    return ["fit", str(path), "--degree", "1"]


def test_the_command_takes_no_temperature_for_the_clock(tmp_path, capsys):
    assert main(cooling(tmp_path / "log.csv")) == 0
    assert "(T)' = 6.667 - 0.333 T" in capsys.readouterr().out


def test_the_command_names_the_columns_that_may_be_the_clock(tmp_path, capsys):
    words = cooling(tmp_path / "log.csv", when=pd.date_range("2025-03-01", periods=100))
    assert main(words) == 2
    assert "['time', 'when'] may be the time" in capsys.readouterr().err
    assert main([*words, "--time", "time", "--states", "T"]) == 0


def test_the_command_takes_the_option_that_its_error_names(tmp_path, capsys):
    rows = "".join(f"{k + 1:02}/02/2025\t{20 + 9 * 0.8**k}\n" for k in range(12))
    (path := tmp_path / "log.txt").write_text(f"when\ty\n{rows}")
    assert main(words := ["fit", str(path), "--degree", "1"]) == 2
    assert "--date-format='%d/%m/%Y'" in capsys.readouterr().err
    options = ["--date-format=%d/%m/%Y", "--sep", r"\t", "--decimal", ".", "--header", "0"]
    assert main([*words, *options]) == 0
    assert "Time is counted in seconds" in capsys.readouterr().out
