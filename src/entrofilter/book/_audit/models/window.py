"""Paper S's windows (§2.3 and §2.4): their notation, a test model, and the slips that recur."""

from typing import Any

import numpy as np
from scipy.linalg import expm

from entrofilter._core.arrays import Array
from entrofilter.book._audit.edits import FlipSign, Replace, Slip

NOTATION = {
    "mean": r"\langle x_{#1} \rangle",
    "before": r"\langle x_{#1}(-0) \rangle",
    "after": r"\langle x_{#1}(+0) \rangle",
    "g": r"\gamma(\delta)",
    "cx": r"\mathit{cx}",
    **{f"x_{which}": rf"x_\mathit{{{which}}}" for which in ("steady", "unknown")},
    **{f"{of}_{side}": rf"{of}_\mathit{{{side}}}" for of in "ABu" for side in ("first", "second")},
}

SIGN = Slip(
    22,
    "error",
    r"The level $u/\delta + x_\mathit{steady}$ must enter with a plus.",
    [FlipSign(("u", "u_first", "u_second", "x_steady"))],
)
START_FOR_END = Slip(
    23,
    "error",
    r"The last fraction is copied from (22): it is the start's $\beta_0$, where the end's "
    r"$\beta_4$ belongs.",
    [
        Replace("-g + g**2", "1 - g + g**2"),
        Replace("_level*((_top + g**{n})/_d)", "_level*(_top/_d)"),
    ],
)
FIRST_WINDOW = Slip(
    29,
    "error",
    "It has the coefficients of the first window's start, where (28) and (31) call for its end.",
    [Replace("alpha[_j]", "alpha[_j + {n}]"), Replace("beta[0]", "beta[{n}]")],
)
SECOND_WEIGHTS = Slip(
    34,
    "error",
    "It has the weights of the second window's end, where (32) and (36) call for its start.",
    [Replace("alpha[_j]", "alpha[_j - {n}]")],
)
SECOND_BETA = Slip(
    35,
    "error",
    r"It has the end's $\beta_4$, where (32) and (36) call for the start's $\beta_0$.",
    [Replace("beta[{n}]", "beta[0]")],
)


class Window:
    """n steps of the law (6), with random constants, fitted by least squares.

    The fit is a general solver's, so it shares no algebra with the paper.
    """

    def __init__(self, rng: np.random.Generator, n: int) -> None:
        self.n = n
        self.delta, self.C, self.x_steady = rng.uniform(1.2, 2.0, 3)
        self.dt = rng.uniform(0.15, 0.3)
        self.inputs = rng.uniform(3, 4), rng.uniform(0.3, 0.8)
        self.readings = rng.uniform(1, 4, 2 * n + 2)

    def curve(self, start: float, u: float, x_steady: float) -> Array:
        """The law's solution at each sample, by the matrix exponential."""
        rates = np.array([[-self.delta, u + self.delta * x_steady], [0, 0]]) / self.C
        return np.array([expm(rates * self.dt * j)[0] @ [start, 1] for j in range(self.n + 1)])

    def fit(self, readings: Array, u: float, x_steady: float) -> Array:
        """The solution that passes nearest to the first n + 1 readings."""
        forced, free = self.curve(0, u, x_steady), self.curve(1, 0, 0)
        (start,), *_ = np.linalg.lstsq(free[:, None], readings[: self.n + 1] - forced)
        return np.asarray(forced + start * free)

    def coefficients(self) -> dict[str, Any]:
        """The symbols that every equation may use. α and β are the fit's sensitivities."""
        weights = np.array([self.fit(unit, 0, 0) for unit in np.eye(self.n + 1)])
        return {
            "n": self.n,
            "delta": self.delta,
            "x_steady": self.x_steady,
            "g": self.curve(1, 0, 0)[1],
            "cx": list(self.readings),
            "alpha": [*weights[:-1, 0], *weights[:, -1]],
            "beta": list(self.fit(np.zeros(self.n + 1), 0, 1)),
        }

    def alone(self) -> dict[str, Any]:
        """The symbols of one window."""
        u = self.inputs[0]
        means = self.fit(self.readings, u, self.x_steady)
        return self.coefficients() | {"u": u, "mean": list(means)}

    def paired(self) -> dict[str, Any]:
        """The symbols of two windows that share sample n, with the input switched there.

        A is the value at the switch with no input, and B / δ what the input adds to it.
        """
        found, curves = self.coefficients(), []
        for side, u, first, at in zip(
            ("first", "second"), self.inputs, (0, self.n), (-1, 0), strict=True
        ):
            curves.append(self.fit(self.readings[first:], u, self.x_steady))
            unforced = self.fit(self.readings[first:], 0, self.x_steady)[at]
            found |= {f"u_{side}": u, f"A_{side}": unforced}
            found[f"B_{side}"] = self.delta * (curves[-1][at] - unforced)
        found["before"] = dict(enumerate([*curves[0][1:], *curves[1][1:]], start=1))
        found["after"] = [*curves[0][:-1], *curves[1][:-1]]
        return found
