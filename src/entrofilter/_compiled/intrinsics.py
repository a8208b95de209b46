"""The compiled forms of the functions in `_primitives`."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from entrofilter._compiled.primitives import LANES

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_ZERO = ir.Constant(_VECTOR, None)


@intrinsic
def _on_stack(_: Any, shape: Any) -> tuple[Any, Callable[..., Any]]:
    array_type = numba.types.Array(numba.float64, len(shape), "C")

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        sizes, count, strides = cgutils.unpack_tuple(builder, arguments[0]), cgutils.intp_t(1), []
        for size in reversed(sizes):
            strides.append(builder.mul(count, cgutils.intp_t(8)))
            count = builder.mul(count, size)
        data = builder.alloca(context.get_value_type(numba.float64), count)
        data.align = 8 * LANES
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


def _along_rows(operate: Callable[..., Any]) -> Any:
    """Y[i] = operate(builder, Y[i], number, X[j], flags), a vector at a time.

    Numba's own vectoriser passes over short loops, and guards long ones at some cost.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        Y, i, number, X, j, count = values
        Y, X = (context.make_array(signature.args[k])(context, builder, values[k]) for k in (0, 3))
        width = builder.extract_value(Y.shape, 1)
        # The whole of a short row is quicker, since its length is a constant.
        short = builder.icmp_signed("<=", width, cgutils.intp_t(2 * LANES))
        stop, step = builder.select(short, width, count), cgutils.intp_t(LANES)
        numbers = _ZERO
        for lane in range(LANES):
            numbers = builder.insert_element(numbers, number, cgutils.int32_t(lane))
        with cgutils.for_range_slice(builder, cgutils.intp_t(0), stop, step) as (column, _):
            y, x = (
                builder.bitcast(
                    builder.gep(array.data, [builder.add(builder.mul(row, width), column)]),
                    _VECTOR.as_pointer(),
                )
                for array, row in ((Y, i), (X, j))
            )
            old, given = (builder.load(pointer, align=8) for pointer in (y, x))
            flags = ["contract"] if context.fastmath else []
            builder.store(operate(builder, old, numbers, given, flags), y, align=8)

    def typed(_: Any, Y: Any, i: Any, number: Any, X: Any, j: Any, count: Any) -> Any:
        return numba.void(Y, numba.intp, numba.float64, X, numba.intp, numba.intp), generate

    return typed


def _clear(context: Any, Y: Any, i: Any, count: Any) -> Any:
    whole, fill = _along_rows(lambda *_: _ZERO)(context, Y, i, None, Y, i, count)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        Y, i, count = values
        fill(context, builder, whole, (Y, i, ir.DoubleType()(0), Y, i, count))

    return numba.void(Y, numba.intp, numba.intp), generate


COMPILED = {
    "on_stack": _on_stack,
    "evaluate": _call_by_address,
    "unsigned": np.uintp,
    "clear": intrinsic(_clear),
    "set_scaled": intrinsic(_along_rows(lambda b, y, s, x, flags: b.fmul(s, x))),
    "add_scaled": intrinsic(
        _along_rows(lambda b, y, s, x, flags: b.fadd(y, b.fmul(s, x, flags=flags), flags=flags))
    ),
    "set_divided": intrinsic(_along_rows(lambda b, y, s, x, flags: b.fdiv(x, s))),
}
