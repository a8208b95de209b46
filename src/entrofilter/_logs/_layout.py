"""Find the header, the units and the data among a file's rows."""

import re
import unicodedata
from collections import Counter
from itertools import takewhile

from entrofilter._logs._cells import COMMENT, MISSING, Row, count_values, counted, is_value, quoted
from entrofilter._logs._column import Table

_HEADER_WITHIN = 1000
_NO_ROW = Row(0, [])
_is_time_unit = re.compile(
    r"(?i)[(\[].*[)\]]|-?|[mµμun]?s|(milli|micro)?se[ck](ond)?s?\.?|min(ute)?s?|h|hrs?|hours?"
    r"|d|days?|[hms]+(:[hms.0]+)+"
).fullmatch
_is_time_name = re.compile(r"(?i)(t|\w*(time|zeit)(stamp)?|temps|tiempo|elapsed)(\b|_)").match
_is_rule = re.compile(r"[-=_+|: ]*").fullmatch
_starts_as_number = re.compile(r"[-+−]?[.,]?\d").match


def locate(
    rows: list[Row],
    wanted: dict[str, str | int],
    delimiter: str | None,
    first_line: int,
    notes: list[str],
) -> Table:
    """`wanted` maps each flag to a name or a 0-based index. A workbook has no `delimiter`.

    Every row is either data, the header, or counted in a note.
    """
    rows = _filled_rows(rows, notes)
    named = any(isinstance(column, str) for column in wanted.values())
    header = _header_by_name(rows, wanted) if named else _NO_ROW
    indices = [_index(flag, column, header) for flag, column in wanted.items()]
    if len(set(indices)) < len(indices):
        raise ValueError(f"{', '.join(wanted)} must be three different columns")
    if all(len(row.cells) <= max(indices) for row in rows):
        width = max(len(row.cells) for row in rows)
        hint = "; if that is wrong, set --delimiter" if delimiter else ""
        raise ValueError(f"there is no column {max(indices) + 1}: the file has {width}{hint}")

    header, top = (header, header.line) if named else _header_by_position(rows, indices, delimiter)
    body, units = [row for row in rows if row.line > top], _NO_ROW
    for k, row in enumerate(body if header.cells else []):
        if _is_units(row, header, indices):
            units = body.pop(k)
        if units.line or not row.comment:
            break

    titles = [row for row in rows if row.line <= top and row is not header]
    early = list(takewhile(lambda row: row.line < first_line, body))
    notes += counted("Skipped {n} line{s} above the table", [row.line for row in titles + early])
    notes += counted("Took {n} row as units", [units.line] if units.line else [])
    data = _data_rows(body[len(early) :], header, units, notes)
    if not data:
        where = f" from --first-line {first_line} on" * bool(early)
        raise ValueError(f"the file has no rows of numbers{where}")
    if delimiter:
        _check_widths(header, data, delimiter, notes)
    return Table(indices, header, units, data)


def _filled_rows(rows: list[Row], notes: list[str]) -> list[Row]:
    filled, empty = [], []
    for row in rows:
        # The first test only saves time.
        if (row.cells and row.cells[0][-1:].isdigit()) or not _is_empty(row):
            filled.append(row)
        else:
            empty.append(row.line)
    if not filled:
        raise ValueError("the file is empty")
    if not any(re.search(r"\b\d", cell) for row in filled for cell in row.cells):  # "T1" is a name
        raise ValueError("the file has no rows of numbers")
    notes += counted("Skipped {n} empty row{s}", empty)
    return filled


def _data_rows(body: list[Row], header: Row, units: Row, notes: list[str]) -> list[Row]:
    end = len(body)
    while end and not any(_starts_as_number(cell) for cell in body[end - 1].cells):
        end -= 1
    data, comments, repeats = [], [], []
    for row in body[:end]:
        if row.comment:
            comments.append(row.line)
        elif row.cells in (header.cells, units.cells):
            repeats.append(row.line)
        else:
            data.append(row)
    notes += counted("Skipped {n} comment line{s}", comments)
    notes += counted("Skipped {n} repeated header line{s}", repeats)
    notes += counted("Skipped {n} line{s} below the table", [row.line for row in body[end:]])
    return data


