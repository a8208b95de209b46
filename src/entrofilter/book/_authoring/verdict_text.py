"""How one verdict record is named and worded, wherever it appears.

Other equations are cited in the form that `links` completes.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from entrofilter.book._authoring.papers import PAPERS

Record = Mapping[str, Any]

_CAUSES = {
    "error": "An error that changes a result.",
    "notation": "A harmless slip.",
    "transcription": "Probably the transcription's slip, not the paper's.",
}


def anchor(record: Record, name: str = "") -> str:
    """The address of an item's verdict, or the first's. People cite these: keep the pattern."""
    return f"{record['paper']}-{record['kind']}-{name or record['ids'][0]}".lower()


def label(record: Record, names: list[str] | None = None) -> str:
    """The items that a record covers, or some of them, as a reader would cite them."""
    names = names or record["ids"]
    if record["kind"] == "claim":
        return f"*{PAPERS[record['paper']].claims[names[0]]}*"
    form = "({})" if record["kind"] == "equation" else record["kind"].capitalize() + " {}"
    if len(names) > 2 and list(map(int, names)) == list(range(int(names[0]), int(names[-1]) + 1)):
        return f"{form.format(names[0])}–{form.format(names[-1])}"
    return ", ".join(map(form.format, names))


def badge(status: str) -> str:
    return f"[**{status}**]{{.status .status-{status}}}"


def erratum(record: Record) -> Record | None:
    """What holds a correction's printed, ours, consequence and basis, in either version."""
    return record if "ours" in record else record.get("erratum")


def roots(record: Record) -> list[str]:
    """The other equations whose slips this one repeats."""
    found = (slip["root"] for slip in record.get("slips", []))
    return sorted({root for root in found if root not in record["ids"]}, key=int)


def cited(paper: str, numbers: Iterable[str]) -> str:
    *others, last = (f"[{paper} ({number})]" for number in numbers)
    return f"{', '.join(others)} and {last}" if others else last


def reason(record: Record) -> str:
    """Why an item has its verdict."""
    return _sentences(_CAUSES.get(record.get("cause", "")), details(record))


def details(record: Record) -> str:
    """The note, and the other equations that the verdict involves."""
    sentences = [record["note"]]
    if earlier := roots(record):
        slips = f"the slip{'s' * (len(earlier) > 1)} of {cited(record['paper'], earlier)}"
        if record["cause"] == "inherited":
            sentences.insert(0, f"It only repeats {slips}.")
        else:
            sentences.append(f"It also repeats {slips}.")
    if "needs" in record:
        sentences.append(f"It holds given the corrected {cited(record['paper'], record['needs'])}.")
    return _sentences(*sentences)


def short_note(record: Record) -> str:
    """What an equation says, and the reason."""
    return _sentences(record.get("says"), reason(record))


def full_note(record: Record) -> str:
    """The short note, and for an erratum everything else that it must state."""
    if not (parts := erratum(record)):
        return short_note(record)
    return _sentences(
        short_note(record),
        f"Printed: ${parts['printed']}$. Ours: ${parts['ours']}$.",
        parts.get("consequence"),
        f"This reading rests on {parts['basis']}.",
    )


def summary(record: Record) -> str:
    """Plain Markdown, for a notebook opened outside the book."""
    return f"**{record['status']}** {label(record)} {full_note(record)}"


def equation_entry(record: Record, status: Callable[[str], str] = "**{}**".format) -> str:
    """An entry of the audit, under its heading."""
    printed, *changed = record.get("marked", [record["printed"]])
    parts = [
        f"### {record['paper']} ({record['ids'][0]})",
        record["says"],
        display_math(printed),
        _sentences(status(record["status"]), reason(record)),
    ]
    if changed:
        parts += [
            "This passes:" if "ours" in record else "The form that we checked:",
            display_math(*changed),
        ]
    if "consequence" in record:
        parts.append(f"**Consequence.** {record['consequence']}")
    if counts := record.get("mutations"):
        parts[-1] += "\n\n" if parts[-1].endswith("$$") else " "
        parts[-1] += f"*Mutants caught: {counts['caught']:,} of {counts['tried']:,}.*"
    return "\n\n".join(parts)


def display_math(latex: str) -> str:
    return f"$$\n{latex}\n$$"


def _sentences(*parts: str | None) -> str:
    return " ".join(filter(None, parts))
