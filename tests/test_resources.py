"""Memory is checked before it is taken, and the compile cache is a help but no requirement."""

import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import entrofilter as ef
from entrofilter import _memory

WIDE = ef.LinearModel(np.eye(40), np.ones(40), np.eye(40), 1), ef.Gaussian(np.zeros(40), np.eye(40))
PLANE = {"f": lambda x, v: [x, v], "h": lambda x, v: x, "Q": np.eye(2), "R": 1}


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("y", lambda: ef.kalman_filter(*WIDE, np.zeros(10**4))),
        ("y", lambda: ef.kalman_filter(*WIDE, np.zeros((100, 100, 1)))),
        ("y", lambda: ef.kalman_smoother(*WIDE, np.zeros(2000))),  # the result alone would fit
        ("y", lambda: ef.kalman_filter(*WIDE, np.broadcast_to(0.0, 10**12))),
        ("axes", lambda: ef.grid_filter([np.arange(999)] * 2, WIDE[1], [0], **PLANE)),
        ("Q", lambda: ef.LinearModel(1, 1, np.broadcast_to(1.0, (10**12, 1, 1)), 1)),
    ],
)
def test_too_large_a_request_is_refused_before_it_allocates(monkeypatch, name, call):
    monkeypatch.setattr(_memory, "available_bytes", lambda: 10**8)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=rf"{name} of .* GB of memory"):
            call()
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("groups", "limit_file", "expected"),
    [
        ("0::/", "memory.max", 5000),
        ("0::/jobs/7", "jobs/memory.max", 5000),
        ("3:cpu:/a\n4:memory:/b", "memory/b/memory.limit_in_bytes", 5000),
        ("0::/jobs/7", "others/memory.max", 9 * 1024),
    ],
)
def test_the_tightest_limit_counts(tmp_path, groups, limit_file, expected):
    for name, text in {
        "proc/meminfo": "MemTotal: 99 kB\nMemAvailable:   9 kB\n",
        "proc/self/cgroup": groups,
        "sys/fs/cgroup/jobs/7/memory.max": "max\n",
        f"sys/fs/cgroup/{limit_file}": "5000\n",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert _memory.available_bytes(tmp_path) == expected


def run(*arguments, **environment):
    environment = os.environ | {name: str(value) for name, value in environment.items()}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, env=environment, capture_output=True, text=True, check=True
    ).stdout


def test_a_later_process_compiles_nothing():
    code = (
        "import entrofilter as ef; from entrofilter._kalman_kernels import estimator\n"
        "ef.kalman_filter(ef.LinearModel(1, 1, 1, 1), ef.Gaussian(0, 1), [1])\n"
        "stats = estimator(False, False, 0, 0).stats\n"
        "print(len(stats.cache_hits), len(stats.cache_misses))"
    )
    ef.kalman_filter(*WIDE, np.zeros((2, 3, 1)))
    assert run("-c", code).split() == ["1", "0"]


def test_a_kernel_runs_with_nowhere_to_cache_it(tmp_path):
    # A file in the place of each folder stops even an administrator, as permissions would not.
    (blocked := tmp_path / "__pycache__").touch()
    (script := tmp_path / "script.py").write_text(
        "from entrofilter._runtime import kernel\n"
        "double = kernel(lambda x: 2 * x)\n"
        "print(double(21), double.stats.cache_path)"
    )
    places = dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"], blocked)
    assert run(script, **places).split() == ["42", "None"]


def test_importing_the_package_leaves_the_slow_libraries_for_later():
    loaded = set(run("-c", "import sys, entrofilter; print(*sys.modules)").split())
    assert "numpy" in loaded
    slow = {f"scipy.{part}" for part in ("fft", "ndimage", "optimize", "spatial", "special")}
    assert not loaded & (slow | {"pandas", "openpyxl", "charset_normalizer"})
