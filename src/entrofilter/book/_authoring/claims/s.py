"""The claims of paper S."""

CLAIMS = {
    "model-holds-for-means": "A differentiable model also holds for the means (§2.1).",
    "more-data-less-uncertainty": (
        "The more information is included, the less uncertainty is left “in the estimate "
        "expression” (§2.2)."
    ),
    "distance-from-entropy": "The least-squares distance follows from MrE (§2.2).",
    "variational-assimilation": (
        "The method is “similar” to variational data assimilation, whose distance and "
        "constraints it derives (§1, §2.2, §4)."
    ),
    "smoothing-special-case": "Exponential smoothing is a special case (§1, §2.4).",
    "three-to-five": (
        "The iteration for δ “normally” or “usually” converges in 3–5 steps (§2.3, §2.4)."
    ),
    "regardless-of-noise": (
        "It “usually” takes 3–5 steps however uncertain the readings are (§2.4)."
    ),
    "gamma-insensitive": (
        "“In our system”, where δ moves slowly, a change of δ acts “approximately” 10 to 100 "
        "times less through γ than directly, so γ could be taken as constant (§2.3, §2.4)."
    ),
    "stable-if-perturbed": (
        "If the readings change noticeably, the singularity of (38) is avoided and the filter "
        "“will be stable” (§2.4)."
    ),
    "pseudo-code": "The pseudo-code computes δ (§2.4).",
    "immune-to-jumps": "Jumps of the input do the filter no harm (§3).",
    "unbiased": (
        "When the input or δ changes, the filter “can be adapted” to give unbiased estimates "
        "(§2.4)."
    ),
    "single-step": "State and parameter are estimated in one simultaneous step (§1).",
    "ewma-falls-short": (
        "EWMA's assumptions are “not always valid”, as at jumps, which MrE handles; and it gives "
        "no δ (abstract, §1, §4)."
    ),
    "rl-information": "The start of an RL transient tells more about L, and its end R (§1, §2.2).",
    "ekf-suffers": "On that transient the EKF “may” give poor results (§1, §4).",
    "markov-fails": (
        "For that circuit the Markov assumption “is not valid” (§4; the abstract says only "
        "“may not be valid”)."
    ),
    "ekf-special-case": "Under “many assumptions” the EKF is a special case of MrE (abstract, §4).",
}
