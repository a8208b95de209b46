"""Write verdicts as MyST: beside their checks, and as the ledger and errata pages."""

from collections import Counter
from collections.abc import Iterable, Sequence

from entrofilter.book._collect import Entry
from entrofilter.book._display import markdown_table
from entrofilter.book._papers import PAPERS
from entrofilter.book._verdict_text import Record, anchor, label

_STATUSES = ("verified", "corrected", "definition", "replicated", "qualified", "refuted")


def verdict_block(records: Iterable[Record]) -> str:
    """The verdicts of one cell, each under the anchors that the ledger links to."""
    paragraphs = []
    for record in records:
        targets = "".join(f"({anchor(record, name)})=\n" for name in record["ids"])
        text = f"{targets}{_badge(record)} {label(record)} {record['note']}"
        if "erratum" in record:
            text += f" {{ref}}`Erratum <erratum-{anchor(record, record['ids'][0])}>`."
        paragraphs.append(text)
    return ":::{div} verdicts\n" + "\n\n".join(paragraphs) + "\n:::"


def ledger_page(entries: Sequence[Entry]) -> str:
    parts = []
    for letter, paper in PAPERS.items():
        own = [entry for entry in entries if entry.record["paper"] == letter]
        parts += [f"(ledger-{letter.lower()})=\n## {letter}: {paper.title}", _tally(own)]
        for kind in ("claim", "figure", "table", "equation"):
            rows = [
                (
                    label(entry.record, [entry.name]),
                    f"{_badge(entry.record)} {entry.record['note']} "
                    f"{{ref}}`In the chapter <{anchor(entry.record, entry.name)}>`.",
                )
                for entry in own
                if entry.record["kind"] == kind
            ]
            if rows:
                table = markdown_table([kind.capitalize(), "Verdict"], rows)
                # Without widths, LaTeX would not wrap the cells of a long table.
                widths = "35 65" if kind == "claim" else "14 86"
                parts.append(f"### {kind.capitalize()}s of {letter}")
                parts.append(f":::{{table}}\n:widths: {widths}\n\n{table}\n:::")
    return "\n\n".join(parts)


def errata_page(entries: Sequence[Entry]) -> str:
    parts = []
    for letter, paper in PAPERS.items():
        parts.append(f"(errata-{letter.lower()})=\n## {letter}: {paper.title}")
        parts += [
            _erratum(entry.record)
            for entry in entries
            if entry.record["paper"] == letter
            and "erratum" in entry.record
            and entry.name == entry.record["ids"][0]
        ]
    return "\n\n".join(parts)


def tallies(entries: Iterable[Entry]) -> dict[str, int]:
    """Counts for prose to quote, under names such as K_equation_corrected."""
    return Counter("{paper}_{kind}_{status}".format_map(entry.record) for entry in entries)


def _badge(record: Record) -> str:
    return f"[**{record['status']}**]{{.status .status-{record['status']}}}"


def _tally(entries: Sequence[Entry]) -> str:
    sentences = []
    for kind in dict.fromkeys(entry.record["kind"] for entry in entries):
        counts = Counter(e.record["status"] for e in entries if e.record["kind"] == kind)
        listed = ", ".join(f"{counts[status]} {status}" for status in _STATUSES if counts[status])
        sentences.append(f"**{kind.capitalize()}s ({counts.total()}):** {listed}.")
    return " ".join(sentences)


def _erratum(record: Record) -> str:
    target, erratum = anchor(record, record["ids"][0]), record["erratum"]
    return "\n\n".join(
        [
            f"(erratum-{target})=\n### {record['paper']} {label(record)}",
            f"{record['note']} As printed:",
            f"$$\n{erratum['printed']}\n$$",
            "What passes the check:",
            f"$$\n{erratum['ours']}\n$$",
            f"**Consequence.** {erratum['consequence']}",
            f"This reading rests on {erratum['basis']}. {{ref}}`See the check <{target}>`.",
        ]
    )
