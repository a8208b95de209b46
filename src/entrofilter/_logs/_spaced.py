"""Text whose cells are set apart by spaces, where a cell may hold a space or be only a gap."""

import re
from collections import Counter
from collections.abc import Collection
from itertools import pairwise

from entrofilter._logs._cells import CLOCK, DATE, ZONE, Row, count_values

# A quoted cell, a name with its "(unit)" and a time with its "PM" are one cell.
_WORD = rf'"[^"]*"|{CLOCK}(?!\S)|[^\W\d]\S* [(\[][^)\]]*[)\]]|[^ \t]+'
_STAMP = rf"(?:{DATE}) {CLOCK}"
_LOOSE_ZONE = r" (?:utc|gmt|[-+]\d\d:\d\d|(?:[-+]0\d|\+1[0-4])(?:00|30|45))(?!\S)"
_is_bare = re.compile(r"[-+0-9.,eE \t]*").fullmatch


def word_pattern(lines: list[str], numeric: Collection[str | int] = ()) -> re.Pattern[str]:
    """What a cell is. A date and its time are one, unless a header names them apart.

    They stay one if the user counts them so, and seeks `numeric` columns in the time's place.
    """
    lines = lines[:100]
    stamped = [line for line in lines if re.search(f"(?i){_STAMP}", line)][-20:]
    # A signed number after the time is an offset only if it looks like one in row after row.
    zoned = all(re.search(f"(?i){_STAMP}{_LOOSE_ZONE}", line) for line in stamped[1:] or stamped)
    zone = f"{ZONE}|{_LOOSE_ZONE}" if zoned else ZONE
    joined = re.compile(rf"(?i){_STAMP}(?:{zone})?(?!\S)|{_WORD}")
    width = len(joined.findall(stamped[-1])) if stamped else 0
    for line in lines:
        named = re.search(r"(?i)(^\W*)?\bdat(e|um)\"?\s+\"?\w*(time|zeit)", line)
        if named and (line.startswith(named[0]) or len(joined.findall(line)) == width + 1):
            clock = len(joined.findall(line[: named.end()])) - 1
            return joined if clock in numeric else re.compile(f"(?i){_WORD}")
    return joined


def words(line: str, word: re.Pattern[str]) -> list[str]:
    return line.split() if _is_bare(line) else [cell.strip('"') for cell in word.findall(line)]


def realign(rows: list[Row], lines: list[str], word: re.Pattern[str]) -> None:
    """Restore empty cells, and names of several words, where the spacing shows them."""

    def numeric(row: Row) -> bool:
        return not row.comment and 2 * count_values(row.cells) >= len(row.cells) > 0

    sample = list(filter(numeric, rows[:: len(rows) // 2000 * 2 + 1]))
    widths = Counter(len(row.cells) for row in sample)
    width = max((w for w, count in widths.items() if 20 * count > len(sample)), default=0)
    if width < 3:
        return
    full = [lines[row.line - 1] for row in sample if len(row.cells) == width]
    gaps = {gap for line in full for gap in word.sub("\0", line).split("\0")[1:-1]}
    spans = [[match.span() for match in word.finditer(line)] for line in full]
    columns = [(min(a for a, _ in c), max(b for _, b in c)) for c in zip(*spans, strict=True)]
    # What surrounds the cells of a full row, if the same gap stands between all of them.
    frames = {word.sub("\0", line).replace("\0", "") for line in full} if len(gaps) == 1 else set()

    for row in rows:
        line = lines[row.line - 1]
        if len(row.cells) > width and not row.comment and not numeric(row):
            if len(names := re.split(r"\s{2,}|\t", line.strip())) == width:
                row.cells[:] = [name.strip('"') for name in names]
        elif len(row.cells) < width and numeric(row):
            masked = word.sub("\0", line)
            if frames == {masked.replace("\0", "")}:
                (gap,) = gaps
                indent = len(full[0]) - len(full[0].lstrip())
                places = [i for i, cell in enumerate(masked[indent:].split(gap)) if "\0" in cell]
            else:
                places = _places(line, word, columns)
            if len(set(places)) == len(row.cells) and max(places) < width:
                cells = dict(zip(places, row.cells, strict=True))
                row.cells[:] = [cells.get(i, "") for i in range(width)]


def _places(line: str, word: re.Pattern[str], columns: list[tuple[int, int]]) -> list[int]:
    """The aligned column that each cell stands in; none if that is in doubt."""
    if any(left[1] >= right[0] for left, right in pairwise(columns)) or "  " not in line:
        return []
    hits = [
        [i for i, (start, end) in enumerate(columns) if start < cell.end() and cell.start() < end]
        for cell in word.finditer(line)
    ]
    # A line that stops before the last column may have been cut off inside a number.
    whole = len(line) > columns[-1][0]
    return [hit[0] for hit in hits] if whole and all(len(hit) == 1 for hit in hits) else []
