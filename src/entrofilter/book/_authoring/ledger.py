"""Record verdicts from a chapter. A verdict is written only once its check has passed."""

from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp
from IPython.display import display

from entrofilter.book._authoring.checks import all_true, check, same, stands
from entrofilter.book._authoring.papers import PAPERS, known_paper
from entrofilter.book._authoring.records import AUDITED, VERDICT, VERSION
from entrofilter.book._authoring.verdict_text import summary

Numbers = int | Iterable[int]
Mutants = Mapping[str, object] | None


class Ledger:
    """The verdicts on one paper, named by its letter."""

    def __init__(self, paper: str) -> None:
        self._paper = known_paper(paper)

    def definition(self, equations: Numbers, note: str) -> None:
        """Equations that introduce notation or an assumption, and so cannot be wrong."""
        self._record("equation", _ids(equations), "definition", note)

    def verified(
        self,
        equations: Numbers,
        printed: Any,
        derived: Any,
        note: str,
        *,
        tolerance: float | None = None,
    ) -> None:
        """The form entered as `printed` equals one `derived` without it."""
        ids = _ids(equations)
        check(same(printed, derived, tolerance), f"{self._name(ids)} as printed is right")
        self._record("equation", ids, "verified", note)

    def corrected(
        self,
        equations: Numbers,
        *,
        printed: Any,
        ours: Any,
        derived: Any,
        note: str,
        consequence: str,
        latex: tuple[str, str] | None = None,
        basis: str | None = None,
        tolerance: float | None = None,
    ) -> None:
        """The `printed` form differs from the `derived` one, and `ours` equals it.

        `latex` shows the printed form and ours in the paper's notation, where the expressions
        that were checked do not. `basis` replaces the paper's usual statement of what the
        reading rests on.
        """
        ids = _ids(equations)
        check(not same(printed, derived, tolerance), f"{self._name(ids)} as printed is wrong")
        check(same(ours, derived, tolerance), f"our form of {self._name(ids)} is right")
        shown = latex or (sp.latex(printed), sp.latex(ours))
        erratum = {
            "printed": shown[0],
            "ours": shown[1],
            "consequence": consequence,
            "basis": basis or PAPERS[self._paper].source,
        }
        self._record("equation", ids, "corrected", note, erratum=erratum)

    def claim(
        self, name: str, status: str, evidence: object, note: str, *, mutants: Mutants = None
    ) -> None:
        """A claim is verified, qualified or refuted; without `evidence` it gets no verdict.

        `mutants` maps the description of each plausible wrong version to what the same check
        gives for it. Each must be false.
        """
        if status not in ("verified", "qualified", "refuted"):
            raise ValueError(f"status is {status!r}; expected verified, qualified or refuted")
        if _earned(f"the claim {name} is {status}", evidence, mutants):
            self._record("claim", [name], status, note, **_tried(mutants))

    def replicated(
        self, kind: str, numbers: Numbers, evidence: object, note: str, *, mutants: Mutants = None
    ) -> None:
        """A "figure" or "table" was redrawn. The note lists what we had to choose.

        `mutants` is as for `claim`.
        """
        if kind not in ("figure", "table"):
            raise ValueError(f"kind is {kind!r}; expected figure or table")
        ids = _ids(numbers)
        if _earned(f"{kind} {', '.join(ids)} shows what the paper describes", evidence, mutants):
            self._record(kind, ids, "replicated", note, **_tried(mutants))

    def _name(self, ids: list[str]) -> str:
        return f"{self._paper} ({', '.join(ids)})"

    def _record(self, kind: str, ids: list[str], status: str, note: str, **extra: object) -> None:
        known = PAPERS[self._paper].items()
        if not ids or any((kind, name) not in known for name in ids):
            raise ValueError(f"paper {self._paper} has no {kind} {ids}")
        if not note.strip():
            raise ValueError("note is empty; expected the reason for the verdict")
        record = {"version": VERSION, "paper": self._paper, "kind": kind, "ids": ids}
        record |= {"status": status, "note": note, **extra}
        display({VERDICT: record, "text/markdown": summary(record)}, raw=True)


def _earned(statement: str, evidence: object, mutants: Mutants) -> bool:
    """Whether the check passes, and fails on every mutant."""
    if not stands(evidence, statement):
        return False
    caught = [
        stands(not all_true(passes), f"the check that {statement} fails with {mutant}")
        for mutant, passes in (mutants or {}).items()
    ]
    return all(caught)


def _tried(mutants: Mutants) -> dict[str, Any]:
    if not mutants:
        return {}
    counts = {"tried": len(mutants), "caught": len(mutants)}
    return {"version": AUDITED, "mutations": counts, "mutants": list(mutants)}


def _ids(numbers: Numbers) -> list[str]:
    return [str(number) for number in ([numbers] if isinstance(numbers, int) else numbers)]
