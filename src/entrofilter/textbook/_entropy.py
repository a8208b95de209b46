"""Updating by maximum relative entropy."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_softmax, logsumexp

from ._arrays import Pair, as_array


def mre_update(
    log_prior: ArrayLike,
    *,
    log_likelihood: ArrayLike | None = None,
    features: ArrayLike = (),
    moments: ArrayLike = (),
) -> Pair:
    """The posterior prior × likelihood × exp(β · features) / ζ on N points, and β: K (47).

    Newton's method finds the β for which the `features` (c, N) have the means `moments` (c,). That
    is K (45), the minimum of ln ζ − β · moments. Without features this is Bayes' rule.
    No defence against round-off. Fast twin: `entrofilter.mre_update`.
    """
    N, c = np.size(log_prior), np.size(moments)
    log_p = as_array("log_prior", log_prior, N, allow=-np.inf)
    if log_likelihood is not None:
        log_p = log_p + as_array("log_likelihood", log_likelihood, N, allow=-np.inf)
    if np.isinf(log_p).all():
        raise ValueError("the prior and the data rule out every point")
    features = as_array("features", features, c, N) if np.size(features) + c else np.empty((0, N))
    excess = features - as_array("moments", moments, c, 1)

    beta = np.zeros(c)
    for _ in range(200):
        log_posterior = log_softmax(log_p + beta @ excess)
        p = np.exp(log_posterior)
        slope = excess @ p  # how far each moment is missed
        curvature = (excess - slope[:, None]) * p @ (excess - slope[:, None]).T
        if all(abs(slope) <= 1e-10 * np.sqrt(np.diag(curvature))):
            return p, beta
        step = -np.linalg.lstsq(curvature, slope)[0]
        if not all(abs(step) < 1e100):
            break
        while logsumexp(log_posterior + step @ excess) > 1e-12:  # it went past the minimum and up
            step /= 2
        beta += step
    raise ValueError("β did not settle; these moments may be impossible, or far out in the tail")
