"""What the chapters need and the estimators do not: checks, the ledger, figures and data.

It needs the `book` extra.
"""

from entrofilter.book._checks import CheckFailed, check, check_equal, finding
from entrofilter.book._datasets import load_nile
from entrofilter.book._display import COLORS, quote, show_figure, show_table, use_style
from entrofilter.book._ledger import Ledger

__all__ = [
    "COLORS",
    "CheckFailed",
    "Ledger",
    "check",
    "check_equal",
    "finding",
    "load_nile",
    "quote",
    "show_figure",
    "show_table",
    "use_style",
]
