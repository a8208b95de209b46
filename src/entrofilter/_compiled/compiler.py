"""Compile kernels with Numba, and cache them wherever that is possible."""

import functools
import hashlib
import inspect
import sys
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba.extending import register_jitable

from entrofilter._compiled import intrinsics, primitives

# Without Numba's runtime nothing can be allocated, and in exchange arrays are not reference
# counted: views and calls cost nothing.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def compile_kernel(function: Any, arguments: list[Any], fast: bool, heap: bool) -> Any:
    linked = _linked(function, fast, heap)
    options: dict[str, Any] = _OPTIONS | {
        "_nrt": heap,
        "nogil": True,
        "fastmath": fast and {"contract"},
    }
    try:
        # Numba's cache would miss an edit to a part that is in another file.
        sources = "".join(inspect.getsource(sys.modules[name]) for name in _modules(function))
        linked.__qualname__ += ("_fast_" if fast else "_") + hashlib.sha256(
            sources.encode()
        ).hexdigest()[:8]
        dispatcher = numba.njit(cache=True, **options)(linked)
    except (OSError, RuntimeError):  # no source, or no writable folder: compile in every process
        dispatcher = numba.njit(**options)(linked)
    dispatcher.compile(tuple(map(numba.typeof, arguments)))
    return dispatcher


def compile_callback(function: Callable[..., None]) -> Any:
    """A C function of three pointers. Its `address` is valid while it is kept."""
    pointer = numba.types.CPointer(numba.float64)
    return numba.cfunc(numba.void(pointer, pointer, pointer), error_model="numpy")(function)


def _parts(function: Any) -> dict[str, Any]:
    """The `inlined` functions that this one names."""
    named = {name: function.__globals__.get(name) for name in function.__code__.co_names}
    return {name: part for name, part in named.items() if hasattr(part, "any_order")}


def _modules(function: Any) -> list[str]:
    inner = (name for part in _parts(function).values() for name in _modules(part))
    return sorted({__name__, intrinsics.__name__, primitives.__name__, function.__module__, *inner})


def _linked(function: Any, fast: bool, heap: bool) -> FunctionType:
    """A copy that calls compiled parts. The original stays as it is, for the interpreter."""
    names = function.__globals__ | {
        name: _compile_part(part, fast) for name, part in _parts(function).items()
    }
    names |= intrinsics.COMPILED | ({"on_stack": np.empty} if heap else {})
    copy = FunctionType(function.__code__, names, closure=function.__closure__)
    copy.__qualname__ = function.__qualname__
    return copy


@functools.cache
def _compile_part(part: Any, fast: bool) -> Any:
    """Unlike with `njit`, a constant argument does not get a compilation to itself."""
    liberties = {"contract", "reassoc"} if part.any_order else {"contract"}
    register = register_jitable(fastmath=fast and liberties, forceinline=True, **_OPTIONS)
    return register(_linked(part, fast, heap=False))
