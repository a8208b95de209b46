"""The nonlinear estimators, on paper J's Van der Pol oscillator and saturating sensor."""

import functools
from typing import Any

import numpy as np
import sympy as sp

import entrofilter as ef
from benchmarks.harness import Peer, cold, compare, scaling

DT = 0.05
Q, R = np.diag([0, DT]), np.array([[1e-3 / DT]])
PRIOR = ef.Gaussian([1, 0], 0.25 * np.eye(2))


def step(x: Any, v: Any) -> list[Any]:
    return [x + DT * v, v - DT * (x + 0.2 * (x**2 - 1) * v)]


def sense(x: Any) -> Any:
    return x / (1 + x**2) ** 0.5


def problem(steps: int) -> tuple[ef.NonlinearModel, ef.Gaussian, np.ndarray]:
    rng, state, positions = np.random.default_rng(0), [1.0, 0.0], []
    for kick in np.sqrt(Q[1, 1]) * rng.normal(size=steps):
        state = step(*state)
        state[1] += kick
        positions.append(state[0])
    y = sense(np.array(positions)) + np.sqrt(R.item()) * rng.normal(size=steps)
    x, v = sp.symbols("x v")
    return ef.NonlinearModel([x, v], step(x, v), [x / sp.sqrt(1 + x**2)], Q, R), PRIOR, y


def dynamax(model: ef.NonlinearModel, y: np.ndarray) -> Peer:
    import jax

    jax.config.update("jax_enable_x64", True)
    from dynamax.nonlinear_gaussian_ssm import ParamsNLGSSM, extended_kalman_filter

    first = ef.nonlinear_filter(model, PRIOR, [np.nan])  # its prior is at the first sample
    array = jax.numpy.asarray
    params = ParamsNLGSSM(
        initial_mean=array(first.mean[0]),
        initial_covariance=array(first.cov[0]),
        dynamics_function=lambda state: array(step(*state)),
        dynamics_covariance=array(Q),
        emission_function=lambda state: sense(state[:1]),
        emission_covariance=array(R),
    )
    fields = ["filtered_means", "filtered_covariances"]
    run = jax.jit(lambda readings: extended_kalman_filter(params, readings, output_fields=fields))
    readings = array(y[:, None])
    return Peer(
        "dynamax",
        lambda: jax.block_until_ready(run(readings)),
        lambda found: {
            "mean": found.filtered_means,
            "cov": found.filtered_covariances,
            "log_likelihood": found.marginal_loglik,
        },
        target=12,
        tolerance=1e-5,  # it adds 1e-9 to each innovation variance
    )


def ekf() -> None:
    """the extended Kalman filter, 100,000 steps"""
    model, prior, y = problem(100_000)
    compare(lambda: ef.nonlinear_filter(model, prior, y), dynamax(model, y))


def jml() -> None:
    """the implicit JML filter against our own EKF, 100,000 steps"""
    task = problem(100_000)
    peer = Peer("our EKF", lambda: ef.nonlinear_filter(*task), None, target=0.1)
    compare(lambda: ef.nonlinear_filter(*task, "jml"), peer)


def best_trajectory() -> None:
    """map_trajectory against our own EKF, 10,000 steps"""
    task = problem(10_000)
    peer = Peer("our EKF", lambda: ef.nonlinear_filter(*task), None)
    compare(lambda: ef.map_trajectory(*task), peer)


def nonlinear_scaling() -> None:
    """ten times the steps"""
    scaling("ekf", lambda n: functools.partial(ef.nonlinear_filter, *problem(n)), 100_000)
    scaling("map_trajectory", lambda n: functools.partial(ef.map_trajectory, *problem(n)), 10_000)


def nonlinear_cold() -> None:
    """a new process, from its start to the first result"""
    start = (
        "import sympy as sp, entrofilter as ef; x, v = sp.symbols('x v'); I = [[1, 0], [0, 1]];"
        "task = ef.NonlinearModel([x, v], [x + v, v - sp.sin(x)], [x], I, 1),"
        " ef.Gaussian([0, 0], I);"
    )
    for name, steps in (
        ("nonlinear_filter", 1000),
        ("nonlinear_filter", 100_000),
        ("map_trajectory", 100),
        ("map_trajectory", 10_000),
    ):
        cold(f"{name}, {steps:,}", f"{start} ef.{name}(*task, [1.0] * {steps})")


CASES = [ekf, jml, best_trajectory, nonlinear_scaling, nonlinear_cold]
