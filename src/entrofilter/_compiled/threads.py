"""Spread a batch over the cores."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any

from entrofilter._core.memory import thread_count

Span = tuple[int, int]
_WORTH_THREADS = 10_000  # fewer steps in all would not repay handing them to a thread


def in_parallel(task: Callable[[Span], Any], items: int, steps: float) -> list[Any]:
    """Call `task((start, stop))` on ranges that cover `items`, on all cores; results in order.

    The threads end with the call. Unlike Numba's own pool, that is safe after a fork and when
    several of the caller's threads are here at once.
    """
    threads = thread_count(items)
    if threads == 1 or steps < _WORTH_THREADS:
        return [task((0, items))]
    pieces = min(items, 4 * threads)  # more than threads, to even out slow and fast ones
    edges = [items * piece // pieces for piece in range(pieces + 1)]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(task, pairwise(edges)))
