"""Large models go through LAPACK, to the same answers and with the same accuracy."""

import multiprocessing
import signal

import numpy as np
import pytest
import threadpoolctl
from numpy.testing import assert_allclose
from oracles import covariance_error, high_precision, random_covariance, random_problem

import entrofilter as ef
from entrofilter._linear import filters

both = pytest.mark.parametrize("estimator", [ef.kalman_filter, ef.kalman_smoother])
COPIES = 28  # of two states, which makes a model large


@pytest.fixture
def by_lapack(monkeypatch):
    """Call an estimator as if its job were long, and see that it was then a large one."""
    chosen, estimator = [], filters.estimator

    def call(function, *arguments):
        with monkeypatch.context() as patch:
            patch.setattr(filters, "_WORTH_COMPILING", 0)
            patch.setattr(filters, "estimator", lambda *a: chosen.append(a[-1]) or estimator(*a))
            result = function(*arguments)
        assert chosen.pop() == "lapack"
        return result

    return call


def side_by_side(model, prior, y):
    F, H, Q, R, P = (np.kron(np.eye(COPIES), a) for a in (*[*vars(model).values()][:4], prior.cov))
    return (
        ef.LinearModel(F, H, Q, R),
        ef.Gaussian(np.tile(prior.mean, COPIES), P),
        np.tile(y, COPIES),
    )


@both
@pytest.mark.parametrize(
    ("n", "m", "options"),
    [
        (56, 7, {}),
        (56, 7, {"varying": True}),
        (56, 60, {}),
        (56, 7, {"q_rank": 2, "p_rank": 30}),
        (56, 7, {"q_rank": 0, "p_rank": 9, "r_rank": 5}),
    ],
)
def test_it_equals_the_loops(rng, by_lapack, estimator, n, m, options):
    model, prior, y, u = random_problem(rng, n, m, steps=8, **options)
    y[rng.random(y.shape) < 0.2] = np.nan
    ours, loops = by_lapack(estimator, model, prior, [y, y], u), estimator(model, prior, [y, y], u)
    for name, value in vars(loops).items():
        assert_allclose(getattr(ours, name), value, atol=1e-8, rtol=1e-9, err_msg=name)
    assert (ours.cov == ours.cov.mT).all()


@pytest.mark.parametrize(("R", "P0"), [(1e12, 1e-6), (1e-8, 1e8), (1e-10, 1e12)])
@pytest.mark.parametrize("noise", [0, 1e-12, 1e-9, 1])
def test_extreme_variances_against_120_digits(rng, by_lapack, R, P0, noise):
    model = ef.LinearModel([[1, 0.37], [0, 1]], [1, 0], noise * np.array([[1, 1], [1, 2]]), R)
    prior, y = ef.Gaussian([0, 0], P0 * np.eye(2)), np.sqrt(R) * rng.normal(size=(20, 1))
    exact = high_precision(model, prior, y[:, 0])
    for estimator, (_, cov) in zip([ef.kalman_filter, ef.kalman_smoother], exact, strict=True):
        ours = by_lapack(estimator, *side_by_side(model, prior, y))
        assert covariance_error(ours.cov, np.kron(np.eye(COPIES), cov)) < 1e-6


def test_a_vague_prior_costs_no_more_digits_than_in_the_loops(rng, by_lapack):
    """They keep about twelve here. QR with the small Q on top would keep about seven."""
    for _ in range(5):
        F, H, Q = rng.normal(size=(2, 2)), rng.normal(size=2), 1e-10 * random_covariance(rng, 2)
        model, prior = ef.LinearModel(F, H, Q, 1e-10), ef.Gaussian([0, 0], 1e12 * np.eye(2))
        (_, cov), _ = high_precision(model, prior, np.zeros(6))
        ours = by_lapack(ef.kalman_filter, *side_by_side(model, prior, np.zeros((6, 1))))
        assert covariance_error(ours.cov, np.kron(np.eye(COPIES), cov)) < 1e-9


