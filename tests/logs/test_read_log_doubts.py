"""A table that could mean two things gives the right one, or names the option that settles it."""

from datetime import date, timedelta

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from saved_logs import BY_POSITION, HEADER, either_way, read, table

T = np.arange(60)
U = np.where(T < 5, 0, 40)
Y = (50.05 - 30 * np.exp(-np.maximum(T - 5, 0) / 100)).round(2)
RUN = [[str(t), str(u), f"{y:.2f}"] for t, u, y in zip(T, U, Y, strict=True)]


def timed(times):
    return table(rows=[[str(time), "1", "2.5"] for time in times])


def bare(start, days, form="%Y%m%d"):
    return [(start + timedelta(day)).strftime(form) for day in days]


@either_way
@pytest.mark.parametrize("form", ["%Y%m%d", "%Y%m%d.0"])
@pytest.mark.parametrize("start", [date(2024, 2, 29), date(2023, 2, 28), date(1999, 12, 31)])
@pytest.mark.parametrize("days", [[0, 1], [0, 0, 1, 1], [0, 1, 2, 5], range(0, 400, 7)])
def test_bare_dates_across_a_months_end_are_dates(tmp_path, columns, form, start, days):
    content = timed(bare(start, days, form))
    log = read(tmp_path, content, columns)
    assert_array_equal(log.t, 86400 * np.array(days))
    assert log.time_unit == "s"
    assert "as dates" in log.notes[0]
    log = read(tmp_path, content, columns, date_order="none")
    assert_array_equal(log.t, np.array(bare(start, days), dtype=float))
    assert log.notes == ()


@pytest.mark.parametrize("step", [1, 2, 100, 10000])
def test_what_may_be_a_count_stays_one_until_called_a_date(tmp_path, step):
    times = 20240301 + step * np.arange(9)
    log = read(tmp_path, timed(times))
    assert_array_equal(log.t, times)
    assert "as numbers; say --date-order ymd" in log.notes[0]
    log = read(tmp_path, timed(times), date_order="ymd")
    assert (log.t[1], log.notes) == (86400 * {100: 31, 10000: 365}.get(step, step), ())


@pytest.mark.parametrize("step", [1, 7, 100, 1003])
def test_a_counter_that_passes_through_dates_is_left_alone(tmp_path, step):
    times = 20240301 + step * np.arange(300)
    log = read(tmp_path, timed(times))
    assert_array_equal(log.t, times)
    assert log.notes == ()


@pytest.mark.parametrize("cell", ["20240230", "20241301", "2024031", "ERR"])
def test_a_bad_bare_date_is_named(tmp_path, cell):
    times = bare(date(2024, 2, 25), range(12))
    times[4] = cell
    with pytest.raises(ValueError, match=r"line 6, column 1 .*no date"):
        read(tmp_path, timed(times))


@pytest.mark.parametrize("header", [None, [*HEADER, "note"]])
@pytest.mark.parametrize("sign", ["", "-"])
def test_decimal_commas_that_carry_are_refused(tmp_path, header, sign):
    content = table(header=header, rows=[[t, u, sign + y] for t, u, y in RUN]).replace(".", ",")
    with pytest.raises(ValueError, match=r"columns 3 and 4: '-?20,05'.*comma.*--decimal \."):
        read(tmp_path, content, BY_POSITION)
    log = read(tmp_path, content, BY_POSITION, decimal=".")
    assert_array_equal(abs(log.y), np.floor(Y))
    assert not any("comma" in note for note in log.notes)


@pytest.mark.parametrize("header", [None, [*HEADER, "fan", "lid", "note"]])
def test_decimal_commas_in_every_column_are_refused(tmp_path, header):
    rows = [[f"{float(cell):.2f}".replace(".", ",") for cell in row] for row in RUN]
    with pytest.raises(ValueError, match="'20,05' may be one number"):
        read(tmp_path, table(header=header, rows=rows), BY_POSITION)


@either_way
@pytest.mark.parametrize(
    "row",
    [
        "{},40,20,5",
        "{},40,5,-20",
        "{},5,40,20",
        "{},0,40,0,20,5",
        "10:00:0{},5,40,20",
        "{},4,2,5e1",
    ],
)
def test_no_decimal_comma_under_spare_names_is_silent(tmp_path, columns, row):
    header = [*HEADER, *"abc"[: row.count(",") - 2]]
    content = table(header=header, rows=[[row.format(t)] for t in range(5)])
    (note,) = read(tmp_path, content, columns).notes
    assert "decimal comma" in note
    assert read(tmp_path, content, columns, decimal=".").notes == ()


@pytest.mark.parametrize(
    "row",
    [
        "{},40,20,",
        "{},40,20,ok",
        "{},40,20,2024-03-01",
        "{},40,20.5,7",
        "{},40,20,7,0.5",
        '{},40,"20,5",7',
    ],
)
def test_cells_that_rule_out_decimal_commas_need_no_note(tmp_path, row):
    content = table(header=None, rows=[[row.format(t)] for t in range(5)])
    assert read(tmp_path, content, BY_POSITION).notes == ()


def test_whole_numbers_in_columns_of_their_own_are_never_refused(tmp_path, rng):
    y = Y.astype(int)
    for beside in T, 7 + 0 * T, 99 - 8 * (y - 20), 90 * (y % 2), *rng.integers(100, size=(10, 60)):
        rows = np.transpose([T, U, y, beside]).astype(str).tolist()
        assert_array_equal(read(tmp_path, table(header=[*HEADER, "fan"], rows=rows)).y, y)


@pytest.mark.parametrize("delimiter", [",", "\t", " "])
@pytest.mark.parametrize("names", [None, ["gain", "rate", "length"]])
@pytest.mark.parametrize(
    ("settings", "refused"),
    [
        (["-5 1000 5"], True),
        (["0 1000 5"], True),
        (["135 1000 5"], True),
        (["-9 2 3", "-5 1000 5"], True),
        (["-5 40 20"], False),
        (["-1 1000 20"], False),
        (["-1 40 5"], False),
    ],
)
def test_settings_above_the_data(tmp_path, delimiter, names, settings, refused):
    content = table(delimiter, header=names, rows=[*map(str.split, settings), *RUN])
    first = 1 + bool(names) + len(settings)
    if refused:
        with pytest.raises(ValueError, match=f"--first-line {first}"):
            read(tmp_path, content, BY_POSITION)
    else:
        assert f"--first-line {first} if" in read(tmp_path, content, BY_POSITION).notes[0]
    log = read(tmp_path, content, BY_POSITION, first_line=first)
    assert_array_equal([log.t, log.u, log.y], [T, U, Y])
    assert "above the table" in log.notes[0]


def test_an_odd_first_row_may_be_declared_data(tmp_path):
    rows = [["-5", "1000", "5"], *RUN]
    for log in (
        read(tmp_path, table(header=None, rows=rows), BY_POSITION, first_line=1),
        read(tmp_path, table(rows=rows), BY_POSITION),
    ):
        assert (log.t[0], log.notes) == (-5, ())


@pytest.mark.parametrize("start", [0, 4, 5, 30])
def test_an_ordinary_first_row_needs_no_note(tmp_path, start):
    assert read(tmp_path, table(header=None, rows=RUN[start:]), BY_POSITION).notes == ()


@pytest.mark.parametrize("line", [0, -1, 1.5, "2", 100])
def test_a_first_line_that_cannot_be(tmp_path, line):
    with pytest.raises(ValueError, match="--first-line"):
        read(tmp_path, table(), first_line=line)
