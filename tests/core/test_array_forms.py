"""However the same numbers are held, each estimator gives the same answer."""

from collections import deque

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import entrofilter as ef

quick = settings(max_examples=15)
R = np.array([[4, 1], [1, 4]])
MODEL, PRIOR = ef.LinearModel(0.9, [[1], [2]], 1, R), ef.Gaussian(0, 1)
AXIS = np.linspace(-16, 16, 201)


def on_grid(y, unit=1.0):
    return ef.grid_filter(
        [unit * AXIS],
        ef.Gaussian(0, unit**2),
        y,
        f=lambda x: 0.9 * x,
        h=lambda x: [x, 2 * x],
        Q=unit**2,
        R=unit**2 * R,
    )


ESTIMATORS = {
    "filter": lambda y: ef.kalman_filter(MODEL, PRIOR, y),
    "smoother": lambda y: ef.kalman_smoother(MODEL, PRIOR, y),
    "grid": on_grid,
}


def replaced(y, gap):
    return [[gap if np.isnan(value) else int(value) for value in row] for row in y]


def masked(y, hidden=99):
    return np.ma.array(replaced(y, hidden), mask=np.isnan(y))


def frame(y):
    return pd.DataFrame(y, index=pd.date_range("2024-01-01", periods=len(y))[::-1])


FORMS = {
    "None": lambda y: replaced(y, None),
    "NA": lambda y: replaced(y, pd.NA),
    "masked constants": lambda y: replaced(y, np.ma.masked),
    "masked constants as objects": lambda y: np.array(replaced(y, np.ma.masked), dtype=object),
    "masked integers": masked,
    "masked infinities": lambda y: masked(y, np.inf),
    "masked objects": lambda y: masked(y, None),
    "masked rows": lambda y: tuple(masked(y)),
    "masked rows in a deque": lambda y: deque(masked(y)),
    "masked cells": lambda y: [
        [np.ma.array(np.nan_to_num(v), mask=np.isnan(v)) for v in r] for r in y
    ],
    "float32": lambda y: y.astype(np.float32),
    "long double": lambda y: y.astype(np.longdouble),
    "big-endian columns": lambda y: np.asfortranarray(y, dtype=">f8"),
    "unaligned": lambda y: np.frombuffer(b"." + y.tobytes(), offset=1).reshape(y.shape),
    "read-only view": lambda y: np.broadcast_to(y[::-1].copy()[::-1], y.shape),
    "DataFrame": frame,
    "nullable": lambda y: frame(y).astype({0: "Int64", 1: "Float32"}),
    "categories": lambda y: frame(y).astype("category"),
    "nullable rows": lambda y: [pd.Series(row, index=[5, 2], dtype="Int64") for row in y],
}
CELL = st.sampled_from([np.nan, -2.0, 0.0, 1.0])
RECORDS = st.lists(st.tuples(CELL, CELL), min_size=1, max_size=4).map(np.array)


@pytest.mark.parametrize("name", ESTIMATORS)
@quick
@given(y=RECORDS)
def test_forms_of_a_record(name, y):
    expected = ESTIMATORS[name](y)
    for form, write in FORMS.items():
        assert_array_equal(ESTIMATORS[name](write(y)).mean, expected.mean, err_msg=form)


def test_masks_deep_in_a_batch():
    y = np.array([[1, np.nan], [2, 3]])
    run = ESTIMATORS["filter"]
    assert_array_equal(run([list(masked(y))] * 2).mean, run([y, y]).mean)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_no_samples(name):
    for y in [], np.empty((0, 2)):
        result = ESTIMATORS[name](y)
        assert (result.mean.shape, result.log_likelihood) == ((0, 1), 0)


@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.parametrize(
    "bad",
    [
        np.inf,
        10**400,
        1j,
        np.complex64(1j),
        "one",
        pd.NaT,
        pd.Timestamp(0),
        np.datetime64(0, "s"),
        [1],
    ],
    ids=lambda bad: type(bad).__name__,
)
def test_what_is_no_real_number_is_refused(name, bad):
    with pytest.raises(ValueError, match=r"^y"):
        ESTIMATORS[name]([[None, bad]])


@quick
@given(y=RECORDS, exponent=st.floats(-8, 8))
def test_the_grid_filter_in_any_units_equals_the_kalman_filter(y, exponent):
    unit = 10.0**exponent
    ours, expected = on_grid(unit * y, unit), ef.kalman_filter(MODEL, PRIOR, y)
    assert_allclose(ours.mean / unit, expected.mean, atol=1e-6)
    assert_allclose(ours.cov / unit**2, expected.cov, atol=1e-6)


def test_the_grid_filter_takes_angles():
    prior, y = ef.Gaussian(3, 0.04), np.array([3.1, 3.2, np.nan, 3.3])
    wrapped, axes = np.angle(np.exp(1j * y)), [np.linspace(1, 5, 401)]
    ours = ef.grid_filter(axes, prior, wrapped, f=np.array, h=np.array, Q=0.01, R=0.01, angles=[0])
    assert_allclose(ours.mean, ef.kalman_filter(ef.LinearModel(1, 1, 0.01, 0.01), prior, y).mean)


@quick
@given(mean=st.floats(1.1, 5.9), exponent=st.floats(-8, 8))
def test_the_updater_in_any_units_and_forms(mean, exponent):
    faces, unit = np.arange(1, 7), 10.0**exponent
    ours = ef.mre_update(
        pd.Series([0] * 6, index=faces[::-1], dtype="Int64"),
        features=pd.Series(unit * faces, dtype="Float64"),
        moments=unit * mean,
    )
    assert_allclose(ours.probability @ faces, mean)
    assert_allclose(np.diff(ours.log_probability), unit * ours.beta[0], atol=1e-9)


@pytest.mark.parametrize("name", ["log_prior", "log_likelihood", "features"])
@pytest.mark.parametrize("gap", [[0, pd.NA, 1], [0, None, 1], np.ma.masked_equal([0, 9, 1], 9)])
def test_the_updater_has_no_use_for_a_gap(name, gap):
    arguments = {"log_prior": [0, 0, 0], "features": [0, 1, 2], "moments": 0.5, name: gap}
    with pytest.raises(ValueError, match=rf"{name}\[1\] is nan"):
        ef.mre_update(**arguments)


@pytest.mark.skipif(np.finfo(np.longdouble).max == np.finfo(float).max, reason="no wider float")
def test_a_long_double_beyond_float64_is_refused():
    with pytest.raises(ValueError, match=r"^y.*too large for float64"):
        ESTIMATORS["filter"](np.full((1, 2), np.finfo(np.longdouble).max))


@pytest.mark.parametrize("flags", [[True, False], [0, True], np.array([False, True], dtype=object)])
def test_flags_are_not_taken_for_the_indices_of_angles(flags):
    with pytest.raises(ValueError, match=r"^angles"):
        ef.LinearModel(0.9, [[1], [2]], 1, R, angles=flags)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_record_is_neither_frozen_nor_kept(name):
    y = np.ones((3, 2))
    result = ESTIMATORS[name](y)
    assert y.flags.writeable
    assert not any(np.shares_memory(y, field) for field in vars(result).values())
