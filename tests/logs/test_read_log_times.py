"""Dates and clock times become seconds, and are never guessed."""

from datetime import datetime, timedelta

import pytest
from numpy.testing import assert_allclose, assert_array_equal
from saved_logs import either_way, read, table

SECONDS = [0, 30, 60, 60, 95]
MOMENTS = [datetime(2024, 2, 29, 23, 59) + timedelta(seconds=s) for s in SECONDS]


def timed(stamps, delimiter=",", name="time"):
    return table(delimiter, header=[name, "heater", "temp"], rows=[[s, "1", "2.5"] for s in stamps])


@either_way
@pytest.mark.parametrize("delimiter", [",", "\t", " "])
@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S",
        "%Y-%m-%d %H:%M:%S.%f",
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%d %H:%M:%S+01:00",
        "%Y-%m-%d %H:%M:%S +0100",
        "%Y-%m-%d %H:%M:%S UTC",
        "%Y/%m/%d %H:%M:%S",
        "%d.%m.%Y %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%d-%b-%Y %H:%M:%S",
        "%Y%m%d%H%M%S",
        "%Y%m%dT%H%M%S",
        "%Y%m%dT%H%M%S+0100",
        "%Y%m%d%H%M%S000",
        "%H:%M:%S",
        "%I:%M:%S %p",
        "%M:%S.0",
    ],
)
def test_forms_across_midnight(tmp_path, form, delimiter, columns):
    log = read(tmp_path, timed([moment.strftime(form) for moment in MOMENTS], delimiter), columns)
    assert_array_equal(log.t, SECONDS)
    assert log.time_unit == "s"


@pytest.mark.parametrize(
    ("stamps", "expected"),
    [
        (["2024-10-27T02:59:00+02:00", "2024-10-27T02:01:00+01:00"], [0, 120]),
        (["2024-01-01T00:00:00-03:30", "2024-01-01T03:30:01Z"], [0, 1]),
        (["2024-01-01 00:00:00.000000001", "2024-01-01 00:00:00.000000003"], [0, 2e-9]),
        (["2024-01-01 23:59", "2024-01-02"], [0, 60]),
        (["202401011059", "202401011100"], [0, 60]),
        (["20240101105959750", "20240101110000250"], [0, 0.5]),
        (["23:59:59", "1900-01-01 00:00:01"], [0, 2]),  # a workbook's clock past 24:00
        (["23:59:59", "24:00:00", "100:00:00"], [0, 1, 273601]),
        (["01/02/2024 10:00", "01/02/2024 10:01"], [0, 60]),  # the order does not matter
        (["1700000000.25", "1700000000.5"], [1700000000.25, 1700000000.5]),
    ],
)
def test_values(tmp_path, stamps, expected):
    assert_allclose(read(tmp_path, timed(stamps)).t, expected, rtol=1e-15)


def test_day_or_month_first(tmp_path):
    content = timed(["01/02/2024 10:00", "02/02/2024 10:00"])
    with pytest.raises(ValueError, match=r"line 3.*--date-order dmy or --date-order mdy"):
        read(tmp_path, content)
    assert read(tmp_path, content, date_order="dmy").t[1] == 86400
    assert read(tmp_path, content, date_order="mdy").t[1] == 31 * 86400


@pytest.mark.parametrize("delimiter", [",", " "])
@pytest.mark.parametrize("time", ["date", "time"])
def test_a_date_column_joins_the_time_beside_it(tmp_path, delimiter, time):
    rows = [["2024-01-01", "10:00:00", "1", "2"], ["2024-01-03", "10:00:05", "1", "2"]]
    content = table(delimiter, header=["Date", "Time", "heater", "temp"], rows=rows)
    assert_array_equal(read(tmp_path, content, time=time).t, [0, 2 * 86400 + 5])


