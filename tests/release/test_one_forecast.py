"""Every figure of a release comes from one forecast, and so they agree with each other. All teams are simulated."""

from dataclasses import replace
from datetime import timedelta
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from simulated_team import Team

import bayes_srm as srm
from bayes_srm.forecast.forecast import Flows
from bayes_srm.models.endgame.time_left import DAYS_LEFT
from bayes_srm.summary.assessment import summarise
from bayes_srm.summary.phrases import rounded_to_balance

SWEEPING = Team(releases=9, irregularity=0.4, sprint=1, triages=False, defers=("Blocker", "Major", "Minor"))
TEAMS = [Team(), SWEEPING, Team(irregularity=0.5, bugs_a_day=0.5, defers=(), seed=2), Team(moves_in=0.3, seed=3)]
BLOCKERS = {"where": ["Priority=Blocker"], "max_open": 1}
tracker_of = cache(Team.tracker)


def log_of(team, days_left=28, **files):
    bugs, changes, releases = tracker_of(team)
    end = team.date(team.ship_days[-2] - days_left).date()
    return srm.read(bugs, release=f"{team.releases}.0", end=end, **{"changes": changes, "releases": releases} | files)


@cache
def assessed(team):
    return srm.assess(log_of(team), criteria={"max_open": 10, "planned": "30d", "search": "90d"}, seed=1)


@pytest.mark.slow
@pytest.mark.parametrize("team", TEAMS)
def test_the_bugs_balance_on_every_path(team):
    result = assessed(team)
    paths = result.backlog.paths
    np.testing.assert_array_equal(
        result.log.open + paths.new + paths.moved_in - paths.fixed - paths.deferred, paths.open
    )
    np.testing.assert_array_equal(paths.new[:, -1], result.new_failures())
    np.testing.assert_array_equal(paths.open[:, -1], result.open_at("30d"))
    assert result.release.planned.chance_met == approx(np.mean(result.open_at("30d") <= 10))
    assert (paths.moved_in[:, -1].mean() > 1) == bool(team.moves_in)


def test_the_new_bugs_are_those_that_were_filed():
    """The log's own series has the bugs that the last release deferred, and would show a rate that rises."""
    result = assessed(Team()).ask(endgame=False)
    filed = result.fits[0].log
    assert filed.failures < result.log.failures
    assert result.new_failures(28).mean() == approx(28 * 1.2, abs=3 * 28 * np.sqrt(filed.failures) / filed.end)


@given(st.integers(0, 500), st.lists(st.floats(0, 300), min_size=4, max_size=4))
def test_rounded_flows_still_add_up(open_now, means):
    flows = dict(zip(("new", "moved_in", "fixed", "deferred"), means, strict=True))
    flows["open"] = open_now + means[0] + means[1] - means[2] - means[3]
    x = rounded_to_balance(open_now, Flows(**flows))
    assert open_now + x["new"] + x["moved_in"] - x["fixed"] - x["deferred"] == x["open"]
    assert all(abs(x[name] - flows[name]) < 1 for name in flows)


def answers(decision):
    """Chances, and then dates with their signs turned, so that more is always better."""
    times = decision.time, decision.commit_time, decision.first_pass.median
    chances = decision.planned.chance_met, decision.planned.chance_passed
    return np.array([*chances, *(-np.inf if time is None else -time for time in times)])


@pytest.mark.slow
@settings(max_examples=12)
@given(st.sampled_from(TEAMS), st.integers(0, 25), st.booleans(), st.floats(0.5, 0.95), st.data())
def test_what_should_help_never_hurts(team, limit, has_group, probability, data):
    criteria = replace(assessed(team).criteria, max_open=limit, probability=probability, groups=[BLOCKERS] * has_group)
    result = assessed(team).ask(criteria=criteria)
    keys = data.draw(
        st.lists(st.sampled_from(result.log.bugs.keys(result.forecast.exits.open_bugs)), min_size=1, max_size=3)
    )
    changes = [{"max_open": limit + 1}, {"probability": probability - 0.05}, {"defer": keys}]
    helped = [result.ask(criteria=replace(criteria, **change)).decision for change in changes]
    what_ifs = [f"speed={data.draw(st.floats(1.01, 3))}", f"freeze={data.draw(st.integers(0, 40))}d"]
    helped += [result.ask(what_if=each).what_if_decision for each in what_ifs]
    for decision in helped:
        assert (answers(decision) >= answers(result.decision)).all()


def test_the_date_to_commit_to_has_the_joint_probability():
    result = assessed(Team()).ask(criteria={"max_open": 45, "probability": 0.8})
    day = result.release.commit_time
    before, then = (np.mean((result.open_at(x) <= 45) & (result.endgame.time_left <= x)) for x in (day - 1, day))
    assert before < 0.8 <= then


