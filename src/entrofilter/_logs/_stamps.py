"""Dates and clock times to seconds from the first row."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime

import numpy as np

from entrofilter._arrays import Array
from entrofilter._logs._cells import CLOCK, DATE, MISSING, ZONE, Column, Row, Stored, counted

DATE_ORDERS = ("dmy", "mdy", "ymd")
_DAY = 86400
_STAMP = re.compile(
    rf"(?i)(?:(?P<date>{DATE})(?:[ T_,]+|$))?"
    r"(?:(?P<first>\d{1,9}):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d))?(?:[.,](?P<fraction>\d+))?"
    rf"\s?(?P<half>[ap]m)?\s?(?P<zone>{ZONE})?)?"
)
_COMPACT_DATE = r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)"
_COMPACT = re.compile(
    rf"(?i){_COMPACT_DATE}[T_ -]?([0-2]\d)([0-5]\d)(?:([0-5]\d)(?:[.,](\d+)|(\d{{3}}))?)?({ZONE})?"
)
_is_date = re.compile(rf"(?i)(?:{DATE})(?: 00:00:00)?|{_COMPACT_DATE}").fullmatch
_is_clock = re.compile(rf"(?i){CLOCK}\s?(?:{ZONE})?").fullmatch


def _mostly(test: Callable[[str], object], rows: list[Row], index: int) -> bool:
    """Whether the column is of a kind, so that one bad or empty cell cannot change its kind."""
    for some in rows[:: len(rows) // 50 + 1], rows:
        if sample := [cell for row in some if (cell := row.at(index)).lower() not in MISSING]:
            break
    return 2 * sum(bool(test(cell)) for cell in sample) >= len(sample) > 0


def clock_and_date(index: int, rows: list[Row], notes: list[str]) -> tuple[int, int | None]:
    """The column of times, and that of the dates beside them. `index` may be either."""

    def varies(column: int) -> bool:
        return sum(bool(_is_date(day)) for day in {row.at(column) for row in rows}) > 1

    columns = range(min(len(rows[0].cells), 50))
    if _mostly(_is_clock, rows, index):
        for date in index - 1, index + 1:
            # A lone date may be only that of the start, unless it stands beside every time.
            whole = all(_is_date(row.at(date)) for row in rows)
            if whole or (_mostly(_is_date, rows, date) and varies(date)):
                return index, date
        unused = [i for i in columns if _is_date(rows[0].at(i)) and varies(i)]
    elif _mostly(_is_date, rows, index):
        repeats = len({row.at(index) for row in rows}) < len(rows)
        for clock in [index + 1] + [index - 1] * repeats:
            if _mostly(_is_clock, rows, clock):
                return clock, index
        unused = [i for i in columns if repeats and _is_clock(rows[0].at(i))]
    else:
        unused = []
    # Apart from the date, a clock may be a stopwatch, so the two are not joined.
    notes += [
        f"Column {i + 1} was not used for the time; a date and a clock join only side by side."
        for i in unused
    ]
    return index, None


def stamp_column(
    column: Column, dates: Column | None, rows: list[Row], notes: list[str]
) -> Column | None:
    """The column's stamps, each with its date; None if it holds numbers."""
    if dates:
        pairs = zip(_filled_dates(dates, notes), column.cells, strict=True)
        return replace(column, cells=[f"{day} {clock}" for day, clock in pairs])
    if _mostly(_COMPACT.fullmatch, rows, column.index):
        return replace(column, cells=list(map(_expanded, column.cells)))
    if _is_clock(column.cells[0]):
        # Once its clock passes 24:00, a workbook gives the days as January 1900.
        def hours(match: re.Match[str]) -> str:
            return str(24 * int(match[1]) + int(match[2]))

        overflow = re.compile(r"^1900-01-(\d\d) (\d\d)").sub
        column = replace(column, cells=[overflow(hours, cell) for cell in column.cells])

    def is_stamp(cell: str) -> bool:
        return ":" in cell or (not isinstance(cell, Stored) and bool(_STAMP.fullmatch(cell)))

    return column if _mostly(is_stamp, rows, column.index) else None


def _expanded(cell: str) -> str:
    if not (match := _COMPACT.fullmatch(cell)):
        return cell
    year, month, day, hour, minute, second, fraction, milli, zone = match.groups("")
    return f"{year}-{month}-{day} {hour}:{minute}:{second or '00'}.{fraction or milli or 0}{zone}"


def _filled_dates(dates: Column, notes: list[str]) -> list[str]:
    """Some logs give the date only when it changes."""
    day = next(cell for cell in dates.cells if cell.lower() not in MISSING)
    days, empty = [], []
    for row, cell in enumerate(dates.cells):
        if cell.lower() in MISSING:
            empty.append(dates.lines[row])
        elif not _is_date(day := cell):
            raise dates.error(row, "is no date")
        days.append(day)
    notes += counted("Filled {n} empty date cell{s} with the date before", empty)
    # A workbook gives a date as its midnight.
    plain = {d: re.sub(_COMPACT_DATE, r"\1-\2-\3", d).removesuffix(" 00:00:00") for d in set(days)}
    return [plain[day] for day in days]


