"""The papers, and everything in them that needs a verdict."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from entrofilter.book._authoring.claims import j, k, s


@dataclass(frozen=True)
class Paper:
    title: str
    folder: str
    """Of its chapters, under notebooks/."""
    bibkey: str
    credit: str
    equations: int
    source: str
    """What our reading of the paper rests on; every erratum repeats it."""
    audit: Mapping[str, int]
    """Its notebooks under notebooks/audit/, in order, and the first equation of each."""
    figures: int = 0
    tables: int = 0
    claims: Mapping[str, str] = field(default_factory=dict)

    def audit_notebook(self, equation: int) -> str:
        return [name for name, first in self.audit.items() if first <= equation][-1]

    def items(self) -> list[tuple[str, str]]:
        """Every (kind, id), in the ledger's order."""
        counts = {"equation": self.equations, "figure": self.figures, "table": self.tables}
        numbered = [(kind, str(i + 1)) for kind, count in counts.items() for i in range(count)]
        return numbered + [("claim", name) for name in self.claims]


PAPERS = {
    "K": Paper(
        title="The Kalman Filter Revisited Using Maximum Relative Entropy",
        folder="kalman",
        bibkey="giffin2014kalman",
        credit="Giffin and Urniezius, Entropy 16(2), 2014",
        equations=123,
        source="one machine transcription of the paper, so the slip may not be the authors'",
        audit={
            "k_bayes": 1,
            "k_gaussians": 7,
            "k_entropy": 26,
            "k_prediction": 48,
            "k_update": 71,
            "k_matrices": 89,
            "k_transformations": 100,
            "k_jacobian": 118,
        },
        claims=k.CLAIMS,
    ),
    "S": Paper(
        title="Simultaneous State and Parameter Estimation Using Maximum Relative Entropy",
        folder="state_parameter",
        bibkey="giffin2014state",
        credit="Giffin and Urniezius, Entropy 16(9), 2014",
        equations=61,
        figures=1,
        source="two machine transcriptions of the paper, which agree on it",
        audit={
            "s_entropy": 1,
            "s_window": 17,
            "s_boundary": 29,
            "s_longer_windows": 39,
            "s_algorithm": 51,
        },
        claims=s.CLAIMS,
    ),
    "J": Paper(
        title="Optimal Joint Maximum Likelihood based Estimator",
        folder="jml",
        bibkey="rusnak",
        credit="Rusnak",
        equations=23,
        figures=12,
        tables=1,
        source="one machine transcription of the paper, so the slip may not be the author's",
        audit={
            "j_problem": 1,
            "j_filters": 9,
            "j_example": 19,
        },
        claims=j.CLAIMS,
    ),
}


def known_paper(letter: str) -> str:
    if letter not in PAPERS:
        raise ValueError(f"paper is {letter!r}; expected one of {', '.join(PAPERS)}")
    return letter
