"""Draw equations as a strip of linked cells, each marked by its verdict in sign and in colour."""

from collections.abc import Sequence
from typing import NamedTuple

from entrofilter.book._authoring.display import raw
from entrofilter.book._authoring.verdict_text import roots
from entrofilter.book._site.collect import Entry


class _Look(NamedTuple):
    sign: str
    meaning: str
    ground: str
    ink: str = "000000"

    def repeating(self, earlier: list[str]) -> "_Look":
        """With the numbers of the equations whose slips recur in this one."""
        if not earlier:
            return self
        repeats = "repeats the slip of " + " and ".join(f"({number})" for number in earlier)
        meaning = f"{self.meaning}; also {repeats}" if self.meaning else repeats
        return self._replace(sign=f"{self.sign}←{','.join(earlier)}", meaning=meaning)


_LOOKS = {
    "verified": _Look("✓", "verified as printed", "C7EBDD"),
    "definition": _Look("≡", "definition", "EBEBEB"),
    "qualified": _Look("≈", "qualified", "F7E7A8"),
    "error": _Look("✗", "error that changes a result", "A84700", "FFFFFF"),
    "inherited": _Look("", "", "F9CDAE"),  # it has no slip of its own
    "notation": _Look("~", "harmless slip", "D3E6F5"),
    "transcription": _Look("?", "probably the transcription's", "E6D9EE"),
}


def strip(entries: Sequence[Entry], page: str, *, on_web: bool) -> str:
    """`page` is where the strip will stand."""
    cells = []
    for entry in entries:
        record = entry.record
        # A correction in a version 1 record has no cause.
        look = _LOOKS.get(record.get("cause", record["status"]), _LOOKS["error"])
        look = look.repeating(roots(record))
        if on_web:
            address = f"{'../' * page.count('/')}{entry.page}.html#{entry.anchor}"
            title = f"{record['paper']} ({entry.name}): {look.meaning}"
            cells.append(
                f'<a href="{address}" title="{title}" aria-label="{title}" {_style(look)}>'
                f"<b>{entry.name}</b><span>{look.sign}</span></a>"
            )
        else:
            box = _latex_cell(look, rf"\textbf{{{entry.name}}}\\")
            cells.append(rf"\hyperref[\detokenize{{{entry.page}:{entry.anchor}}}]{{{box}}}")
    return _wrapped(cells, "strip", on_web=on_web)


def key(*, on_web: bool) -> str:
    looks = _LOOKS | {"inherited": _LOOKS["inherited"].repeating(["n"])}
    items = [
        f"<span><b {_style(look)}>{look.sign}</b> {look.meaning}</span>"
        if on_web
        else rf"\mbox{{{_latex_cell(look)} \small {look.meaning}\quad}}"
        for look in looks.values()
    ]
    return _wrapped(items, "strip-key", on_web=on_web)


def _style(look: _Look) -> str:
    return f'style="background:#{look.ground};color:#{look.ink}"'


def _latex_cell(look: _Look, heading: str = "") -> str:
    sign = look.sign.replace("~", r"$\sim$")
    content = rf"\centering\scriptsize\color[HTML]{{{look.ink}}}{heading}{sign}"
    return rf"\colorbox[HTML]{{{look.ground}}}{{\parbox{{25pt}}{{{content}}}}}"


def _wrapped(items: list[str], name: str, *, on_web: bool) -> str:
    if on_web:
        return raw("html", f'<div class="{name}">{"".join(items)}</div>')
    body = "\\hspace{1.5pt}%\n".join(items)
    return raw("latex", f"{{\\raggedright\\fboxsep=2pt\\lineskip=1.5pt\\noindent\n{body}\\par}}")
