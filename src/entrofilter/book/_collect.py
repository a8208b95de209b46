"""Gather the verdicts that the executed chapters hold, and find the gaps."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from entrofilter.book._chapters import Chapter
from entrofilter.book._papers import PAPERS
from entrofilter.book._records import VERDICT, records
from entrofilter.book._verdict_text import Record, anchor, full_note


@dataclass(frozen=True)
class Entry:
    """The verdict on one item. Several entries can share a record."""

    record: Record
    name: str
    page: str

    @property
    def key(self) -> tuple[str, str, str]:
        return self.record["paper"], self.record["kind"], self.name

    def as_json(self) -> dict[str, str]:
        return {
            "paper": self.record["paper"],
            "kind": self.record["kind"],
            "id": self.name,
            "status": self.record["status"],
            "note": full_note(self.record),
            "url": f"{self.page}.html#{anchor(self.record, self.name)}",
        }


def collect(chapters: Iterable[Chapter]) -> list[Entry]:
    """The chapters' entries, in the papers' own order."""
    entries = [
        Entry(record, name, chapter.page)
        for chapter in chapters
        for cell in chapter.notebook["cells"]
        for record in records(cell, VERDICT)
        for name in record["ids"]
    ]
    order = {key: place for place, key in enumerate(_expected())}
    return sorted(entries, key=lambda entry: order.get(entry.key, len(order)))


def problems(entries: Iterable[Entry]) -> list[str]:
    """Each item that does not have exactly one verdict."""
    counts = Counter(entry.key for entry in entries)
    expected = _expected()
    found = [f"{' '.join(key)} has {counts[key]} verdicts" for key in expected if counts[key] != 1]
    return found + [f"{' '.join(key)} is not in the paper" for key in counts if key not in expected]


def _expected() -> list[tuple[str, str, str]]:
    return [(letter, *item) for letter, paper in PAPERS.items() for item in paper.items()]
