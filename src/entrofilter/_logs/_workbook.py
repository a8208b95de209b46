"""An .xlsx workbook to rows of cells."""

import datetime
import io
import itertools
import re
import warnings
import zipfile
from typing import Any

from entrofilter._logs._cells import COMMENT, Refusal, Row, Stored, check_size, count_values, quoted

_UNCALCULATED = re.compile(rb"</f>(?:<v ?/>|<v></v>|</c>)")


def read_sheet(data: bytes, sheet: str | int | None) -> list[Row]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions it skips
            check_size(sum(part.file_size for part in archive.infolist()), "the unpacked workbook")
            rows = _rows(data, sheet, formulas=False)
            if any(_UNCALCULATED.search(archive.read(part)) for part in archive.infolist()):
                # A formula saved without its result would pass for an empty cell.
                for row, written in zip(rows, _rows(data, sheet, formulas=True), strict=True):
                    row.cells[:] = [a or b for a, b in zip(row.cells, written.cells, strict=True)]
            return rows
    except Refusal:
        raise
    except Exception as error:  # zipfile, zlib, the XML parser and openpyxl each have their own
        raise ValueError(
            f"the file is an archive but no readable .xlsx workbook: {quoted(str(error))}; "
            "save it as .xlsx or CSV"
        ) from None


def _rows(data: bytes, sheet: str | int | None, *, formulas: bool) -> list[Row]:
    import openpyxl  # slow to import, and most logs are text

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=not formulas)
    for page in book.worksheets:
        page.reset_dimensions()  # some programs declare a wrong extent, which would cut rows off
    rows, size = [], 0
    for line, values in enumerate(_choose(book.worksheets, sheet).values, 1):
        # One far-off cell costs little on disk, but all the empty ones before it in memory.
        size += 40 + 4 * len(values)
        check_size(size, "the sheet, with its empty cells,")
        cells = [_text(value) for value in values]
        marked = bool(cells and COMMENT.match(cells[0]))
        rows.append(Row(line, cells, marked and (cells[0].startswith("# ") or not any(cells[1:]))))
    return rows


def _choose(pages: list[Any], sheet: str | int | None) -> Any:
    if sheet is None:
        found = [page for page in pages if _holds_numbers(page)] or pages[:1]
        found = [page for page in found if page.sheet_state == "visible"] or found
    else:
        found = [page for page in pages if page.title.casefold() == str(sheet).casefold()]
        found = found or [page for i, page in enumerate(pages, 1) if str(i) == str(sheet)]
    if len(found) != 1:
        titles = ", ".join(quoted(page.title) for page in pages)
        problem = "several sheets hold numbers" if sheet is None else f"there is no sheet {sheet!r}"
        raise Refusal(f"{problem}; choose one of {titles} with --sheet")
    return found[0]


def _holds_numbers(page: Any) -> bool:
    rows = itertools.islice(page.values, 1000)
    return any(count_values(_text(v) for v in row if v is not None) > 1 for row in rows)


def _text(value: object) -> str:
    if isinstance(value, int | float):
        return Stored(value * 1)  # TRUE and FALSE become 1 and 0
    if isinstance(value, datetime.timedelta) and value.days >= 0:
        minutes, seconds = divmod(value.seconds, 60)
        hours = 24 * value.days + minutes // 60
        return f"{hours}:{minutes % 60:02}:{seconds:02}.{value.microseconds:06}"
    return "" if value is None else str(value).strip()
