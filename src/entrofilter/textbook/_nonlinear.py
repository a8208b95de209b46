"""Six filters for a nonlinear model. Each step takes x, P and a reading, and gives the next x, P.

Paper J writes m for our h, and G Q G.T for our Q.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.linalg import inv
from numpy.typing import ArrayLike

from ._arrays import Array, Pair, as_belief, as_slots, cholesky
from ._models import Nonlinear, Step, checked, each_step
from ._points import moments


def run(
    step: Step, model: Nonlinear | Sequence[Nonlinear], x: ArrayLike, P: ArrayLike, y: ArrayLike
) -> Pair:
    """Take a `step` for each reading, from the prior x, P. Returns every x and every P.

    No defence against round-off. Fast twin: `entrofilter.nonlinear_filter`.
    """
    means, covs = [], []
    for now, reading in each_step(model, y, Nonlinear):
        x, P = step(x, P, reading, now)
        means.append(x)
        covs.append(P)
    return np.array(means), np.array(covs)


def riccati_step(P: Array, A: Array, B: Array, C: Array, D: Array, E: Array, R: Array) -> Pair:
    """The gain and the next P, for any row of J's Table 1. Stacks of matrices work too.

    This equals the table's P = (N⁻¹ + D.T R⁻¹ E)⁻¹ and K = P D.T R⁻¹, but N may be singular.
    No defence against round-off. Fast twin: `entrofilter.nonlinear_filter`.
    """
    P, A, B, C, D, E, R = as_slots(P=P, A=A, B=B, C=C, D=D, E=E, R=R)

    N = A @ P @ B.mT + C
    K = N @ D.mT @ inv(E @ N @ D.mT + R)
    return K, N - K @ E @ N


@checked
def ekf_step(x: Array, P: Array, y: Array, model: Nonlinear) -> Pair:
    """The extended Kalman filter: Jacobians in every slot. J (16) takes f_x at x_bar, not at x.

    No defence against round-off. Fast twin: `entrofilter.nonlinear_filter` with "ekf".
    """
    x_bar = model.f(x)
    f_x, h_x = model.f_x(x), model.h_x(x_bar)
    K, P = riccati_step(P, A=f_x, B=f_x, C=model.Q, D=h_x, E=h_x, R=model.R)
    return x_bar + K @ (y - model.h(x_bar)), P


@checked
def sddre_step(x: Array, P: Array, y: Array, model: Nonlinear) -> Pair:
    """The SDDRE filter, J (17): SDC forms in every slot, taken at the prediction.

    No defence against round-off. Fast twin: `entrofilter.nonlinear_filter` with "sddre".
    """
    x_bar = model.f(x)
    F, M = model.F(x_bar), model.M(x_bar)
    K, P = riccati_step(P, A=F, B=F, C=model.Q, D=M, E=M, R=model.R)
    return x_bar + K @ (y - model.h(x_bar)), P


@checked
def jml_approx_step(x: Array, P: Array, y: Array, model: Nonlinear) -> Pair:
    """The explicit JML filter, J (14): one of each in the slots, so P is not a covariance.

    No defence against round-off. Fast twin: `entrofilter.nonlinear_filter` with "jml-approx".
    """
    x_bar = model.f(x)
    F, f_x, M, h_x = model.F(x_bar), model.f_x(x_bar), model.M(x_bar), model.h_x(x_bar)
    K, P = riccati_step(P, A=F, B=f_x, C=model.Q, D=h_x, E=M, R=model.R)
    return x_bar + K @ (y - model.h(x_bar)), P


@checked
def jml_step(x: Array, P: Array, y: Array, model: Nonlinear) -> Pair:
    """The JML filter, J (9): the slots of (14), taken at the very states that the step finds.

    Those are the new state and the old one, revised by the reading. The solution is a local one.
    No defence against round-off. Fast twin: `entrofilter.nonlinear_filter` with "jml".
    """

    def improve(guess: Array) -> Pair:
        old, new = guess
        F, f_x, M, h_x = model.F(old), model.f_x(old), model.M(new), model.h_x(new)
        K, P_new = riccati_step(P, A=F, B=f_x, C=model.Q, D=h_x, E=M, R=model.R)
        x_bar = F @ x
        new = x_bar + K @ (y - M @ x_bar)
        costate = h_x.T @ inv(model.R) @ (y - M @ new)
        return np.array([x + P @ f_x.T @ costate, new]), P_new

    (_, new), P_new = _settle(improve, np.array([x, model.f(x)]))
    return new, P_new


@checked
def iekf_step(x: Array, P: Array, y: Array, model: Nonlinear) -> Pair:
    """The iterated EKF: take the sensor's tangent again at each new estimate, until it settles.

    No defence against round-off. Fast twin: `entrofilter.nonlinear_filter` with "iekf".
    """
    x_bar, f_x = model.f(x), model.f_x(x)

    def improve(guess: Array) -> Pair:
        h_x = model.h_x(guess)
        K, P_new = riccati_step(P, A=f_x, B=f_x, C=model.Q, D=h_x, E=h_x, R=model.R)
        expected = model.h(guess) + h_x @ (x_bar - guess)  # at x_bar, by the tangent
        return x_bar + K @ (y - expected), P_new

    return _settle(improve, x_bar)


def sigma_points(x: ArrayLike, P: ArrayLike) -> Pair:
    """Julier's points (n, 2n + 1) and their weights, which have the mean x and the covariance P.

    No defence against round-off, and no fast twin.
    """
    x, P = as_belief(x, P)
    n = len(x)
    kappa = max(3 - n, 0)  # n + κ = 3 also gives a Gaussian's fourth moment; no weight is negative
    offsets = np.sqrt(n + kappa) * cholesky(P)
    points = x[:, None] + np.column_stack([np.zeros(n), offsets, -offsets])
    return points, np.array([kappa] + [1 / 2] * 2 * n) / (n + kappa)


@checked
def ukf_step(x: Array, P: Array, y: Array, model: Nonlinear) -> Pair:
    """The unscented Kalman filter: send sigma points through f and h, in place of Jacobians.

    No defence against round-off. Fast twin: `entrofilter.nonlinear_filter` with "ukf".
    """
    points, weights = sigma_points(x, P)
    x_bar, spread = moments(np.column_stack([model.f(point) for point in points.T]), weights)
    N, n = spread + model.Q, len(x)

    points, weights = sigma_points(x_bar, N)
    outputs = np.column_stack([model.h(point) for point in points.T])
    mean, cov = moments(np.vstack([points, outputs]), weights)  # of state and output together
    K = cov[:n, n:] @ inv(cov[n:, n:] + model.R)
    return x_bar + K @ (y - mean[n:]), N - K @ cov[n:, :n]


def _settle(improve: Callable[[Array], Pair], guess: Array) -> Pair:
    """Improve a guess until it moves by a billionth of a standard deviation."""
    share, last_move = 1.0, np.zeros_like(guess)
    for _ in range(500):
        better, P = improve(guess)
        move, sd = better - guess, np.sqrt(abs(np.diag(P)))
        if (abs(move) <= 1e-9 * sd + 1e-14 * abs(better)).all():
            return better, P
        if np.sum(np.sign(move * last_move)) < 0:  # it overshot and turned back
            share *= 0.8
        guess, last_move = guess + share * move, move
    raise ValueError("the iteration did not settle in 500 passes")
