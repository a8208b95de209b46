"""Take memory cheaply, and refuse a request that would make the system swap or kill the process."""

import contextlib
import math
import os
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

# Asking the system takes longer than a small call does.
_ALWAYS_FITS = 2**25
_HUGE_PAGE = 2**18  # in floats


def require_memory(floats: int, what: str, remedy: str) -> None:
    """Raise a ValueError unless there is room for this many float64 values.

    `what` names the argument that makes the request large; `remedy` follows "expected".
    """
    needed = 8 * floats
    if needed > _ALWAYS_FITS and needed > (free := available_bytes()):
        raise ValueError(
            f"{what} needs {needed / 1e9:,.2f} GB of memory, and {free / 1e9:,.2f} GB is "
            f"available; expected {remedy}"
        )


def keep_for_reuse(floats: int) -> None:
    """Let the next call reuse this much memory. Fresh pages can cost as much as filling them.

    Having freed one block of up to 32 MB, glibc keeps that much instead of returning it.
    """
    if 8 * floats < 2**25:
        np.empty(floats)


def aligned(shape: tuple[int, ...], boundary: int, spare: int = 0) -> NDArray[np.float64]:
    """np.empty, starting at a multiple of `boundary` floats, with `spare` ones after its end."""
    size = math.prod(shape)
    block = np.empty(size + boundary + spare)
    start = -block.ctypes.data // block.itemsize % boundary
    return block[start : start + size].reshape(shape)


def on_huge_pages(shape: tuple[int, ...]) -> NDArray[np.float64]:
    """np.empty, but a large array starts on a huge page, and its last one is whole.

    NumPy asks Linux for such pages. Ragged ends get small ones, at some hundreds of faults.
    """
    if math.prod(shape) < 2 * _HUGE_PAGE:
        return np.empty(shape)
    return aligned(shape, _HUGE_PAGE, spare=_HUGE_PAGE)


def available_bytes(root: Path = Path("/")) -> float:
    """The least of the bounds that the system reports.

    Windows reports none here, and needs none: it refuses an allocation that it cannot honour.
    """
    bounds = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        bounds.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for free in re.findall(r"MemAvailable: *(\d+) kB", _text(root / "proc/meminfo")):
        bounds.append(1024 * int(free))
    limit = re.search(r"Max address space +(\d+)", _text(root / "proc/self/limits"))  # ulimit -v
    if limit and (used := re.search(r"VmSize:\s*(\d+) kB", _text(root / "proc/self/status"))):
        bounds.append(max(0, int(limit[1]) - 1024 * int(used[1])))
    # A container or a cluster job is limited by its control group, or by one above it.
    for version_1, name in re.findall(
        r"(?m)^\d+:(memory)?:/(.*)", _text(root / "proc/self/cgroup")
    ):
        for group in Path(name), *Path(name).parents:
            file = "memory.limit_in_bytes" if version_1 else "memory.max"
            most = _text(root / "sys/fs/cgroup" / version_1 / group / file).strip()
            if most.isdigit():
                bounds.append(int(most))
    return min(bound for bound in bounds if bound >= 0)


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="ascii", errors="replace")
    except OSError:
        return ""
