"""How kernels are compiled and cached, and how a batch is spread over the cores."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")

# Without Numba's runtime nothing can be allocated, and in exchange arrays are not reference
# counted: views and calls cost nothing. "contract" only fuses a multiplication with an addition.
_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}


def kernel(function: Function, **options: Any) -> Function:
    """Compile a function that Python calls: free of the GIL, and cached wherever that is possible.

    One that allocates needs `_nrt=True`. Give each closure its own `__qualname__`, so that it
    has a cache file to itself.
    """
    options = _OPTIONS | {"nogil": True} | options
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no writable folder for the cache: compile in every process instead
        return cast(Function, numba.njit(**options)(function))


def inlined(function: Function, **options: Any) -> Function:
    """Compile a part of a kernel, for LLVM to inline. Python cannot call it."""
    options = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True} | options
    return cast(Function, numba.njit(**options)(function))


def _on_stack(_: Any, shape: Any) -> tuple[Any, Callable[..., Any]]:
    array_type = numba.float64[(slice(None),) * (len(shape) - 1) + (slice(None, None, 1),)]

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        sizes, count, strides = cgutils.unpack_tuple(builder, arguments[0]), cgutils.intp_t(1), []
        for size in reversed(sizes):
            strides.append(builder.mul(count, cgutils.intp_t(8)))
            count = builder.mul(count, size)
        data = builder.alloca(context.get_value_type(numba.float64), count)
        array = context.make_array(array_type)(context, builder)
        populate_array(array, data, sizes, strides[::-1], itemsize=8, meminfo=None)
        return array._getvalue()

    return array_type(shape), build


on_stack = cast(Callable[[tuple[int, ...]], Any], intrinsic(_on_stack))
"""Inside a kernel and outside its loops: np.empty for a small, constant shape.

The compiler knows that such an array overlaps no other, and can keep it in registers.
"""


def thread_count(items: int) -> int:
    """One thread for each core that the process may use, or NUMBA_NUM_THREADS if that is set."""
    return max(1, min(items, int(numba.config.NUMBA_NUM_THREADS)))  # type: ignore[attr-defined]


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
