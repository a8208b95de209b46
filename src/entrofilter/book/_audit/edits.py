"""A correction as an edit of the printed tree, so that our form is computed from theirs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from entrofilter.book._audit.evaluate import Model
from entrofilter.book._audit.tree import Node, number, parse

CAUSES = ("error", "notation", "transcription")
"""Of a root, the gravest first."""


@dataclass(frozen=True)
class Replace:
    """Replace every part that matches `old`.

    A name such as `_a` matches anything, and must be kept, so that no edit hides a typing error.
    `{n}` stands for the test model's n. Only parts of what matches `within` are looked at.
    """

    old: str
    new: str
    within: str = ""

    def __call__(self, tree: Node, model: Model) -> Node:
        old, new = (
            parse(text.replace("{n}", str(model.get("n")))) for text in (self.old, self.new)
        )
        if dropped := _wildcards(old) - _wildcards(new):
            raise ValueError(f"{self} drops {', '.join(sorted(dropped))}; expected it to be kept")

        def edited(node: Node) -> Node:
            found: dict[str, Node] = {}
            if not _matches(old, node, found):
                return node
            result = new.rebuilt(lambda part: _folded(found.get(part.text, part)))
            return replace(result, breaks=result.breaks or node.breaks)

        if not self.within:
            return tree.rebuilt(edited)
        place = parse(self.within)
        return tree.rebuilt(
            lambda node: node.rebuilt(edited) if _matches(place, node, {}) else node
        )


@dataclass(frozen=True)
class FlipSign:
    """Change the sign of each term of the right side that mentions one of `names`."""

    names: tuple[str, ...]

    def __call__(self, tree: Node, model: Model) -> Node:
        return tree.with_arg(1, self._flipped(tree.args[1]))

    def _flipped(self, side: Node) -> Node:
        is_sum = side.op in ("+", "-")
        if is_sum:
            side = side.with_arg(0, self._flipped(side.args[0]))
        term = side.args[1] if is_sum else side
        if not any(part.text in self.names for part in term.walk()):
            return side
        if is_sum:
            return replace(side, op="+" if side.op == "-" else "-")
        if side.op == "*" and side.args[0].op == "neg":
            return side.with_arg(0, side.args[0].args[0])
        return side.args[0] if side.op == "neg" else Node("neg", (side,))


Edit = Replace | FlipSign


@dataclass(frozen=True)
class Slip:
    """One mistake, made in the equation `root`, with the edits that mend it wherever it recurs."""

    root: int
    cause: str
    what: str
    edits: Sequence[Edit]

    def __post_init__(self) -> None:
        if self.cause not in CAUSES:
            raise ValueError(f"cause is {self.cause!r}; expected one of {', '.join(CAUSES)}")


def edited(tree: Node, edits: Sequence[Edit], model: Model) -> Node:
    """The tree after each edit in turn. Each must change something."""
    for edit in edits:
        tree, before = edit(tree, model), tree
        if tree == before:
            raise ValueError(f"{edit} finds nothing to change in the printed form")
    return tree


def _wildcards(pattern: Node) -> set[str]:
    return {node.text for node in pattern.walk() if node.text.startswith("_")}


def _matches(pattern: Node, node: Node, found: dict[str, Node]) -> bool:
    if pattern.text.startswith("_"):
        return found.setdefault(pattern.text, node) == node
    alike = (pattern.op, pattern.text, len(pattern.args)) == (node.op, node.text, len(node.args))
    return alike and all(
        _matches(part, arg, found) for part, arg in zip(pattern.args, node.args, strict=True)
    )


def _folded(node: Node) -> Node:
    """Work out an index such as 3 + 4."""
    if node.op == "index" and node.args[1].op in ("+", "-"):
        first, second = node.args[1].args
        if first.op == "number" == second.op:
            return node.with_arg(1, number(int(first.text) + int(node.args[1].op + second.text)))
    return node
