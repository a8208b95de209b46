"""Every input gives the right answer or a ValueError that names it."""

import dataclasses
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import random_problem

import entrofilter as ef

EYE = np.eye(2)
MATRICES = {"F": EYE, "H": [1, 0], "Q": EYE, "R": 1}
MODEL, PRIOR = ef.LinearModel(**MATRICES), ef.Gaussian([0, 0], EYE)
DRIVEN = ef.LinearModel(**MATRICES, B=[0.5, 1])


@pytest.fixture(params=[ef.kalman_filter, ef.kalman_smoother])
def estimator(request):
    return request.param


def test_each_step_predicts_before_it_updates():
    result = ef.kalman_filter(ef.LinearModel(F=2, H=1, Q=1, R=5, B=3), ef.Gaussian(1, 1), [7], [1])
    assert_allclose([result.innovations[0, 0], result.innovation_cov[0, 0, 0]], [2, 10])
    assert_allclose([result.mean[0, 0], result.cov[0, 0, 0]], [6, 2.5])
    assert isinstance(result.log_likelihood, float)


@pytest.mark.parametrize("shared_input", [True, False])
def test_a_batch_equals_its_runs(rng, estimator, shared_input):
    model, prior, y, u = random_problem(rng, varying=True)
    ys = y + rng.normal(size=(4, *y.shape))
    ys[rng.random(ys.shape) < 0.3] = np.nan
    us = u if shared_input else rng.normal(size=(4, *u.shape))
    batch = estimator(model, prior, ys, us)
    for run in range(4):
        alone = estimator(model, prior, ys[run], u if shared_input else us[run])
        for name, value in vars(alone).items():
            assert_allclose(getattr(batch, name)[run], value, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize(
    "y",
    [
        [1, None, 3],
        np.ma.array([1, 99, 3], mask=[0, 1, 0]),
        np.ma.masked_invalid([1, np.inf, 3]),
        [np.ma.array([1]), np.ma.array([99], mask=True), np.ma.array([3])],
        np.array([1, 0, np.nan, 0, 3], dtype=np.float32)[::2],
        pd.Series([1, None, 3], index=[7, 3, 5]),
        pd.DataFrame({"level": [1, None, 3]}),
    ],
)
def test_ways_to_write_the_same_record(estimator, y):
    assert_array_equal(
        estimator(MODEL, PRIOR, y).mean, estimator(MODEL, PRIOR, [1, np.nan, 3]).mean
    )


def test_nothing_measured_leaves_the_prediction(estimator):
    result = estimator(MODEL, PRIOR, [np.nan] * 3)
    assert_allclose(result.cov, [2 * EYE, 3 * EYE, 4 * EYE])
    assert result.log_likelihood == 0


def test_empty_records(estimator):
    assert estimator(MODEL, PRIOR, []).cov.shape == (0, 2, 2)
    assert estimator(DRIVEN, PRIOR, [], []).mean.shape == (0, 2)
    assert estimator(MODEL, PRIOR, np.empty((0, 5, 1))).mean.shape == (0, 5, 2)


def test_inputs_are_copied_and_nothing_can_be_changed(estimator):
    F, y = np.eye(2), np.ones(3)
    model = ef.LinearModel(**{**MATRICES, "F": F})
    result = estimator(model, PRIOR, y)
    F[0, 0] = 5
    assert model.F[0, 0] == 1
    assert y.flags.writeable
    assert_array_equal(y, 1)
    for owner, name in [(model, "F"), (model, "R"), (PRIOR, "mean"), (result, "cov")]:
        with pytest.raises(ValueError, match="read-only"):
            getattr(owner, name)[...] = 0
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(owner, name, None)
    assert dataclasses.replace(model, R=4).R == [[4]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"F": np.ones((2, 3))}, r"F has shape \(2, 3\); expected \(n, n\)"),
        ({"F": []}, "F has shape"),
        ({"F": [[1, np.nan], [0, 1]]}, r"F\[0, 1\] is nan"),
        ({"F": [[1, 0], [1]]}, "F must be a rectangular array"),
        ({"F": EYE * 1j}, "F must be .* real numbers"),
        ({"H": [[1], [0]]}, r"H has shape \(2, 1\); expected \(m, 2\)"),
        ({"H": None}, "H is nan"),
        ({"B": [1, 2, 3]}, r"B has shape \(3,\); expected \(2, p\)"),
        ({"Q": 1}, r"Q has shape \(\); expected \(2, 2\)"),
        ({"Q": [1, 1]}, r"Q has shape \(2,\)"),
        ({"Q": [[1, 0.5], [0, 1]]}, r"Q\[0, 1\] .* symmetric"),
        ({"Q": [[1e-20, 2e-20], [2e-20, 1e-20]]}, "positive semidefinite"),
        ({"Q": [[0, 1e-9], [1e-9, 1]]}, "positive semidefinite"),
        ({"Q": [EYE, -EYE]}, r"Q\[1, 0, 0\] is -1.0; expected a variance"),
        ({"R": [1, 2, 3]}, r"R has shape \(3,\); expected \(1, 1\) or \(T, 1, 1\)"),
        ({"R": "1"}, "R must be .* real numbers"),
        ({"F": [EYE] * 3, "Q": [EYE] * 4}, "time axes have lengths"),
    ],
)
def test_bad_models(change, message):
    with pytest.raises(ValueError, match=message):
        ef.LinearModel(**{**MATRICES, **change})


@pytest.mark.parametrize(
    ("mean", "cov", "message"),
    [
        ([[0], [0]], EYE, r"mean has shape \(2, 1\)"),
        ([0, 0], [EYE], r"cov has shape \(1, 2, 2\)"),
        ([0, 0], np.diag([np.inf, 1]), r"cov\[0, 0\] is inf"),
        ([0, 0, 0], 1.9 * np.eye(3) - 0.9, "cov is not positive semidefinite"),
    ],
)
def test_bad_gaussians(mean, cov, message):
    with pytest.raises(ValueError, match=message):
        ef.Gaussian(mean, cov)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((PRIOR, MODEL, [1]), "model is a Gaussian"),
        ((MODEL, ([0, 0], EYE), [1]), "prior is a tuple"),
        ((MODEL, ef.Gaussian(0, 1), [1]), "prior has 1 state"),
        ((MODEL, PRIOR, 1.0), r"y has shape \(\)"),
        ((MODEL, PRIOR, np.ones((4, 9))), r"y has shape \(4, 9\).*\(runs, T, 1\)"),
        ((MODEL, PRIOR, [1, np.inf]), r"y\[1\] is inf"),
        ((MODEL, PRIOR, [1], [1]), "u was given but the model has no B"),
        ((DRIVEN, PRIOR, [1]), "u is None"),
        ((DRIVEN, PRIOR, [1, 2], [1]), r"u has shape \(1,\); expected \(2, 1\)"),
        ((DRIVEN, PRIOR, [1, 2], [1, np.nan]), r"u\[1\] is nan"),
        ((ef.LinearModel(**{**MATRICES, "F": [EYE]}), PRIOR, [1, 2]), "F has 1 time steps"),
        ((ef.LinearModel(**{**MATRICES, "F": 9 * EYE}), PRIOR, [1] * 999), "overflows at y"),
    ],
)
def test_bad_calls(estimator, arguments, message):
    with pytest.raises(ValueError, match=message):
        estimator(*arguments)


def test_importing_the_package_loads_nothing_of_the_book():
    code = "import sys, entrofilter; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    modules = set(loaded.stdout.split())
    assert "entrofilter" in modules
    assert not modules & {"matplotlib", "IPython", "sphinx", "nbformat", "entrofilter.book"}
