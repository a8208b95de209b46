"""The claims of paper J. Its sections have no numbers, so each is named."""

CLAIMS = {
    "optimal": (
        "A “recursive-iterative implicit” solution, (9), gives the optimal estimate (Abstract; "
        "Main Result)."
    ),
    "riccati-asymmetric": (
        "The JML filter's Riccati equation is not symmetric, while those of the EKF and the "
        "SDDRE filter are (Abstract; Comparison)."
    ),
    "iteration-helps": "The iterated EKF “can” improve on the EKF (Introduction).",
    "sdc-always-exists": (
        "“Assuming that” f(0) = 0 and m(0) = 0, an SDC form “always exists”, though it is not "
        "unique (State Dependent Coefficient Form; without the assumption, Introduction)."
    ),
    "others-suboptimal": (
        "The EKF, the iterated EKF and the SDDRE filter are suboptimal (Introduction)."
    ),
    "dual-of-lq": (
        "The JML criterion is the dual of the linear quadratic (LQ) criterion of control "
        "(Introduction; Problem Statement)."
    ),
    "ekf-form": "The JML filter's state propagation has the form of the EKF's (Introduction).",
    "joint-density": (
        "If the errors are independent and Gaussian, their joint density is proportional to "
        "exp(−J), so minimising J maximises it (Problem Statement)."
    ),
    "linear-is-kalman": (
        "For a linear system, (9) and (14) are the Kalman filter (Main Result; Suboptimal "
        "Approximation)."
    ),
    "smoothing-deepens": (
        "The exact solution must smooth ever further back, and “it seems” to save nothing "
        "over the batch solution (Main Result)."
    ),
    "not-a-covariance": (
        "In the nonlinear filter, P and N are not error covariances (Suboptimal Approximation)."
    ),
    "least-error-per-record": (
        "The JML filter minimises the squared estimation error, averaged over the time of one "
        "record: a “kind of ergodicity?” (Suboptimal Approximation)."
    ),
    "sample-or-ensemble": (
        "The best fit to one record and the best estimate on average are “essentially the same” "
        "for linear systems, but not “in general” for nonlinear ones (Suboptimal Approximation)."
    ),
    "continuous-limit": (
        "If the sampling interval is “sufficiently small”, a continuous filter can replace (9) "
        "(Examples)."
    ),
    "gramians": (
        "The Riccati equation of a linear “time-varying” Kalman filter has a solution if and only "
        "if the observability and controllability Gramians are “uniformly completely” bounded, "
        "above and below (Examples, citing a textbook)."
    ),
    "output-is-position": "The measured output in Figures 1 and 7 is y = x + v (Examples).",
    "gain-is-p-over-r": "The example's gains are K1 = P11/R and K2 = P21/R (Examples).",
    "p-asymmetric": (
        "P12 and P21 differ, and “in this example” the difference is “small” (Examples)."
    ),
}
