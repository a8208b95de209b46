"""Large jobs take other routes (own kernels, shared covariances, threads) to the same answers."""

import multiprocessing
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import condition_jointly, random_problem

import entrofilter as ef
from entrofilter._compiled import threads as _threads
from entrofilter._linear.filters import _WORTH_COMPILING

both = pytest.mark.parametrize("estimator", [ef.kalman_filter, ef.kalman_smoother])


def batch(rng, runs=150, **options):
    """Three common patterns of gaps, each over more than one group, and some runs on their own."""
    model, prior, y, u = random_problem(rng, varying=True, **options)
    ys = y + rng.normal(size=(runs, *y.shape))
    gaps = (rng.random((3, *y.shape)) < 0.3)[rng.integers(3, size=runs)]
    gaps[::10] = rng.random(gaps[::10].shape) < 0.3
    ys[gaps] = np.nan
    return model, prior, ys, u + rng.normal(size=(runs, *u.shape))


def assert_identical(result, expected):
    for name, value in vars(expected).items():
        assert_array_equal(getattr(result, name), value)


@both
def test_runs_that_share_their_gaps_equal_the_same_runs_alone(rng, estimator):
    model, prior, ys, us = batch(rng)
    together = estimator(model, prior, ys, us)
    for run, (y, u) in enumerate(zip(ys, us, strict=True)):
        for name, value in vars(estimator(model, prior, y, u)).items():
            assert_allclose(getattr(together, name)[run], value, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize(("n", "m", "ranks"), [(6, 3, {}), (2, 5, {"r_rank": 2, "p_rank": 1})])
def test_a_kernel_of_fixed_size_equals_conditioning_the_whole_record(rng, n, m, ranks):
    model, prior, y, u = random_problem(rng, n, m, steps=5, varying=True, **ranks)
    y[rng.random(y.shape) < 0.25] = np.nan
    copies = np.broadcast_to(y, (_WORTH_COMPILING // len(y), *y.shape))
    ours, (mean, cov) = (
        ef.kalman_smoother(model, prior, copies, u),
        condition_jointly(model, prior, y, u),
    )
    assert abs(ours.mean - mean).max() < 1e-9
    assert abs(ours.cov - cov).max() < 1e-9


def test_a_long_series_begins_like_a_short_one(rng):
    model, prior, y, u = random_problem(rng, 2, 1, steps=_WORTH_COMPILING)
    y[rng.random(y.shape) < 0.25] = np.nan
    long, short = (
        ef.kalman_filter(model, prior, y, u),
        ef.kalman_filter(model, prior, y[:-1], u[:-1]),
    )
    for name in "mean", "cov", "innovations", "innovation_cov":
        assert_allclose(getattr(long, name)[:-1], getattr(short, name), rtol=1e-12, atol=1e-12)


def test_a_kernel_of_fixed_size_wraps_angles():
    heading, prior = 0.1 * np.arange(_WORTH_COMPILING), ef.Gaussian(0, 1)
    wrapped = np.angle(np.exp(1j * heading))
    ours = ef.kalman_filter(ef.LinearModel(1, 1, 1, 1, angles=[0]), prior, wrapped)
    plain = ef.kalman_filter(ef.LinearModel(1, 1, 1, 1), prior, heading)
    assert_allclose(ours.mean, plain.mean, atol=1e-9)


@both
def test_the_thread_count_changes_no_bit(rng, estimator, monkeypatch):
    problem, results, sizes = batch(rng, runs=900), [], []

    def pool(threads):
        sizes.append(threads)
        return ThreadPoolExecutor(threads)

    monkeypatch.setattr(_threads, "ThreadPoolExecutor", pool)
    for threads in 1, 2, 7:
        monkeypatch.setenv("NUMBA_NUM_THREADS", str(threads))
        results.append(estimator(*problem))
        assert_identical(results[-1], results[0])
    assert sizes == [2, 7]


def test_the_work_is_really_spread(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    together = threading.Barrier(3, timeout=60)
    assert sorted(_threads.in_parallel(lambda *_: together.wait(), 3, steps=1e9)) == [0, 1, 2]


def test_the_run_that_fails_is_named():
    y = np.ones((100, 3, 1))
    y[70, 2] = y[99, 1] = 2
    with pytest.raises(ValueError, match=r"y\[70, 2\] is impossible"):
        ef.kalman_filter(ef.LinearModel(1, 1, 0, 0), ef.Gaussian(0, 1), y)


def test_callers_may_use_threads_of_their_own(rng):
    problems = [batch(rng, runs) for runs in (3, 900) * 4]
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda problem: ef.kalman_smoother(*problem), problems))
    for problem, result in zip(problems, results, strict=True):
        assert_identical(result, ef.kalman_smoother(*problem))


# Python warns of any fork beside other threads, such as those of the test runner.
@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
@pytest.mark.parametrize("method", sorted({"fork"} & {*multiprocessing.get_all_start_methods()}))
def test_a_forked_child_can_run_a_batch_after_its_parent(rng, method):
    problem = batch(rng, runs=900)
    expected = ef.kalman_filter(*problem)
    with multiprocessing.get_context(method).Pool(1) as pool:
        assert_identical(pool.apply_async(ef.kalman_filter, problem).get(timeout=120), expected)
