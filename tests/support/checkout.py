"""Where things are in this checkout, and how the tests run a command in it."""

import subprocess
import sys
from pathlib import Path

from entrofilter.book._running.chapters import find_notebooks

ROOT = Path(__file__).resolve().parents[2]
NOTEBOOKS = find_notebooks(ROOT / "notebooks")


def run_module(*arguments, **options):
    command = [sys.executable, "-m", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=900, **options)
