"""One set of paths: against closed forms, and against itself whatever is asked."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats
from support import assert_distributed_as, point_forecast

import bayes_srm as srm
from bayes_srm.forecast import steps
from bayes_srm.release.readiness import limits_met
from bayes_srm.utils.random_streams import keys

TOTAL, RATE = 500.0, 0.1
LEFT = TOTAL * np.exp(-RATE * 19)
NEVER_FIXED = {"repair_time": 1e12, "open_bugs": 0, "crews": "unlimited", "noise": "poisson", "seed": 1}


def test_goel_okumotos_closed_forms(ohba):
    known = point_forecast("goel-okumoto", ohba, rate=RATE, expected_failures=TOTAL - LEFT)
    for time in (0.1, 3, 77):
        mean = LEFT * -np.expm1(-RATE * time)
        assert_distributed_as(known.new_failures(time)[:, 0], stats.poisson(mean).pmf(np.arange(150)))
        assert known.failures.expected_by(time) == approx(mean)
        assert known.intensity(time) == approx(LEFT * RATE * np.exp(-RATE * time))
    assert_distributed_as(known.failures.remaining().draws.astype(int), stats.poisson(LEFT).pmf(np.arange(150)))
    assert stats.kstest(known.time_to_next_failure(), lambda t: -np.expm1(LEFT * np.expm1(-RATE * t))).pvalue > 1e-4


def test_a_part_of_a_step_has_the_bursts_of_the_whole(ohba):
    known = point_forecast("constant", ohba, "overdispersed", expected_failures=1900.0, dispersion=3.0)
    for time in (0.02, 0.3, 1.1):
        assert_distributed_as(known.new_failures(time)[:, 0], stats.nbinom(100 * time / 3, 1 / 4).pmf(np.arange(400)))


@given(st.integers(0, 5000), st.floats(0, 1), st.floats(0, 1))
def test_counting_and_listing_a_steps_failures_agree(count, cluster_correlation, share):
    step, places = (
        (keys(np.random.default_rng(0), 1), np.array([count]), np.array([cluster_correlation])),
        np.empty(count),
    )
    steps.places_of(*step, places)
    counted = steps.count_before(*(each[:, None] for each in step), np.zeros((1, 3), int), np.array([[0, share, 1]]))
    assert counted.tolist() == [[0, np.sum(places < share), count]]


def test_a_path_is_refined_and_never_redrawn(tracker, tmp_path):
    times = np.array([0.01, 7, 14, 28, 29.5, 400, 1e5])
    tracker.save(tmp_path / "saved.nc")
    totals = np.array([tracker.new_failures(time) for time in times])
    bugs = tracker.forecast.queue.follow(times[:-2])
    still_open, fixed = bugs.open[:, 0], bugs.fixed[:, 0]
    assert (np.diff(totals, axis=0) >= 0).all() and (np.diff(fixed) >= 0).all() and (still_open >= 0).all()
    assert np.array_equal(still_open + fixed, tracker.log.open + totals[:-2].T)
    assert np.array_equal(tracker.time_to_next_failure() <= 14, totals[2] > 0)
    for other in (srm.load(tmp_path / "saved.nc"), pickle.loads(pickle.dumps(tracker))):
        assert np.array_equal([other.new_failures(time) for time in times[::-1]], totals[::-1])
        assert np.array_equal(other.ask(horizon=14).backlog.paths.open[:, -1], still_open[:, 2])


def test_the_criteria_and_the_backlog_read_the_same_paths(tracker):
    result = tracker.ask(criteria={"max_open": 12, "max_failures": 8, "mission": 30})
    met = limits_met(result.forecast, result.criteria, np.array([30.0]))
    assert np.array_equal(met["max_open"][:, 0], result.backlog.paths.open[:, -1] <= 12)
    assert np.array_equal(met["max_failures"][:, 0], result.new_failures(60) - result.new_failures(30) <= 8)


def test_following_fewer_draws_through_the_queue_leaves_todays_probability_alone(tracker, monkeypatch):
    monkeypatch.setattr("bayes_srm.forecast.queue.BUGS_FOLLOWED", 1)
    monkeypatch.setattr("bayes_srm.forecast.forecast.KEPT_VALUES", 1)
    result, alone = (tracker.ask(criteria={"max_failures": 5, "mission": 30} | more) for more in ({"max_open": 15}, {}))
    assert len(result.backlog.paths.open) == result.backlog.draws == 400
    assert result.release.chance_now == alone.release.chance_now


@pytest.mark.parametrize(
    ("model", "detections"),
    [("jelinski-moranda", "growth"), ("constant", "jelinski-moranda"), ("schick-wolverton", "growth")],
)
def test_detections_get_their_randomness_once(casre, model, detections):
    """With repairs that never end, the bugs open are the bugs detected: on the paths, and by the chain."""
    result = srm.assess(casre.until(20), models=model, detections=detections, horizon=100, **NEVER_FIXED)
    found = (result.forecast.detections or result.forecast.failures).by(100)[:, 0]
    assert np.array_equal(result.backlog.paths.open[:, -1], found)
    by_chain = result.backlog.outlook.draws("open").isel(time=-1).to_numpy()
    found = np.minimum(found, by_chain.shape[1] - 1)  # the last count stands for that many or more
    # Each count must be a fair draw from its own draw's probabilities: too wide a distribution crowds these towards a
    # half.
    below, at = by_chain.cumsum(1)[np.arange(400), found[:400]], by_chain[np.arange(400), found[:400]]
    assert stats.kstest(below - at * np.random.default_rng(0).random(400), "uniform").pvalue > 1e-4


def test_max_open_follows_the_detections_that_were_asked_for(ohba):
    stream = {"detections": "renewal", "faults": 1, "repair_time": 1, "open_bugs": 3, "horizon": 4}
    result = srm.assess(ohba, models="constant", criteria={"max_open": 0, "search": 4}, **stream, seed=1)
    assert_distributed_as(result.backlog.paths.open[:, -1], result.backlog.outlook.distribution("open")[-1])
    assert result.release.readiness.joint[-1] == approx(result.backlog.outlook.distribution("open")[-1, 0], abs=1e-5)
