"""Text to rows of cells."""

import csv
import re
from collections.abc import Iterator

from entrofilter._logs._cells import CLOCK, DATE, LINE_LIMIT, ZONE, Row, is_value

_NAMED = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}
# A spreadsheet's #N/A, #DIV/0! or #### in the first column is a cell and not a comment.
_COMMENT = re.compile(r"\s*(?!#N/A|#[A-Z/0]+[!?]|#{3,}[,;\t])(?:#+|%+|//|```)\s*")
# Between spaces, a quoted cell, a name with its "(unit)" and a time with its "PM" are one cell.
_WORD = rf'"[^"]*"|{CLOCK}(?!\S)|[^\W\d]\S* [(\[][^)\]]*[)\]]|[^ \t]+'


def split(text: str, delimiter: str | None) -> tuple[list[Row], str]:
    """The rows, numbered as an editor numbers the lines, and the delimiter."""
    lines = re.split(r"\r{0,2}\n|\r", text, maxsplit=LINE_LIMIT)
    if not lines[-1]:
        lines.pop()
    if len(lines) > LINE_LIMIT:
        raise ValueError(f"the file is over the limit of {LINE_LIMIT:,} lines; save a part of it")
    declared = re.fullmatch(r'(?i)"?sep=(.)"?', lines[0]) if lines else None
    if delimiter is None:
        delimiter = declared[1] if declared else _detect(lines)
    delimiter = _NAMED.get(delimiter, delimiter)
    if len(delimiter) != 1 or delimiter.isalnum() or delimiter in '".\r\n':
        raise ValueError(f"--delimiter is {delimiter!r}; expected , ; | tab or space")
    return list(_rows(lines, delimiter)), delimiter


def _detect(lines: list[str]) -> str:
    """The delimiter that cuts lines from all over the file into the most numbers."""
    numeric = [line for line in lines if re.search(r"\d", line) and not _COMMENT.match(line)]
    sample = [line[:2000] for line in numeric[:: len(numeric) // 200 + 1]]

    def score(delimiter: str) -> int:
        rows = (next(_rows([line], delimiter)) for line in sample)
        counts = (sum(bool(is_value(cell)) for cell in row.cells) for row in rows)
        return sum(count for count in counts if count > 1)

    best = max("\t;|,", key=score)
    # Spaces also cut at tabs and inside dates, so they compete only with commas.
    return " " if (best == "," or not score(best)) and score(" ") > score(best) else best


def _rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    two_columns = any(re.match(r"(?i)\W*dat(e|um)\s+\w*(time|zeit)", line) for line in lines[:100])
    stamp = "" if two_columns else rf"(?:{DATE}) {CLOCK}(?:{ZONE})?(?!\S)|"
    words = re.compile(f"(?i){stamp}{_WORD}").findall
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        comment = _COMMENT.match(line)
        if comment:
            line = line[comment.end() :] if delimiter != "\t" else line.lstrip(" #%/`")
        if delimiter == " ":
            cells = [word.strip('"') for word in words(line)]
        elif '"' in line:
            rest = iter(()) if comment else numbered
            cells = _quoted_cells(number, line, rest, delimiter)
        else:
            cells = line.split(delimiter)
        yield Row(number, [cell.strip() for cell in cells], bool(comment))


def _quoted_cells(
    number: int, line: str, rest: Iterator[tuple[int, str]], delimiter: str
) -> list[str]:
    """A quoted cell may run over several lines, but a stray quote must not swallow data."""

    def continued() -> Iterator[str]:
        yield line + "\n"
        for _, more in rest:
            if sum(bool(is_value(cell.strip(' "'))) for cell in more.split(delimiter)) > 1:
                raise csv.Error("a quotation mark is not closed before the next row of numbers")
            yield more + "\n"

    try:
        return next(csv.reader(continued(), delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise ValueError(f"line {number}: {error}") from None
