"""The Sphinx extension that turns the chapters' saved records into pages."""

import json
from pathlib import Path
from typing import Any

import nbformat
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.util import logging

from entrofilter import __version__
from entrofilter.book._collect import collect, problems
from entrofilter.book._pages import errata_page, ledger_page, tallies, verdict_block
from entrofilter.book._records import FIGURE, VERDICT, records

_GENERATED = {"<!-- generated: ledger -->": ledger_page, "<!-- generated: errata -->": errata_page}


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("config-inited", _check_ledger)
    app.connect("env-get-outdated", _reread_everything)
    app.connect("source-read", _expand)
    app.connect("html-page-context", _drop_repeated_scripts, priority=900)
    app.connect("build-finished", _write_json)
    return {"version": __version__, "parallel_read_safe": True}


def _check_ledger(app: Sphinx, config: Config) -> None:
    entries = collect(Path(app.srcdir))
    for problem in problems(entries):
        logging.getLogger(__name__).warning("ledger: %s", problem)
    config.myst_substitutions = {
        **config.myst_substitutions,
        **tallies(entries),
        "version": __version__,
    }


def _reread_everything(app: Sphinx, *_: object) -> list[str]:
    """Any page can quote any chapter, and a page that is not read again repeats no warning."""
    return sorted(app.env.found_docs)


def _expand(app: Sphinx, docname: str, source: list[str]) -> None:
    if Path(app.env.doc2path(docname)).suffix == ".ipynb":
        source[0] = _chapter_for_print(source[0])
        return
    for marker, page in _GENERATED.items():
        if marker in source[0]:
            source[0] = source[0].replace(marker, page(collect(Path(app.srcdir))))


def _chapter_for_print(text: str) -> str:
    """Caption each figure, and set each cell's verdicts as prose that can carry anchors."""
    notebook = nbformat.reads(text, as_version=4)
    cells = []
    for cell in notebook.cells:
        cells.append(cell)
        figures, verdicts = list(records(cell, FIGURE)), list(records(cell, VERDICT))
        if len(figures) > 1:
            raise ValueError(f"one cell shows {len(figures)} figures; expected one to a cell")
        settings = cell.metadata.setdefault("mystnb", {})
        for figure in figures:
            settings["figure"] = {"name": f"fig-{figure['id']}", "caption": figure["caption"]}
            settings["image"] = {"alt": figure["alt"]}
        for output in cell.get("outputs", []):
            output.get("data", {}).pop(FIGURE, None)
        if "solution" in cell.metadata.get("tags", []):
            cell.metadata.tags.append("hide-cell")
            settings.update(code_prompt_show="Show the solution", code_prompt_hide="Hide it")
        if "parameters" in cell.metadata.get("tags", []):
            cell.metadata.tags.append("hide-input")
            settings.update(code_prompt_show="Show the settings", code_prompt_hide="Hide them")
        if verdicts:
            cell.outputs = [out for out in cell.outputs if VERDICT not in out.get("data", {})]
            cells.append(nbformat.v4.new_markdown_cell(verdict_block(verdicts)))
    notebook.cells = cells
    return str(nbformat.writes(notebook))


def _drop_repeated_scripts(
    app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: object
) -> None:
    """sphinx-thebe adds its inline script twice, and the second copy throws in the browser."""
    scripts = context.get("script_files", [])
    scripts[:] = {(s.filename or "", s.attributes.get("body")): s for s in scripts}.values()


def _write_json(app: Sphinx, error: Exception | None) -> None:
    if error is None and app.builder.format == "html":
        entries = [entry.as_json() for entry in collect(Path(app.srcdir))]
        text = json.dumps(entries, indent=1, ensure_ascii=False)
        (Path(app.outdir) / "ledger.json").write_text(text + "\n", encoding="utf-8")
