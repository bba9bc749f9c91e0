from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import bayes_srm as srm
from bayes_srm.inference.mle import prior_mode
from bayes_srm.models.catalogue import averaged_models, model_named
from bayes_srm.models.nhpp.calendar import MOST_BINS, CalendarGammaPoisson, bin_ends, on_calendar
from bayes_srm.models.parameters import Priors


def dated(times, end, origin=datetime(2016, 3, 1)):
    return srm.FailureLog(np.sort(times), end, unit="days", origin=origin)


@given(st.floats(28, 40_000))
def test_bins_are_few_and_resolve_the_last_weeks(days):
    ends = bin_ends(dated([], days))
    widths = np.diff(ends, prepend=0)
    assert ends[-1] == days and ends.size <= MOST_BINS and widths.min() >= 0.5 and widths[-10:].max() < 7.001


@pytest.mark.parametrize("days", [100, 12_000])
def test_the_likelihood_equals_the_filter_written_as_a_loop(days):
    log = dated(np.random.default_rng(0).uniform(0, days, 500), days)
    model = on_calendar(model_named("constant").with_noise("drift"), log)
    density = model.problem(log, Priors({"memory": [1, 3]})).density
    point = prior_mode(density) + 0.3
    v, edges = density.variables(point), np.append(0, bin_ends(log))
    due = v["expected_failures"] * np.diff(edges) / days * np.exp(model.observation.log_activity(edges))
    total = seen = expected = 0.0
    for count, mean, width in zip(np.histogram(log.times, edges)[0], due, np.diff(edges), strict=True):
        fading = width / (v["memory"] + 4)
        kept = -np.expm1(-fading) / fading
        ratio = mean / (v["steadiness"] + kept * expected)
        excess = v["dispersion"] + ratio
        total += stats.nbinom.logpmf(count, ratio * (v["steadiness"] + kept * seen) / excess, 1 / (1 + excess))
        seen = seen * np.exp(-fading) + kept * count / (1 + v["dispersion"])
        expected = expected * np.exp(-fading) + kept * mean / (1 + v["dispersion"])
    value, gradient = density.likelihood.value_and_gradient(point)
    assert value == approx(total, abs=0.02) and np.isfinite(gradient).all()


def test_the_end_of_the_year_counts_half():
    activity = np.exp(
        CalendarGammaPoisson(1.0, datetime(2024, 12, 1)).log_activity(np.array([0, 21, 23, 32, 34, 200.0]))
    )
    assert activity[[0, 2, 4]] == approx([1, 0.5, 1])


@pytest.mark.slow
def test_last_month_shows_in_the_forecast_of_an_old_tracker(tmp_path):
    rng = np.random.default_rng(0)
    usual, surge = rng.uniform(0, 3000, 3000), rng.uniform(2972, 3000, 84)
    calm, busy = (srm.assess(dated(times, 3000), seed=1) for times in (usual, np.append(usual, surge)))
    assert np.median(calm.new_failures(14)) == approx(14, abs=3)
    assert np.median(busy.new_failures(14)) > np.quantile(calm.new_failures(14), 0.75)
    busy.save(tmp_path / "saved.nc")
    assert np.array_equal(srm.load(tmp_path / "saved.nc").new_failures(14), busy.new_failures(14))


def test_weeks_and_dates_give_one_model():
    weeks = srm.FailureLog(np.arange(1, 14), 13, counts=[0, 1, 1, 2, 4, 3, 5, 7, 6, 9, 8, 11, 12], unit="weeks")
    days = replace(weeks, times=weeks.times * 7, end=91, unit="days", origin=datetime(2024, 3, 1))
    weights = averaged_models("drift", weeks)
    assert weights == approx(averaged_models("drift", days)) and max(weights, key=weights.get) == "release-cycle"
    densities = [
        on_calendar(model_named("release-cycle").with_noise("drift"), log, True).problem(log, Priors({})).density
        for log in (weeks, days)
    ]
    assert densities[0].joint.at(np.ones(6)) == approx(densities[1].joint.at(np.ones(6)))
    assert "log-logistic" in averaged_models("drift", replace(weeks, unit="days"))  # perhaps working days
