"""What real loggers write is read as they meant it, or refused with the option that settles it."""

import datetime
import re
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

from examples.benchmarks import reading
from pysindy_silas import SILASWarning, read_table
from pysindy_silas._tables.files import cells as cell_reader

pytestmark = pytest.mark.filterwarnings("error::pysindy_silas.SILASWarning")

N = np.arange(40)
A, B = (15 + np.cos(N / 3)).round(2), (70 - N**2 / 90).round(2)
HOURS = pd.date_range("2025-03-14 06:00", periods=len(N), freq="h")


@pytest.fixture
def read(tmp_path):
    """Read a head, and under it a row in some format for each of n, a, b and the hour h."""

    def read(head, row="{n},{a:.2f},{b:.2f}", changed=None, tail="", **options):
        rows = [
            (changed or {}).get(n, row).format(n=n, a=a, b=b, h=h, label=n + 1)
            for n, a, b, h in zip(N, A, B, HOURS, strict=True)
        ]
        (path := tmp_path / "log.csv").write_text(head + "\n".join(rows) + "\n" + tail, "utf-8")
        return read_table(path, **options)

    return read


def assert_table(table, names, *columns):
    assert list(table) == names
    np.testing.assert_array_equal(table, np.column_stack(columns or (N, A, B)))


SPACED, TABBED = "{n} {a:.2f} {b:.2f}", "{n}\t{a:.2f}\t{b:.2f}"


@pytest.mark.parametrize(
    ("head", "row", "names"),
    [
        ("# t a b\n", "{n:.18e} {a:.18e} {b:.18e}", "t a b"),
        ("# step = 1\n# n a b\n# made on rig 2 at noon\n", SPACED, "n a b"),
        ("# t a b\n", "{n},{a},{b}", "t a b"),
        ("# first try\n# with no names at all\n", SPACED, "x0 x1 x2"),
        ("   n      a      b\n", "{n:4} {a:6.2f} {b:6.2f}", "n a b"),
        ("Device,Testo 174\nn,°C_in,RH%\n", "{n},{a},{b}", "n °C_in RH%"),
        ("Time,10cm,20cm\n", "{n},{a},{b}", "Time 10cm 20cm"),
        ("t,400,532.5\n", "{n},{a},{b}", "t 400 532.5"),
        ("No,Na,NA\n", "{n},{a},{b}", "No Na NA"),
        ("x-axis,1,2\nsecond,Volt,Volt\n", "{n:+.4E},{a:+.4E},{b:+.4E}", "x-axis 1 2"),
        ("V,I,P\nV,A,W\n", "{n},{a},{b}", "V I P"),
        (
            "Model,MSO54\nPoints,40\nUnits,V,V\nScale,1,1\n\nTIME,CH1,CH2\n",
            "{n},{a},{b}",
            "TIME CH1 CH2",
        ),
        ("| t | a | b |\n|---|---|---|\n", "| {n} | {a} | {b} |", "t a b"),
        ('t,"a\n",b\n', "{n},{a},{b}", "t a b"),
    ],
)
def test_ordinary_layouts(read, head, row, names):
    assert_table(read(head, row), names.split())


def test_spaces_part_columns_and_mark_no_thousands(read):
    table = read("Time (s) Temp (K)\n", "{n} 2{a:.2f}")
    assert_table(table, ["Time (s)", "Temp (K)"], N, (200 + A).round(2))


def test_settings_beside_the_first_readings_are_no_names(read):
    settings = {0: "Source,CH1,,{n},{a}", 1: "Vertical Units,V,,{n},{a}"}
    with pytest.warns(SILASWarning, match="'x[01]' holds no numbers"):
        assert_table(read("", ",,,{n},{a}", settings), ["x3", "x4"], N, A)


def test_campbells_toa5(read):
    head = (
        '"TOA5","Mast","CR300","77","Std.9","CPU:mast.CR300","1","Hourly"\n'
        '"TIMESTAMP","RECORD","Wind","Damp"\n"TS","RN","meters/second",""\n"","","Avg","Smp"\n'
    )
    table = read(head, '"{h}",{n},{a},{b}')
    assert_table(table.iloc[:, 1:], ["RECORD", "Wind", "Damp"])
    assert (table["TIMESTAMP"] == HOURS).all()
    assert table.attrs["units"]["Wind"] == "meters/second"


