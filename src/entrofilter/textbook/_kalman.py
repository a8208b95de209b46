"""The Kalman filter and smoother. A belief is a mean x and a covariance P."""

from collections.abc import Sequence

import numpy as np
from numpy.linalg import inv
from numpy.typing import ArrayLike

from ._arrays import Pair, as_array, as_belief, as_covariance
from ._models import Linear, each_step


def predict(
    x: ArrayLike, P: ArrayLike, F: ArrayLike, Q: ArrayLike, Bu: ArrayLike | None = None
) -> Pair:
    """Carry the belief x, P one step through the dynamics: K (89), from the estimate, and (94).

    No defence against round-off. Fast twin: `entrofilter.kalman_filter`.
    """
    x, P = as_belief(x, P)
    F, Q = as_array("F", F, len(x), len(x)), as_covariance("Q", Q, len(x))
    Bu = 0 if Bu is None else as_array("Bu", Bu, len(x))

    return F @ x + Bu, F @ P @ F.T + Q


def update(x: ArrayLike, P: ArrayLike, y: ArrayLike, H: ArrayLike, R: ArrayLike) -> Pair:
    """Correct the prediction x, P by the reading y: K (96), (98) and (99).

    No defence against round-off. Fast twin: `entrofilter.kalman_filter`.
    """
    (x, P), y = as_belief(x, P), as_array("y", y, np.size(y), allow=np.nan)
    seen = ~np.isnan(y)  # a missing reading is a sensor that is not there
    H, R = as_array("H", H, len(y), len(x))[seen], as_covariance("R", R, len(y))[seen][:, seen]

    surprise = y[seen] - H @ x
    K = P @ H.T @ inv(H @ P @ H.T + R)  # the gain: how much of the surprise to accept
    return x + K @ surprise, P - K @ H @ P


def kalman_filter(
    model: Linear | Sequence[Linear], x: ArrayLike, P: ArrayLike, y: ArrayLike
) -> Pair:
    """Each state's mean and covariance, given the readings up to it, from the prior x, P.

    No defence against round-off. Fast twin: `entrofilter.kalman_filter`.
    """
    means, covs = [], []
    for now, reading in each_step(model, y, Linear):
        x, P = predict(x, P, now.F, now.Q, now.Bu)
        x, P = update(x, P, reading, now.H, now.R)
        means.append(x)
        covs.append(P)
    return np.array(means), np.array(covs)


def kalman_smoother(
    model: Linear | Sequence[Linear], x: ArrayLike, P: ArrayLike, y: ArrayLike
) -> Pair:
    """Each state's mean and covariance, given all the readings: the Rauch–Tung–Striebel smoother.

    Every predicted covariance must have an inverse.
    No defence against round-off. Fast twin: `entrofilter.kalman_smoother`.
    """
    models = [now for now, _ in each_step(model, y, Linear)]
    x, P = kalman_filter(models, x, P, y)
    for k in reversed(range(len(x) - 1)):  # the last state has seen every reading already
        ahead = models[k + 1]
        x_bar, P_bar = predict(x[k], P[k], ahead.F, ahead.Q, ahead.Bu)
        G = P[k] @ np.atleast_2d(ahead.F).T @ inv(P_bar)  # hands later news one step back
        x[k] += G @ (x[k + 1] - x_bar)
        P[k] += G @ (P[k + 1] - P_bar) @ G.T
    return x, P
