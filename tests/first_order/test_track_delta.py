"""`track_delta` finds the boundary condition's root wherever there is one, online too."""

import pickle
from functools import partial

import numpy as np
import pytest
from first_order_cases import KNOWN, TRUTH, simulate, stepped
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import entrofilter as ef
from entrofilter import textbook
from entrofilter.book import simulate_first_order

T, U = stepped([200, 200])


def boundary_gap(t, u, y, switch, deltas):
    """Between the two windows' textbook curves, for each δ."""
    curve = partial(textbook.window_curve, **KNOWN)
    first, second = (textbook.Window(t[s], u[s][0], y[s]) for s in np.s_[: switch + 1, switch:])
    return np.array([curve(d, first)[-1] - curve(d, second)[0] for d in deltas])


def stream(tracker, t, u, y):
    found = [*map(tracker.update, t, u, y), tracker.flush()]
    return [estimate for estimate in found if estimate is not None]


@pytest.mark.parametrize("x0", [350, 294.15, 280, 200, 394.15, 1000])
def test_operating_points_where_the_papers_iteration_struggles(x0):
    x = simulate(T, U, **{**TRUTH, "x0": x0})
    track = ef.track_delta(T, U, x, **KNOWN)
    assert_allclose(track.delta, [1], rtol=1e-8)
    assert_allclose(track.state, x)
    assert (track.time, track.reason) == ([0.2], ("",))


def test_where_the_gap_is_flat():
    """Near x0 = 282 the gap's slope changes sign, so it is almost flat around its root."""
    for x0 in np.linspace(275, 290, 301):
        x = simulate(T, U, **{**TRUTH, "x0": x0})
        assert_allclose(ef.track_delta(T, U, x, **KNOWN).delta, [1], rtol=1e-4)


@given(
    seed=st.integers(0, 2**32),
    lengths=st.lists(st.integers(4, 40), min_size=2, max_size=5),
    decades=st.tuples(*[st.integers(-8, 8)] * 3),
)
def test_any_windows_spacing_gaps_and_units(seed, lengths, decades):
    rng = np.random.default_rng(seed)
    second, watt, kelvin = 10.0 ** np.array(decades)
    u = stepped(lengths)[1]
    t = np.cumsum(rng.uniform(0.005, 0.05, len(u)))
    x = simulate(t, u, **TRUTH)
    y = np.where(np.arange(len(u)) % 4 == seed % 4, np.nan, x)
    track = ef.track_delta(
        t * second, u * watt, y * kelvin, 1.5 * watt * second / kelvin, 294.15 * kelvin
    )
    assert_allclose(track.delta, np.full(len(lengths) - 1, watt / kelvin), rtol=1e-7)
    assert_allclose(track.state, x * kelvin)


@pytest.mark.parametrize("delta", [1e-3, 30, 1e6])
def test_very_slow_and_very_fast_systems(delta):
    x = simulate(T, U, **{**TRUTH, "delta": delta})
    assert_allclose(ef.track_delta(T, U, x, **KNOWN).delta, [delta], rtol=1e-6)


def test_with_noise_it_has_a_root_exactly_when_a_dense_scan_does(rng):
    t, u = stepped([40, 41], dt=5e-3)
    x, deltas, missing = simulate(t, u, **{**TRUTH, "x0": 283}), np.geomspace(1e-3, 1e4, 1500), 0
    for _ in range(100):
        y = x + 0.5 * rng.normal(size=len(x))
        track = ef.track_delta(t, u, y, **KNOWN)
        if np.isnan(track.delta[0]):
            assert np.ptp(np.sign(boundary_gap(t, u, y, 40, deltas))) == 0
            assert "do not meet" in track.reason[0]
            missing += 1
        else:
            assert abs(boundary_gap(t, u, y, 40, track.delta)) < 1e-8
    assert 0 < missing < 100


@pytest.mark.parametrize("lengths", [[200, 200], [300, 50], [30, 8]])
def test_the_standard_error_is_the_scatter(rng, lengths):
    t, u = stepped(lengths)
    x = simulate(t, u, **TRUTH)
    x[3] = np.nan
    tracks = [
        ef.track_delta(t, u, x + 0.05 * rng.normal(size=len(t)), **KNOWN) for _ in range(1000)
    ]
    scatter = np.std([track.delta for track in tracks])  # known to 2.2%
    assert_allclose(np.mean([track.stderr for track in tracks]), scatter, rtol=0.08)


def test_an_input_that_jitters_gives_estimates_marked_as_worthless(rng):
    y = simulate(T, U, **TRUTH) + 0.01 * rng.normal(size=len(T))
    track = ef.track_delta(T, U + 0.01 * rng.normal(size=len(T)), y, **KNOWN)
    assert set(track.stderr[np.isfinite(track.delta)]) == {np.inf}


def test_a_window_without_readings_spoils_only_its_own_switches():
    t, u = stepped([50] * 5)
    y = simulate(t, u, **TRUTH)
    y[50:101] = np.nan
    track = ef.track_delta(t, u, y, **KNOWN)
    assert_allclose(track.delta, [np.nan, np.nan, 1, 1])
    assert "window after" in track.reason[0]
    assert "window before" in track.reason[1]
    assert_allclose(track.state[:50], y[:50])


def test_the_measured_heater_matches_the_reference(need_log):
    t, u, y = np.loadtxt(need_log("tclab-apmonitor/data.csv"), delimiter=",", skiprows=1).T
    track = ef.track_delta(t, u, y, capacity=979.730, x_steady=79.4706)
    assert_allclose(track.delta, [np.nan, 4.6102, 4.7420], rtol=1e-4)


