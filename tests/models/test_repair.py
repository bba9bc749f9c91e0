from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from support import assert_distributed_as

import bayes_srm as srm
from bayes_srm.models.repair.history import RepairHistory
from bayes_srm.models.repair.model import fit_repair

QUICK = {"models": ["goel-okumoto"], "noise": "poisson", "seed": 1}


def bugs(opened, closed, end):
    return srm.FailureLog(opened, end, closed=np.where(np.less_equal(closed, end), closed, np.nan))


def test_each_reading_of_time_open():
    history = RepairHistory.of(bugs([0, 1, 6, 7], [2, 5, 8, 99], 10))
    assert np.array(history.repair_times(None)).tolist() == [[2, 4, 2, 3], [0, 0, 0, 1]]
    assert np.array(history.repair_times(1)).tolist() == [[2, 3, 2, 2], [0, 0, 0, 1]]
    assert history.repair_times(2)[0].tolist() == [3, 3, 3, 2]


def test_open_bugs_are_censored_and_rounded_times_are_coped_with():
    """Lifetimes from seconds to years, recorded to the minute, so that many close as they open."""
    rng, truth = np.random.default_rng(0), stats.lognorm(4, scale=5)
    opened = np.sort(rng.uniform(0, 1000, 3000))
    log = bugs(opened, opened + (truth.rvs(3000, rng) * 1440).round() / 1440, 1000)
    repair, times = fit_repair(log, None, rng), np.array([5, 30, 300.0])
    assert (log.closed == log.times).sum() > 10
    assert np.exp(np.median(repair.times.draws(100, rng).log_survival(times), axis=0)) == approx(
        truth.sf(times), abs=0.035
    )
    assert not any(check.problem for check in repair.diagnostics.values())


def test_one_crews_repair_time_is_recovered_from_a_long_queue():
    rng = np.random.default_rng(0)
    repair = fit_repair(bugs(np.sort(rng.uniform(0, 1, 600)), 1 + rng.gamma(2, 1, 600).cumsum(), 1000), 1, rng)
    assert np.median(repair.times.draws(200, rng).means) == approx(2, rel=0.08)


def test_a_clear_out_is_pointed_out():
    opened = np.arange(60.0)
    log = bugs(opened, np.where(opened % 2, opened + 1, 70), 80)
    assert "30 bugs were closed at once" in fit_repair(log, None, np.random.default_rng(0)).warnings[0]


@pytest.mark.slow
def test_a_slump_in_fixing_carries_into_the_forecast():
    rng = np.random.default_rng(0)
    opened = np.sort(rng.uniform(0, 200, 600))
    closed = opened + rng.exponential(30, 600)
    steady, slumped = (
        fit_repair(bugs(opened, np.where(closed < stop, closed, 999), 200), None, rng) for stop in (200, 170)
    )
    speeds = [np.median(each.varying_rate.speeds(np.array([0, 5.0]), 500, rng)) for each in (steady, slumped)]
    assert speeds[0] == approx(1, abs=0.25) and speeds[1] < speeds[0] / 2
    assert steady.varying_rate.constant_rate_probability > 0.5 and slumped.varying_rate.constant_rate_probability < 1e-3


def test_bulk_closures_widen_the_forecast_downwards():
    rng = np.random.default_rng(0)
    opened = np.sort(rng.uniform(0, 400, 1200))
    closed, swept = (
        opened + rng.exponential(300, 1200),
        rng.choice([90, 180, 250, 330, 9999], 1200, p=[0.1] * 4 + [0.6]),
    )
    calm, bulk = (bugs(opened, x, 400) for x in (closed, np.where(swept > opened, np.minimum(swept, closed), closed)))
    speeds = [fit_repair(log, None, rng).varying_rate.speeds(np.array([0, 60.0]), 2000, rng) for log in (calm, bulk)]
    ratios = [np.quantile(each, 0.95) / np.median(each) for each in speeds]
    assert ratios[0] < 1.3 and ratios[1] > 1.8


@pytest.mark.slow
def test_the_repair_time_forgets_how_slow_a_team_once_was():
    rng = np.random.default_rng(0)
    opened = np.sort(rng.uniform(0, 3000, 3000))
    log = bugs(opened, opened + rng.exponential(np.where(opened < 1500, 50, 5)), 3000)
    dated = replace(log, unit="days", origin=datetime(2015, 1, 1))
    # The slow half has a weight of exp(-1500 / 364), so the mean is near 5.8, where without forgetting it is 27.
    assert np.median(fit_repair(dated, None, rng).times.draws(200, rng).means) < 8


def test_the_backlog_balances(tracker):
    outlook, counts = tracker.backlog.outlook, np.arange(tracker.backlog.outlook.values.shape[-1])
    still_open, fixed = (outlook.distribution(name)[-1] @ counts for name in ("open", "fixed"))
    assert outlook.distribution("open")[0, tracker.log.open] == approx(1)
    assert still_open + fixed - tracker.log.open == approx(tracker.new_failures().mean(), rel=0.12)
    assert outlook.bands("waiting").dims == ("statistic", "time", "n")


@pytest.mark.slow
def test_a_stated_repair_time_and_what_if(ohba):
    result = srm.assess(ohba, horizon=2, repair_time="1d", open_bugs=200, what_if="crews=3,speed=1.3", **QUICK)
    for backlog, mean in ((result.backlog, 14), (result.what_if, 14 * 3.9)):
        exact = stats.poisson(mean).pmf(np.arange(150))
        assert backlog.outlook.distribution("fixed")[-1, :150] == approx(exact, abs=1e-6)
        assert_distributed_as(backlog.paths.fixed[:, -1], exact)
    assert result.backlog.time_to_clear == approx(stats.gamma(200, scale=1 / 7).ppf([0.5, 0.05, 0.95]), rel=0.03)


def test_other_crews_need_a_reading_with_crews(tracker):
    with pytest.raises(srm.InputError, match="`crews`"):
        tracker.ask(what_if="crews=3").what_if.at_horizon()
    assert tracker.ask(what_if="speed=3").what_if.at_horizon().median < tracker.backlog.at_horizon().median


@pytest.mark.parametrize("detections", ["renewal", "jelinski-moranda"])
def test_other_detection_streams(detections):
    log = srm.simulate("constant", 100, {"expected_failures": 100}, seed=1)
    result = srm.assess(log, horizon=10, repair_time=1e6, open_bugs=0, detections=detections, **QUICK)
    assert result.backlog.at_horizon().median == approx(log.failures / 10, abs=2)


def test_found_and_fixed_counts_give_a_backlog(ohba):
    log = replace(ohba, fixed=np.append(0, ohba.counts[:-1]))
    result = srm.assess(log, horizon=2, **QUICK)
    assert result.backlog.open_now == 3 and result.backlog.typical_repair_time.median == approx(1, rel=0.3)


def test_joint_criteria_are_not_a_product_of_probabilities(ohba):
    criteria = {"max_failures": 30, "mission": 4, "max_open": 60}
    result = srm.assess(ohba, criteria=criteria, repair_time=1e6, open_bugs=0, models=["musa-okumoto"], seed=1)
    table = result.bands("readiness")
    even = table.iloc[np.abs(table["max_open"] - 0.5).argmin()]
    assert even["max_failures"] * even["max_open"] + 0.05 < even["joint"] <= min(even["max_failures"], even["max_open"])


def test_too_large_a_backlog_is_refused(ohba):
    with pytest.raises(srm.InputError, match="backlog=False"):
        srm.assess(ohba, repair_time=1, open_bugs=50_000)
