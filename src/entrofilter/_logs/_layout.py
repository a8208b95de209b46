"""Find the header, the units and the data among a file's rows."""

import re
import unicodedata
from collections import Counter
from typing import NamedTuple

from entrofilter._logs._cells import MISSING, Row, counted, is_value, quoted

_HEADER_WITHIN = 1000
_is_time_unit = re.compile(
    r"(?i)[(\[].*[)\]]|-?|[mµμun]?s|(milli|micro)?sec(ond)?s?|min(ute)?s?|h|hrs?|hours?|d|days?"
    r"|[hms]+(:[hms.0]+)+"
).fullmatch
_starts_as_number = re.compile(r"[-+−]?[.,]?\d").match


class Layout(NamedTuple):
    indices: list[int]
    header: Row
    units: Row
    data: list[Row]


def locate(
    rows: list[Row], wanted: dict[str, str | int], delimiter: str | None, notes: list[str]
) -> Layout:
    """`wanted` maps each flag to a name or a 0-based index. A workbook has no `delimiter`."""
    filled = [row for row in rows if any(cell.lower() not in MISSING for cell in row.cells)]
    if not filled:
        raise ValueError("the file is empty")
    if not any(re.search(r"\d", cell) for row in filled for cell in row.cells):
        raise ValueError("the file has no rows of numbers")
    named = any(isinstance(column, str) for column in wanted.values())
    header = _header_by_name(filled, wanted) if named else None
    indices = [_index(flag, column, header) for flag, column in wanted.items()]
    if len(set(indices)) < len(indices):
        raise ValueError(f"{', '.join(wanted)} must be three different columns")
    if max(indices) >= (width := max(len(row.cells) for row in filled)):
        hint = "; if that is wrong, set --delimiter" if delimiter else ""
        raise ValueError(f"there is no column {max(indices) + 1}: the file has {width}{hint}")

    above, units = Row(0, []), Row(0, [])
    if header is None:
        header, above = _header_by_position(filled, indices, delimiter)
    top = max(header.line, above.line)
    body = [row for row in filled if row.line > top]
    if header.cells and body and _is_units(body[0], header, indices):
        units = body.pop(0)

    # Every row is either data, the header, or counted in a note.
    kept = {row.line for row in filled}
    notes += counted("Skipped {n} empty row{s}", [r.line for r in rows if r.line not in kept])
    titles = [row.line for row in filled if row.line <= top and row is not header]
    notes += counted("Skipped {n} line{s} above the table", titles)
    notes += counted("Took {n} row as units", [units.line] if units.line else [])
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
    if not data:
        raise ValueError("the file has no rows of numbers")
    if delimiter:
        _check_widths(header, data, delimiter, notes)
    return Layout(indices, header, units, data)


def _plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).split())


def _matches(name: str, row: Row) -> list[int]:
    """The columns of that name: as written, else in any case, else without a "(unit)"."""
    name, cells = _plain(name), [_plain(cell) for cell in row.cells]
    folded = [cell.casefold() for cell in cells]
    bare = [re.sub(r" ?[(\[][^(\[]*[)\]]$", "", cell) for cell in cells]
    for key, forms in (
        (name, cells),
        (name, bare),
        (name.casefold(), folded),
        (name.casefold(), [cell.casefold() for cell in bare]),
    ):
        if key in forms:
            return [i for i, form in enumerate(forms) if form == key]
    return []


def _header_by_name(rows: list[Row], wanted: dict[str, str | int]) -> Row:
    """The last row before the data that has every name, or else the likeliest header."""
    names = [column for column in wanted.values() if isinstance(column, str)]
    best, best_score = rows[0], (0, False, 0)
    for row in rows[:_HEADER_WITHIN]:
        values = sum(bool(is_value(cell)) for cell in row.cells)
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