@pytest.mark.parametrize("has_times", [True, False])
def test_labviews_lvm(read, has_times):
    head = (
        "LabVIEW Measurement\t\nReader_Version\t2\nTime\t06:00:00\n***End_of_Header***\t\n\t\n"
        "Samples\t40\t40\t\nDate\t2025/03/14\t2025/03/14\t\nX_Dimension\tTime\tTime\t\n"
        "Delta_X\t1.0\t1.0\t\n***End_of_Header***\t\t\t\nX_Value\ta\tb\tComment\n"
    )
    with pytest.warns(SILASWarning, match="'(Comment|X_Value)' holds no numbers"):
        table = read(head, TABBED if has_times else TABBED.removeprefix("{n}"))
    assert_table(table[["a", "b"]], ["a", "b"], A, B)
    assert ("X_Value" in table) == has_times


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ('"t","a","b"\n', '"{label}",{n},{a},{b}'),
        ('"t" "a" "b"\n', '"{label}" {n} {a} {b}'),
        ('"t","a","b","site"\n', '"{label}",{n},{a},{b},"north"'),
        ("t\ta\tb\n", "{label}\t" + TABBED),
        ('"","t","a","b"\n', '"{label}",{n},{a},{b}'),
        (",t,a,b\n", "{n},{n},{a},{b}"),
    ],
)
def test_the_row_numbers_of_r_and_pandas_are_no_readings(read, head, row):
    with pytest.warns(SILASWarning) as said:
        assert_table(read(head, row), ["t", "a", "b"])
    assert any("only numbers the rows" in str(each.message) for each in said)


@pytest.mark.parametrize(
    ("head", "row", "broken"),
    [("t,a\n", "{n},{a}", "{n},OVER"), ("a,n\n", "{a},{n}", "OVER,{n}"), ("a\n", "{a}", "OVER")],
)
def test_a_sensor_that_opens_with_error_codes_keeps_its_name(read, head, row, broken):
    with pytest.warns(SILASWarning, match="25 cell.* 'a' .* 'OVER' in line 2"):
        table = read(head, row, dict.fromkeys(range(25), broken))
    np.testing.assert_array_equal(table["a"], np.where(N < 25, np.nan, A))


@pytest.mark.parametrize("label", ["Minneapolis", "Summer", "Max"])
def test_a_label_is_no_total(read, label):
    with pytest.warns(SILASWarning, match="'site' holds no numbers"):
        assert_table(read("site,t,a,b\n", label + ",{n},{a},{b}"), ["t", "a", "b"])


@pytest.mark.parametrize(
    ("tail", "message"),
    [
        ("40,15.00,5", "cut off, and are left out, such as line 42"),
        ("40,15.00,", "cut off, and are left out, such as line 42"),
        ("40,15\0\0\0\0\0\0\0\0", "cut off, and are left out, such as line 42"),
        ("\nMean,15,60\n", "totals, and are left out, such as line 43"),
        ("Spread,1,2\n", "no readings are left out, such as line 42"),
        ("# 40,15.00,52.00\n", "no readings, and are left out, such as line 42"),
    ],
)
def test_what_follows_the_readings_is_named(read, tail, message):
    with pytest.warns(SILASWarning, match=message):
        assert_table(read("t,a,b\n", tail=tail), ["t", "a", "b"])


def test_a_whole_last_line_needs_no_line_end(read):
    assert read("t,a,b\n", tail="40,15.00,5.25")["b"].iloc[-1] == 5.25


def test_an_empty_row_keeps_its_place_unless_a_clock_keeps_the_others(read):
    gaps = np.where(N % 13 == 0, np.nan, 1)  # the first row and the last among them
    table = read("a,b\n", "{a},{b}", dict.fromkeys(N[::13], ","))
    assert_table(table, ["a", "b"], gaps * A, gaps * B)
    for name in ("t", "Zeit"):
        assert_table(read(f"{name},a,b\n", changed={7: ",,\n{n},{a},{b}"}), [name, "a", "b"])


def test_a_quoted_note_may_have_commas_and_lines(read):
    notes = {3: '{n},{a},{b},"new, and\nwider"', 5: '{n},{a},{b},5" pipe', 9: '{n},{a},{b},2" pipe'}
    with pytest.warns(SILASWarning, match="'note' holds no numbers"):
        assert_table(read("t,a,b,note\n", "{n},{a},{b},", notes), ["t", "a", "b"])


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({30: '{n},{a},{b},"new pipe'}, "line 32 opens a quote"),
        ({8: '{n},{a},{b},"shut', 9: '{n},{a},{b},"open'}, "line 10 opens a quote"),
        (dict.fromkeys(range(25, 40), "{n},{a},0.0{b:.0f}k"), "'b', the cells have several units"),
        ({20: "t,b,a\n{n},{b},{a}"}, "line 22.* other names"),
        ({35: "t,b\n{n},{b}"}, "line 37 names the columns anew"),
        ({5: "{n},15,3,{b},1"}, "line 7 has more values"),
    ],
)
def test_what_would_lose_or_change_readings_is_refused(read, changed, message):
    with pytest.raises(ValueError, match=message):
        read("t,a,b\n", changed=changed)


