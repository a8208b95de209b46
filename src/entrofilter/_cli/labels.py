"""Axis labels in any script that an installed font can draw."""

import contextlib
import logging
import sys
from collections.abc import Iterator

from matplotlib import font_manager
from matplotlib.text import Text


def write(label: Text, text: str, stand_in: str) -> None:
    """Show the user's text, never as mathematics, or else `stand_in` and a note."""
    label.set_parse_math(False)
    font = label.get_fontproperties().copy()
    missing = _lacks(font_manager.findfont(font), set(text))
    families = list(font.get_family())
    for entry in _installed() if missing else ():
        # A last-resort font has every character, but draws each as a box.
        if "lastresort" in entry.name.replace(" ", "").lower():
            continue
        if _lacks(entry.fname, missing) == missing:
            continue
        trial = font.copy()
        trial.set_family(entry.name)
        # The name may lead to another face than the one just opened.
        if (left := _lacks(font_manager.findfont(trial), missing)) != missing:
            families.append(entry.name)
            if not (missing := left):
                break
    if missing:
        print(
            f"Note: No installed font can draw {text!r}, so the plot says {stand_in!r}. Install "
            "one that can (Noto Sans CJK for Chinese, Japanese or Korean), or rename the column.",
            file=sys.stderr,
        )
        label.set_text(stand_in)
    else:
        label.set(text=text, fontfamily=families)


@contextlib.contextmanager
def any_weight() -> Iterator[None]:
    """Many CJK fonts come in one weight that is not quite normal, of which matplotlib warns."""

    def wanted(record: logging.LogRecord) -> bool:
        return "font weight" not in record.getMessage()

    logger = logging.getLogger(font_manager.__name__)
    logger.addFilter(wanted)
    try:
        yield
    finally:
        logger.removeFilter(wanted)


def _installed() -> Iterator[font_manager.FontEntry]:
    manager = font_manager.fontManager
    known = list(manager.ttflist)
    yield from sorted(known, key=lambda entry: ("Sans" not in entry.name, entry.name))
    # matplotlib's cached list lacks any font that was installed after it was made.
    for path in sorted(set(font_manager.findSystemFonts()) - {entry.fname for entry in known}):
        with contextlib.suppress(OSError, RuntimeError, ValueError):  # damaged, or bitmaps only
            manager.addfont(path)
    yield from manager.ttflist[len(known) :]


def _lacks(path: str, characters: set[str]) -> set[str]:
    try:
        font = font_manager.get_font(path)
    except (OSError, RuntimeError):  # removed since the list was made
        return characters
    return {character for character in characters if not font.get_char_index(ord(character))}
