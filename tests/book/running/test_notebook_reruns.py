"""Every chapter's own checks hold with another seed and smaller sizes."""

import nbformat
import papermill
import pytest
from checkout import NOTEBOOKS
from notebook_rules import changed_parameters

from entrofilter.book import read_log
from entrofilter.book._authoring.records import VERDICT, lapsed_findings, records
from entrofilter.book._running.chapters import parameters


def statuses(notebook):
    found = (record for cell in notebook.cells for record in records(cell, VERDICT))
    return [(record["ids"], record["status"]) for record in found]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_with_changed_parameters(path, tmp_path, need_log):
    committed = nbformat.read(path, 4)
    for name in committed.metadata.entrofilter.get("logs", []):
        need_log(name)
    changes = changed_parameters(committed)
    rerun = papermill.execute_notebook(
        path, tmp_path / path.name, changes, cwd=tmp_path, progress_bar=False
    )
    (injected,) = (cell for cell in rerun.cells if "injected-parameters" in cell.metadata.tags)
    assert f"seed = {changes['seed']}" in injected.source
    assert lapsed_findings(rerun) == []
    assert statuses(rerun) == statuses(committed)


def test_the_heater_chapter_can_settle_every_doubt_about_a_log():
    (chapter,) = (nbformat.read(path, 4) for path in NOTEBOOKS if path.stem == "heater")
    code = "".join(cell.source for cell in chapter.cells)
    for name in read_log.__kwdefaults__:
        assert name in parameters(chapter)
        assert f"{name}={name}" in code
