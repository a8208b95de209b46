"""Evaluate a tree in a test model: a mapping from each name to a value found without the paper."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from entrofilter.book._audit.tree import Node, number

Model = Mapping[str, Any]

TOLERANCE = 1e-9
"""Relative to the larger side, or absolute below 1. Test models keep their values near 1."""

_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "@": operator.matmul,
    "/": np.true_divide,
    "**": np.float_power,
    "neg": operator.neg,
    "T": np.transpose,
    "[]": lambda inner: inner,
    "{}": lambda inner: inner,
    "rows": lambda *rows: None,
}


class Meaningless(Exception):
    """The tree cannot be evaluated: a name is unknown, an index out of range, a shape wrong."""


@dataclass(frozen=True, eq=False)
class Variable:
    """A value that a sum, integral or derivative can vary.

    Two names that are given the same Variable are declared to be one symbol.
    """

    value: Any
    key: Any = None
    """Which random variable it is a value of."""
    nodes: Any = None
    """The points at which an integral samples it, and `weight` the measure of each."""
    weight: Any = 1.0


@dataclass(frozen=True)
class Dependent:
    """A value that changes with some Variables. `compute` is given a function that reads them."""

    compute: Callable[[Callable[[Any], Any]], Any]


@dataclass(frozen=True)
class Form:
    """An operator such as an integral. `apply` gets the scope and its operands unevaluated."""

    apply: Callable[..., Any]


@dataclass(frozen=True)
class Scope:
    model: Model
    bound: Mapping[Variable, Any] = field(default_factory=dict)
    axes: int = 0
    """How many array axes the enclosing integrals have taken."""
    sides: list[tuple[Any, Any]] = field(default_factory=list)
    """The two sides of every equals sign met so far."""

    def given(self, values: Mapping[Variable, Any], new_axes: int = 0) -> "Scope":
        return replace(self, bound={**self.bound, **values}, axes=self.axes + new_axes)

    def lookup(self, node: Node) -> Any:
        """What the model holds for a symbol, which may be a Variable."""
        if node.op == "name":
            return self.model[node.text]
        if node.op != "index":
            raise TypeError(f"{node} is not a symbol")
        indices = tuple(operator.index(self.value(index)) for index in node.args[1:])
        if min(indices) < 0:
            raise IndexError(f"{node} has a negative index")
        return self.value(node.args[0])[indices if len(indices) > 1 else indices[0]]

    def variable(self, node: Node) -> Variable:
        if not isinstance(found := self.lookup(node), Variable):
            raise TypeError(f"{node} cannot vary")
        return found

    def read(self, held: Any) -> Any:
        if isinstance(held, Variable):
            return self.bound.get(held, held.value)
        return held.compute(self.read) if isinstance(held, Dependent) else held

    def value(self, node: Node) -> Any:
        if node.op == "number":
            return int(node.text)
        if node.op in ("name", "index"):
            return self.read(self.lookup(node))
        if node.op == "call":
            function = self.value(node.args[0])
            if isinstance(function, Form):
                return function.apply(self, *node.args[1:])
            return function(*map(self.value, node.args[1:]))
        operands = [self.value(arg) for arg in node.args]
        if node.op == "==":
            self.sides.append((operands[0], operands[1]))
            return operands[1]
        return _ARITHMETIC[node.op](*operands)


def _gap(left: Any, right: Any) -> tuple[Any, float]:
    """The left side less the right, and the size of the larger."""
    left, right = np.asarray(left, dtype=float), np.asarray(right, dtype=float)
    if left.squeeze().ndim + right.squeeze().ndim and left.shape != right.shape:
        raise ValueError(f"the sides have shapes {left.shape} and {right.shape}")
    return left - right, max(1.0, abs(left).max(), abs(right).max())


def holds(tree: Node, model: Model, off_by: Any = 0.0) -> bool:
    """Whether every left side equals its right, or exceeds it by `off_by`, one number to each."""
    scope = Scope(model)
    try:
        with np.errstate(all="ignore"):
            scope.value(tree)
            found = [_gap(left, right) for left, right in scope.sides]
    except (np.linalg.LinAlgError, ArithmeticError):
        return False
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise Meaningless(f"{type(error).__name__}: {error}") from error
    if not found:
        raise ValueError(f"{tree} has no equals sign, so it cannot fail")
    expected = np.resize(off_by, len(found))
    return all(
        np.isfinite(size) and np.all(abs(gap - wanted) <= TOLERANCE * size)
        for (gap, size), wanted in zip(found, expected, strict=True)
    )


def spelled_out(tree: Node, model: Model) -> Node:
    """The tree with each `...` replaced by the items between its two neighbours."""
    scope = Scope(model)

    def stepped(first: Node, last: Node, step: int, counts: set[int]) -> Node:
        if first.op == "index" == last.op:
            starts, ends = ([scope.value(i) for i in node.args[1:]] for node in (first, last))
            pairs = list(zip(starts, ends, strict=True))
            counts.update(end - start for start, end in pairs if start != end)
            indices = (
                index if start == end else number(start + step)
                for index, (start, end) in zip(first.args[1:], pairs, strict=True)
            )
            return first.with_args(first.args[0], *indices)
        pairs = list(zip(first.args, last.args, strict=True))
        return first.with_args(*(stepped(a, b, step, counts) for a, b in pairs))

    def fill(node: Node) -> Node:
        items: list[Node] = []
        for place, arg in enumerate(node.args):
            if arg.op != "...":
                items.append(arg)
                continue
            first, last, counts = node.args[place - 1], node.args[place + 1], set[int]()
            stepped(first, last, 0, counts)
            if len(counts) != 1:
                raise ValueError(f"cannot tell what stands between {first} and {last}")
            items += [stepped(first, last, step, counts) for step in range(1, min(counts))]
        return node.with_args(*items)

    return tree.rebuilt(fill)
