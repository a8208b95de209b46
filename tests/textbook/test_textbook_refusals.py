"""A slip raises an error that names it, and never gives a wrong answer in silence."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

from entrofilter import textbook

EYE, ORIGIN, LINE = np.eye(2), [0, 0], np.linspace(-8, 8, 161)
CART = textbook.Linear(F=[[1, 1], [0, 1]], H=[1, 0], Q=EYE, R=1)
PLANE = textbook.Nonlinear(lambda x: x, lambda x: x[0], EYE, 1, lambda x: EYE, lambda x: [1, 0])
WALK = textbook.Nonlinear(lambda x: x, lambda x: x, Q=0.1, R=1)


@pytest.mark.parametrize(
    ("change", "P", "y", "message"),
    [
        ({"Q": 1}, EYE, [1], r"Q has shape \(\); expected \(2, 2\)"),
        ({"Q": [1, 1]}, EYE, [1], "Q has shape"),
        ({"Q": [[1, 1], [0, 1]]}, EYE, [1], "Q is not a covariance"),
        ({"R": -1}, EYE, [1], "R is not a covariance"),
        ({"H": EYE}, EYE, [[1, 2]], "R has shape"),
        ({"H": EYE, "R": EYE}, EYE, [1, 2], "H has shape"),
        ({"Bu": 1}, EYE, [1], "Bu has shape"),
        ({"F": EYE * np.nan}, EYE, [1], "F is not finite"),
        ({}, 1, [1], "P has shape"),
        ({}, EYE, [1, np.inf], "y is not finite"),
        ({}, EYE, [], "at least one reading"),
        ({}, EYE, 1, "at least one reading"),
    ],
)
def test_linear_slips(change, P, y, message):
    with pytest.raises(ValueError, match=message):
        textbook.kalman_smoother(replace(CART, **change), ORIGIN, P, y)


@pytest.mark.parametrize("model", [PLANE, [CART], None])
def test_a_wrong_kind_or_number_of_models(model):
    with pytest.raises(ValueError, match=r"not a textbook\.Linear, or a list of 2"):
        textbook.kalman_filter(model, ORIGIN, EYE, [1, 2])


@pytest.mark.parametrize("y", [[1, None], np.ma.masked_equal([1, 99], 99), [[1], [np.nan]]])
def test_the_ways_to_miss_a_reading(y):
    found, expected = (textbook.kalman_filter(CART, ORIGIN, EYE, y)[0] for y in (y, [1, np.nan]))
    assert_array_equal(found, expected)


@pytest.mark.parametrize(
    ("step", "change", "message"),
    [
        (textbook.ukf_step, {"Q": 1}, "Q has shape"),
        (textbook.ukf_step, {"h": lambda x: x}, r"h\(x\) has shape"),
        (textbook.ekf_step, {"f": lambda x: x[0]}, r"f\(x\) has shape"),
        (textbook.ekf_step, {"f_x": lambda x: [1, 1]}, r"f_x\(x\) has shape"),
        (textbook.ekf_step, {"f": lambda x: x * np.nan}, r"f\(x\) is not finite"),
        (textbook.jml_step, {}, "the model has no F"),
        (textbook.sddre_step, {"F": lambda x: 2 * EYE}, "F is not an SDC form"),
        (textbook.sddre_step, {"M": lambda x: [0, 1]}, "M is not an SDC form"),
        (textbook.iekf_step, {"h": lambda x: x[0] + np.sign(x[0]), "R": 0.01}, "did not settle"),
    ],
)
def test_nonlinear_slips(step, change, message):
    with pytest.raises(ValueError, match=message):
        step([0.3, 0], EYE, 0.5, replace(PLANE, **change))


def test_slips_in_the_parts():
    with pytest.raises(ValueError, match="C has shape"):
        textbook.riccati_step(EYE, EYE, EYE, 1, [1, 0], [1, 0], 1)
    with pytest.raises(ValueError, match="P is not a covariance"):
        textbook.sigma_points(ORIGIN, [[1, 2], [2, 1]])
    with pytest.raises(ValueError, match="weights has shape"):
        textbook.moments(np.ones((5, 2)), np.ones(5))
    with pytest.raises(ValueError, match="not monotonic"):
        textbook.change_variables(LINE, norm.pdf(LINE), np.square)


def test_a_function_may_change_its_argument(rng):
    def in_place(x):
        x[0] += x[1]
        return x

    start, draws, results = np.ones(2), rng.normal(size=(2, 50)), []
    for f in (in_place, lambda x: [x[0] + x[1], x[1]]):
        model = replace(PLANE, f=f)
        by_particles = textbook.particle_filter(model, draws, [1, 2], np.random.default_rng(0))
        results.append(
            [textbook.run(textbook.ekf_step, model, start, EYE, [1, 2])[0], by_particles[0]]
        )
    assert_array_equal(*results)


@pytest.mark.parametrize(
    ("change", "nodes", "y", "message"),
    [
        ({"Q": 0}, LINE, [0], "Q is singular"),
        ({"Q": 1e-3, "f": lambda x: 0.77 * x}, LINE, [0], "Q is under a cell wide"),
        ({"f": lambda x: x + 7}, LINE, [0], "leaves the grid"),
        ({"R": 1e-3}, LINE, [0.05], "posterior is under a cell wide"),
        ({}, LINE, [15], "at the edge"),
        ({}, LINE, [100], "every weight vanished"),
        ({}, LINE**3, [0], "not an even grid"),
        ({}, np.linspace(-8, 8, 10**5), [0], "at most 10,000"),
        ({}, LINE, [[0, 0]], "y has shape"),
    ],
)
def test_a_grid_that_cannot_hold_the_answer(change, nodes, y, message):
    with pytest.raises(ValueError, match=message):
        textbook.grid_filter(replace(WALK, **change), nodes, norm.pdf(nodes), y)


@pytest.mark.parametrize(
    ("change", "shape", "y", "message"),
    [
        ({}, (2, 100), [100], "every weight vanished"),
        ({}, (100, 2), [0], "Q has shape"),
        ({}, (3, 2, 100), [[0, 0]], "y has shape"),
        ({"h": np.linalg.norm}, (2, 100), [0], r"h\(x\) has shape"),
        ({"f": lambda x: x / np.linalg.norm(x)}, (2, 100), [0], "f mixes the columns"),
    ],
)
def test_particle_slips(change, shape, y, message, rng):
    with pytest.raises(ValueError, match=message):
        textbook.particle_filter(replace(PLANE, **change), rng.normal(size=shape), y, rng)


def test_each_record_of_a_batch_keeps_its_own_readings_and_gaps(rng):
    model, draws = replace(PLANE, Q=0 * EYE), rng.normal(size=(2, 2, 100))
    together, _ = textbook.particle_filter(model, draws, [[np.nan], [1]], rng)
    assert_allclose(together[0, 0], draws[0].mean(axis=1))
    assert_allclose(together[1], textbook.particle_filter(model, draws[1], [1], rng)[0])


FACES = np.arange(1.0, 7.0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"features": FACES, "moments": 6.5}, "did not settle"),
        ({"features": [FACES, FACES**2], "moments": [4, 15]}, "did not settle"),
        ({"features": [FACES, FACES], "moments": [3, 4]}, "did not settle"),
        ({"features": FACES}, "features has shape"),
        ({"moments": 3}, "features has shape"),
        ({"log_likelihood": 0}, "log_likelihood has shape"),
        ({"log_likelihood": FACES - np.inf}, "rule out every point"),
        ({"log_likelihood": FACES + np.inf}, "log_likelihood is not finite"),
    ],
)
def test_updates_that_have_no_answer(arguments, message):
    with pytest.raises(ValueError, match=message):
        textbook.mre_update(np.zeros(6), **arguments)


@pytest.mark.parametrize(
    ("step", "count", "outcome"),
    [
        (lambda delta: delta / 20, 4, "collapsed"),
        (lambda delta: np.exp(delta), 4, "diverged"),
        (lambda delta: 3 - delta, 200, "no end"),
    ],
)
def test_an_iteration_that_does_not_settle_gives_no_delta(step, count, outcome):
    delta, *report = textbook.iterate_delta(step, 1.0)
    assert np.isnan(delta)
    assert report == [count, outcome]


def test_the_iteration_survives_a_step_to_a_hugely_negative_delta():
    """The curve then grows so fast that only the last reading has any weight at the end."""
    window = textbook.Window([0, 1, 2], 5, [1, 2, 3])
    assert textbook.window_terms(-1e4, window, -1, capacity=1, x_steady=7) == (3, 0)


def test_window_slips():
    window = textbook.Window([0, 1], 5, [1, 2])
    for t, y in [([0, 1], [np.nan] * 2), ([1, 0], [1, 2])]:
        with pytest.raises(ValueError, match="no reading, or its t is out of order"):
            textbook.Window(t, 5, y)
    with pytest.raises(ValueError, match="u has shape"):
        textbook.Window([0, 1], [5, 5], [1, 2])
    with pytest.raises(ValueError, match="do not touch"):
        textbook.next_delta(1, window, window, 1, 0)
    with pytest.raises(ValueError, match="delta or capacity is 0"):
        textbook.window_curve(0, window, 1, 0)
