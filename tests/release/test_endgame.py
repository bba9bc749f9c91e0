"""Releases that simulated teams drive to a date, and what is said of teams with other habits."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, stats
from simulated_team import Team
from support import in_words, jira_export

import bayes_srm as srm
from bayes_srm.models.endgame.counts import LifeTables
from bayes_srm.models.endgame.prior import learnt_prior
from bayes_srm.models.endgame.spells import Entry, EventHistory
from bayes_srm.models.endgame.time_left import DAYS_LEFT, Cadence, TimeLeft
from bayes_srm.report.json_and_csv import to_json
from bayes_srm.summary.assessment import summarise

QUICK = {"models": ["constant"], "seed": 1}
BLOCKERS = {"groups": [{"where": ["Priority=Blocker"], "max_open": 0}]}
USUAL = Team()
tracker_of = cache(Team.tracker)


def before_shipping(team=USUAL, days=28, without=(), **options):
    bugs, changes, releases = tracker_of(team)
    files = {name: x for name, x in {"changes": changes, "releases": releases}.items() if name not in without}
    return srm.read(
        bugs, release=f"{team.releases}.0", end=team.date(team.ship_days[-2] - days).date(), **files, **options
    )


@pytest.fixture(scope="module")
def usual():
    return srm.assess(before_shipping(), criteria={"max_open": 15, "planned": "35d"}, **QUICK)


def test_the_life_table_counts_what_the_tracker_did():
    bugs, changes, releases = tracker_of(USUAL)
    log = srm.read(bugs, changes=changes, releases=releases, release="8.0")
    events = EventHistory(log)
    counts = LifeTables.of(events)
    of_earlier = bugs[bugs.Milestone != "8.0"]
    assert counts.exits[..., 1].sum() + counts.sweeps[..., 1].sum() == len(changes)
    assert sum((each.outcome == 0).sum() for each in events.earlier.values()) == of_earlier.Resolved.notna().sum()
    days_open = (bugs.Resolved.fillna(log.date(log.end)) - bugs.Created).sum() / pd.Timedelta(days=1)
    spells = [events.current, *events.earlier.values()]
    assert sum((each.left - each.entered).sum() for each in spells) == approx(days_open)
    assert sum((each.entry == Entry.NEW).sum() for each in spells) == len(bugs)


@pytest.mark.slow
def test_the_usual_endgame_is_foreseen(usual):
    came = before_shipping(days=-7).open
    assert usual.backlog.at_horizon().lower <= came <= usual.backlog.at_horizon().upper < usual.backlog.open_now
    assert usual.release.ships.lower < 28 < usual.release.ships.upper < usual.release.ships.lower + 25
    assert usual.ask(endgame=False).release.passes_by(42) < 0.05 < 0.5 < usual.release.passes_by(42)
    assert usual.gate == "fail" and usual.trustworthy


def test_no_bug_is_both_fixed_and_deferred(usual):
    paths = usual.backlog.paths
    came = usual.forecast.new_failures(usual.backlog.times)[: len(paths.open)]
    np.testing.assert_array_equal(paths.open + paths.fixed + paths.deferred, usual.backlog.open_now + came)
    for quantity in ("open", "fixed", "deferred"):
        counts = getattr(paths, quantity)[:, -1]
        exact = usual.backlog.outlook.distribution(quantity)[-1]
        assert exact @ np.arange(exact.size) == approx(
            counts.mean(), abs=4 * counts.std() / np.sqrt(len(usual.backlog.outlook.values))
        )


def test_both_answers_are_shown(usual):
    words = in_words(usual)
    assert "Going by your last 6 releases, it ships around" in words
    assert "At today's pace instead: a chance of" in words and " deferred = " in words
    assert "This release is behind" not in words and "`changes`" not in words


def test_blockers_that_are_never_deferred_do_not_go_away(usual):
    bugs = usual.open_bugs("42d")
    deferred = bugs.groupby("priority").chance_deferred.mean()
    others = bugs.key[bugs.priority != "Blocker"]
    came = others.isin(tracker_of(USUAL).changes.query("`from` == '7.0'").key)
    assert deferred["Blocker"] < 0.03
    assert deferred["Major"] == approx(came.mean(), abs=3 * came.std() / np.sqrt(came.size))


@pytest.mark.integration
def test_the_same_holds_of_blockers_that_are_known_by_a_label():
    bugs, changes, releases = tracker_of(USUAL)
    bugs = bugs.assign(Labels=np.where(bugs.Priority == "Blocker", "blocker", "ui")).drop(columns="Priority")
    log = srm.read(bugs, changes=changes, releases=releases, release="7.0", end=USUAL.date(USUAL.ship_days[-2] - 28))
    criteria = {"groups": [{"where": ["Labels=blocker"], "max_open": 0}]}
    direct, asked = srm.assess(log, criteria=criteria, **QUICK), srm.assess(log, **QUICK).ask(criteria=criteria)
    listed = direct.open_bugs("42d")
    assert listed.chance_deferred[listed.limits.map(bool)].mean() < 0.03
    assert asked.release.passes_by(42) == direct.release.passes_by(42)


@pytest.mark.parametrize("without", [(), ("changes",)])
def test_a_team_without_an_endgame_is_promised_none(without):
    result = srm.assess(before_shipping(Team(sprint=1, defers=()), without=without), horizon="35d", **QUICK)
    assert result.backlog.at_horizon().upper >= result.backlog.at_horizon().median > 0.6 * result.backlog.open_now
    assert result.backlog.at_horizon("deferred").upper == 0 and "show no endgame" in in_words(result)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("without", "said"),
    [
        (("changes",), "Give `changes`."),
        (("releases",), "Give `releases`."),
        (("changes", "releases"), "Give `releases` and `changes`."),
    ],
)
def test_it_says_what_to_supply(without, said):
    assert said in in_words(srm.assess(before_shipping(without=without), **QUICK))


@pytest.mark.slow
def test_a_release_that_is_behind_is_told_so():
    bugs, changes, releases = tracker_of(USUAL)
    flood = pd.concat([bugs[bugs.Milestone == "8.0"].assign(Milestone="7.0", Status="Open", Resolved=pd.NaT)] * 2)
    flood = flood.assign(
        Created=USUAL.date(USUAL.ship_days[-2] - 40), **{"Issue key": [f"F-{n}" for n in range(len(flood))]}
    )
    log = srm.read(
        pd.concat([bugs, flood]),
        changes=changes,
        releases=releases,
        release="7.0",
        end=USUAL.date(USUAL.ship_days[-2] - 28),
    )
    assert "This release is behind" in in_words(srm.assess(log, **QUICK))


def test_a_firm_date_is_the_date(usual):
    firm = usual.ask(criteria=replace(usual.criteria, planned="20d", firm=True))
    assert firm.release.ships == (20, 20, 20) and (firm.release.ships_by(19), firm.release.ships_by("20d")) == (0, 1)
    with pytest.raises(srm.InputError, match="Give that date as `planned`"):
        usual.ask(criteria={"max_open": 5, "firm": True})


def test_a_cadence_is_students_t_and_is_not_seen_where_there_is_none():
    regular = Cadence(np.array([84.0, 86, 81, 85]), 20, 1)
    logs = np.log(regular.intervals)
    scale = np.sqrt((3 * 0.05**2 + 4 * logs.var()) / 6 * (1 + 1 / 4))
    expected = stats.t.cdf(np.log(20 + 66.5), 6, logs.mean(), scale)
    assert regular.probabilities()[DAYS_LEFT <= 66].sum() == approx(expected, abs=0.01)
    assert Cadence(np.array([30.0, 200, 84, 120]), 20, 1).probability < 0.01

    def evidence(scale):
        def integrand(variance):
            likelihood = variance ** (-3 / 2) * np.exp(-2 * logs.var() / variance)  # with the mean integrated out
            return likelihood * stats.invgamma.pdf(variance, 3 / 2, scale=3 * scale**2 / 2)

        return integrate.quad(lambda log: integrand(np.exp(log)) * np.exp(log), -15, 10)[0]

    odds = evidence(0.05) / evidence(0.7) / 15
    assert regular.probability == approx(odds / (1 + odds))


def test_the_release_after_next_is_two_cycles_off():
    bugs, _, releases = tracker_of(USUAL)
    bugs = bugs.assign(Milestone=bugs.Milestone.mask((bugs.Milestone == "8.0") & (bugs.index % 2 == 0), "9.0"))
    log = srm.read(bugs, releases=releases, release="9.0")
    days_left = TimeLeft.of(EventHistory(log), "9.0", learnt_prior().times).probabilities()
    assert np.interp(0.5, days_left.cumsum(), DAYS_LEFT) == approx(126, abs=10)


@pytest.mark.slow
def test_the_planned_date_may_come_from_the_list():
    result = srm.assess(before_shipping(Team(slip=7)), criteria={"max_open": 15}, **QUICK)
    assert result.release.planned.time == 21 and result.release.ships.median == approx(28, abs=3)


@pytest.mark.slow
def test_no_endgame_is_expected_of_a_release_that_has_shipped_or_of_a_whole_tracker():
    shipped = srm.assess(before_shipping(days=-7), **QUICK)
    assert (
        shipped.endgame is None and shipped.release.ships_by(0) == 1 and "7.0 shipped on" in " ".join(shipped.warnings)
    )
    whole = srm.assess(srm.read(tracker_of(USUAL).bugs), **QUICK)
    with pytest.raises(srm.InputError, match="only an endgame says"):
        whole.release.ships_by(10)


@pytest.mark.slow
@pytest.mark.parametrize("anonymous", [False, True])
def test_it_is_saved_whole(usual, tmp_path, anonymous):
    asked = usual.ask(
        what_if="freeze=7d",
        admit="Priority=Blocker",
        fix_dates={usual.open_bugs().key.iloc[0]: "3d"},
        anonymous=anonymous,
    )
    asked.save(tmp_path / "saved.nc")
    loaded = srm.load(tmp_path / "saved.nc")
    assert to_json(summarise(loaded)) == to_json(summarise(asked))
    assert loaded.log.until(loaded.log.end - 45).open == before_shipping(days=28 + 45).open


@pytest.mark.slow
def test_it_goes_with_working_days_groups_and_a_limit_on_failures():
    log = before_shipping(working_days=True, by="Priority")
    result = srm.assess(log, criteria={"max_failures": 60, "mission": "30d", "planned": "35d", **BLOCKERS}, **QUICK)
    assert result.release.ships.lower < 28 < result.release.ships.upper
    assert "it ships around" in in_words(result)


@pytest.mark.slow
def test_a_backtest_scores_the_tracker_as_it_stood():
    log = before_shipping(days=-7)
    rows = srm.backtest([log], horizons=["21d"], cutoffs=1, **QUICK).forecasts.query("quantity == 'open_bugs'")
    assert (
        set(rows.observed) == {log.open}
        and rows.query("forecaster == 'no-change'")["median"].item() == before_shipping(days=14).open
    )


class TestFreezeAndFixDates:
    @pytest.fixture(scope="class", params=[None, 2])
    def steady(self, request):
        return srm.assess(srm.read(jira_export(still_open=20)), horizon="20d", crews=request.param, **QUICK)

    def test_nothing_comes_after_a_freeze(self, steady):
        frozen = steady.ask(what_if="freeze=10d").what_if
        paths = frozen.paths
        came = (paths.open + paths.fixed)[:, -1] - frozen.open_now
        np.testing.assert_array_equal(came, steady.new_failures("10d")[: came.size])
        in_chain = sum(
            each[-1] @ np.arange(each.shape[1]) for each in map(frozen.outlook.distribution, ("open", "fixed"))
        )
        assert in_chain - frozen.open_now == approx(
            came.mean(), abs=4 * came.std() / np.sqrt(len(frozen.outlook.values))
        )

    def test_admitted_bugs_still_come(self, steady):
        paths = steady.ask(what_if="freeze=0d", admit="Priority=Critical").what_if.paths
        share = ((paths.open + paths.fixed)[:, -1] - steady.backlog.open_now).mean() / steady.new_failures().mean()
        assert share == approx(1 / 3, abs=4 * np.sqrt(2 / 9 / 300))  # the error of the share in the log itself

    def test_a_fix_lands_on_its_date(self, steady):
        told = steady.ask(fix_dates={"app-3": "5d"})
        chances = [told.open_bugs(when).set_index("key").chance_closed["APP-3"] for when in ("4d", "5d")]
        assert chances == [0, 1]
        assert told.ask(fix_dates={"APP-3": "0d"}, criteria={"max_open": steady.backlog.open_now - 1}).gate == "fail"

    def test_mistakes_are_told(self, steady):
        with pytest.raises(srm.InputError, match="after a freeze"):
            steady.ask(admit="Priority=Critical")
        told = steady.ask(
            fix_dates={"APP-999": "5d", "APP-3": "2024-01-01"}, what_if="freeze=0d", admit="Priority=Crtical"
        )
        assert all(word in " ".join(told.warnings) for word in ("'APP-999'", "'APP-3' is overdue", "'Crtical'"))


@pytest.mark.slow
def test_advice_that_nobody_can_use_is_not_given(usual):
    words = in_words(usual.ask(endgame=False, criteria={"max_open": 2}))
    assert "a limit of" not in words and f"fixing or deferring {usual.backlog.open_now - 2} of the" in words
    words = in_words(usual.ask(endgame=False, criteria={"max_open": usual.backlog.open_now, "planned": "60d"}))
    assert "7.0 is ready to release." in words and "would not be enough" not in words and "Ship now" in words


@pytest.mark.slow
def test_the_year_end_is_no_news_in_march(command):
    table = jira_export(still_open=40)
    table.assign(**{name: table[name] + pd.Timedelta(days=135) for name in ("Created", "Resolved")}).to_csv("bugs.csv")
    assert "December to" not in command("assess", "bugs.csv", "--max-open", 5, "--planned", "300d", "--seed", 1).out
