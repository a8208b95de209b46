"""Set-up shared by the unit tests and the notebooks."""

import functools
import json
import os
from pathlib import Path

import matplotlib.font_manager  # noqa: F401  (or a notebook would report building the font cache)
import numpy as np
import pytest
from hypothesis import settings
from plotted_numbers import differences

from entrofilter.book import LogUnavailable, fetch_log

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=150
)
settings.load_profile("seeded")

# Notebooks run in folders of their own.
if os.environ.get("ENTROFILTER_DATA"):
    os.environ["ENTROFILTER_DATA"] = str(Path(os.environ["ENTROFILTER_DATA"]).resolve())


@functools.cache
def _try_log(name):
    try:
        return fetch_log(name)
    except LogUnavailable as error:
        return error


def _need_log(name):
    found = _try_log(name)
    if isinstance(found, LogUnavailable):
        pytest.skip(str(found))
    return found


@pytest.fixture
def need_log():
    """A function from a log's name to its path, which skips the test if there is none."""
    return _need_log


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@functools.cache
def _logs_of(notebook):
    metadata = json.loads(notebook.read_text(encoding="utf-8"))["metadata"]
    return metadata.get("entrofilter", {}).get("logs", [])


def pytest_collection_modifyitems(items):
    for item in items:
        if hasattr(item, "compare_outputs"):
            item.compare_outputs = functools.partial(
                _compare_figures_too, item, item.compare_outputs
            )


def _compare_figures_too(item, compare, fresh, saved, *arguments):
    """nbval ignores images, so compare the numbers behind them in the same run."""
    same = compare(fresh, saved, *arguments)
    found = differences(fresh, saved)
    item.comparison_traceback += found
    return same and not found


def pytest_runtest_setup(item):
    if item.path.suffix == ".ipynb":
        for name in _logs_of(item.path):
            _need_log(name)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("ENTROFILTER_FORBID_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"ENTROFILTER_FORBID_SKIPS is set: {report.longrepr}"
    return report
