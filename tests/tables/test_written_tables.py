"""Whatever pandas or NumPy writes comes back the same, or gets an error that names an option."""

import csv
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from pysindy_silas import SILASWarning, read_table

NAMES = ["a", "y2", "Temp °C", "flow (l/h)", "T", "V", "p_in", "Größe", "10cm", "No", "x, y"]
DATES = [
    "%Y-%m-%dT%H:%M:%S",
    "%d/%m/%Y %H:%M",
    "%m/%d/%y %I:%M %p",
    "%y/%m/%d %H:%M",
    "%d %b %Y %H:%M",
]


@st.composite
def numbers(draw, names):
    """Return a table whose columns differ in their size, their decimals and their gaps."""
    rng, size = np.random.default_rng(draw(st.integers(0, 10**6))), draw(st.integers(4, 40))
    columns = {}
    for name in draw(st.lists(st.sampled_from(names), min_size=1, max_size=4, unique=True)):
        scale, shift = draw(st.sampled_from([(1, 0), (1, 20), (900, 0), (1e-7, 0), (1e18, 0)]))
        values = shift + scale * rng.normal(size=size)
        values = values.round(draw(st.sampled_from([0, 1, 3, 20])))
        values[:-1][rng.random(size - 1) < draw(st.sampled_from([0, 0, 0.2]))] = np.nan
        columns[name] = values
    return pd.DataFrame(columns)


@st.composite
def times(draw, size):
    step = pd.Timedelta(minutes=draw(st.sampled_from([1, 90, 1440, 10080])))
    start = pd.Timestamp("2024-01-01") + pd.Timedelta(hours=draw(st.integers(0, 9000)))
    dates = pd.date_range(start, periods=size, freq=step)
    zoned = dates.tz_localize("UTC").tz_convert("America/New_York")
    return draw(st.sampled_from([dates, dates, zoned, dates - dates[2], np.arange(size) / 8]))


def assert_read_back(path, table, **options):
    """With the writer's options, the table must be the same. Without, it may be in doubt."""

    def assert_same(found):
        assert list(found) == list(table)
        for name in table:
            assert found[name].dropna().to_dict() == table[name].dropna().to_dict()
        assert len(found) == len(table)

    assert_same(read_table(path, **options))
    try:
        with warnings.catch_warnings(action="error", category=SILASWarning):
            assert_same(read_table(path))
    except (ValueError, SILASWarning) as doubt:
        assert re.search(r"\b(sep|decimal|header|date_format)=", str(doubt))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("written") / "log.csv"


@settings(max_examples=120)
@given(numbers(NAMES), st.data())
def test_what_pandas_writes(path, table, data):
    def one_of(*options):
        return data.draw(st.sampled_from(options))

    assume(list(table) != ["x, y"])  # with decimal commas, that is the very file of two columns
    sep, decimal = one_of(",.", ";,", ";.", "\t,", "\t.", "|.", " .", ",,")
    date_format, has_names = None, one_of(True, True, False)
    if one_of(True, False):
        table.insert(0, "Time", data.draw(times(len(table))))
        date_format = one_of(None, *DATES) if table["Time"].dtype == "M8[ns]" else None
    table.to_csv(
        path,
        sep=sep,
        decimal=decimal,
        header=has_names,
        index=False,
        date_format=date_format,
        na_rep=one_of("", "NA", "nan"),
        quoting=one_of(csv.QUOTE_MINIMAL, csv.QUOTE_ALL) if decimal == "." else csv.QUOTE_MINIMAL,
        lineterminator=one_of("\n", "\r\n"),
        encoding=one_of("utf-8", "utf-8-sig", "utf-16", "cp1252"),
    )
    table.columns = table.columns if has_names else [f"x{k}" for k in range(table.shape[1])]
    header = 0 if has_names else None
    assert_read_back(path, table, sep=sep, decimal=decimal, header=header, date_format=date_format)


@settings(max_examples=60)
@given(
    numbers(["u", "x", "y2", "T", "V", "p_in"]),
    st.sampled_from([" ", ",", "\t", "; "]),
    st.sampled_from(["%.18e", "%.17g", "%26.17g"]),
    st.sampled_from(["# ", "#", "% ", ""]),
    st.sampled_from(["", "Made on the second rig, at noon on Monday\n"]),
)
def test_what_numpy_writes(path, table, delimiter, form, comments, title):
    np.savetxt(
        path, table, form, delimiter, header=title + delimiter.join(table), comments=comments
    )
    sep = r"\s+" if delimiter == " " else delimiter[0]
    assert_read_back(path, table, sep=sep, decimal=".", header=title.count("\n"))


@settings(max_examples=150)
@given(
    st.lists(
        st.sampled_from([*'\n\n\n,,;\t ".-1e:/#t', "12", "2025", "a", "1:00", "1/2/25"]),
        max_size=40,
    )
)
def test_any_text_gives_a_table_or_a_clear_error(path, parts):
    path.write_text("".join(parts))
    try:
        with warnings.catch_warnings(action="ignore", category=SILASWarning):
            assert all(kind.kind in "fiumM" for kind in read_table(path).dtypes)
    except ValueError as error:
        assert "cannot be read as a table" in str(error)