@pytest.mark.parametrize("lengths", [[51, 120, 7, 1, 90], [30, 30]])
def test_online_equals_batch(rng, lengths):
    t, u = stepped(lengths)
    y = simulate(t, u, **TRUTH) + 0.1 * rng.normal(size=len(t))
    y[5], u[-1] = np.nan, 55  # an input that starts at the last sample has no effect yet
    batch = ef.track_delta(t, u, y, **KNOWN)
    time, delta, stderr, reason = zip(*stream(ef.DeltaTracker(**KNOWN), t, u, y), strict=True)
    assert_array_equal([time, delta, stderr], [batch.time, batch.delta, batch.stderr])
    assert reason == batch.reason


def test_online_memory_is_bounded_and_long_windows_keep_their_nearest_samples(rng):
    t, u = stepped([3000, 3000])
    y = simulate(t, u, **TRUTH) + 0.01 * rng.normal(size=len(t))
    tracker, found, sizes = ef.DeltaTracker(**KNOWN, max_window=100), {}, []
    for k, sample in enumerate(zip(t, u, y, strict=True)):
        found[k] = tracker.update(*sample)
        if k in (200, 5999):
            sizes.append(len(pickle.dumps(tracker)))
    near = slice(2901, 3100)
    assert [k for k in found if found[k]] == [3099]
    assert found[3099].delta == ef.track_delta(t[near], u[near], y[near], **KNOWN).delta[0]
    assert sizes[0] == sizes[1]


def test_a_bad_sample_leaves_the_tracker_as_it_was():
    x, tracker = simulate(T, U, **TRUTH), ef.DeltaTracker(**KNOWN)
    stream(tracker, T[:100], U[:100], x[:100])
    for sample, message in [((0, 1, 1), "t is 0"), ((9, np.nan, 1), "u"), ((9, 1, np.inf), "y")]:
        with pytest.raises(ValueError, match=f"^{message}"):
            tracker.update(*sample)
    assert_allclose(stream(tracker, T[100:], U[100:], x[100:])[0].delta, 1)


@pytest.mark.parametrize("u", [[], [1], [1, 1, 1], [1, 1, 2]])
def test_an_input_that_never_switches(u):
    with pytest.raises(ValueError, match="u never switches"):
        ef.track_delta(range(len(u)), u, u, **KNOWN)


def test_the_chapters_simulator_equals_the_tests_own():
    ours = simulate_first_order(T, U, delta=[[1.0], [3.0]], x0=[350, 280], **KNOWN)
    assert_allclose(ours, [simulate(T, U, delta=d, x0=x, **KNOWN) for d, x in [(1, 350), (3, 280)]])


FAST = {"delta": 2, "capacity": 4, "x_steady": 20, "x0": 20}


def with_gap(gap, noise, rng):
    t, u = np.arange(300.0), np.repeat([50.0, 0, 30], 100)
    x = simulate(t, u, **FAST)
    y = x + noise * rng.normal(size=300)
    y[gap] = np.nan
    return t, u, x, y


@pytest.mark.parametrize("gap", [slice(100, 112), slice(100, 140), slice(200, 290)])
def test_a_gap_after_a_switch_is_bridged_forwards(gap, rng):
    """Running 20 time constants backwards would magnify the noise 10⁸ times."""
    for _ in range(20):
        t, u, x, y = with_gap(gap, 0.1, rng)
        assert abs(ef.track_delta(t, u, y, 4, 20).state - x).max() < np.ptp(x) / 4


def test_a_long_gap_at_the_start_is_left_open_unless_the_readings_are_exact(rng):
    t, u, x, y = with_gap(slice(20), 0.1, rng)
    error = abs(ef.track_delta(t, u, y, 4, 20).state - x)
    assert np.isnan(error[:15]).all()
    assert error[16:].max() < 2
    assert "first reading is at index 20" in ef.fit_first_order(t, u, y).notes[-1]
    t, u, x, y = with_gap(slice(20), 0, rng)
    assert_allclose(ef.track_delta(t, u, y, 4, 20).state, x, atol=1e-6)
    assert not ef.fit_first_order(t, u, y).notes


@pytest.mark.parametrize("gap", [slice(90), slice(100, 190)])
def test_a_gap_of_thousands_of_time_constants_does_not_overflow(gap, rng):
    t, u, _, y = with_gap(gap, 0.1, rng)
    track = ef.track_delta(t, u, y, 0.05, 20)
    assert not np.isinf(track.state).any()
    assert_array_equal(np.isnan(track.stderr), np.isnan(track.delta))
    assert len(stream(ef.DeltaTracker(0.05, 20), t, u, y)) == 2


def test_a_window_without_limit():
    x = simulate(T, U, **TRUTH)
    (estimate,) = stream(ef.DeltaTracker(**KNOWN, max_window=10**30), T, U, x)
    assert_allclose(estimate.delta, 1)


@pytest.mark.parametrize("estimator", [ef.track_delta, ef.fit_first_order])
def test_times_that_float32_has_merged_are_refused(estimator, rng):
    t, u, _, y = with_gap(slice(0), 0.1, rng)
    with pytest.raises(ValueError, match="t is float32, which rounds these times to steps of 128"):
        estimator((t + 1.7e9).astype(np.float32), u, y, 4, 20)
    repeating = (t // 2 * 2).astype(np.float32)
    assert_array_equal(
        estimator(repeating, u, y, 4, 20).delta, estimator(t // 2 * 2, u, y, 4, 20).delta
    )
