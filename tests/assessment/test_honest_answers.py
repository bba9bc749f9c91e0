"""Cases in which a plausible shortcut would give a wrong pass or a wrong number."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from support import in_words, jira_export, with_open

import bayes_srm as srm
from bayes_srm.domain.calendar import Clock
from bayes_srm.evaluation.replay import Review, told
from bayes_srm.forecast.steps import PATHS
from bayes_srm.release.today import estimate_today
from bayes_srm.report import changes
from bayes_srm.summary.assessment import summarise

QUICK = {"models": "constant", "seed": 1}
NO_BLOCKER = {"name": "Blockers of 2.0", "where": ["Priority=Blocker", "Version=2.0"], "max_open": 0}


@pytest.fixture(scope="module")
def plain():
    return srm.assess(srm.read(with_open(jira_export(), 3), by="Priority"), **QUICK)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cells", "bound", "options", "gate"),
    [
        ({"Version": "2.0"}, 0, {}, "fail"),
        ({"Version": "3.0"}, 0, {}, "pass"),
        ({"Version": None}, 0, {}, "untrusted"),
        ({"Version": None}, 1, {}, "pass"),
        ({"Version": None}, 0, {"blank_means_no": "Version"}, "pass"),
        ({"Version": None}, 0, {"release": "Version=2.0"}, "untrusted"),
        ({"Version": None, "Priority": "Minor"}, 0, {"release": "Version=2.0"}, "pass"),
        ({"Version": "2.0", "Priority": "Needs Triage"}, 0, {}, "untrusted"),
    ],
)
def test_an_unknown_bug_blocks_exactly_when_it_would_break_a_limit(tmp_path, cells, bound, options, gate):
    log = srm.read(with_open(jira_export().assign(Version="2.0"), **cells), **options)
    result = srm.assess(log, criteria={"groups": [NO_BLOCKER | {"max_open": bound}], "search": 14}, **QUICK)
    result.save(tmp_path / "saved.nc")
    assert result.gate == srm.load(tmp_path / "saved.nc").gate == gate
    if gate == "untrusted":
        column = "Priority" if cells["Version"] else "Version"
        assert (
            f"'{column}' does not say" in str(result.doubts[0])
            and f"blank_means_no='{column}'" in result.doubts[0].remedy
        )


def test_a_priority_without_a_bug_passes_but_may_still_come():
    result = srm.assess(srm.read(jira_export(), by="Priority"), **QUICK)
    assert result.ask(criteria={"groups": [{"values": ["Blocker"], "max_open": 0}]}).gate == "pass"
    asked = result.ask(criteria={"groups": [{"values": ["Blocker"], "max_failures": 0}], "mission": 30})
    # Under Jeffreys's prior, none of n more is a blocker with probability close to sqrt(300 / (300 + n)).
    expected = np.sqrt(300 / (300 + asked.new_failures(30))).mean()
    assert asked.release.chance_now == approx(expected, abs=4 * np.sqrt(expected * (1 - expected) / PATHS))


@given(st.datetimes(datetime(2001, 1, 1), datetime(2040, 1, 1)), st.floats(0, 2000))
def test_the_year_ends_clock(origin, days):
    clock, grid = Clock(has_year_end=True), np.linspace(0, days, 20_001)
    assert clock.calendar_days(origin, clock.elapsed(origin, days)) == approx(days, abs=1e-8)
    # The trapezoid rule errs by a quarter of a step at each of up to twelve jumps.
    assert clock.elapsed(origin, days) == approx(
        np.trapezoid(clock.capacity(origin, grid), grid), abs=3 * grid[1] + 1e-9
    )


def test_christmas_slows_testing_but_not_the_field():
    def ending(day):
        table = jira_export()[["Created"]]
        table["Created"] += pd.Timestamp(day) - pd.Timestamp("2024-10-27")
        criteria = {"max_failures": 14, "mission": 14, "search": 7}
        return srm.assess(srm.read(table, end=day), criteria=criteria, horizon=14, **QUICK)

    autumn, winter = ending("2024-11-20"), ending("2024-12-22")
    assert winter.release.chance_now == approx(autumn.release.chance_now, abs=4 * np.sqrt(0.5 / PATHS))
    slowed, usual = winter.new_failures(14), autumn.new_failures(14 - 11 / 2)
    assert slowed.mean() == approx(usual.mean(), abs=4 * np.sqrt(2 / PATHS) * usual.std())
    assert "23 December" in in_words(winter) and "23 December" not in in_words(autumn)


@pytest.mark.slow
def test_a_close_call_draws_more_and_never_passes(plain):
    criteria = {"max_failures": 38, "mission": 30, "search": 7}
    first = plain.ask(criteria=criteria | {"probability": 0.5}).release.today
    close = plain.ask(criteria=criteria | {"probability": first.probability}).release.today
    assert (first.paths, close.paths > 4 * PATHS, close.standard_error < first.standard_error / 1.5) == (
        PATHS,
        True,
        True,
    )
    for errors in (-1, 1):
        result = plain.ask(criteria=criteria | {"probability": close.probability + errors * close.standard_error})
        assert (result.gate, result.doubt_codes) == ("untrusted", ["too-close"])
    assert in_words(result).startswith("The release is too close to call.")
    assert plain.ask(criteria=criteria | {"probability": close.probability - 0.03}).gate == "pass"


@pytest.mark.slow
def test_the_standard_error_is_the_spread_over_seeds():
    log, seeds = srm.read(jira_export()), 12
    criteria = {"max_failures": 38, "mission": 30, "probability": 0.3}
    results = (srm.assess(log, criteria=criteria, models="constant", backlog=False, seed=s) for s in range(seeds))
    estimates = np.array([estimate_today(each.forecast, each.criteria)[:2] for each in results])
    # The 0.9999 quantile of chi-squared with 11 degrees of freedom. An error that is too large only draws more.
    assert estimates[:, 0].var() * seeds / np.mean(estimates[:, 1] ** 2) < 37.4


@pytest.mark.slow
def test_old_bugs_that_nobody_fixes_do_not_melt_away_under_start():
    result = srm.assess(srm.read(jira_export(still_open=100), start="2024-07-01"), horizon=30, **QUICK)
    assert result.backlog.open_now == 100 and result.backlog.at_horizon().lower >= 90


def test_the_planned_date_is_a_review(plain):
    release = plain.ask(criteria={"max_open": 7, "planned": "6d", "search": 21}).release
    assert release.passes_by(6) == approx(release.planned.chance_met, abs=4 * 0.5 / PATHS**0.5)
    assert release.planned.chance_passed >= release.planned.chance_met > 0.1


def test_a_planned_date_that_has_gone_by(plain):
    result = plain.ask(criteria={"max_open": 7, "planned": "2024-03-01"})
    assert (result.release.planned.date, result.release.planned.gone_by) == ("2024-03-01", True)
    assert "is not ready, and was planned for 1 March." in in_words(result)


@pytest.mark.slow
def test_a_planned_saturday_keeps_its_name():
    criteria = {"max_open": 4, "planned": "2024-11-09", "search": 21}
    result = srm.assess(srm.read(jira_export(), working_days=True), criteria=criteria, **QUICK)
    assert "ready on 9 November" in in_words(result) and "ready on 11 November" not in in_words(result)


def test_since_weighs_todays_limit_on_both_runs(plain):
    old = srm.assess(srm.read(with_open(jira_export(), 3), end="2024-09-01"), criteria={"max_open": 50}, **QUICK)
    new = plain.ask(criteria={"max_open": 0, "search": 7, "groups": [{"values": ["Major"], "max_open": 9}]})
    since = new.since(old)
    assert since.limits == {"max_open": (0, 0, 8), "max_open: Major": (None, 1, None)}
    assert "under the criteria of that run" in " ".join(changes.in_detail(summarise(new, since)))


def test_a_young_project_is_reviewed_weekly_and_looks_a_month_ahead():
    table = jira_export(360, still_open=2)
    young = srm.read(
        table[table["Created"] < "2024-01-19"].assign(Resolved=lambda x: x["Resolved"].clip(upper="2024-01-19"))
    )
    result = srm.assess(young, criteria={"max_open": 1}, seed=1)
    assert (result.criteria.review_every, result.horizon, result.criteria.search) == (7, 30, 182)
    assert any("history is only" in warning for warning in result.warnings)


def test_a_history_without_a_unit_is_a_doubt():
    old = srm.FailureLog(np.arange(1, 22), 21, counts=np.arange(21, 0, -1), source="old.csv")
    result = srm.assess(srm.read(jira_export()), history=[old], backlog=False, **QUICK)
    assert "unknown-unit" in result.doubt_codes and "old.csv names no unit of time" in str(result.doubts[0])


def test_a_repair_fit_that_did_not_converge_does_not_block_today(plain):
    posterior = plain.repair.times.posterior
    bad = replace(posterior, diagnostics=replace(posterior.diagnostics, rhat=1.2))
    result = replace(plain, repair=replace(plain.repair, times=replace(plain.repair.times, posterior=bad)))
    asked = result.ask(criteria={"max_open": 9, "max_failures": 90, "mission": 30})
    assert (asked.gate, asked.trustworthy) == ("pass", False)
    assert any("do not rely on the forecasts of open bugs" in warning for warning in asked.warnings)


@pytest.mark.slow
def test_the_replay_names_dates_on_the_calendar():
    log = srm.read(with_open(jira_export(), 1), holidays=["2024-05-06 to 2024-06-28"])
    criteria = {"max_open": 4, "review_every": "56d"}
    reviews = srm.backtest(log, cutoffs=1, horizons=[7], criteria=criteria, **QUICK).replays[0]
    first = reviews[0]._replace(first_pass=reviews[1].time, first_pass_date=reviews[1].date)
    assert all(review.date == f"{log.date(review.time):%Y-%m-%d}" for review in reviews)
    assert f"it gave {reviews[1].date} as likely" in told([first]) and "first_pass_date" in Review._fields


def test_a_printed_result_has_no_exponents():
    log = srm.simulate("goel-okumoto", 300, {"total_faults": 300, "rate": 0.005}, seed=1)
    result = srm.assess(
        log, models="goel-okumoto", noise="poisson", criteria={"max_failures": 3, "mission": 30}, seed=1
    )
    assert f"after {result.release.time:.0f} time units" in str(result) and "e+0" not in str(result)
