"""Turn a vector of SymPy expressions, with its Jacobian, into a function for the kernels.

The source is written from a closed list of operations and from names of our own, so nothing that
a user called a symbol or a function ever reaches it.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp

from entrofilter._compiled import Callback
from entrofilter._nonlinear.kernels import JACOBIAN, SDC, VALUE

_MATH = "sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh exp log erf erfc"
_CALLS = {getattr(sp, name): f"math.{name}" for name in _MATH.split()}
_CALLS |= {sp.Abs: "abs", sp.Max: "max", sp.Min: "min", sp.sign: "np.sign", sp.Not: "not "}
_OPERATORS = {sp.Add: "+", sp.Mul: "*", sp.And: "and", sp.Or: "or", sp.Eq: "==", sp.Ne: "!="}
_OPERATORS |= {sp.Lt: "<", sp.Le: "<=", sp.Gt: ">", sp.Ge: ">="}
_ALSO_ALLOWED = (sp.Symbol, sp.Pow, sp.Piecewise, sp.Heaviside, sp.sinc, sp.Tuple)


def own_symbols(letter: str, count: int) -> tuple[sp.Symbol, ...]:
    return tuple(sp.Symbol(f"{letter}{i}", real=True) for i in range(count))


@functools.lru_cache(maxsize=256)
def rename(
    name: str, matrix: sp.Matrix, state: Sequence[sp.Symbol], inputs: Sequence[sp.Symbol]
) -> sp.ImmutableMatrix:
    """Put `matrix` in terms of x0, x1, ... and u0, u1, ..., or say why it cannot be compiled."""
    ours = own_symbols("x", len(state)) + own_symbols("u", len(inputs))
    names = dict(zip([*state, *inputs], ours, strict=True))
    if unknown := matrix.free_symbols - names.keys():
        raise ValueError(
            f"{name} depends on {', '.join(sorted(map(str, unknown)))}; expected only the "
            "symbols in state and inputs, so substitute numbers for the others"
        )
    for part in sp.Tuple(*matrix).atoms(sp.Basic):
        if part.is_Atom and part.is_number:
            usable = bool(part.is_real)
        else:
            usable = type(part) in _CALLS or type(part) in _OPERATORS or part in (sp.true, sp.false)
        if not (usable or isinstance(part, _ALSO_ALLOWED)):
            raise ValueError(
                f"{name} contains {part}; expected finite real numbers, arithmetic, Piecewise, "
                f"Abs, sign, Heaviside, Min, Max, sinc, {', '.join(_MATH.split())}"
            )
    renamed = matrix.xreplace(names).replace(sp.sinc, lambda z: sp.sinc(z).rewrite(sp.sin))
    return sp.ImmutableMatrix(renamed)


# Keyed on the expressions alone, so that models which differ in Q or R share their code.
@functools.cache
def compile_function(
    value: sp.ImmutableMatrix, sdc: sp.ImmutableMatrix | None, n: int, p: int
) -> Callback:
    """A function (x, u, out) that fills out[JACOBIAN], out[SDC] and out[VALUE, :, 0]."""
    x, size = own_symbols("x", n), len(value) * n
    entries = {VALUE * size + i * n: entry for i, entry in enumerate(value)}
    entries |= dict(enumerate(value.jacobian(x), start=JACOBIAN * size))
    if sdc is not None:
        entries |= dict(enumerate(sdc, start=SDC * size))
    # `_power` repeats a base, so list each again to give it a name.
    bases = sorted(
        {power.base for power in sp.Tuple(*entries.values()).atoms(sp.Pow)}, key=sp.default_sort_key
    )
    shared, results = sp.cse([*entries.values(), *bases], sp.numbered_symbols("t"), order="none")
    lines = [f"x{i} = x[{i}]" for i in range(n)] + [f"u{i} = u[{i}]" for i in range(p)]
    lines += [f"{symbol} = {_code(part)}" for symbol, part in shared]
    lines += [f"out[{i}] = {_code(part)}" for i, part in zip(entries, results, strict=False)]
    # Every division is of `one`, whose type makes dividing by zero no error.
    scope: dict[str, Any] = {"math": math, "np": np, "one": np.float64(1)}
    exec("\n    ".join(["def model(x, u, out):", *lines]), scope)
    return Callback(scope["model"])


def _code(part: sp.Basic) -> str:
    if part.is_Symbol or part in (sp.true, sp.false):
        return str(part)
    if part.is_Atom:
        # SymPy's own printers keep only 15 digits.
        return f"({float(part)!r})" if part.is_real else "math.nan"
    if isinstance(part, sp.DiracDelta):
        return "0.0"  # the slope on either side of a jump
    if isinstance(part, sp.Piecewise):
        branches = "".join(f"{_code(value)} if {_code(case)} else " for value, case in part.args)
        return f"({branches}math.nan)"
    arguments = [_code(argument) for argument in part.args]
    if isinstance(part, sp.Heaviside):
        return "(1.0 if {0} > 0 else 0.0 if {0} < 0 else {1})".format(*arguments)
    if isinstance(part, sp.ITE):
        return "({1} if {0} else {2})".format(*arguments)
    if isinstance(part, sp.Pow):
        if part.base.is_Atom and part.base.is_positive and not part.exp.is_number:
            # Not pow(), for which LLVM may put exp2 and so round differently from Python.
            return f"math.exp({math.log(part.base)!r} * {arguments[1]})"
        return _power(arguments[0], part.exp)
    if type(part) in _OPERATORS:
        return "(" + f" {_OPERATORS[type(part)]} ".join(arguments) + ")"
    if type(part) not in _CALLS:
        raise ValueError(
            f"the model's Jacobian contains {type(part).__name__}; expected f and h to be real "
            "and differentiable, so write any Abs or sign of a root or logarithm as a Piecewise"
        )
    return f"({_CALLS[type(part)]}({', '.join(arguments)}))"


def _power(base: str, exponent: sp.Expr) -> str:
    """Whole and half powers avoid pow(), which costs as much as the rest of a filter step.

    They are written as products, because Python and Numba round `**` differently.
    """
    if not (exponent.is_Number and float(2 * exponent).is_integer() and abs(exponent) <= 16):
        return f"math.pow({base}, {_code(exponent)})"
    whole, half = divmod(abs(int(2 * exponent)), 2)
    product = " * ".join([base] * whole + [f"math.sqrt({base})"] * half) or "1.0"
    return f"(one / ({product}))" if exponent < 0 else f"({product})"
