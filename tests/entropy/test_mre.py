"""The MrE updater against Bayes' rule, closed forms, an optimiser and a linear program."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import linprog, minimize
from scipy.special import rel_entr, softmax

import entrofilter as ef

FACES = np.arange(1.0, 7.0)
FLAT = np.zeros(6)


def test_without_moments_it_is_bayes_rule(rng):
    prior, likelihood = rng.dirichlet(np.ones(12)).reshape(3, 4), rng.random((3, 4))
    result = ef.mre_update(np.log(prior) + 7, log_likelihood=np.log(likelihood))
    evidence = (prior * likelihood).sum()
    assert_allclose(result.probability, prior * likelihood / evidence)
    assert_allclose(result.log_zeta, np.log(evidence))
    assert result.beta.shape == (0,)


def test_a_moment_that_already_holds_has_no_multiplier():
    assert_allclose(ef.mre_update(FLAT, features=FACES, moments=3.5).beta, 0, atol=1e-12)


def test_a_die_with_mean_four_and_a_half():
    """The ratio r of neighbouring faces solves Σ (face - 4.5) r^face = 0."""
    roots = np.roots((FACES - 4.5)[::-1])
    (ratio,) = roots[(roots.imag == 0) & (roots.real > 0)].real
    result = ef.mre_update(FLAT, features=FACES, moments=4.5)
    assert_allclose(result.beta, [np.log(ratio)])
    assert_allclose(result.log_zeta, np.log(np.mean(ratio**FACES)))


def test_it_equals_direct_constrained_optimisation(rng):
    prior, features = rng.dirichlet(5 * np.ones(15)), rng.normal(size=(3, 15))
    moments = features @ rng.dirichlet(5 * np.ones(15))
    direct = minimize(
        lambda p: rel_entr(p, prior).sum(),
        prior,
        method="SLSQP",
        bounds=[(1e-9, 1)] * 15,
        constraints={"type": "eq", "fun": lambda p: [p.sum() - 1, *(features @ p - moments)]},
        tol=1e-14,
    )
    result = ef.mre_update(np.log(prior), features=features, moments=moments)
    assert_allclose(result.probability, direct.x, atol=1e-6)


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
@pytest.mark.parametrize(("prior_sd", "mean", "sd"), [(1, 80, 2), (1e-3, -50, 5), (50, 30, 0.05)])
def test_a_gaussian_far_beyond_underflow(unit, prior_sd, mean, sd):
    x = np.linspace(-100, 100, 8001)
    result = ef.mre_update(
        -((x / prior_sd) ** 2) / 2,
        features=[x * unit, (x * unit) ** 2],
        moments=[mean * unit, (mean**2 + sd**2) * unit**2],
    )
    assert_allclose(result.probability, softmax(-(((x - mean) / sd) ** 2) / 2), atol=1e-7)
    assert_allclose(result.beta[0] * unit, mean / sd**2, rtol=1e-5)
    assert np.isfinite(result.log_probability).all()


def test_repeated_and_constant_features_change_nothing():
    features, moments = [FACES, 2 * FACES + 1, [0.1 + 0.2] + [0.3] * 5], [4.5, 10, 0.3]
    assert_allclose(
        ef.mre_update(FLAT, features=features, moments=moments).probability,
        ef.mre_update(FLAT, features=FACES, moments=4.5).probability,
    )


def test_points_that_are_ruled_out_stay_out():
    result = ef.mre_update([0, -np.inf, 0], features=[0, 1, 2], moments=0.5)
    assert_allclose(result.probability, [0.75, 0, 0.25])


@given(seed=st.integers(0, 2**32), count=st.integers(1, 4), spread=st.sampled_from([0, 5, 500]))
def test_it_refuses_exactly_what_a_linear_program_finds_infeasible(seed, count, spread):
    rng = np.random.default_rng(seed)
    features, moments = rng.normal(size=(count, 9)), 0.7 * rng.normal(size=count)
    log_prior = spread * rng.normal(size=9)
    # Write p = slack + t, and make the smallest probability t as large as it can be.
    rows = np.vstack([features, np.ones(9)])
    program = linprog(
        [0] * 9 + [-1],
        A_eq=np.column_stack([rows, rows.sum(axis=1)]),
        b_eq=[*moments, 1],
        bounds=[(0, None)] * 9 + [(None, None)],
    )
    assume(abs(program.fun) > 1e-6)
    if program.fun < 0:
        result = ef.mre_update(log_prior, features=features, moments=moments)
        assert_allclose(features @ result.probability, moments, atol=1e-9)
        assert np.ptp(result.log_probability - log_prior - result.beta @ features) < 1e-7
    else:
        with pytest.raises(ValueError, match=r"(is|are) infeasible[; ]"):
            ef.mre_update(log_prior, features=features, moments=moments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"features": FACES, "moments": 6.5}, r"moments\[0\] = 6.5 is infeasible.* 1 and 6"),
        ({"features": FACES, "moments": 6}, r"moments\[0\] = 6 is infeasible"),
        ({"features": [FACES, FACES**2], "moments": [4, 15]}, "infeasible together"),
        ({"features": [FACES, FACES**2], "moments": [3.5, 18.5]}, "infeasible together"),
        ({"features": [FACES, FACES], "moments": [3, 4]}, "infeasible together"),
        ({"features": FACES, "moments": 5, "log_likelihood": [0] * 4 + [-np.inf] * 2}, "1 and 4"),
        ({"features": FACES}, "only one of features and moments"),
        ({"features": FACES[1:], "moments": 3}, r"features has shape \(5,\)"),
        ({"features": FACES, "moments": [3, 4]}, r"moments has shape \(2,\)"),
        ({"log_likelihood": [0, 0]}, r"log_likelihood has shape \(2,\)"),
        ({"log_likelihood": FLAT - np.inf}, "data are impossible"),
        ({"log_prior": FLAT - np.inf}, "log_prior allows no point"),
        ({"log_prior": [0, np.nan]}, r"log_prior\[1\] is nan"),
    ],
)
def test_bad_calls(arguments, message):
    with pytest.raises(ValueError, match=message):
        ef.mre_update(**{"log_prior": FLAT, **arguments})


def test_logarithms_at_the_ends_of_the_float_range():
    extreme = np.array([1e308, 1e308, -1e308])
    assert_allclose(ef.mre_update(extreme).probability, [0.5, 0.5, 0])
    result = ef.mre_update(
        [0, 0, -1e308], log_likelihood=extreme.clip(max=0), features=[0, 1, 2], moments=0.25
    )
    assert_allclose(result.probability, [0.75, 0.25, 0])
