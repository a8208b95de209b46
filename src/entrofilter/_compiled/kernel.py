"""Kernels: plain Python loops that are interpreted for a little work, and compiled for more.

Loading Numba takes a second or two, and compiling takes several. A few small calls are over
sooner in the interpreter, which does the same arithmetic in the same order.
"""

import contextlib
import gc
import os
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, Generic, ParamSpec, TypeVar

import numpy as np

from entrofilter._core.arrays import Array

Arguments = ParamSpec("Arguments")
Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")

# Beyond this many states or measurements, a kernel's arrays would take too much of the stack.
LARGEST_ON_STACK = 32

_COMPILING = threading.Lock()


@contextlib.contextmanager
def _compiling() -> Iterator[None]:
    """One thread at a time, and with no garbage collection, which would slow Numba by a sixth."""
    with _COMPILING:
        collecting = gc.isenabled()
        gc.disable()
        try:
            yield
        finally:
            if collecting:
                gc.enable()


class Callback:
    """A kernel's argument that `evaluate` can call: function(x, u, out), on flat arrays."""

    def __init__(self, function: Callable[[Array, Array, Array], None]) -> None:
        self.function = function
        self._compiled: Any = None

    @property
    def address(self) -> int:
        if self._compiled is None:
            with _compiling():
                from entrofilter._compiled.compiler import compile_callback

                self._compiled = self._compiled or compile_callback(self.function)
        return int(self._compiled.address)


class Kernel(Generic[Arguments, Result]):
    """Calls `function`, compiled unless `small` holds for its arguments.

    After `patience` seconds in the interpreter it is likely to be called more, and is compiled.

    The function must be safe to start again: where Python raises an error, such as for the root of
    a negative number, the compiled version takes over and gives NaN.

    `fast` lets the compiler fuse and reorder arithmetic, so such a kernel is never interpreted.
    With `heap`, it may allocate, and `on_stack` does so too. Give each closure its own
    `__qualname__`, so that it has a cache file to itself.
    """

    def __init__(
        self,
        function: Callable[Arguments, Result],
        small: Callable[..., bool],
        *,
        fast: bool = False,
        heap: bool = False,
        patience: float = 0.25,
    ) -> None:
        self._function, self._small, self._fast, self._heap = function, small, fast, heap
        self._seconds_left = patience
        self.dispatcher: Any = None

    def __call__(self, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        if self._may_interpret() and self._small(*arguments):
            start = time.perf_counter()
            try:
                with np.errstate(all="ignore"):
                    return self._function(*arguments, **keywords)
            except (ArithmeticError, ValueError):
                pass
            finally:
                self._seconds_left -= time.perf_counter() - start
        result: Result = self._run_compiled(arguments, keywords)
        return result

    def _may_interpret(self) -> bool:
        if self.dispatcher is not None or self._fast or self._seconds_left < 0:
            return False
        return os.environ.get("ENTROFILTER_ALWAYS_COMPILE", "0") in ("", "0")

    def _run_compiled(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        plain = [a.address if isinstance(a, Callback) else a for a in arguments]
        if self.dispatcher is None:
            with _compiling():
                from entrofilter._compiled.compiler import compile_kernel

                self.dispatcher = self.dispatcher or compile_kernel(
                    self._function, plain, self._fast, self._heap
                )
        return self.dispatcher(*plain, **keywords)


def inlined(function: Function, *, any_order: bool = False) -> Function:
    """Mark a part of a kernel. With `any_order`, a fast kernel may reorder its sums."""
    vars(function)["any_order"] = any_order
    return function
