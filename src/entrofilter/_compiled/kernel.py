"""Kernels: plain Python loops that are interpreted for a little work, and compiled for more."""

import functools
import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from entrofilter._compiled.parts import QUIET_MATH, linker

# The work that the interpreter does in about a second, which is what loading Numba costs.
PATIENCE = 1_000_000
# Beyond this many states or measurements, a kernel's arrays would take too much of the stack.
MAX_FIXED = 32


@dataclass(eq=False)
class Kernel:
    """Calls `function`, in the interpreter until the `work` of all its calls passes `PATIENCE`.

    Both forms do the same arithmetic in the same order. If the compiler fails, it is interpreted.
    """

    function: Callable[..., Any]
    work: Callable[..., float]  # from a call's arguments
    calls: int = 1  # how many one estimate makes
    fast: bool = False  # always compile, and let the compiler fuse and reorder arithmetic
    stack: bool = False  # the compiler then knows that no two `empty` arrays overlap
    in_python: tuple[Callable[..., None], ...] = ()  # never compiled; replace parts of their names
    dispatcher: Any = None
    _done: float = 0
    _can_compile: bool = True

    def __call__(self, *arguments: Any) -> Any:
        if self._can_compile and self._worth_compiling(arguments):
            try:
                from entrofilter._compiled.compiler import compile_kernel, run

                options = self.fast, self.stack, self.in_python
                self.dispatcher = self.dispatcher or compile_kernel(self.function, *options)
                return run(self.dispatcher, arguments, bool(self.in_python))
            except Exception as error:
                if isinstance(error, TimeoutError) or getattr(self.dispatcher, "signatures", []):
                    raise  # not the compiler's doing
                self._can_compile = False
                if not isinstance(error, ModuleNotFoundError):  # to go without is allowed
                    message = f"Numba failed, so this will be slow: {error!r}"
                    warnings.warn(message, RuntimeWarning, stacklevel=2)
        with np.errstate(all="ignore"):
            return self.interpreted(*arguments)

    def _worth_compiling(self, arguments: tuple[Any, ...]) -> bool:
        if self.fast or self.dispatcher:
            return True
        work = self.work(*arguments)
        self._done += work
        asked = os.environ.get("ENTROFILTER_ALWAYS_COMPILE", "0") not in ("", "0")
        return asked or self._done + (self.calls - 1) * work > PATIENCE

    @functools.cached_property
    def interpreted(self) -> Any:
        swaps = {function.__name__: function for function in self.in_python}
        return linker(swaps | {"math": QUIET_MATH})(self.function)
