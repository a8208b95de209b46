"""Models and records that the tests of the nonlinear estimators share."""

import numpy as np
import sympy as sp

import entrofilter as ef

METHODS = ["ekf", "iekf", "ukf", "sddre", "jml", "jml-approx"]
x, v, u = sp.symbols("x v u")
PRIOR = ef.Gaussian([1.0, -0.5], [[0.5, 0.1], [0.1, 0.4]])


def van_der_pol(dt=0.1, c=0.4, R=0.01, Q=None):
    F = sp.eye(2) + dt * sp.Matrix([[0, 1], [-1, -2 * c * (x**2 - 1)]])
    M = [1 / sp.sqrt(1 + x**2), 0]
    Q = np.diag([0, dt]) if Q is None else Q
    return ef.NonlinearModel([x, v], F * sp.Matrix([x, v]), [x * M[0]], Q, R, F, M)


def numeric(model, matrix):
    function = sp.lambdify([model.state], matrix)
    return lambda state: np.asarray(function(state), dtype=float)


def functions(model):
    """f, its Jacobian, h and its Jacobian, by another road than the package's compiler."""
    parts = [list(model.f), model.f.jacobian(model.state)]
    parts += [list(model.h), model.h.jacobian(model.state)]
    return [numeric(model, part) for part in parts]


def simulate(model, steps, rng):
    f, _, h, _ = functions(model)
    state, y = PRIOR.mean, []
    for _ in range(steps):
        state = f(state) + np.sqrt(np.diag(model.Q)) * rng.normal(size=2)
        y.append(h(state) + np.linalg.cholesky(model.R) @ rng.normal(size=len(model.R)))
    return np.array(y)


def linear_pair(rng, steps, *, rank=2, B=None):
    """One linear model in both forms, with varying Q and correlated, varying R."""
    F, H = 0.6 * rng.normal(size=(2, 2)), rng.normal(size=(3, 2))
    G, L = rng.normal(size=(steps, 2, rank)), rng.normal(size=(steps, 3, 4))
    state = sp.Matrix([x, v])
    f = F * state if B is None else F * state + sp.Matrix(B) * u
    inputs = [] if B is None else [u]
    return (
        ef.LinearModel(F, H, G @ G.mT, L @ L.mT, B),
        ef.NonlinearModel(state, f, H * state, G @ G.mT, L @ L.mT, inputs=inputs),
    )


def with_gaps(rng, shape):
    y = rng.normal(size=shape)
    y[rng.random(shape) < 0.3] = np.nan
    y[..., 3, :] = np.nan
    return y
