"""Cells to numbers."""

import math
import re

import numpy as np

from entrofilter._arrays import Array
from entrofilter._logs._cells import MISSING, Column, Stored, counted

_TO_ASCII = str.maketrans("０１２３４５６７８９．，＋－−’\xa0\u202f", "0123456789.,+--'  ")
_SWITCH = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}
# 1,234 is a thousand times as much in one country as in the next.
_is_doubtful = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}").fullmatch
_is_number = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:([{other}' ])\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][-+]?\d+)?"
    ).fullmatch
    for mark, other in (".,", ",.")
}


def numbers(
    columns: list[Column], decimal: str | None, delimiter: str | None, notes: list[str]
) -> list[Array]:
    """One array a column, with NaN for a missing cell. The columns share a decimal mark."""
    mark = decimal or _decimal_mark(columns, delimiter)
    return [_parse(column, mark, bool(decimal), notes) for column in columns]


def _ascii(cell: str) -> str:
    return cell if cell.isascii() else cell.translate(_TO_ASCII)


def _decimal_mark(columns: list[Column], delimiter: str | None) -> str:
    votes, doubt = {".": 0, ",": 0}, None
    for column in columns:
        for row, cell in enumerate(map(_ascii, column.cells)):
            if isinstance(cell, Stored) or ("." not in cell and "," not in cell):
                continue
            if _is_doubtful(cell) and not (delimiter == "," and "." in cell):
                doubt = doubt or column.error(row, _DOUBT)
                continue
            for mark in votes:
                votes[mark] += mark in cell and bool(_is_number[mark](cell))
        if max(votes.values()) > 1000:
            break
    if doubt and not any(votes.values()):
        raise doubt
    return max(votes, key=votes.__getitem__)


_DOUBT = "may have a decimal mark or a thousands mark; say which with --decimal . or --decimal ,"


def _parse(column: Column, mark: str, declared: bool, notes: list[str]) -> Array:
    values, grouped = np.empty(len(column.cells)), []
    for row, cell in enumerate(map(_ascii, column.cells)):
        if isinstance(cell, Stored):
            value = float(cell)
        elif match := _is_number[mark](cell):
            if match[1]:
                if not declared and _is_doubtful(cell):
                    raise column.error(row, _DOUBT)
                grouped.append(column.lines[row])
                cell = re.sub(rf"[^-+\deE{mark}]", "", cell)
            value = float(cell.replace(mark, "."))
        elif cell.lower() in MISSING or cell.lower() in _SWITCH:
            value = _SWITCH.get(cell.lower(), math.nan)
        elif any(is_number(cell) for is_number in _is_number.values()):
            raise column.error(row, f"does not have the decimal mark {mark!r}; see --decimal")
        elif cell.startswith("=") and len(cell) > 1:
            raise column.error(row, "is a formula with no result; save it from a spreadsheet")
        else:
            raise column.error(row, "is not a number")
        if math.isinf(value):
            raise column.error(row, "is too large a number")
        values[row] = value
    notes += counted(
        f"Read a thousands mark in {{n}} cell{{s}} of column {column.index + 1}", grouped
    )
    return values