@pytest.mark.parametrize("time", ["date", "time"])
@pytest.mark.parametrize("order", [(0, 1, 2, 3), (1, 0, 2, 3)])
@pytest.mark.parametrize("zone", ["", "Z"])
@pytest.mark.parametrize(
    "dates",
    [
        ["2024-01-01", "2024-01-01", "2024-01-01", "2024-01-03"],
        ["2024-01-01", "2024-01-01", "", "2024-01-03"],
        ["20240101", "20240101", "20240101", "20240103"],
    ],
)
def test_no_date_or_clock_is_overlooked(tmp_path, dates, zone, order, time):
    clocks = ["", *(f"10:00:0{second}{zone}" for second in (0, 1, 5))]
    rows = [[date, clock, "1", "2"] for date, clock in zip(dates, clocks, strict=True)]
    header, *rows = ([row[i] for i in order] for row in [["date", "time", "heater", "temp"], *rows])
    log = read(tmp_path, table(header=header, rows=rows), time=time)
    assert_array_equal(log.t, [0, 1, 2 * 86400 + 5])
    assert log.names[0] == time


@pytest.mark.parametrize(
    "columns", [{}, {"time": 3, "input": 4, "output": 5}, {"time": 2, "input": 3, "output": 4}]
)
def test_date_and_time_after_another_column_between_spaces(tmp_path, columns):
    content = timed(["1 2024-01-01 10:00:00", "2 2024-01-01 10:00:05"], " ", "No Date Time")
    log = read(tmp_path, content, **columns)
    assert_array_equal([log.t, log.u, log.y], [[0, 5], [1, 1], [2.5, 2.5]])


def test_a_date_apart_from_the_clock_is_noted_and_not_joined(tmp_path):
    content = "date,heater,temp,time\n2024-01-01,1,2,0:00:00\n2024-01-02,1,2,0:00:05\n"
    log = read(tmp_path, content)
    assert_array_equal(log.t, [0, 5])
    assert "Column 1 was not used" in log.notes[0]


def test_a_bad_date_beside_the_time_is_named(tmp_path):
    stamps = ["2024-01-01,10:00:00", "ERR,10:00:01", "2024-01-03,10:00:02"]
    with pytest.raises(ValueError, match=r"line 3, column 1 .*'ERR'"):
        read(tmp_path, timed(stamps, name="date,time"))


def test_a_date_in_the_first_row_only_lets_the_clock_pass_midnight(tmp_path):
    content = timed(["2024-01-01,23:59:59", ",00:00:01"], name="date,time")
    assert_array_equal(read(tmp_path, content).t, [0, 2])


@pytest.mark.parametrize(("name", "step"), [("time (hh:mm)", 60), ("time (mm:ss)", 1)])
def test_the_header_settles_a_clock_of_two_parts(tmp_path, name, step):
    assert read(tmp_path, timed(["10:00", "10:01"], name=name)).t[1] == step


@pytest.mark.parametrize(
    ("stamps", "note"),
    [
        (["23:59:59", "00:00:00"], "pass midnight 1 time (line 3)"),
        ([f"2024-03-31 0{c}" for c in ["1:58", "1:59", "3:00", "3:01"]], "summer time (line 4)"),
        (["0", *(str(1700000000 + s) for s in range(10))], "rest of the log (line 3)"),
        (["45355.99653", "45355.99722"], "day numbers"),
    ],
)
def test_what_might_surprise_is_noted(tmp_path, stamps, note):
    (found,) = read(tmp_path, timed(stamps)).notes
    assert note in found


@pytest.mark.parametrize(
    ("stamps", "message"),
    [
        (["12:59:59", "01:00:00"], "line 3.*earlier"),
        (["13:59:59", "14:00:00", "00:00:00"], "line 4.*earlier"),
        (["23:59:58", "00:00:00", "23:59:59", "00:00:01"], "line 4.*earlier"),
        (["2024-10-27 02:59:00", "2024-10-27 02:00:00"], "line 3.*earlier"),
        (["10:00", "10:01"], "line 2.*hh:mm"),
        (["10:00:00", "10:01"], "line 3.*not written like"),
        (["2024-01-01 10:00Z", "2024-01-01 11:00"], "line 3.*not written like"),
        (["2024-02-28", "2024-02-30"], "line 3.*no date"),
        (["2024-02-28 10:00", "2024-02-28 25:00"], "line 3.*hour"),
        (["10:00:00", "10:00:01", "10:61:00"], "line 4.*no date or time"),
        (["20240101100059", "20240101100100", "2024010110010"], "line 4.*no date or time"),
        (["10:00:00 CET", "10:00:01 CET"], "line 2.*no date or time"),
        (["24/01/15", "24/01/16"], "--date-order ymd"),
    ],
)
def test_refusals(tmp_path, stamps, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, timed(stamps))