def _is_empty(row: Row) -> bool:
    return all(cell.lower() in MISSING for cell in row.cells) or all(map(_is_rule, row.cells))


def _plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).split())


def _matches(name: str, row: Row) -> list[int]:
    """The columns of that name: as written, else in any case, else without a "(unit)"."""
    name, cells = _plain(name), [_plain(cell) for cell in row.cells]
    bare = [re.sub(r" ?[(\[][^(\[]*[)\]]$", "", cell) for cell in cells]
    for forms in cells, bare:
        if name in forms:
            return [i for i, form in enumerate(forms) if form == name]
    for forms in cells, bare:
        if found := [i for i, form in enumerate(forms) if form.casefold() == name.casefold()]:
            return found
    # A header that begins like "% power" or "# time" has passed for a comment.
    if (mark := COMMENT.match(name)) and row.comment:
        return [i for i in _matches(name[mark.end() :], row) if i == 0]
    if cells and (mark := COMMENT.match(cells[0])):
        return _matches(name, Row(row.line, [cells[0][mark.end() :]]))
    return []


def _header_by_name(rows: list[Row], wanted: dict[str, str | int]) -> Row:
    """The last row before the data that has every name, or else the likeliest header."""
    names = [column for column in wanted.values() if isinstance(column, str)]
    best, best_score = rows[0], (0, False, 0)
    for row in rows[:_HEADER_WITHIN]:
        values = count_values(row.cells)
        if values > 1 and not row.comment and best_score[0] == len(names):
            break
        found = sum(bool(_matches(name, row)) for name in names)
        words = sum(map(bool, row.cells)) - values
        score = (
            found,
            bool(found) and not row.comment,
            row.line if found else words * (not values),
        )
        if score > best_score:
            best, best_score = row, score
    return best


def _index(flag: str, column: str | int, header: Row) -> int:
    if isinstance(column, int):
        return column
    found = _matches(column, header)
    if len(found) == 1:
        return found[0]
    if found:
        raise ValueError(
            f"{flag} {column!r} names columns {' and '.join(str(i + 1) for i in found)} "
            f"of line {header.line}; give the position of one"
        )
    cells = ", ".join(map(quoted, header.cells[:30]))
    hint = "" if cells.isascii() else "; if those are garbled, set --encoding"
    hint += "; if they are cut wrongly, set --delimiter" * (len(header.cells) < 3)
    raise ValueError(
        f"{flag} {column!r} names no column: line {header.line} has {cells}. "
        f"Give a name from the header, or a position counted from 1{hint}"
    )


def _header_by_position(
    rows: list[Row], indices: list[int], delimiter: str | None
) -> tuple[Row, int]:
    """The header, empty if there is none, and the last line that precedes units and data."""
    start = _first_with_numbers(rows, indices, delimiter)
    first, width = rows[start], len(rows[start].cells)
    if start == 0 and _counts_columns(first, rows[1] if len(rows) > 1 else _NO_ROW):
        return _NO_ROW, first.line

    def fits(row: Row) -> bool:
        remarks = len(row.cells) == width + 1 and any(
            _is_text(below.at(width)) for below in rows if below.line > first.line
        )
        return delimiter != " " or len(row.cells) == width or remarks

    def is_data(row: Row) -> bool:
        time = row.at(indices[0])
        label = is_time_label(time) or time.endswith(":")
        title = _is_text(time) and (label or len(_words(row, indices)) != 1)
        return any(_numbers(row, indices, delimiter)) and not title

    # A first row with a bad cell is still data, to be refused later, and no title.
    titles = next(k for k, row in enumerate(rows) if sum(map(bool, row.cells)) > 1)
    while start > titles and fits(rows[start - 1]) and is_data(rows[start - 1]):
        start -= 1

    def heads(row: Row) -> bool:
        if not fits(row) or len(row.cells) <= max(indices):
            return False
        named = sum(bool(row.at(i)) for i in indices) > 1
        # "Time,101,102" names channels, but "Step test 2" is a title.
        named &= is_time_label(row.at(indices[0])) or not any(is_value(row.at(i)) for i in indices)
        return named and (not row.comment or len(row.cells) == width)

    # Comments may stand between the header, the units and the data.
    *_, upper, lower = _NO_ROW, _NO_ROW, *(r for r in rows[:start] if heads(r) or not r.comment)
    has_units = _is_time_unit(lower.at(indices[0])) and _is_units(lower, upper, indices)
    if has_units and heads(upper) and all(upper.at(i) for i in indices):
        return upper, upper.line
    if heads(lower):
        return lower, lower.line
    return _NO_ROW, rows[start - 1].line if start else 0


