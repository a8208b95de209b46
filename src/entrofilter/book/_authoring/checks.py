"""Decide whether two formulas, or two sets of numbers, are the same."""

import random
from typing import Any

import numpy as np
import sympy as sp
from IPython.display import display

from entrofilter.book._authoring.records import LAPSED, VERSION

_WITNESS_POINTS = 4
_DIGITS = 40


class CheckFailed(AssertionError):
    """Something that a chapter states did not hold."""


def check(holds: object, statement: str) -> None:
    """Stop the chapter unless `holds`, a truth value or a non-empty array of them, is all true."""
    if not all_true(holds):
        raise CheckFailed(f"does not hold: {statement}")


def all_true(holds: object) -> bool:
    values = np.asarray(bool(holds) if holds is sp.true or holds is sp.false else holds)
    if values.dtype != bool or values.size == 0:
        raise ValueError(f"holds is {holds!r}; expected a comparison that can be true or false")
    return bool(values.all())


def finding(holds: object, statement: str) -> None:
    """Like `check`, for a result that other parameters may overturn: say so, and carry on."""
    stands(holds, statement)


def stands(holds: object, statement: str) -> bool:
    """A `finding` that also returns whether it held, which a notebook would print."""
    if not (held := all_true(holds)):
        notice = f"**With these parameters this finding does not hold:** {statement}."
        record = {"version": VERSION, "statement": statement}
        display({LAPSED: record, "text/markdown": notice}, raw=True)
    return held


def check_equal(left: Any, right: Any, statement: str, tolerance: float | None = None) -> None:
    """Stop the chapter unless the two are the same, in the sense of `same`."""
    check(same(left, right, tolerance), statement)


def same(left: Any, right: Any, tolerance: float | None = None) -> bool:
    """Compare expressions, matrices, arrays or lists of them, entry by entry.

    Without a `tolerance` the comparison is exact. True then means that SymPy reduced each
    difference to zero, and False that the shapes differ or a point was found where the values
    do. If it can show neither, this raises: failing to simplify is no evidence of a misprint.

    With a `tolerance`, numbers must agree to that share of the largest magnitude in `right`.
    """
    if tolerance is not None:
        ours, theirs = np.asarray(left, dtype=float), np.asarray(right, dtype=float)
        if not (ours.size and np.isfinite(ours).all() and np.isfinite(theirs).all()):
            raise CheckFailed("cannot compare numbers that are absent or not finite")
        return ours.shape == theirs.shape and bool(
            abs(ours - theirs).max() <= tolerance * abs(theirs).max()
        )
    (left_shape, left_entries), (right_shape, right_entries) = _entries(left), _entries(right)
    if left_shape != right_shape:
        return False
    differences = [a - b for a, b in zip(left_entries, right_entries, strict=True)]
    if any(_has_witness(difference) for difference in differences):
        return False
    for difference in differences:
        if not _reduces_to_zero(difference):
            raise CheckFailed(
                f"could show neither that this is zero nor that it is not: {difference}"
            )
    return True


def _entries(value: Any) -> tuple[Any, list[sp.Expr]]:
    """The nesting of `value`, and its scalar expressions in order."""
    if isinstance(value, sp.MatrixBase | np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple):
        if not value:
            raise ValueError("there is nothing to compare; expected at least one expression")
        parts = [_entries(item) for item in value]
        return [shape for shape, _ in parts], [entry for _, part in parts for entry in part]
    expression = sp.sympify(value, strict=True)
    if expression.has(sp.Float):
        raise ValueError(f"{expression} holds a float; expected exact numbers, or a tolerance")
    if expression.has(sp.nan, sp.zoo):
        raise CheckFailed(f"cannot compare {expression}, which is undefined")
    return None, [expression]


def _has_witness(difference: sp.Expr) -> bool:
    """Whether `difference` is a nonzero real number at some point that its symbols allow."""
    draw = random.Random(0)
    for attempt in range(_WITNESS_POINTS):
        point = {
            symbol: _admissible(symbol, draw, prefer_negative=attempt == 0)
            for symbol in sorted(difference.free_symbols, key=sp.default_sort_key)
        }
        value = difference.subs(point).doit()
        # Round-off changes with the working precision; a true difference does not.
        rough, fine = value.evalf(_DIGITS), value.evalf(2 * _DIGITS)
        if fine.is_Float and rough.is_Float and abs(rough - fine) < abs(fine) / 10**10:
            return True
    return False


def _admissible(symbol: sp.Symbol, draw: random.Random, *, prefer_negative: bool) -> sp.Expr:
    for attempt in range(100):
        size = draw.randint(2, 9) if symbol.is_integer else sp.Rational(draw.randint(1, 199), 101)
        sign = -1 if prefer_negative and attempt == 0 else draw.choice([-1, 1])
        value = sp.sympify(sign * size)
        if all(
            getattr(value, f"is_{fact}") == is_so for fact, is_so in symbol.assumptions0.items()
        ):
            return value
    raise ValueError(f"found no value for {symbol}; expected a real or integer symbol")


def _reduces_to_zero(difference: sp.Expr) -> bool:
    # The cheap test settles rational functions, on which simplify can take minutes.
    numerator = sp.together(difference.doit()).as_numer_denom()[0]
    return bool(sp.expand(numerator) == 0 or sp.simplify(difference) == 0)
