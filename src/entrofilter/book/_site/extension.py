"""The Sphinx extension that turns the chapters' saved records into pages."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import nbformat
from nbformat.v4 import new_markdown_cell
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.util import logging

from entrofilter import _HOMES, __version__
from entrofilter.book._authoring.links import for_site
from entrofilter.book._authoring.records import FIGURE, VERDICT, records
from entrofilter.book._authoring.verdict_text import Record
from entrofilter.book._running.chapters import Chapter, chapters
from entrofilter.book._running.citing import book_bibtex, figures_in
from entrofilter.book._site import pages, strips
from entrofilter.book._site.collect import collect, problems
from entrofilter.book._site.errata_page import errata_page
from entrofilter.book._site.figure_pages import figure_tools, gallery_page
from entrofilter.book._site.repository import repository

_FOLDS = {
    "solution": ("hide-cell", "Show the solution", "Hide it"),
    "parameters": ("hide-input", "Show the settings", "Hide them"),
    "test-model": ("hide-cell", "Show the test model", "Hide it"),
    "check": ("hide-input", "Show the check", "Hide it"),
}


def setup(app: Sphinx) -> dict[str, Any]:
    for public, home in _HOMES.items():  # autodoc reads the fields' docstrings from the source
        public.__module__ = home
    book = _Book(Path(app.srcdir))
    app.connect("config-inited", book.configure)
    app.connect("env-get-outdated", _reread_everything)
    app.connect("source-read", book.expand)
    app.connect("html-page-context", _drop_repeated_scripts, priority=900)
    app.connect("build-finished", book.write_files)
    return {"version": __version__, "parallel_read_safe": True}


class _Book:
    def __init__(self, root: Path) -> None:
        self._root, self._repository = root, repository(root)
        self._chapters = {chapter.page: chapter for chapter in chapters(root)}
        self._entries = collect(self._chapters.values())
        self._figures = [f for chapter in self._chapters.values() for f in figures_in(chapter)]

    def configure(self, app: Sphinx, config: Config) -> None:
        for problem in problems(self._entries):
            logging.getLogger(__name__).warning("ledger: %s", problem)
        config.myst_substitutions |= {**pages.tallies(self._entries), "version": __version__}
        if self._repository.url:
            config.html_theme_options |= {
                "repository_url": self._repository.url,
                "use_repository_button": True,
                "launch_buttons": {
                    "binderhub_url": "https://mybinder.org",
                    "colab_url": "https://colab.research.google.com",
                    "notebook_interface": "jupyterlab",
                },
            }

    def expand(self, app: Sphinx, docname: str, source: list[str]) -> None:
        on_web = app.builder.format == "html"
        if docname in self._chapters:
            source[0] = self._chapter_page(self._chapters[docname], source[0], on_web)
            return
        generated = {
            "pictures": lambda: pages.pictures(self._entries, docname, on_web=on_web),
            "key": lambda: strips.key(on_web=on_web),
            "ledger": lambda: pages.ledger_page(self._entries),
            "errata": lambda: errata_page(self._entries),
            "gallery": lambda: gallery_page(self._figures) if on_web else "",
            "bibtex": lambda: (
                f"```bibtex\n{book_bibtex(self._root, self._repository.site_url)}\n```"
            ),
            "colab": self._colab_advice,
        }
        for name, text in generated.items():
            if (marker := f"<!-- generated: {name} -->") in source[0]:
                source[0] = source[0].replace(marker, text())
        source[0] = for_site(source[0])

    def _colab_advice(self) -> str:
        if not self._repository.url:
            return ""
        return (
            "The rocket at the top of a chapter opens it on Binder or Colab. On Colab, first run "
            f'`%pip install "entrofilter[book] @ git+{self._repository.url}"` in a new cell.'
        )

    def _chapter_page(self, chapter: Chapter, text: str, on_web: bool) -> str:
        """Caption each figure, and set each cell's verdicts as prose that can carry anchors."""
        notebook = nbformat.reads(text, as_version=4)
        cells = []
        for cell in notebook.cells:
            verdicts = list(records(cell, VERDICT))
            if verdicts:
                cell.outputs = [out for out in cell.outputs if VERDICT not in out.get("data", {})]
            entries = [record for record in verdicts if "printed" in record]
            _fold(cell, entries, on_web)
            after = self._caption(chapter, cell, on_web)
            if others := [record for record in verdicts if record not in entries]:
                after.append(pages.verdict_block(others))
            before = map(pages.audit_entry, entries)
            cells += [*map(new_markdown_cell, before), cell, *map(new_markdown_cell, after)]
        if on_web:
            endings = [pages.signposts(chapter, self._entries), self._colab_advice()]
            cells += map(new_markdown_cell, filter(None, endings))
        for cell in cells:
            if cell.cell_type == "markdown":
                cell.source = for_site(cell.source)
        notebook.cells = cells
        return str(nbformat.writes(notebook))

    def _caption(self, chapter: Chapter, cell: Any, on_web: bool) -> list[str]:
        """Make the cell's image a figure, and return what must follow it."""
        figures = list(figures_in(chapter, cell))
        if len(figures) > 1:
            raise ValueError(f"a cell of {chapter.page} shows {len(figures)} figures; expected 1")
        after = []
        for figure in figures:
            settings = cell.metadata.mystnb
            settings["figure"] = {"name": f"fig-{figure['id']}", "caption": figure["caption"]}
            settings["image"] = {"alt": figure["alt"]}
            if on_web:
                bibtex = figure.bibtex(self._root, self._repository.site_url)
                after.append(figure_tools(figure, bibtex))
            del figure.output["data"][FIGURE], figure.output["metadata"][FIGURE]
        return after

    def write_files(self, app: Sphinx, error: Exception | None) -> None:
        if error is not None or app.builder.format != "html":
            return
        site = Path(app.outdir)
        for figure in self._figures:
            figure.write_files(site)
        figures = [
            {
                "id": figure["id"],
                "url": figure.url,
                "files": list(figure.downloads.values()),
                "bibtex": figure.bibtex(self._root, self._repository.site_url),
            }
            for figure in self._figures
        ]
        ledger = [entry.as_json() for entry in self._entries]
        for name, content in (("ledger.json", ledger), ("figures.json", figures)):
            text = json.dumps(content, indent=1, ensure_ascii=False)
            (site / name).write_text(text + "\n", encoding="utf-8")


def _fold(cell: Any, entries: Sequence[Record], on_web: bool) -> None:
    """`entries` are the audit's entries that the cell records."""
    tags, settings = cell.metadata.get("tags", []), cell.metadata.setdefault("mystnb", {})
    for tag in _FOLDS.keys() & (["check"] if entries else tags):
        fold, settings["code_prompt_show"], settings["code_prompt_hide"] = _FOLDS[tag]
        tags.append(fold)
    unchecked = entries and not any("mutations" in record for record in entries)
    if unchecked or ("test-model" in tags and not on_web):
        tags[:] = ["remove-cell"]
    elif not on_web:  # paper cannot fold: print the solutions, and leave out the rest
        tags[:] = ["remove-input"] if "hide-input" in tags else []


def _reread_everything(app: Sphinx, *_: object) -> list[str]:
    """Any page can quote any chapter, and a page that is not read again repeats no warning."""
    return sorted(app.env.found_docs)


def _drop_repeated_scripts(
    app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: object
) -> None:
    """sphinx-thebe adds its inline script twice, and the second copy throws in the browser."""
    scripts = context.get("script_files", [])
    scripts[:] = {(s.filename or "", s.attributes.get("body")): s for s in scripts}.values()
