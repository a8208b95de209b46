"""How one verdict record is named and worded, wherever it appears."""

from collections.abc import Mapping
from typing import Any

from entrofilter.book._papers import PAPERS

Record = Mapping[str, Any]


def anchor(record: Record, name: str) -> str:
    """The address of a verdict within its chapter. People cite these: keep the pattern."""
    return f"{record['paper']}-{record['kind']}-{name}".lower()


def label(record: Record, names: list[str] | None = None) -> str:
    """The items that a record covers, or some of them, as a reader would cite them."""
    names = names or record["ids"]
    if record["kind"] == "claim":
        return f"*{PAPERS[record['paper']].claims[names[0]]}*"
    form = "({})" if record["kind"] == "equation" else record["kind"].capitalize() + " {}"
    if len(names) > 2 and list(map(int, names)) == list(range(int(names[0]), int(names[-1]) + 1)):
        return f"{form.format(names[0])}–{form.format(names[-1])}"
    return ", ".join(map(form.format, names))


def summary(record: Record) -> str:
    """Plain Markdown, for a notebook opened outside the book."""
    return f"**{record['status']}** {label(record)} {full_note(record)}"


def full_note(record: Record) -> str:
    """The note, and for an erratum everything else that it must state."""
    if "erratum" not in record:
        return str(record["note"])
    return (
        "{note} Printed: ${printed}$. Ours: ${ours}$. {consequence} This reading rests on {basis}."
    ).format(note=record["note"], **record["erratum"])