@pytest.mark.parametrize(
    "form",
    [
        "%y/%m/%d %H:%M:%S",
        "%d/%m/%y %H:%M",
        "%m/%d/%y %I:%M %p",
        "%d-%b-%y %H:%M:%S.%f",
        "%A, %B %d, %Y %H:%M",
        "%y/%m/%d;%H:%M",
        "%H:%M:%S;%d.%m.%y",
    ],
)
def test_dates_that_the_record_decides(read, form):
    head = "when;a\n" if ";" not in form else "first;second;a\n"
    assert read(head, "{h:" + form + "};{a}").iloc[:, 0].tolist() == HOURS.tolist()


@pytest.mark.parametrize(
    "form", ["%Y%m%d%H%M", "%a %b %d %H:%M:%S %Y", "%Y-%j %H", "%Y-%d-%m %H:%M"]
)
def test_any_other_dates_take_a_format(read, form):
    assert read("t;a\n", "{h:" + form + "};{a}", date_format=form)["t"].tolist() == HOURS.tolist()


def column(tmp_path, cells, **options):
    (path := tmp_path / "log.csv").write_text("t;y\n" + "".join(f"{a};1\n" for a in cells))
    return read_table(path, **options)["t"]


@pytest.mark.parametrize(
    ("cells", "option", "last"),
    [
        (["25/03/14", "25/03/15", "25/03/16"], {"date_format": "%y/%m/%d"}, "2025-03-16 00:00"),
        (  # a morning's readings in each month, or else on each day
            [f"01/0{month}/2025 09:0{minute}" for month in (2, 3, 4) for minute in range(4)],
            {"date_format": "%d/%m/%Y"},
            "2025-04-01 09:03",
        ),
        (["59:30", "60:00", "60:30"], {"date_format": "%M:%S"}, "0 days 01:00:30"),
        (["23:30", "24:00", "24:30"], {"date_format": "%H:%M"}, "1 days 00:30"),
        (["999", "1.000", "1.001"], {"decimal": ","}, "1001"),
    ],
)
def test_the_option_that_an_error_names_settles_it(tmp_path, cells, option, last):
    ((name, value),) = option.items()
    with pytest.raises(ValueError, match=re.escape(f"{name}={value!r}")):
        column(tmp_path, cells)
    assert str(column(tmp_path, cells, **option).iloc[-1]).startswith(last)


def test_a_first_line_of_column_numbers_needs_a_header_option(read):
    with pytest.raises(ValueError, match="header=0 or header=None"):
        read("0,1,2\n")
    assert_table(read("0,1,2\n", header=0), ["0", "1", "2"])
    assert len(read("0,1,2\n", header=None)) == len(N) + 1


def test_the_header_is_counted_as_pandas_counts_it(read):
    head = "gain,offset,lag\n1,2,3\n\nt,a,b\n"
    with pytest.raises(ValueError, match="header="):
        read(head)
    assert_table(read(head, header=2), ["t", "a", "b"])


@pytest.mark.parametrize("form", ["{}", "{:%d %b %Y %H:%M %z}"])
def test_times_keep_their_offset(tmp_path, form):
    summer = pd.date_range("2025-10-26 00:00", periods=6, freq="h", tz="Europe/Berlin")
    assert str(column(tmp_path, map(form.format, summer[:2]))[0]) == "2025-10-26 00:00:00+02:00"
    times = column(tmp_path, map(form.format, summer))
    assert (times.tolist(), str(times[5])) == (summer.tolist(), "2025-10-26 04:00:00+01:00")
    with pytest.raises(ValueError, match="line 4 has no time zone"):
        column(tmp_path, [*map(form.format, summer[:2]), "2025-10-26 05:00:00"])


