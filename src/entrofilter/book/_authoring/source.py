"""Where the book's own files are."""

from pathlib import Path


def source_root() -> Path:
    """The checkout, or the copy of its book that a wheel carries."""
    here = Path(__file__).resolve().parents[1]
    return here / "_source" if (here / "_source").is_dir() else here.parents[2]
