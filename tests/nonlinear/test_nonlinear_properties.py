"""On any linear model, in any units and with any gaps, every estimator is Kalman's."""

import numpy as np
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from nonlinear_cases import METHODS, v, x
from numpy.testing import assert_allclose

import entrofilter as ef

# With the matrices as inputs, one compiled model serves every example.
ENTRIES = sp.symbols("a:10")
ROWS = sp.Matrix(5, 2, ENTRIES) * sp.Matrix([x, v])


@given(
    seed=st.integers(0, 2**32),
    exponents=st.lists(st.integers(-8, 8), min_size=5, max_size=5),
    ranks=st.tuples(st.integers(0, 2), st.integers(0, 2)),
    missing=st.sampled_from([0, 0.3, 1]),
    steps=st.integers(1, 8),
)
def test_every_estimator_is_kalmans(seed, exponents, ranks, missing, steps):
    rng, units = np.random.default_rng(seed), 10.0 ** np.array(exponents)
    matrices = rng.normal(size=(steps, 5, 2))
    roots = [rng.normal(size=shape) for shape in [(2, ranks[0]), (2, ranks[1]), (3, 5)]]
    y = np.where(rng.random((steps, 3)) < missing, np.nan, rng.normal(size=(steps, 3)))
    P0, Q, R = (root @ root.T for root in roots)
    plain = ef.LinearModel(matrices[:, :2], matrices[:, 2:], Q, R), ef.Gaussian([1, -1], P0), y
    filtered, smoothed = ef.kalman_filter(*plain), ef.kalman_smoother(*plain)

    scale, square = units[:2], np.outer(units, units)
    model = ef.NonlinearModel(
        [x, v], ROWS[:2], ROWS[2:], Q * square[:2, :2], R * square[2:, 2:], inputs=ENTRIES
    )
    problem = model, ef.Gaussian([1, -1] * scale, P0 * square[:2, :2]), y * units[2:]
    u = (matrices * units[:, None] / scale).reshape(steps, 10)
    for method in METHODS:
        ours = ef.nonlinear_filter(*problem, method, u)
        assert_allclose(ours.mean / scale, filtered.mean, rtol=1e-7, atol=1e-7)
        assert_allclose(ours.cov / square[:2, :2], filtered.cov, rtol=1e-7, atol=1e-7)
    assert_allclose(
        ef.map_trajectory(*problem, u).mean / scale, smoothed.mean, rtol=1e-7, atol=1e-7
    )
