"""Every chapter is committed executed and parameterised, and the guards for that can fail."""

import shutil

import nbformat
import pytest
from checkout import NOTEBOOKS, ROOT, run_module
from nbformat.v4 import new_code_cell, new_notebook, new_output
from notebook_rules import faults

from entrofilter.book._running.execute import execute_in_place

KERNEL = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_chapter_follows_the_rules_and_is_in_the_book(path):
    assert faults(nbformat.read(path, 4)) == []
    page = path.relative_to(ROOT).with_suffix("").as_posix()
    assert f"file: {page}\n" in (ROOT / "_toc.yml").read_text(encoding="utf-8")


def warning(text):
    return {"outputs": [new_output("stream", name="stderr", text=text)]}


@pytest.mark.parametrize(
    ("damage", "fault"),
    [
        ({"outputs": []}, "has no outputs"),
        ({"execution_count": None}, "was not executed from top to bottom"),
        ({"metadata": {}}, "needs exactly one parameters cell"),
        ({"source": "steps = 1"}, "has no seed parameter"),
        ({"source": "seed = 1"}, "has no parameter runs"),
        ({"source": "# NBVAL_IGNORE_OUTPUT"}, "exempts a cell from nbval"),
        ({"source": "# [K (79)]"}, "cites an equation without its link"),
        (warning("careful"), "shows an error or a warning"),
        (warning("/home/someone/x.py"), "shows a machine path"),
    ],
)
def test_damage_is_noticed(damage, fault):
    notebook = nbformat.read(ROOT / "notebooks/kalman/bayesian_filter.ipynb", 4)
    for cell in notebook.cells:
        cell.update(damage)
    assert fault in faults(notebook)


def test_a_changed_number_fails_nbval(tmp_path):
    """Whether it is printed, quoted in the prose, in a table, verdict or caption, or plotted."""
    sources = [
        "import matplotlib.pyplot as plt\nfrom entrofilter.book import *\nn = f'{1 / 7:.5f}'",
        "print(n)",
        "quote(number=n)",
        "show_table(['n'], [[n]])",
        "Ledger('K').definition(1, n)",
        "show_figure(plt.figure(), 'blank', caption=n, alt='Nothing.')",
        "plt.plot([0, 1 / 3])\nshow_figure(plt.gcf(), 'line', caption='Rise.', alt='A line.')",
    ]
    path = tmp_path / "chapter.ipynb"
    nbformat.write(new_notebook(cells=list(map(new_code_cell, sources)), metadata=KERNEL), path)
    execute_in_place(path)
    command = ("pytest", "-c", ROOT / "pyproject.toml", "-p", "no:cacheprovider", path)
    shutil.copy(ROOT / "conftest.py", tmp_path)
    command += ("--confcutdir", tmp_path)
    assert "7 passed" in run_module(*command).stdout
    path.write_text(path.read_text().replace("0.14286", "0.14287").replace("1 / 3", "0.334"))
    assert "6 failed, 1 passed" in run_module(*command).stdout


def test_a_failing_notebook_is_left_as_it_was(tmp_path):
    path = tmp_path / "chapter.ipynb"
    cells = [new_code_cell("print(1)"), new_code_cell("1 / 0")]
    nbformat.write(new_notebook(cells=cells, metadata=KERNEL), path)
    before = path.read_bytes()
    result = run_module("entrofilter.book._running.execute", tmp_path)
    assert result.returncode == 1
    assert "ZeroDivisionError" in result.stderr
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]
