"""Workbooks read like the same table in text."""

import io
import zipfile
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest
from numpy.testing import assert_array_equal
from saved_logs import HEADER, ROWS, assert_same, either_way, read

from entrofilter._logs._cells import SIZE_LIMIT

TABLE = [HEADER, *([float(cell) for cell in row] for row in ROWS)]


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


@either_way
def test_the_sheet_with_numbers_is_found(tmp_path, columns):
    log = read(tmp_path, workbook(about=[["Read me"]], run=[["Title"], [], *TABLE]), columns)
    assert_same(log)
    assert log.names == tuple(HEADER)


@either_way
@pytest.mark.parametrize("comment", ["#lid off", "// lid off", "% 2 fans"])
def test_comments(tmp_path, comment, columns):
    assert_same(read(tmp_path, workbook(run=[*TABLE[:3], [comment], *TABLE[3:]]), columns))


def test_two_sheets_need_the_option(tmp_path):
    content = workbook(first=TABLE[:2], second=TABLE)
    for sheet in None, "third":
        with pytest.raises(ValueError, match="'first', 'second' with --sheet"):
            read(tmp_path, content, sheet=sheet)
    assert_same(read(tmp_path, content, sheet="SECOND"))
    assert_same(read(tmp_path, content, sheet="3"))


def test_stored_numbers_ignore_the_decimal_mark_of_text(tmp_path):
    log = read(tmp_path, workbook(run=[HEADER, [0, True, 1.125], [1, False, "2,5"]]))
    assert_array_equal([log.u, log.y], [[1, 0], [1.125, 2.5]])


@pytest.mark.parametrize(
    "stamps",
    [
        [datetime(2024, 1, 1, 23, 59, 58, 500000), datetime(2024, 1, 2)],
        [time(23, 59, 58, 500000), time(0)],
        [timedelta(seconds=86399), timedelta(days=1, seconds=0.5)],
    ],
)
def test_stored_times(tmp_path, stamps):
    log = read(tmp_path, workbook(run=[HEADER, *([stamp, 1, 2] for stamp in stamps)]))
    assert_array_equal(log.t, [0, 1.5])


def test_a_date_column_joins_the_time_beside_it(tmp_path):
    rows = [["day", *HEADER], *([date(2024, 1, day), time(9), 1, 2] for day in (1, 3))]
    assert read(tmp_path, workbook(run=rows)).t[1] == 2 * 86400


@pytest.mark.parametrize(("cell", "message"), [("=A2*2", "formula"), ("#REF!", "not a number")])
def test_a_bad_cell_is_named(tmp_path, cell, message):
    with pytest.raises(ValueError, match=f"line 6, column 2 .*{message}"):
        read(tmp_path, workbook(run=[*TABLE, [9, cell, 1]]))


def test_a_damaged_workbook(tmp_path):
    with pytest.raises(ValueError, match="no readable"):
        read(tmp_path, workbook(run=TABLE)[:900])


def test_the_limit_is_on_the_unpacked_size(tmp_path):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(SIZE_LIMIT + 1))
    for content in file.getvalue(), workbook(run=[*TABLE, *[{"XFD": 1}] * 1000]):
        with pytest.raises(ValueError, match="limit of 50 MB"):
            read(tmp_path, content)
