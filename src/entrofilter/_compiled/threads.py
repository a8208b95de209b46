"""Spread a batch over the cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Result = TypeVar("Result")


def thread_count(items: int) -> int:
    """One thread for each core that the process may use, or NUMBA_NUM_THREADS if that is set."""
    chosen = os.environ.get("NUMBA_NUM_THREADS", "").strip()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, min(items, int(chosen) if chosen.isdecimal() else cores or 1))


def in_parallel(task: Callable[[int, int], Result], items: int) -> list[Result]:
    """Call `task(start, stop)` on ranges that cover `items`, on all cores; results in order.

    The threads end with the call. Unlike Numba's own pool, that is safe after a fork and when
    several of the caller's threads are here at once.
    """
    threads = thread_count(items)
    if threads == 1:
        return [task(0, items)]
    pieces = min(items, 4 * threads)  # more than threads, to even out slow and fast ones
    edges = [items * piece // pieces for piece in range(pieces + 1)]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(task, edges[:-1], edges[1:]))
