"""When the gate will first pass: against closed forms, and against really fitting again."""

import re
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from support import assert_distributed_as, in_words, point_forecast

import bayes_srm as srm
from bayes_srm.release.cost import costs
from bayes_srm.release.deciding import decide, with_advice
from bayes_srm.release.first_passage import INNER_PATHS, REWEIGHTED_DRAWS, review_times
from bayes_srm.release.reweighting import Reforecaster
from bayes_srm.summary.assessment import summarise

README = {"max_failures": 8, "mission": "30d", "max_open": 12, "probability": 0.8}
ONE = {"models": "goel-okumoto", "seed": 1}


def test_reviews_thin_out_but_stay_on_their_days():
    times = review_times(7, 7000)
    assert list(times[:41]) == list(range(0, 281, 7)) and times[-1] == 7000 and times.size < 120
    assert not (times % 7).any() and (np.diff(times)[40:] < 0.07 * times[41:]).all()


@pytest.mark.parametrize("noise", ["poisson", "drift"])
def test_reweighting_agrees_with_refitting_each_path(ohba, noise):
    """The probability that a review four weeks on gives: by refitting, by reweighting, and as carried to every path."""
    seen = replace(ohba.until(16), counts=np.round(ohba.counts[:16] / 4), unit="time units")
    criteria = {"max_failures": 4, "mission": 2, "review_every": 4}
    result = srm.assess(seen, noise=noise, criteria=criteria, draws=4000, **ONE)
    totals, carried = result.forecast.new_failures(np.arange(5.0)), result.decision.reviews.probabilities(1)
    rows = 1000 + np.argsort(totals[1000:, -1], kind="stable")[[300, 1500, 2700]]
    forecaster = Reforecaster(result.forecast.failures, range(1000), 20_000)
    (made,) = forecaster.along(lambda at: result.forecast.new_failures(at)[rows], np.array([4.0]), 2)
    # Default priors go by the observed period, so the refit is given the first fit's.
    priors = {"rate": {"lognormal": [1 / 16, 1.5]}} | (
        {"memory": {"lognormal": [7.2, 1.6]}} if noise == "drift" else {}
    )
    for row, reweighted, effective in zip(rows, (made.failures <= 4).mean(0), made.effective_draws, strict=True):
        longer = srm.FailureLog(np.arange(1, 21), 20, np.append(seen.counts, np.diff(totals[row])))
        refitted = srm.assess(longer, noise=noise, criteria=criteria, priors=priors, **ONE).release.chance_now
        error = np.sqrt(refitted * (1 - refitted) * (1 / 4000 + 1 / effective))
        assert reweighted == approx(refitted, abs=4 * error)
        # The first-passage time reweights fewer draws than the thousand here, and simulates fewer missions. Its
        # regression averages those, so it errs no more than the missions of one outer path would.
        shares = 1 / 4000 + 1000 / REWEIGHTED_DRAWS / effective + 1 / INNER_PATHS
        assert carried[row] == approx(refitted, abs=4 * np.sqrt(refitted * (1 - refitted) * shares))
    assert np.ptp(carried[rows]) > 0.1


def test_the_regression_for_a_groups_failures_agrees_with_refitting_each_path():
    """No reweighting serves a limit on a group, so each path's own outcome is the regression's one trial."""
    rng, review = np.random.default_rng(0), 60.0
    table = pd.DataFrame({"opened": np.sort(rng.uniform(0, 60, 60)), "Priority": rng.choice(["High", "Low"], 60)})
    criteria = {"mission": 20, "review_every": review, "groups": [{"values": ["High"], "max_failures": 11}]}
    settings = {"criteria": criteria, "models": "constant", "noise": "poisson", "seed": 1}
    result = srm.assess(srm.read(table, by="Priority", columns="opened=opened", unit="days", end=60), **settings)
    predictive, carried = result.forecast, result.decision.reviews.probabilities(1)
    features, spread = result.decision.reviews.features(1), carried * (1 - carried)
    covariance = np.linalg.inv((features.T * spread) @ features)
    errors, allowed = [], []
    for row in np.argsort(carried)[200::400]:
        times = np.sort(predictive.failures.arrivals(slice(row, row + 1), review)[0])
        like = predictive.groups.templates(np.array([times.size]), slice(row, row + 1))
        longer = pd.concat([table, table.iloc[like].assign(opened=60 + times)])
        refitted = srm.assess(
            srm.read(longer, by="Priority", columns="opened=opened", unit="days", end=60 + review), **settings
        )
        errors.append(carried[row] - refitted.release.chance_now)
        # The delta method for the regression's own noise, and the refit's simulation.
        allowed.append(spread[row] ** 2 * features[row] @ covariance @ features[row] + spread[row] / 4000)
    # The features only approximate what a refit sees, so single paths may err by more. They must not err one way.
    assert abs(np.mean(errors)) < 4 * np.sqrt(np.var(errors) / len(errors) + np.mean(allowed))
    assert np.sqrt(np.mean(np.square(errors))) < carried.std() / 3