def seconds(column: Column, unit: str, date_order: str | None, notes: list[str]) -> Array:
    matches = []
    for row, cell in enumerate(column.cells):
        match = _STAMP.fullmatch(cell)
        if not match or (match["half"] and not 1 <= int(match["first"]) <= 12):
            raise column.error(row, "is no date or time; expected a form like 2024-03-31 14:05:09")
        matches.append(match)
    dated = bool(matches[0]["date"])
    # Midnight is often written as the bare date, so only these parts must be in every row.
    for part in ("date", "zone", "half") if dated else ("date", "zone", "half", "third"):
        for row, match in enumerate(matches):
            if bool(match[part]) != bool(matches[0][part]) and (part != "half" or match["first"]):
                raise column.error(row, f"is not written like the first time, {matches[0][0]!r}")

    minutes_first = not dated and _minutes_first(column, matches[0], unit)
    clock = np.array([_clock(match, minutes_first) for match in matches])
    offset = np.array([_offset(match["zone"]) for match in matches])
    # Fractions stay apart until the large part is gone, so no digit of them is lost.
    fraction = np.array([float("0." + (match["fraction"] or "0")) for match in matches])
    whole = clock - offset
    if dated:
        if clock.max() > _DAY:
            raise column.error(int(clock.argmax()), "has an hour past 24")
        whole += _DAY * _days(column, [match["date"] for match in matches], date_order)
    elif clock.max() < (period := 3600 if minutes_first else _DAY):
        whole += period * _turns(column, whole, period, notes)
    t: Array = whole - whole[0] + (fraction - fraction[0])

    if not matches[0]["zone"] and len(t) > 2 and (usual := np.median(np.diff(t))) < 900:
        jumps = np.flatnonzero(abs(np.diff(t) - 3600 - usual) <= usual) + 1
        what = "Kept {n} jump{s} of one hour, which may be a change to summer time"
        notes += counted(what, [column.lines[row] for row in jumps])
    return t


def _minutes_first(column: Column, first: re.Match[str], unit: str) -> bool:
    if first["third"] or first["half"] or first["zone"]:
        return False
    label = f"{column.name} {unit}".lower()
    if "h:mm" in label and not first["fraction"]:
        return False
    if first["fraction"] or "m:ss" in label:
        return True
    raise column.error(
        0, "may be hours and minutes or minutes and seconds; add (hh:mm) or (mm:ss) to its header"
    )


def _clock(match: re.Match[str], minutes_first: bool) -> int:
    first, second, third = (int(part or 0) for part in match.group("first", "second", "third"))
    if match["half"]:
        first = first % 12 + 12 * (match["half"].lower() == "pm")
    return 60 * first + second if minutes_first else 3600 * first + 60 * second + third


def _offset(zone: str | None) -> int:
    if not zone or zone.isalpha():
        return 0
    return int(zone[0] + "1") * (3600 * int(zone[1:3]) + 60 * int(zone[3:].lstrip(":") or 0))


def _turns(column: Column, clock: Array, period: int, notes: list[str]) -> Array:
    """How often a clock with no date has passed zero, at each row.

    A step back counts only if it is then an ordinary step forward: a reset is not midnight.
    """
    steps = np.diff(clock, prepend=clock[0])
    ordinary = max(period / 24, 2 * np.median(steps))
    passes = (steps < 0) & (steps + period <= ordinary)
    # Rows out of order around midnight must come out backwards, not a day apart.
    returns = (steps >= period - period / 24) & passes.any()
    what = "Took the clock to pass " + ("midnight" if period == _DAY else "the hour")
    notes += counted(what + " {n} time{s}", [column.lines[row] for row in np.flatnonzero(passes)])
    return np.cumsum(passes.astype(float) - returns).astype(int)


def _days(column: Column, dates: list[str], date_order: str | None) -> Array:
    """Days from the first row. The order of day and month is asked for only if it matters."""
    distinct, codes = np.unique(dates, return_inverse=True)
    readings = {
        order: np.array([_ordinal(date, order) for date in distinct])[codes]
        for order in ([date_order] if date_order else DATE_ORDERS)
    }
    valid = {order: days - days[0] for order, days in readings.items() if days.all()}
    if not valid:
        row = max(int((days == 0).argmax()) for days in readings.values())
        raise column.error(row, "is no date" + f" in --date-order {date_order}" * bool(date_order))
    chosen, *others = valid.values()
    for other in others:
        if (other != chosen).any():
            options = " or ".join(f"--date-order {order}" for order in valid)
            raise column.error(
                int((other != chosen).argmax()),
                f"leaves open which is the day and which the month; say {options}",
            )
    return np.asarray(chosen)


def _ordinal(date: str, order: str) -> int:
    """The day's number, or 0 if there is no such day. A name or a long year overrules `order`."""
    parts = [part[:3] if part.isalpha() else part for part in re.findall(r"\w+", date)]
    if parts[0].isalpha() or parts[1].isalpha():
        order = "bdy" if parts[0].isalpha() else "dby"
    elif len(parts[0]) == 4:
        order = "ymd"
    if len(parts[order.index("y")]) == 4:
        order = order.replace("y", "Y")
    try:
        return datetime.strptime(" ".join(parts), "%" + " %".join(order)).toordinal()
    except ValueError:
        return 0
