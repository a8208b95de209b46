"""The papers, and everything in them that needs a verdict."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Paper:
    title: str
    equations: int
    source: str
    """What our reading of the paper rests on; every erratum repeats it."""
    figures: int = 0
    tables: int = 0
    claims: Mapping[str, str] = field(default_factory=dict)
    """Each testable claim, in our words. The keys become anchors: never rename one."""

    def items(self) -> list[tuple[str, str]]:
        """Every (kind, id), in the ledger's order."""
        counts = {"equation": self.equations, "figure": self.figures, "table": self.tables}
        numbered = [(kind, str(i + 1)) for kind, count in counts.items() for i in range(count)]
        return numbered + [("claim", name) for name in self.claims]


PAPERS = {
    "K": Paper(
        title="The Kalman Filter Revisited Using Maximum Relative Entropy",
        equations=123,
        source="one machine transcription of the paper, so the slip may not be the authors'",
        claims={
            "nothing-lost": "The mode and variance carry everything to the next step (§3.1).",
            "gain-is-variance": "The Kalman gain is the new variance (§3.1, §7).",
            "bayes-special-case": "Without a moment constraint, MrE is Bayes' rule (§4).",
            "data-moments-redundant": "A constraint on a moment of the data adds nothing (§4).",
            "noise-independent": "The noise variables are independent of the new state (§5).",
            "posterior-as-prior": "The last posterior can be the next prediction's prior (§5.1).",
            "mre-is-kalman": "MrE gives exactly the Kalman filter (§5.2).",
            "multiplier-count": "MrE needs one multiplier for each transition equation (§5.2).",
            "always-stable": "The reduced closed forms are always numerically stable (§5.2).",
            "joseph-safer": "Left as matrices, (97) can be safer than (99) (§5.2).",
            "jacobian-recovers-prediction": "The change of variables recovers (70) (§6.3).",
            "any-function": "The filter allows any relation between the variables (abstract).",
            "variants-special-cases": (
                "The extended and unscented filters are special cases of it (abstract)."
            ),
        },
    ),
    "J": Paper(
        title=(
            "Optimal Joint Maximum Likelihood based Estimator for Discrete Nonlinear "
            "Dynamic Systems"
        ),
        equations=23,
        figures=12,
        tables=1,
        source="one machine transcription of the paper, so the slip may not be the author's",
        claims={
            "joint-density": "With Gaussian errors, minimising J maximises the joint density.",
            "linear-is-kalman": "For a linear system, (9) and (14) are the Kalman filter.",
            "sdc-always-exists": "An SDC form always exists, though it is not unique.",
            "ekf-form": "The JML filter propagates its state as the EKF does.",
            "not-a-covariance": "In the nonlinear filter, P and N are not error covariances.",
            "sample-or-ensemble": (
                "The best fit to one record and the best estimate on average agree for linear "
                "systems, but not in general."
            ),
            "optimal": "The recursion gives the optimal estimate (abstract).",
            "others-suboptimal": "The EKF, the iterated EKF and the SDDRE filter are suboptimal.",
            "smoothing-deepens": (
                "The exact solution must smooth ever further back, and seems to save nothing "
                "over the batch solution."
            ),
            "continuous-limit": "For a short enough step, a continuous filter can replace (9).",
            "gain-is-p-over-r": "The example's gains are K1 = P11/R and K2 = P21/R.",
            "p-asymmetric": "In the example P12 and P21 differ, though not by much.",
            "output-is-position": "The example's measured output is y = x + v (Figures 1 and 7).",
            "gramians": (
                "A linear Riccati equation has a solution if and only if the observability and "
                "controllability Gramians are bounded above and below."
            ),
            "iteration-helps": "The iterated EKF can improve on the EKF.",
        },
    ),
}
