"""Bytes to text."""

import codecs
import re

from charset_normalizer import from_bytes

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 949, 950)]
_CODE_PAGES += ["gb18030", "cp850", "mac_roman"]


def decode(data: bytes, encoding: str | None, names: list[str], notes: list[str]) -> str:
    """`names` are the columns asked for, which help to tell one code page from another."""
    chosen = encoding or _unicode_form(data)
    if chosen is None:
        chosen = _code_page(data, names)
        notes.append(f"The file is not UTF-8 and was read as {chosen}; --encoding names another.")
    try:
        # A logger that loses power leaves NULs at the end; old DOS programs leave Ctrl-Z.
        text = data.decode(chosen).replace("\ufeff", "").rstrip("\0\x1a")
    except LookupError:
        raise ValueError(f"--encoding is {chosen!r}; expected a name such as cp1252") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise ValueError(f"line {line} is not {chosen} text; name the right --encoding") from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(
            f"line {line} holds binary data; expected text or an .xlsx workbook, "
            "or else the right --encoding"
        )
    return text


def _unicode_form(data: bytes) -> str | None:
    for name, marks in _MARKS.items():
        if data.startswith(marks):
            return name
    # Without a mark, UTF-16 shows by the NUL that accompanies each ASCII character.
    even, odd = data[:4000:2], data[1:4000:2]
    for name, high, low in ("utf-16-le", odd, even), ("utf-16-be", even, odd):
        if high.count(0) > len(high) / 2 > low.count(0):
            return name
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _code_page(data: bytes, names: list[str]) -> str:
    """A guess is safe here: digits and delimiters are the same in all of these."""
    sample = b"\n".join([line for line in data.splitlines() if not line.isascii()][:100])
    matches = from_bytes(sample, cp_isolation=_CODE_PAGES)
    plausible = [page for match in matches for page in match.could_be_from_charset]
    # A lone ° or µ gives the detector nothing to go on, so the commonest page wins then.
    western = "cp1252" in plausible or not re.search(rb"[\x80-\xff]{2}", sample)
    readable = {}
    for page in dict.fromkeys(["cp1252"] * western + plausible + _CODE_PAGES):
        try:
            data.decode(page)
            readable[page] = sample.decode(page).casefold()
        except UnicodeDecodeError:
            continue
    return max(readable, key=lambda page: sum(n.casefold() in readable[page] for n in names))
