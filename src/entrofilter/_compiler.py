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
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from entrofilter import _runtime

# Without Numba's runtime nothing can be allocated, and in exchange arrays are not reference
# counted: views and calls cost nothing.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def compile_kernel(function: Any, fast: bool, heap: bool) -> Any:
    linked = _linked(function, fast, heap)
    options: dict[str, Any] = _OPTIONS | {
        "_nrt": heap,
        "nogil": True,
        "fastmath": fast and {"contract"},
    }
    try:
        # Numba's cache would miss an edit to a part that is in another file.
        sources = "".join(inspect.getsource(sys.modules[name]) for name in _modules(function))
        linked.__qualname__ += "_" + hashlib.sha256(sources.encode()).hexdigest()[:8]
        return numba.njit(cache=True, **options)(linked)
    except (OSError, RuntimeError):  # no source, or no writable folder: compile in every process
        return numba.njit(**options)(linked)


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
    return sorted({__name__, function.__module__, *inner})


def _linked(function: Any, fast: bool, heap: bool) -> FunctionType:
    """A copy that calls compiled parts. The original stays as it is, for the interpreter."""
    names = function.__globals__ | {
        name: _compile_part(part, fast) for name, part in _parts(function).items()
    }
    names |= {
        _runtime.on_stack.__name__: np.empty if heap else _on_stack,
        _runtime.evaluate.__name__: _call_by_address,
        _runtime.unsigned.__name__: np.uintp,
        _runtime.variable.__name__: np.intp,
    }
    copy = FunctionType(function.__code__, names, closure=function.__closure__)
    copy.__qualname__ = function.__qualname__
    return copy


@functools.cache
def _compile_part(part: Any, fast: bool) -> Any:
    liberties = {"contract", "reassoc"} if part.any_order else {"contract"}
    options: dict[str, Any] = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}
    return numba.njit(fastmath=fast and liberties, **options)(_linked(part, fast, heap=False))


@intrinsic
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


@intrinsic
def _call_by_address(_: Any, address: Any, x: Any, u: Any, out: Any) -> Any:
    # Numba's own function arguments would either defeat its cache or be passed whole arrays.
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        arrays = zip(signature.args[1:], values[1:], strict=True)
        data = [context.make_array(kind)(context, builder, value).data for kind, value in arrays]
        kind = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in data])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), data)

    return numba.void(address, x, u, out), generate
