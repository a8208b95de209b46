"""Re-execute notebooks in place, for `make notebooks`."""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError

from entrofilter._core.files import replacing
from entrofilter.book._authoring.links import for_jupyter
from entrofilter.book._running.chapters import find_notebooks

_MAX_KERNELS = 4


def execute_in_place(path: Path) -> None:
    """Replace the notebook's outputs, and link its citations of equations.

    If it fails or is interrupted, the file is untouched.
    """
    notebook = nbformat.read(path, as_version=4)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = for_jupyter(cell.source)
    # Timings and version numbers would change the file on every run.
    NotebookClient(notebook, record_timing=False, coalesce_streams=True).execute()
    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}
    with replacing(path) as partial:
        nbformat.write(notebook, partial)


def main(arguments: list[str]) -> None:
    paths = []
    for given in map(Path, arguments):
        found = [given] if given.is_file() else find_notebooks(given)
        if not found:
            sys.exit(f"{given} is neither a notebook nor a folder that holds one")
        paths += found
    paths.sort(key=lambda path: b'"runs = ' not in path.read_bytes())  # long simulations first
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin on the other cores
    failures = []
    with ProcessPoolExecutor(min(len(paths), os.cpu_count() or 1, _MAX_KERNELS)) as pool:
        for path, error in zip(paths, pool.map(_attempt, paths), strict=True):
            print(f"{'FAILED, and unchanged:' if error else 'Executed'} {path}", flush=True)
            failures += [f"{path}: {error}"] if error else []
    if failures:
        sys.exit("\n".join(failures))


def _attempt(path: Path) -> str:
    try:
        execute_in_place(path)
    except CellExecutionError as error:
        return str(error)
    return ""


if __name__ == "__main__":
    main(sys.argv[1:])
