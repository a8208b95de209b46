"""The `entrofilter` command."""

import argparse
import io
import sys
from collections.abc import Sequence

from entrofilter import __version__
from entrofilter._cli import book, fit


def main(arguments: Sequence[str] | None = None) -> int:
    # Abbreviated flags would stop working as soon as a later version added a similar one.
    parser = argparse.ArgumentParser(
        prog="entrofilter",
        description="Tools of the book Entropy, Likelihood and the Kalman Filter.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    fit.register(commands)
    book.register(commands)
    options = parser.parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return int(options.run(options) or 0)
    except BrokenPipeError:  # as when piped into head
        sys.stdout = io.StringIO()
        return 0
    except (ValueError, OSError) as error:
        print(f"entrofilter {options.command}: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print(f"entrofilter {options.command}: interrupted", file=sys.stderr)
        return 130