def test_a_constant_rate_has_its_conjugate_first_pass():
    """With a gamma prior the review's forecast is negative binomial, so each path's first pass is known exactly."""
    log, reviews = srm.FailureLog(np.arange(1, 11), 10, counts=np.full(10, 2)), np.arange(11) * 2.0
    criteria = {"max_failures": 12, "mission": 5, "probability": 0.8, "review_every": 2, "search": 20}
    priors = {"expected_failures": {"gamma": [2, 0.1]}}
    result = srm.assess(log, models="constant", noise="poisson", priors=priors, criteria=criteria, draws=8000, seed=1)
    probabilities = stats.nbinom.cdf(12, 22 + result.forecast.new_failures(reviews), (11 + reviews) / (16 + reviews))
    margin = 4 * np.sqrt(0.8 * 0.2 / 600)  # of a probability from 600 draws
    fewest, most = (np.maximum.accumulate(probabilities[:, 1:] >= 0.8 + x, axis=1).mean(0) for x in (margin, -margin))
    said = np.array([result.release.passes_by(time) for time in reviews[1:]])
    assert result.release.time is None and (fewest <= said).all() and (said <= most).all() and said[-1] > 0.2
    # Over all paths, against the error of importance sampling from the effective draws that a review is left with.
    exact, effective = probabilities[:, 5], np.median(result.decision.reviews.reforecast(5).effective_draws)
    errors = result.decision.reviews.probabilities(5) - exact
    assert np.sqrt(np.mean(errors**2)) < 3 * np.sqrt(np.mean(exact * (1 - exact)) / effective) < exact.std()


def test_known_parameters_pass_at_the_first_review_after_the_fixed_date(ohba):
    known = point_forecast("goel-okumoto", ohba, rate=0.1, expected_failures=425.0)
    release = decide(known, srm.Criteria(max_intensity=0.5, review_every=4, search=60))
    assert release.first_pass == (28, 28, 28) and 24 < release.time < 28


def test_open_bugs_pass_when_the_last_is_fixed(ohba):
    stated = {"repair_time": 2, "open_bugs": 3, "detections": "renewal", "faults": 0, "what_if": "speed=2"}
    result = srm.assess(ohba, criteria={"max_open": 0}, **stated, **ONE)
    for release, mean in ((result.release, 2), (result.what_if_release, 1)):
        exact = np.diff(stats.gamma(3, scale=mean).cdf(np.arange(38)), prepend=0)
        assert_distributed_as(np.minimum(release.passage.times, 99).astype(int), exact)
    assert result.release.held_back_by == "max_open"


def test_an_inter_failure_time_model_learns_from_its_own_paths(casre):
    criteria = {"max_failures": 1, "mission": 10, "probability": 0.7}
    release = srm.assess(casre, models="geometric", noise="poisson", criteria=criteria, seed=1).release
    assert 0 < release.first_pass.lower < release.first_pass.median <= 2 * release.time


def test_a_gate_that_passes_does_not_wait_for_the_outlook(tracker, monkeypatch):
    monkeypatch.setattr("bayes_srm.release.deciding.first_passage", None)
    result = tracker.ask(criteria=README | {"max_open": 15})
    assert summarise(result).gate.result == "pass" and result.release.first_pass == (0, 0, 0)


@pytest.mark.slow
def test_the_headline_and_the_planned_date(tracker):
    result = tracker.ask(criteria=README | {"planned": date(2025, 3, 2)})
    planned, said = result.release.planned, in_words(result)
    assert re.match(
        r"The release is .*\d+% chance of being ready on 2 March.*even chance by \d+ \w+, and an 85% chance by", said
    )
    assert "the last to be met is at most 12 bugs open" in said
    assert planned.time == 56 and planned.chance_passed == result.release.passes_by("8w")
    later = result.new_failures(86) - result.new_failures(56)
    assert planned.chance_met == approx(
        np.mean((later <= 8) & (result.ask(horizon=56).backlog.paths.open[:, -1] <= 12)), abs=4 * 0.5 / 4000**0.5
    )


def test_what_is_offered_does_bring_a_pass_into_sight(tracker):
    criteria = {"max_failures": 0, "mission": 60, "max_open": 2, "search": 35}
    result = tracker.ask(criteria=criteria)
    _, offered = result.release.remedies
    assert "To make a pass likely at some review by" in in_words(result) and result.release.first_pass.median == np.inf
    for limit in ({"max_failures": offered["max_failures"], "mission": 60}, {"max_open": offered["max_open"]}):
        assert tracker.ask(criteria=limit | {"search": 35}).release.first_pass.median <= 28
    faster = tracker.ask(criteria={"max_open": 2}, what_if={"speed": offered["speed"]})
    assert faster.what_if_release.first_pass.median <= 28


def test_too_few_effective_draws_are_pointed_out(assessed, monkeypatch):
    monkeypatch.setattr("bayes_srm.release.first_passage.REWEIGHTED_DRAWS", 25)
    warnings = assessed.ask(criteria={"max_failures": 8, "mission": 4, "search": 20}).warnings
    assert any("too few draws fit what a simulated path shows" in warning for warning in warnings)


def test_field_use_scales_the_mission_and_the_life(assessed):
    asked = {"max_failures": 10, "test_cost": 5, "field_cost": 3, "search": 10}
    light, short = (
        assessed.ask(criteria=asked | x).release
        for x in ({"mission": 8, "life": 40, "field_use": 0.25}, {"mission": 2, "life": 10})
    )
    assert np.array_equal(light.readiness.joint, short.readiness.joint) and light.first_pass == short.first_pass
    assert np.array_equal(light.cost.expected, short.cost.expected)


def test_deciding_again_lies_between_a_fixed_time_and_hindsight(ohba):
    criteria = srm.Criteria(test_cost=5, field_cost=3, life=50, review_every=2, search=60)
    release = srm.assess(ohba, criteria=criteria, **ONE).release
    each = costs(release.forecast, release.criteria, release.reviews.times)
    assert each.min(1).mean() < release.stopping.expected < each.mean(0).min()
    # Where the parameters are known and the noise is Poisson, a review teaches nothing.
    known = decide(point_forecast("goel-okumoto", ohba, rate=0.1, expected_failures=425.0), criteria)
    assert with_advice(known).stopping.expected == approx(costs(known.forecast, criteria, known.reviews.times)[0].min())
