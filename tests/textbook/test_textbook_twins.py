"""Each fast form equals its textbook twin, on random problems that round-off does not trouble."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from nonlinear_cases import METHODS, PRIOR, v, x
from numpy.testing import assert_allclose
from oracles import at, covariance_error, random_covariance, random_problem
from scipy.stats import norm

import entrofilter as ef
from entrofilter import textbook
from entrofilter.book import simulate_first_order

rngs = st.integers(0, 2**32).map(np.random.default_rng)
few = settings(max_examples=25)


def assert_same(fast, plain, bound):
    """Means in standard deviations, and covariances relative to √(Pii Pjj)."""
    (mean, cov), sd = plain, np.sqrt(np.diagonal(fast.cov, axis1=1, axis2=2))
    assert (mean.shape, cov.shape) == (fast.mean.shape, fast.cov.shape)
    assert (abs(mean - fast.mean) / sd).max() < bound
    assert covariance_error(cov, fast.cov) < bound


def with_gaps(y, rng):
    return np.where(rng.random(y.shape) < 0.25, np.nan, y)


@pytest.mark.parametrize("name", ["kalman_filter", "kalman_smoother"])
@given(rng=rngs, n=st.integers(1, 4), m=st.integers(1, 3), varying=st.booleans())
def test_the_linear_estimators(name, rng, n, m, varying):
    model, prior, y, u = random_problem(rng, n, m, varying=varying)
    y, matrices = with_gaps(y, rng), (model.F, model.H, model.Q, model.R)
    models = [
        textbook.Linear(*(at(matrix, k) for matrix in matrices), Bu=at(model.B, k) @ u[k])
        for k in range(len(y))
    ]
    plain = getattr(textbook, name)(models, prior.mean, prior.cov, y)
    assert_same(getattr(ef, name)(model, prior, y, u), plain, 1e-8)


@given(rng=rngs, count=st.integers(0, 3), spread=st.sampled_from([0, 1, 5]))
def test_mre_update(rng, count, spread):
    log_prior, log_likelihood = spread * rng.normal(size=(2, 20))
    features, inside = rng.normal(size=(count, 20)), rng.dirichlet(np.ones(18))
    log_prior[0] = log_likelihood[1] = -np.inf
    known = {"features": features, "moments": features[:, 2:] @ inside} if count else {}
    fast = ef.mre_update(log_prior, log_likelihood=log_likelihood, **known)
    p, beta = textbook.mre_update(log_prior, log_likelihood=log_likelihood, **known)
    assert_allclose(p, fast.probability, rtol=0, atol=1e-8)
    assert_allclose(beta, fast.beta, rtol=0, atol=1e-6)


def bent_line(rng):
    """A model with two resting places and two correlated sensors, and a record with gaps."""
    bend, Q, R = rng.uniform(0, 1), rng.uniform(0.1, 0.5), np.array([[2, 0.5], [0.5, 1]])
    model = textbook.Nonlinear(
        lambda x: x / 2 + bend * np.tanh(x), lambda x: np.array([x, np.sin(x)]), Q, R
    )
    return model, with_gaps(rng.uniform(-1.5, 1.5, size=(5, 2)), rng)


LINE = np.linspace(-9, 9, 601)


@few
@given(rng=rngs)
def test_grid_filter(rng):
    (model, y), prior = bent_line(rng), norm.pdf(LINE, rng.uniform(-1, 1))
    fast = ef.grid_filter([LINE], prior, y, f=model.f, h=model.h, Q=model.Q, R=model.R)
    plain = textbook.grid_filter(model, LINE, prior, y)
    assert abs(plain - fast.density * (LINE[1] - LINE[0])).sum(axis=1).max() < 1e-6


def as_functions(linear):
    return textbook.Nonlinear(lambda x: linear.F @ x, lambda x: linear.H @ x, linear.Q, linear.R)


def test_a_plane_grid_gives_the_kalman_filter(rng):
    model = ef.LinearModel([[0.7, 0.3], [-0.2, 0.6]], [1, 0.5], [[0.5, 0.1], [0.1, 0.4]], 1)
    axes = np.linspace(-7, 7, 41), np.linspace(-6, 6, 37)
    nodes, y = np.reshape(np.meshgrid(*axes), (2, -1)), rng.normal(size=4)
    posteriors = textbook.grid_filter(as_functions(model), nodes, norm.pdf(nodes).prod(axis=0), y)
    plain = map(np.array, zip(*(textbook.moments(nodes, p) for p in posteriors), strict=True))
    assert_same(ef.kalman_filter(model, ef.Gaussian([0, 0], np.eye(2)), y), plain, 1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_change_variables_gives_the_lognormal(sign):
    landed, density = textbook.change_variables(LINE, norm.pdf(LINE), lambda x: np.exp(sign * x))
    # A central difference of exp is off by a sixth of the squared step.
    assert_allclose(density[1:-1], (norm.pdf(LINE) / landed)[1:-1], rtol=0.03**2 / 5)


RUNS, PARTICLES = 40, 2000


def assert_within_sampling_error(estimates, mean, cov):
    """The runs' average is within 6 standard errors, and those shrink as the sample size says.

    With 40 runs, chance passes 6 once in two million. A filter whose particles are worth less than
    a hundredth of as many independent draws fails the second bound.
    """
    sd = np.sqrt(np.diagonal(cov, axis1=1, axis2=2))
    for found, exact, unit in zip(
        estimates, (mean, cov), (sd, sd[:, None] * sd[..., None]), strict=True
    ):
        errors = (found - exact) / unit
        standard_error = errors.std(axis=0, ddof=1) / np.sqrt(RUNS)
        assert (abs(errors.mean(axis=0)) < 6 * standard_error).all()
        assert standard_error.max() < 10 / np.sqrt(RUNS * PARTICLES)


@few
@given(rng=rngs, rank=st.integers(0, 2))
def test_particles_against_the_kalman_filter(rng, rank):
    F, Q = rng.uniform(-0.3, 0.3, (2, 2)) + 0.7 * np.eye(2), random_covariance(rng, 2, rank) / 4
    model = ef.LinearModel(F, rng.uniform(-1, 1, (2, 2)), Q, [[2, 0.8], [0.8, 1]])
    y = with_gaps(rng.uniform(-1, 1, size=(4, 2)), rng)
    draws = rng.normal(size=(RUNS, 2, PARTICLES))
    found = textbook.particle_filter(as_functions(model), draws, [y] * RUNS, rng)
    exact = ef.kalman_filter(model, ef.Gaussian([0, 0], np.eye(2)), y)
    assert_within_sampling_error(found, exact.mean, exact.cov)


@settings(max_examples=5)
@given(rng=rngs)
def test_particles_against_the_grid_filter(rng):
    model, y = bent_line(rng)
    runs = [
        textbook.particle_filter(model, draws, y, rng)
        for draws in rng.normal(size=(RUNS, PARTICLES))
    ]
    exact = ef.grid_filter([LINE], ef.Gaussian(0, 1), y, f=model.f, h=model.h, Q=model.Q, R=model.R)
    assert_within_sampling_error(map(np.array, zip(*runs, strict=True)), exact.mean, exact.cov)


@given(rng=rngs, runs=st.integers(1, 3))
def test_resampling_gives_each_particle_its_share_to_within_one(rng, runs):
    weights, labels = rng.dirichlet(np.full(30, 0.3), runs), np.arange(30)
    particles = np.tile([labels, -labels], (runs, 1, 1))
    for (kept, mirror), shares in zip(
        textbook.resample(particles, weights, rng), weights, strict=True
    ):
        assert (kept == -mirror).all()
        assert (abs(np.bincount(kept.astype(int), minlength=30) - 30 * shares) <= 1).all()


@given(rng=rngs, before=st.integers(20, 60), after=st.integers(20, 60))
def test_track_delta(rng, before, after):
    known = {"capacity": rng.uniform(1, 2), "x_steady": rng.uniform(-300, 300)}
    t = np.cumsum(rng.uniform(0.002, 0.008, before + after + 1))
    u, delta = np.where(np.arange(len(t)) < before, 100.0, 20.0), rng.uniform(0.5, 2)
    balanced = known["x_steady"] + u.mean() / delta  # where the paper's iteration converges
    y = simulate_first_order(t, u, delta=delta, x0=balanced, **known)
    y = with_gaps(y + 0.05 * rng.normal(size=len(t)), rng)
    first = textbook.Window(t[: before + 1], 100, y[: before + 1])
    second = textbook.Window(t[before:], 20, y[before:])

    found, _, outcome = textbook.iterate_delta(
        lambda guess: textbook.next_delta(guess, first, second, **known),
        0.9 * delta,
        tolerance=1e-10,
    )
    fast = ef.track_delta(t, u, y, **known)
    assert outcome == "settled"
    assert_allclose(found, fast.delta, rtol=1e-7)
    curves = [textbook.window_curve(found, window, **known) for window in (first, second)]
    assert_allclose(np.append(curves[0][:-1], curves[1]), fast.state, rtol=0, atol=1e-6)


# Two nonlinear sensors, so that every slot of Table 1 matters, and an input.
u = sp.Symbol("u")
F = sp.Matrix([[0.9 + sp.sin(v) / 10, u * sp.cos(x)], [-u, 0.8 - sp.tanh(x) / 10]])
M = sp.Matrix([[1 + sp.sin(v) / 5, sp.tanh(x) / 4], [sp.cos(v) / 4, 1 + sp.sin(x) / 5]])
STATE = sp.Matrix([x, v])
f, h = F * STATE, M * STATE
PARTS = {"f": f, "h": h, "f_x": f.jacobian(STATE), "h_x": h.jacobian(STATE), "F": F, "M": M}
FUNCTIONS = {name: sp.lambdify([STATE, u], part) for name, part in PARTS.items()}


def for_input(held, Q, R):
    bound = {name: lambda x, part=part: part(x, held) for name, part in FUNCTIONS.items()}
    return textbook.Nonlinear(Q=Q, R=R, **bound)


def step_of(method):
    return getattr(textbook, f"{method.replace('-', '_')}_step")


@pytest.mark.parametrize("method", METHODS)
@few
@given(rng=rngs, rank=st.integers(1, 3), certain=st.booleans())
def test_nonlinear_filter(method, rng, rank, certain):
    Q, R = random_covariance(rng, 2, rank) / 50, random_covariance(rng, 2, steps=(8,)) / 20
    R, inputs = R + 0.05 * np.eye(2), rng.uniform(0, 0.3, 8)
    models = [for_input(held, Q, noise) for held, noise in zip(inputs, R, strict=True)]
    state, y = PRIOR.mean, []
    for now in models:
        state = now.f(state).ravel()
        y.append(now.h(state).ravel() + 0.2 * rng.normal(size=2))
    y, prior = with_gaps(np.array(y), rng), ef.Gaussian(PRIOR.mean, PRIOR.cov * (not certain))

    fast = ef.nonlinear_filter(
        ef.NonlinearModel(STATE, f, h, Q, R, F, M, inputs=[u]), prior, y, method, inputs
    )
    plain = textbook.run(step_of(method), models, prior.mean, prior.cov, y)
    assert_same(fast, plain, 1e-6 if method in ("iekf", "jml") else 1e-8)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n", [1, 3, 5])
def test_every_step_is_kalmans_for_a_linear_model(method, n, rng):
    linear, prior, y, _ = random_problem(rng, n, 1, p_rank=1)
    slopes = dict.fromkeys(["f_x", "F"], lambda x: linear.F) | dict.fromkeys(
        ["h_x", "M"], lambda x: linear.H
    )
    model, y = replace(as_functions(linear), **slopes), with_gaps(y[:, 0], rng)
    plain = textbook.run(step_of(method), model, prior.mean, prior.cov, y)
    assert_same(ef.kalman_filter(linear, prior, y, np.zeros((len(y), 2))), plain, 1e-8)