@both
def test_a_variance_that_underflows_takes_no_other_with_it(rng, by_lapack, estimator):
    """The second state dies away, and stays correlated with the first, which is a constant."""
    model = ef.LinearModel(np.diag([1, 0.1]), [1, 0], np.zeros((2, 2)), 1e10)
    prior, y = ef.Gaussian([0, 0], [[1e10, 5e4], [5e4, 1]]), rng.normal(size=(400, 1))
    readings = np.arange(1, 401) if estimator is ef.kalman_filter else 400
    of_fixed_size = estimator(model, prior, np.tile(y, (25, 1, 1))).cov[0]
    for cov in of_fixed_size, by_lapack(estimator, *side_by_side(model, prior, y)).cov:
        assert_allclose(cov[:, 0, 0], 1e10 / (1 + readings), rtol=1e-9)


@pytest.mark.parametrize(
    ("model", "y", "message"),
    [
        (
            ef.LinearModel(np.eye(2), [1, 1], np.zeros((2, 2)), 0),
            [1, 1, 2],
            r"y\[2\] is impossible",
        ),
        (
            ef.LinearModel(1e100 * np.eye(2), [1, 0], np.eye(2), 1),
            [1, 1, 1],
            r"overflows at y\[1\]",
        ),
    ],
)
def test_a_failure_is_named(by_lapack, model, y, message):
    problem = side_by_side(model, ef.Gaussian([0, 0], np.eye(2)), np.c_[y])
    with pytest.raises(ValueError, match=message):
        by_lapack(ef.kalman_filter, *problem)


def test_blas_has_one_thread_during_the_call_and_its_own_number_after(rng, by_lapack, monkeypatch):
    from entrofilter._linear import lapack

    def threads():
        pools = threadpoolctl.threadpool_info()
        return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}

    during, qr = set(), lapack._qr
    monkeypatch.setattr(lapack, "_qr", lambda *a: during.update(threads()) or qr(*a))
    with threadpoolctl.threadpool_limits(3):
        by_lapack(ef.kalman_filter, *random_problem(rng, 56, 2, steps=2))
        assert (during, threads()) == ({1}, {3})


def test_a_size_between_the_fixed_ones_and_lapacks(rng):
    model, prior, y, u = random_problem(rng, 34, 3, steps=500)
    y[rng.random(y.shape) < 0.2] = np.nan
    long, short = (ef.kalman_filter(model, prior, y[:T], u[:T]) for T in (500, 50))
    assert_allclose(long.mean[:50], short.mean, atol=1e-9)
    assert_allclose(long.cov[:50], short.cov, atol=1e-9)


@pytest.mark.parametrize("interruption", [KeyboardInterrupt, LookupError])
def test_an_interruption_reaches_the_caller(rng, interruption):
    model, prior, y, u = random_problem(rng, 56, 5, steps=300)
    y[rng.random(y.shape) < 0.3] = np.nan
    ef.kalman_filter(model, prior, y, u)

    def interrupt(*_):
        raise interruption

    def keep_filtering(delay):
        signal.setitimer(signal.ITIMER_REAL, delay)
        for _ in range(100):
            ef.kalman_filter(model, prior, y, u)

    before = signal.signal(signal.SIGALRM, interrupt)
    try:
        for delay in np.linspace(0.005, 0.02, 20):
            with pytest.raises(interruption):
                keep_filtering(delay)
    finally:
        signal.signal(signal.SIGALRM, before)


@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
@pytest.mark.parametrize("method", sorted({"fork"} & {*multiprocessing.get_all_start_methods()}))
def test_a_child_that_was_forked_during_a_call(rng, method):
    from entrofilter._linear.lapack import one_thread

    problem = random_problem(rng, 56, 2, steps=100)
    expected = ef.kalman_filter(*problem)
    with one_thread(), multiprocessing.get_context(method).Pool(1) as pool:
        assert_allclose(pool.apply_async(ef.kalman_filter, problem).get(60).mean, expected.mean)