@pytest.mark.parametrize(
    "cells",
    [
        ["-1:30:00", "0:00:00", "49:00:00"],
        ["-1 days +22:30:00", "0 days", "2 days 01:00:00"],
        ["-1 day, 22:30:00", "0:00:00", "2 days, 1:00:00"],
    ],
)
def test_durations_may_be_negative_or_pass_a_day(tmp_path, cells):
    assert (column(tmp_path, cells) / pd.Timedelta(hours=1)).tolist() == [-1.5, 0, 49]


def test_no_cell_is_read_from_todays_date(tmp_path):
    with pytest.warns(SILASWarning, match="line 4"):
        assert column(tmp_path, [*HOURS[:2], "now", HOURS[2]]).tolist() == HOURS[:3].tolist()


def test_whole_numbers_beyond_floats_keep_their_digits(tmp_path):
    stamps = [1741932000000000001 + k for k in range(3)]
    assert column(tmp_path, stamps).tolist() == stamps


def test_a_short_sheet_of_readings_is_left_out_with_a_warning(tmp_path):
    book = openpyxl.Workbook()
    for sheet, values in ((book.active, A[:5]), (book.create_sheet("long"), B)):
        sheet.append(["t", "y"])
        for row in enumerate(values):
            sheet.append(row)
    book.save(path := tmp_path / "log.xlsx")
    with pytest.warns(SILASWarning, match="the short sheet 'Sheet' is left out"):
        np.testing.assert_array_equal(read_table(path)["y"], B)


def test_a_workbooks_elapsed_time_and_its_sheets(tmp_path):
    book = openpyxl.Workbook()
    for sheet, values in ((book.active, A), (book.create_sheet("second"), B)):
        sheet.append(["t", "y"])
        for n, value in zip(N, values, strict=True):
            sheet.append([n / 24, value])
            sheet.cell(n + 2, 1).number_format = "h:mm:ss"
    book.save(path := tmp_path / "log.xlsx")
    with pytest.raises(ValueError, match="sheet_name='Sheet'"):
        read_table(path)
    with pytest.raises(ValueError, match=r"none of its sheets, \['Sheet', 'second'\]"):
        read_table(path, sheet_name="third")
    for sheet_name in (1, "second"):
        table = read_table(path, sheet_name=sheet_name)
        assert table["t"].tolist() == [datetime.timedelta(hours=int(n)) for n in N]
        np.testing.assert_array_equal(table["y"], B)


def test_another_code_page_is_an_option(tmp_path):
    (path := tmp_path / "log.csv").write_text("Время;Ток\n1;2,5\n2;3,5\n", "cp1251")
    assert list(read_table(path, encoding="cp1251")) == ["Время", "Ток"]


@pytest.mark.parametrize(
    "option",
    [{"sep": "ab"}, {"decimal": ";"}, {"header": -1}, {"date_format": "dd"}, {"encoding": "a"}],
)
def test_a_bad_option_is_named(read, option):
    with pytest.raises(ValueError, match=f"{next(iter(option))}=.* is not valid"):
        read("t,a,b\n", **option)


def test_a_decimal_mark_that_the_cells_belie_is_refused(read):
    with pytest.raises(ValueError, match=r"'a', the decimal mark is '\.'"):
        read("t\ta\tb\n", TABBED, decimal=",")


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with open(path := tmp_path / "log.csv", "wb") as file:
        file.truncate(2**30 + 1)
    with pytest.raises(ValueError, match="over the limit of 1 GiB"):
        read_table(path)


def test_a_long_clean_file_is_not_read_cell_by_cell(tmp_path, monkeypatch):
    looked_at, number_in = [], cell_reader.number_in
    monkeypatch.setattr(cell_reader, "number_in", lambda *a: looked_at.append(a) or number_in(*a))
    values = np.random.default_rng(0).normal(size=(50_000, 4))
    times = pd.date_range("2025-03-14", periods=len(values), freq="s", name="t")
    pd.DataFrame(values, times).add_prefix("y").to_csv(path := tmp_path / "log.csv")
    np.testing.assert_array_equal(read_table(path).iloc[:, 1:], values)
    assert 0 < len(looked_at) < values.size / 10


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it reads the memory as Linux counts it")
def test_the_benchmark_measures_both_readers(tmp_path):
    results = reading.main(["--small", "--out", str(tmp_path)])
    assert results["read_table"]["seconds"] > 0 < results["read_csv"]["seconds"]


@pytest.mark.parametrize(("text", "cause"), [("\n", "is empty"), ("t,T1,u\n", "no readings")])
def test_a_file_with_no_readings_says_so(text, cause, tmp_path):
    (path := tmp_path / "log.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        read_table(path)
