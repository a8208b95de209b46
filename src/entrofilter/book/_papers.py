"""The papers, and everything in them that needs a verdict."""

from collections.abc import Mapping
from dataclasses import dataclass, field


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
        folder="kalman",
        bibkey="giffin2014kalman",
        credit="Giffin and Urniezius, Entropy 16(2), 2014",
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
    "S": Paper(
        title="Simultaneous State and Parameter Estimation Using Maximum Relative Entropy",
        folder="state_parameter",
        bibkey="giffin2014state",
        credit="Giffin and Urniezius, Entropy 16(9), 2014",
        equations=61,
        figures=1,
        source="two machine transcriptions of the paper, which agree on it",
        claims={
            "model-holds-for-means": "A differentiable model also holds for the means (§2.1).",
            "distance-from-entropy": "The least-squares distance follows from MrE (§2.2).",
            "smoothing-special-case": "Exponential smoothing is a special case (§2.4).",
            "three-to-five": "The iteration for δ converges in 3–5 steps (§2.3, §2.4).",
            "regardless-of-noise": "It does so however uncertain the readings are (§2.4).",
            "gamma-insensitive": "γ changes so little with δ that it can be held fixed (§2.3).",
            "stable-if-perturbed": "If the readings change noticeably, it is stable (§2.4).",
            "pseudo-code": "The pseudo-code computes δ (§2.4).",
            "immune-to-jumps": "Jumps of the input do the filter no harm (§3).",
            "unbiased": "It adapts to a changed input or δ without bias (§2.4).",
            "single-step": "State and parameter are estimated in one simultaneous step (§1).",
            "ewma-falls-short": "EWMA copes less well with jumps, and gives no δ (§1, §4).",
            "rl-information": "The start of an RL transient informs L, and its end R (§1).",
            "ekf-suffers": "On that transient the EKF may give poor results (§1, §4).",
            "markov-fails": "That is because the Markov assumption is not valid (§1, §4).",
        },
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
