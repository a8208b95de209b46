"""The check of one equation, and the proof that it can fail."""

from collections.abc import Sequence

from entrofilter.book._audit.equivalence import same_equation
from entrofilter.book._audit.evaluate import Meaningless, Model, holds, spelled_out
from entrofilter.book._audit.forms import STANDARD
from entrofilter.book._audit.mutants import mutants
from entrofilter.book._audit.tree import Node
from entrofilter.book._authoring.checks import CheckFailed

OffBy = Sequence[tuple[Model, Sequence[float]]]
"""Models in which the equation must miss, each with the amount for every equals sign."""


class Trial:
    def __init__(self, title: str, models: Sequence[Model], off_by: OffBy = ()) -> None:
        if not models:
            raise ValueError(f"{title} has no test model")
        cases = [*((model, [0.0]) for model in models), *off_by]
        self._cases = [(STANDARD | dict(model), gaps) for model, gaps in cases]
        self._title, self.model = title, self._cases[0][0]

    def passes(self, tree: Node) -> bool:
        try:
            return self._verdict(spelled_out(tree, self.model))
        except Meaningless:
            return False

    def require(self, tree: Node, form: str, *, to_hold: bool = True) -> None:
        try:
            held = self._verdict(spelled_out(tree, self.model))
        except Meaningless as error:
            raise CheckFailed(f"{self._title} {form} cannot be evaluated: {error}") from error
        if held != to_hold:
            raise CheckFailed(f"{self._title} {form} {'holds' if held else 'does not hold'}")

    def mutate(self, tree: Node) -> dict[str, int]:
        """Count the mutants that fail. One that passes must be the same equation.

        A mutant that cannot be evaluated fails too, but proves nothing, so it is not counted.
        """
        tree, caught, survivors = spelled_out(tree, self.model), 0, []
        for mutant, change in mutants(tree, self.model).items():
            try:
                if not self._verdict(mutant):
                    caught += 1
                elif not all(same_equation(tree, mutant, model) for model, _ in self._cases):
                    survivors.append(change)
            except Meaningless:
                continue
        if survivors or not caught:
            missed = "; ".join(survivors) or "any mutant"
            raise CheckFailed(f"the check of {self._title} does not notice {missed}")
        return {"tried": caught, "caught": caught}

    def _verdict(self, tree: Node) -> bool:
        return all(holds(tree, model, gaps) for model, gaps in self._cases)
