"""The `entrofilter` command."""

import argparse
import importlib.util
import io
import sys
from collections.abc import Sequence

from entrofilter._cli.arguments import command_line

_BOOK_EXTRA = ("ipykernel", "jupyter_book", "papermill", "sphinx-mathjax-offline")


def main(arguments: Sequence[str] | None = None) -> int:
    options = command_line().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return _run(options)
    except BrokenPipeError:  # as when piped into head
        sys.stdout = io.StringIO()
        return 0
    except (ValueError, OSError) as error:
        print(f"entrofilter {options.command}: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print(f"entrofilter {options.command}: interrupted", file=sys.stderr)
        return 130


def _run(options: argparse.Namespace) -> int:
    """Each command is imported only now: `fit` loads pandas, and the rest need the extra."""
    if options.command == "fit":
        from entrofilter._cli import fit

        fit.run(options)
        return 0
    if not all(map(importlib.util.find_spec, _BOOK_EXTRA)):
        raise ValueError(
            "this command needs the book extra, entrofilter[book]. Install it from the "
            'same source as before, such as: pip install ".[book]"'
        )
    from entrofilter._cli import book

    return book.run(options) or 0