def _first_with_numbers(rows: list[Row], indices: list[int], delimiter: str | None) -> int:
    numeric = (_numbers(row, indices, delimiter) for row in rows)
    starts = (k for k, found in enumerate(numeric) if found[0] and sum(found) > 1)
    if (start := next(starts, None)) is None:
        raise ValueError(
            "no row has numbers in those columns; check their positions"
            + " and --delimiter" * bool(delimiter)
        )
    # A lone row of numbers with a new header below it holds settings.
    second, seen = next(starts, start), [_words(row, indices) for row in rows[:start]]
    below = (_words(row, indices) for row in rows[start + 1 : second])
    return second if any(len(new) == 3 and new not in seen for new in below) else start


def _counts_columns(row: Row, below: Row) -> bool:
    """pandas heads unnamed columns 0, 1, 2, and the clock then starts from 0 once more."""
    counting = [str(i) for i in range(len(row.cells))]
    restarts = row.cells == counting and bool(re.fullmatch(r"0[.,]?0*", below.at(0)))
    return restarts or row.cells == ["", *counting[:-1]]


def _numbers(row: Row, indices: list[int], delimiter: str | None) -> list[bool]:
    fits = not row.comment and (not delimiter or len(row.cells) > max(indices))
    return [fits and bool(_starts_as_number(c) or is_value(c)) for c in map(row.at, indices)]


def _words(row: Row, indices: list[int]) -> set[str]:
    return {cell for cell in map(row.at, indices) if _is_text(cell) and not row.comment}


def is_time_label(cell: str) -> bool:
    return bool(_is_time_unit(cell) or _is_time_name(cell))


def _is_text(cell: str) -> bool:
    return cell.lower() not in MISSING and not _starts_as_number(cell) and not is_value(cell)


def _is_units(row: Row, header: Row, indices: list[int]) -> bool:
    time = row.at(indices[0])
    if row.comment and not (len(row.cells) == len(header.cells) and _is_time_unit(time)):
        return False
    if time.lower() not in MISSING and _is_time_unit(time):
        return True
    # A unit may start with a digit, as 1/min and 0-255 do.
    return not _starts_as_number(time) and not any(is_value(row.at(i)) for i in indices)


def _check_widths(header: Row, data: list[Row], delimiter: str, notes: list[str]) -> None:
    """A row with a cell too many or too few may have its numbers in the wrong columns."""

    def used(row: Row) -> int:
        return max(i + 1 for i, cell in enumerate(row.cells) if cell)

    widths = Counter(len(row.cells) for row in data)
    usual = widths.most_common(1)[0][0]
    if len(data) > 1 and all(len(data[-1].cells) < len(row.cells) for row in data[:-1]):
        notes += counted("Dropped {n} last row that is cut short", [data.pop().line])
    most = len(header.cells) or usual
    # Only a column of remarks, which holds no numbers, may be left off the end of a row.
    least = named = used(header) if header.cells else usual
    if least <= max(widths):
        while least > 1 and not any(is_value(row.at(least - 1)) for row in data):
            least -= 1
    for row in data:
        if (count := len(row.cells)) == most:
            continue
        # Between spaces, an empty cell lets a remark slide into the last column of numbers.
        slid = delimiter == " " and count == least < most and _is_text(row.cells[-1])
        extra = count > most and used(row) > named and not _is_text(row.at(least))
        if count < least or slid or extra:
            source = f"the header on line {header.line} has" if header.cells else "most have"
            hint = "set --delimiter if the cells are cut wrongly"
            if delimiter == "," and count > most:
                hint = "decimal commas need quotes or another --delimiter"
            raise ValueError(
                f"line {row.line} has {count} cell(s) but {source} {most}, so its "
                f"columns are in doubt: {quoted(delimiter.join(row.cells))}; {hint}"
            )