def _index(flag: str, column: str | int, header: Row | None) -> int:
    if isinstance(column, int):
        return column
    assert header is not None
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
) -> tuple[Row, Row]:
    """The header, empty if there is none, and the last row that precedes units and data."""

    def numbers(row: Row) -> list[bool]:
        cells = [row.at(i) for i in indices]
        fits = not row.comment and (not delimiter or len(row.cells) > max(indices))
        return [fits and bool(_starts_as_number(cell) or is_value(cell)) for cell in cells]

    start = next((k for k, row in enumerate(rows) if (n := numbers(row))[0] and sum(n) > 1), None)
    if start is None:
        raise ValueError(
            "no row has numbers in those columns; check their positions"
            + " and --delimiter" * bool(delimiter)
        )
    first, width = rows[start], len(rows[start].cells)
    # pandas heads unnamed columns 0, 1, 2, and the clock then starts from 0 once more.
    counting = [cell for cell in first.cells if cell] == [str(i) for i in range(width - 1)]
    restarts = first.cells == [str(i) for i in range(width)] and any(
        re.fullmatch(r"0[.,]?0*", row.at(0)) for row in rows[start + 1 : start + 2]
    )
    if start == 0 and (restarts or (counting and not first.cells[0])):
        return Row(0, []), first

    def fits(row: Row) -> bool:
        return delimiter != " " or len(row.cells) == width

    # A first row with a bad cell is still data, to be refused later, and no title.
    while start and fits(row := rows[start - 1]) and any(numbers(row)):
        if row.at(indices[0]) and _is_time_unit(row.at(indices[0])):
            break
        start -= 1

    def heads(k: int) -> bool:
        if k < 0 or not fits(rows[k]) or sum(bool(rows[k].at(i)) for i in indices) < 2:
            return False
        return not rows[k].comment or len(rows[k].cells) == width

    if heads(start - 2) and _is_time_unit(rows[start - 1].at(indices[0])):
        header = rows[start - 2]
        if _is_units(rows[start - 1], header, indices) and all(header.at(i) for i in indices):
            return header, header
    above = rows[start - 1] if start else Row(0, [])
    return above if heads(start - 1) else Row(0, []), above


def _is_units(row: Row, header: Row, indices: list[int]) -> bool:
    time = row.at(indices[0])
    if row.comment and not (len(row.cells) == len(header.cells) and _is_time_unit(time)):
        return False
    if time.lower() not in MISSING and _is_time_unit(time):
        return True
    return not any(_starts_as_number(row.at(i)) or is_value(row.at(i)) for i in indices)


def _check_widths(header: Row, data: list[Row], delimiter: str, notes: list[str]) -> None:
    """A row with a cell too many or too few may have its numbers in the wrong columns."""

    def used(row: Row) -> int:
        return max(i + 1 for i, cell in enumerate(row.cells) if cell)

    widths = Counter(len(row.cells) for row in data)
    usual = widths.most_common(1)[0][0]
    if len(data) > 1 and len(data[-1].cells) < min(len(row.cells) for row in data[:-1]):
        notes += counted("Dropped {n} last row that is cut short", [data.pop().line])
    most = len(header.cells) or usual
    # Only a column of remarks, which holds no numbers, may be left off the end of a row.
    least = named = used(header) if header.cells else usual
    if least <= max(widths):
        while least > 1 and not any(is_value(row.at(least - 1)) for row in data):
            least -= 1
    for row in data:
        if len(row.cells) < least or (len(row.cells) > most and used(row) > named):
            source = f"the header on line {header.line} has" if header.cells else "most have"
            hint = "set --delimiter if the cells are cut wrongly"
            if delimiter == "," and len(row.cells) > most:
                hint = "decimal commas need quotes or another --delimiter"
            raise ValueError(
                f"line {row.line} has {len(row.cells)} cell(s) but {source} {most}, so its "
                f"columns are in doubt: {quoted(delimiter.join(row.cells))}; {hint}"
            )
