"""From a path to a checked log."""

import os
from dataclasses import dataclass, replace
from numbers import Integral

import pandas as pd

from entrofilter._core.arrays import Array, ReadOnly
from entrofilter._logs._cells import SIZE_LIMIT, Row, check_size, counted, quoted
from entrofilter._logs._column import Column, Table, lines
from entrofilter._logs._decode import decode
from entrofilter._logs._delimited import split
from entrofilter._logs._doubts import MOST_SETTINGS, check_commas, check_leaps, check_start
from entrofilter._logs._layout import is_time_label, locate
from entrofilter._logs._numbers import numbers
from entrofilter._logs._stamps import DATE_ORDERS, clock_and_date, seconds, stamp_column
from entrofilter._logs._workbook import read_sheet


@dataclass(frozen=True, eq=False)
class Log(ReadOnly):
    """Three columns of a file, and an account of what was done to read them."""

    t: Array
    """Never decreasing. Dates and clock times become seconds from the first row."""
    u: Array
    y: Array
    """NaN in a gap."""
    names: tuple[str, str, str]
    """As the file has them, so to be escaped in a plot or page; "column 2" if it has none."""
    time_unit: str
    """For dates and clock times "s"; else what a units row says, or nothing."""
    notes: tuple[str, ...]
    """Sentences that count every skipped row and filled cell."""


def read_log(
    path: str | os.PathLike[str],
    *,
    time: str | int,
    input: str | int,
    output: str | int,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: str | int | None = None,
    first_line: int | None = None,
) -> Log:
    """Read three columns, each given by name or by position from 1, of a text or .xlsx file.

    The other options are detected unless given. Every problem is a ValueError that names the
    line and column, or the command-line flag that settles it.
    """
    _check_options(decimal, date_order, first_line)
    given = {"--time": time, "--input": input, "--output": output}
    wanted = {flag: _name_or_index(flag, column) for flag, column in given.items()}
    notes: list[str] = []
    rows, delimiter = _load(path, wanted, encoding, delimiter, sheet, notes)
    table = locate(rows, wanted, delimiter, first_line or 1, notes)
    times, inputs, outputs, stamps = _timed_columns(table, date_order, notes)
    unit = table.units.at(times.index).strip("()[]- ")
    if stamps:
        t, unit = seconds(stamps, unit, date_order, notes), "s"
        u, y = numbers([inputs, outputs], decimal, delimiter, notes)
    else:
        t, u, y = numbers([times, inputs, outputs], decimal, delimiter, notes)
        if not unit and 36526 < t.iloc[0] < t.iloc[-1] < min(73050, t.iloc[0] + len(t) / 24):
            notes.append("The times look like a spreadsheet's day numbers; if so, they are days.")
    if u.isna().all():
        raise ValueError(f"{inputs} has no values")
    # Names above a row of settings pass for a header, unless one was asked for by name.
    headed = any(isinstance(c, str) for c in wanted.values())
    headed |= bool(times.name) and is_time_label(times.name)
    unmarked = not headed and first_line is None
    _check_order(t, stamps or times, unmarked)
    if delimiter == "," and decimal != ".":
        check_commas(table, notes)
    if unmarked:
        check_start(t, u, y, notes)
    check_leaps(t, notes)
    t, u, y = _fill(t, u, y, notes)
    if stamps:
        t = t - t[0]
    a, b, c = (table.column(i).name or f"column {i + 1}" for i in table.indices)
    return Log(t, u, y, (a, b, c), unit, tuple(notes))


def _check_options(decimal: str | None, date_order: str | None, first_line: int | None) -> None:
    if decimal not in (None, ".", ","):
        raise ValueError(f"--decimal is {decimal!r}; expected . or ,")
    if date_order not in (None, "none", *DATE_ORDERS):
        raise ValueError(f"--date-order is {date_order!r}; expected dmy, mdy, ymd or none")
    if first_line is not None and not (isinstance(first_line, Integral) and first_line >= 1):
        raise ValueError(f"--first-line is {first_line!r}; expected a line counted from 1")


def _name_or_index(flag: str, column: str | int) -> str | int:
    text = str(column).strip()
    if isinstance(column, str) and text and not text.isdecimal():
        return text
    if not text.isdecimal() or int(text) < 1:
        raise ValueError(f"{flag} is {column!r}; expected a name, or a position counted from 1")
    return int(text) - 1


def _load(
    path: str | os.PathLike[str],
    wanted: dict[str, str | int],
    encoding: str | None,
    delimiter: str | None,
    sheet: str | int | None,
    notes: list[str],
) -> tuple[list[Row], str | None]:
    """The file's rows, and its delimiter unless it is a workbook."""
    try:
        with open(path, "rb") as file:
            data = file.read(SIZE_LIMIT + 1)  # a pipe does not know its size
    except OSError as error:
        raise ValueError(f"cannot read {os.fspath(path)}: {error.strerror}") from None
    check_size(len(data), "the file")
    if data.startswith(b"PK\x03\x04"):
        return read_sheet(data, sheet), None
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("the file is an .xls or a locked workbook; save it as plain .xlsx or CSV")
    if sheet is not None:
        raise ValueError("--sheet was given, but the file is text and no .xlsx workbook")
    asked = [column for column in wanted.values() if isinstance(column, str)]
    numeric = wanted["--input"], wanted["--output"]
    return split(decode(data, encoding, asked, notes), delimiter, numeric)


def _timed_columns(
    table: Table, date_order: str | None, notes: list[str]
) -> tuple[Column, Column, Column, Column | None]:
    """Time, input and output in the rows that have a time; then the stamps, if times are such."""
    plain = date_order == "none"
    clock, date = (table.indices[0], None) if plain else clock_and_date(table, notes)
    timed = table.column(clock).filled.index
    notes += counted("Dropped {n} row{s} with no time", list(table.lines.difference(timed)))
    times, inputs, outputs = (_on(timed, table.column(i)) for i in (clock, *table.indices[1:]))
    dates = None if date is None else _on(timed, table.column(date))
    return times, inputs, outputs, None if plain else stamp_column(times, dates, date_order, notes)


def _on(timed: pd.Index, column: Column) -> Column:
    if len(timed) < len(column.cells):
        column = replace(column, cells=column.cells.loc[timed])
    if column.filled.empty:
        raise ValueError(f"{column} has no values")
    return column


def _check_order(t: pd.Series, column: Column, unmarked: bool) -> None:
    for line in lines(t.diff() < 0)[:1]:
        before = t.index[t.index < line][-1]
        early = unmarked and line in t.index[: MOST_SETTINGS + 1]
        hint = f"; if line {before} holds settings, say --first-line {line}" if early else ""
        raise column.error(
            line,
            f"is earlier than {quoted(column.cells[before])} on line {before}; "
            "time must not run backwards, so sort the rows, or split the file if the clock was set"
            + hint,
        )


def _fill(t: pd.Series, u: pd.Series, y: pd.Series, notes: list[str]) -> list[Array]:
    """Hold the input through its empty cells, as loggers that write only changes intend."""
    held = u.ffill()
    known = held.notna()
    for what, marked in (
        ("Dropped {n} row{s} before the first input", ~known),
        ("Filled {n} empty input cell{s} with the value before", known & u.isna()),
        ("Left {n} empty output cell{s} unfilled", known & y.isna()),
    ):
        notes += counted(what, lines(marked))
    return [values[known].to_numpy(copy=True) for values in (t, held, y)]
