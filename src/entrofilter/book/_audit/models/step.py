"""Paper J's nonlinear system: its notation, and a test model of one step."""

from typing import Any

import numpy as np
from scipy.optimize import minimize

from entrofilter._core.arrays import Array
from entrofilter.book._audit.models.chain import random_covariance
from entrofilter.book._audit.models.numerics import jacobian, polished

NOTATION = {
    "x_hat": r"\hat{x}",
    "x_bar": r"\bar{x}",
    "x_hat_o": r"\hat{x}_o",
    "x_hat_start": r"\hat{x}_{i=0}",
    "x_start": "x_{i=0}",
    "P_start": "P_{i=0}",
    "w_bar_o": r"\bar{w}_o",
    "smoothed": r"\hat{x}_{#1/#2}",
    "smoothed_o": r"\hat{x}_{o/1}",
}


class Step:
    """Two states, two noises and two sensors, with random SDC matrices F(x) and M(x).

    Every matrix is full, and only the covariances are symmetric. So F, M, their Jacobians and
    their transposes all differ. Vectors are columns.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        self._terms = rng.uniform(-0.3, 0.3, (2, 3, 2, 2))
        self.G = np.eye(2) + rng.uniform(-0.4, 0.4, (2, 2))
        self.P, self.Q, self.R = (random_covariance(rng, 2) for _ in range(3))
        self.x_hat = rng.uniform(0.5, 1.0, (2, 1))
        self.y = self.m(self.f(self.x_hat)) + rng.uniform(0.3, 0.6, (2, 1))

    def _coefficients(self, which: int, x: Array) -> Array:
        constant, first, second = self._terms[which]
        return np.asarray(np.eye(2) + constant + first * np.sin(x[0]) + second * np.tanh(x[1]))

    def F(self, x: Array) -> Array:
        return self._coefficients(0, x)

    def M(self, x: Array) -> Array:
        return self._coefficients(1, x)

    def f(self, x: Array) -> Array:
        return self.F(x) @ x

    def m(self, x: Array) -> Array:
        return self.M(x) @ x

    def f_x(self, x: Array) -> Array:
        return jacobian(self.f, x)

    def m_x(self, x: Array) -> Array:
        return jacobian(self.m, x)

    def symbols(self) -> dict[str, Any]:
        names = ("F", "M", "f", "m", "f_x", "m_x", "G", "Q", "R")
        return {name: getattr(self, name) for name in names}

    def optimum(self) -> tuple[Array, Array, Array]:
        """The old state, the driving error and the new state that minimise (11)."""

        def path(unknowns: Array) -> tuple[Array, Array, Array]:
            old, w = unknowns.reshape(2, 2, 1)
            return old, w, self.f(old) + self.G @ w

        def cost(unknowns: Array) -> Any:
            old, w, new = path(unknowns)
            errors = [(old - self.x_hat, self.P), (w, self.Q), (self.y - self.m(new), self.R)]
            return np.sum([error.T @ np.linalg.solve(cov, error) for error, cov in errors])

        return path(polished(cost, minimize(cost, np.append(self.x_hat, [0, 0])).x))

    def frozen(self, A: Array, B: Array, D: Array, E: Array) -> dict[str, Array]:
        """Solve the conditions for a minimum, with four matrices held fixed, as one system:

            new = A x̂ + A P Bᵀ λ + G Q Gᵀ λ,    λ = Dᵀ R⁻¹ (y − E new) + push.

        N is how far a push moves `new` with the sensor off, and P with the sensor on.
        """

        def new_state(sensor: Array) -> tuple[Array, Array]:
            one, none = np.eye(2), np.zeros((2, 2))
            # The unknowns are the old state, w, the new state and λ.
            system = np.block(
                [
                    [one, none, none, -self.P @ B.T],
                    [none, one, none, -self.Q @ self.G.T],
                    [-A, -self.G, one, none],
                    [none, none, sensor @ E, one],
                ]
            )
            response = np.linalg.inv(system)[4:6]
            return response[:, :2] @ self.x_hat + response[:, 6:] @ sensor @ self.y, response[:, 6:]

        x_bar, N = new_state(np.zeros((2, 2)))
        x_hat, P = new_state(D.T @ np.linalg.inv(self.R))
        return {"x_bar": x_bar, "N": N, "x_hat": x_hat, "P": P}
