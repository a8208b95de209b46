"""What a new process loads and compiles. The compile cache is a help but no requirement."""

import os
import subprocess
import sys

import pytest

FILTER = "ef.kalman_filter(ef.LinearModel(1, 1, 1, 1), ef.Gaussian(0, 1), [1] * 100)"
DOUBLE = """
from entrofilter._compiled import Kernel
from part import twice
kernel = Kernel(lambda x: twice(x), lambda x: 1e9)
answer, stats = kernel(21), kernel.dispatcher.stats
print(answer, len(stats.cache_hits), stats.cache_path is not None)
"""
PART = "from entrofilter._compiled import part\ntwice = part(lambda x: {} * x)"


def run(*arguments, **environment):
    environment = os.environ | {"ENTROFILTER_ALWAYS_COMPILE": 0} | environment
    command = [sys.executable, "-B", *map(str, arguments)]
    return subprocess.check_output(
        command, env={name: str(value) for name, value in environment.items()}, text=True
    ).split()


def modules_after(code, **environment):
    return set(
        run("-c", f"import sys, entrofilter as ef\n{code}\nprint(*sys.modules)", **environment)
    )


@pytest.fixture
def script(tmp_path):
    (tmp_path / "part.py").write_text(PART.format(2))
    (tmp_path / "script.py").write_text(DOUBLE)
    return tmp_path / "script.py"


def test_importing_the_package_leaves_the_slow_libraries_for_later():
    loaded = modules_after("")
    assert "numpy" in loaded
    assert not loaded & {"numba", "scipy", "pandas", "openpyxl", "charset_normalizer"}


def test_small_first_calls_need_no_compiler():
    code = """
import sympy as sp
x, prior, y = sp.Symbol("x"), ef.Gaussian(0, 1), [0, 4, 6, 7, 3.5, 1.8, 0.9]
for estimator in ef.kalman_filter, ef.kalman_smoother:
    estimator(ef.LinearModel(1, 1, 1, 1), prior, [[[1], [None]], [[None], [1]]])
model = ef.NonlinearModel(x, sp.sin(x), x, 1, 1)
for method in "ekf", "iekf", "ukf", "sddre", "jml", "jml-approx":
    ef.nonlinear_filter(model, prior, y, method)
ef.map_trajectory(model, prior, y)
ef.continuous_jml_filter(model, prior, range(7), y)
ef.fit_first_order(range(7), [8, 8, 8, 0, 0, 0, 0], y)
ef.track_delta(range(7), [8, 8, 8, 0, 0, 0, 0], y, 1.5, 0)
"""
    assert "numba" not in modules_after(code)


@pytest.mark.parametrize(("calls", "compiled"), [(322, False), (323, True)])
def test_many_small_calls_get_compiled_by_their_work_alone(calls, compiled):
    """Each counts as 3,100, of a patience of a million."""
    assert ("numba" in modules_after(f"for _ in range({calls}): {FILTER}")) == compiled


def test_compiling_can_be_asked_for():
    assert "numba" not in modules_after(FILTER)
    assert "numba" in modules_after(FILTER, ENTROFILTER_ALWAYS_COMPILE=1)


def test_a_later_process_compiles_nothing():
    code = (
        f"import entrofilter as ef; from entrofilter._linear.kernel import estimator; {FILTER}\n"
        "stats = estimator(False, False, 0, 0, 'short').dispatcher.stats\n"
        "print(len(stats.cache_hits), len(stats.cache_misses))"
    )
    run("-c", code, ENTROFILTER_ALWAYS_COMPILE=1)
    assert run("-c", code, ENTROFILTER_ALWAYS_COMPILE=1) == ["1", "0"]


def test_the_cache_notices_an_edit_to_a_part_in_another_file(script):
    assert [run(script), run(script)] == [["42", "0", "True"], ["42", "1", "True"]]
    script.with_name("part.py").write_text(PART.format(3))
    assert run(script) == ["63", "0", "True"]


def test_a_kernel_runs_with_nowhere_to_cache_it(script):
    # A file in the place of each folder stops even an administrator, as permissions would not.
    (blocked := script.with_name("__pycache__")).touch()
    places = dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"], blocked)
    assert run(script, **places) == ["42", "0", "False"]


def test_the_book_loads_pandas_only_for_its_log_reader():
    assert "pandas" not in modules_after("import entrofilter.book")
    assert "pandas" in modules_after("from entrofilter.book import read_log")
