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
        "%Y/%m/%d %H:%M:%S",
        "%d.%m.%Y %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%d-%b-%Y %H:%M:%S",
        "%Y%m%d%H%M%S",
        "%Y%m%dT%H%M%S",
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


@pytest.mark.parametrize(("name", "step"), [("time (hh:mm)", 60), ("time (mm:ss)", 1)])
def test_the_header_settles_a_clock_of_two_parts(tmp_path, name, step):
    assert read(tmp_path, timed(["10:00", "10:01"], name=name)).t[1] == step


@pytest.mark.parametrize(
    ("stamps", "note"),
    [
        (["23:59:59", "00:00:00"], "pass midnight 1 time (line 3)"),
        ([f"2024-03-31 0{c}" for c in ["1:58", "1:59", "3:00", "3:01"]], "summer time (line 4)"),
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
        (["24/01/15", "24/01/16"], "--date-order ymd"),
    ],
)
def test_refusals(tmp_path, stamps, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, timed(stamps))
