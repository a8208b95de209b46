"""Draw equations as a strip of linked cells, each marked by its verdict in sign and in colour."""

from collections.abc import Sequence
from typing import NamedTuple

from entrofilter.book._authoring.display import raw
from entrofilter.book._authoring.verdict_text import Record, anchor, roots
from entrofilter.book._site.collect import Entry


class _Look(NamedTuple):
    sign: str
    meaning: str
    ground: str
    ink: str = "000000"


_LOOKS = {
    "verified": _Look("✓", "verified as printed", "C7EBDD"),
    "definition": _Look("≡", "definition", "EBEBEB"),
    "qualified": _Look("≈", "qualified", "F7E7A8"),
    "error": _Look("✗", "error that changes a result", "A84700", "FFFFFF"),
    "inherited": _Look("←", "repeats the slip of", "F9CDAE"),
    "notation": _Look("~", "harmless slip", "D3E6F5"),
    "transcription": _Look("?", "probably the transcription's", "E6D9EE"),
}


def strip(entries: Sequence[Entry], page: str, *, on_web: bool) -> str:
    """`page` is where the strip will stand."""
    cells = []
    for entry in entries:
        look, earlier = _look(entry.record), roots(entry.record)
        sign = look.sign.replace("←", "") + ("←" + ",".join(earlier) if earlier else "")
        target = anchor(entry.record, entry.name)
        if on_web:
            address = f"{'../' * page.count('/')}{entry.page}.html#{target}"
            title = f"{entry.record['paper']} ({entry.name}): {_meaning(look, earlier)}"
            cells.append(
                f'<a href="{address}" title="{title}" aria-label="{title}" {_style(look)}>'
                f"<b>{entry.name}</b><span>{sign}</span></a>"
            )
        else:
            box = _latex_cell(look, rf"\textbf{{{entry.name}}}\\{_latex_sign(sign)}")
            cells.append(rf"\hyperref[\detokenize{{{entry.page}:{target}}}]{{{box}}}")
    return _wrapped(cells, "strip", on_web=on_web)


def key(*, on_web: bool) -> str:
    items = []
    for look in _LOOKS.values():
        meaning = _meaning(look, ["n"] if look.sign == "←" else [])
        sign = look.sign.replace("←", "←n")
        items.append(
            f"<span><b {_style(look)}>{sign}</b> {meaning}</span>"
            if on_web
            else rf"\mbox{{{_latex_cell(look, _latex_sign(sign))} \small {meaning}\quad}}"
        )
    return _wrapped(items, "strip-key", on_web=on_web)


def _look(record: Record) -> _Look:
    """A correction in a version 1 record has no cause."""
    return _LOOKS.get(record.get("cause", record["status"]), _LOOKS["error"])


def _meaning(look: _Look, earlier: list[str]) -> str:
    numbers = " and ".join(f"({number})" for number in earlier)
    if look.sign == "←":
        return f"{look.meaning} {numbers}"
    return look.meaning + (f"; also repeats the slip of {numbers}" if earlier else "")


def _style(look: _Look) -> str:
    return f'style="background:#{look.ground};color:#{look.ink}"'


def _latex_sign(sign: str) -> str:
    return sign.replace("~", r"$\sim$")


def _latex_cell(look: _Look, text: str) -> str:
    content = rf"\centering\scriptsize\color[HTML]{{{look.ink}}}{text}"
    return rf"\colorbox[HTML]{{{look.ground}}}{{\parbox{{25pt}}{{{content}}}}}"


def _wrapped(items: list[str], name: str, *, on_web: bool) -> str:
    if on_web:
        return raw("html", f'<div class="{name}">{"".join(items)}</div>')
    body = "\\hspace{1.5pt}%\n".join(items)
    return raw("latex", f"{{\\raggedright\\fboxsep=2pt\\lineskip=1.5pt\\noindent\n{body}\\par}}")