@pytest.mark.slow
@pytest.mark.parametrize("days_early", [0, 1])
def test_a_team_that_defers_everything_as_it_ships_is_believed(days_early):
    """Eight times running, so by the rule of succession the ninth has odds of about nine to one."""
    changes = tracker_of(SWEEPING).changes
    bugs = tracker_of(SWEEPING).bugs.set_index("Issue key")
    moved = np.maximum(changes.time - timedelta(days=days_early), bugs.Created[changes.key].to_numpy())
    result = srm.assess(
        log_of(SWEEPING, changes=changes.assign(time=moved)),
        criteria={"max_open": 5, "planned": "28d", "firm": True},
        seed=1,
    )
    assert result.log.open > 30 and np.median(result.open_at(25)) > 30
    assert np.median(result.open_when_shipped()) <= 1 and result.release.planned.chance_met > 0.8


def test_todays_pace_is_the_same_model_with_the_time_left_held_still():
    result = assessed(Team())
    held = result.ask(endgame=False)
    assert held.endgame_fit is result.endgame_fit and held.repair is None
    assert summarise(result).endgame.todays_pace.open_at_horizon == held.backlog.at_horizon()
    assert held.backlog.at_horizon().median > 2 * result.backlog.at_horizon().median


@pytest.mark.slow
def test_the_last_weeks_are_evidence_of_the_date():
    """Without a cadence, only the sprint of the last weeks and the triage meeting show that a release is near."""
    team = Team(releases=9, cycle=120, irregularity=0.5, bugs_a_day=2, sprint=8)
    for days_left, sign in ((5, 1), (70, -1)):
        result = srm.assess(log_of(team, days_left), seed=1)
        before = result.endgame_fit.model.time_left.probabilities()[DAYS_LEFT <= 14].sum()
        after = result.release.ships_by(14)
        assert sign * (np.log((after + 1e-3) / (1 - after + 1e-3)) - np.log(before / (1 - before))) > np.log(4)


def test_the_check_of_the_priors_covers_the_endgames():
    """With no earlier release, the shipping date is all prior. Its logarithm's spread follows the prior's."""
    result = srm.assess(log_of(Team(), releases=None), criteria={"max_open": 10}, seed=1)
    logs = np.log(result.endgame.time_left)
    narrower, wider = (
        np.sqrt(np.cov(logs, aweights=result.under_other_priors[x].weights)) for x in ("narrower", "wider")
    )
    assert narrower < 0.9 * logs.std() and wider > 1.1 * logs.std()


@pytest.mark.slow
def test_a_history_that_starts_late_does_not_turn_deferrals_into_fixes():
    _, changes, releases = tracker_of(SWEEPING)
    start = pd.Timestamp(releases.date.iloc[-2])
    late = srm.assess(log_of(SWEEPING, changes=changes[changes.time >= start]), horizon=14, seed=1)
    whole = assessed(SWEEPING).ask(horizon=14, criteria=None)
    summary = summarise(late).endgame
    assert summary.history_starts == str(start.date()) and f"known from {start.date()}" in summary.basis
    assert summarise(whole).endgame.history_starts is None
    assert late.backlog.at_horizon("fixed").lower <= whole.backlog.at_horizon("fixed").median
    assert late.backlog.flows.fixed < whole.backlog.flows.fixed + whole.backlog.flows.deferred / 2


@pytest.mark.slow
def test_the_years_end_slows_the_endgame_too():
    def fixed_in_ten_days(today):
        bugs, changes, releases = tracker_of(Team())
        shift = pd.Timestamp(today) - Team().date(Team().ship_days[-2] - 45)
        bugs = bugs.assign(Created=bugs.Created + shift, Resolved=bugs.Resolved + shift)
        files = {
            "changes": changes.assign(time=changes.time + shift),
            "releases": releases.assign(date=releases.date + shift),
        }
        flows = srm.assess(srm.read(bugs, release="7.0", end=today, **files), horizon=10, seed=1).backlog.flows
        return np.array([flows.new, flows.fixed])

    assert fixed_in_ten_days("2024-12-22") / fixed_in_ten_days("2024-11-22") == approx([0.5, 0.5], abs=0.1)


def test_only_what_is_asked_for_is_worked_out(command, monkeypatch):
    runs = []
    sample = srm.inference.problem.Problem.run_nuts
    monkeypatch.setattr(
        "bayes_srm.inference.problem.Problem.run_nuts", lambda *x: runs.append(x[0].structure) or sample(*x)
    )
    monkeypatch.setattr("bayes_srm.assessment.fitted.fit_by_mle", None)
    assert command("assess", "example:release", "--release", "7.0", "--max-open", 10, "--seed", 1).code == 0
    assert len(set(runs)) == 3  # the level of new bugs, the endgame, and the bugs after the release
