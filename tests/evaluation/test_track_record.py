"""Replays of a team's shipped releases."""

import re
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from simulated_team import Team

import bayes_srm as srm
from bayes_srm.assessment import replays
from bayes_srm.assessment.replays import as_it_stood, fingerprint_of
from bayes_srm.assessment.scored_replays import Prediction, ScoredReplay, TrackRecord
from bayes_srm.models.endgame.spells import EventHistory
from bayes_srm.utils.intervals import Interval

TEAM = Team(releases=4, slip=2)
BUGS, CHANGES, RELEASES = TEAM.tracker()
SHIPPED = RELEASES.set_index("name")["date"]
CRITERIA = {"max_open": 3, "groups": [{"where": ["Priority=Blocker"], "max_open": 0}]}


def read(bugs=BUGS, changes=CHANGES, releases=RELEASES, **options):
    return srm.read(bugs, changes=changes, releases=releases, **options)


@pytest.fixture(scope="module", autouse=True)
def in_this_process(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replays")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("bayes_srm.utils.jobs.cores", lambda: 1)
        patch.setattr(replays, "cache_folder", lambda: folder)
        yield


@pytest.fixture(scope="module")
def past():
    return srm.backtest(read(), by_release=1, criteria=CRITERIA)


@pytest.mark.slow
def test_each_forecast_stands_beside_what_happened(past):
    rows = past.releases
    assert rows["name"].tolist() == ["4.0"] * 3 and rows["weeks_before"].tolist() == [8, 4, 1]
    assert set(rows["shipped"]) == {str(SHIPPED["4.0"])}
    at_shipping = read(release="4.0", end=str(SHIPPED["4.0"]))
    assert set(rows["open_when_shipped"]) == {at_shipping.open}
    assert rows["open_then"].tolist() == [read(release="4.0", end=day).open for day in rows["as_of"]]
    blockers = read(release="4.0", end=str(SHIPPED["4.0"]), where="Priority=Blocker").open
    assert set(rows["criteria_held"]) == {at_shipping.open <= 3 and not blockers}
    assert rows["ships_held"].all() and rows["agile_chance_met"].between(0, 1).all()
    assert re.fullmatch(r"Four weeks out, 1 of 1 range for the shipping date held, and the date .*\.", past.verdict)


def test_a_replay_is_the_forecast_of_that_day(past):
    row = past.track_record.rows[1]
    result = srm.assess(read(release="4.0", end=row.as_of), criteria=CRITERIA, seed=1)
    ships = result.release.ships
    assert row.ours.ships == approx(np.ceil(ships), abs=1)  # each is rounded to a day
    assert row.ours.open.median == approx(np.median(result.open_when_shipped()), abs=1)


def with_another_future(day):
    """Fix, defer, rank, plan and ship otherwise after that day, and file other bugs."""
    tonight = pd.Timestamp(day) + pd.Timedelta(days=1)
    bugs = BUGS[BUGS["Created"] < tonight].copy()
    later_moves = CHANGES[CHANGES["time"] >= tonight].drop_duplicates("key").set_index("key")["from"]
    bugs["Milestone"] = bugs["Issue key"].map(later_moves).fillna(bugs["Milestone"])
    was_open = ~(bugs["Resolved"] < tonight)
    raised = bugs[was_open]
    bugs.loc[was_open, ["Resolved", "Status", "Priority"]] = tonight + pd.Timedelta(days=3), "Closed", "Critical"
    raises = pd.DataFrame({"key": raised["Issue key"], "time": tonight + pd.Timedelta(days=1), "field": "Priority"})
    changes = pd.concat(
        [CHANGES[CHANGES["time"] < tonight], raises.assign(**{"from": raised["Priority"]}, to="Critical")]
    )
    flood = BUGS.tail(40).assign(Created=tonight + pd.Timedelta(days=70), Resolved=None, Status="Open", Milestone="3.5")
    flood["Issue key"] += "0000"
    releases = pd.concat([RELEASES, pd.DataFrame({"name": ["3.5", "4.0"], "planned": day + timedelta(days=56)})])
    releases.loc[releases["date"] == SHIPPED["4.0"], "date"] = day + timedelta(days=56)
    return read(pd.concat([bugs, flood]), changes, releases, release="2.0")


def test_nothing_after_its_day_changes_a_replay(past, monkeypatch):
    """In the other future the release ships four weeks later, so eight weeks out is the same day."""
    monkeypatch.setattr(replays, "cache_path", lambda *arguments: None)
    monkeypatch.setattr("bayes_srm.assessment.track_record.WEEKS_BEFORE", (8,))
    day = SHIPPED["4.0"] - timedelta(weeks=4)
    (other,) = srm.backtest(with_another_future(day), by_release=1, criteria=CRITERIA).track_record.rows
    same_day = past.track_record.rows[1]
    assert other.as_of == same_day.as_of and other.shipped != same_day.shipped
    for name in ("ships", "open", "chance_met"):
        assert getattr(other.ours, name) == getattr(same_day.ours, name)
    assert other.agile.ships == same_day.agile.ships


def test_the_cache_knows_a_replay_by_its_past_alone():
    day = SHIPPED["4.0"] - timedelta(weeks=4)

    def key(log):
        return fingerprint_of(as_it_stood(log, "Milestone", "4.0", day), [])

    earlier_fix = BUGS.assign(Resolved=BUGS["Resolved"].where(BUGS.index != 0, BUGS["Created"]))
    another_priority = BUGS.assign(Priority=BUGS["Priority"].where(BUGS.index != 0, "Trivial"))
    assert key(read()) == key(read(release="2.0")) == key(read(end=str(SHIPPED["4.0"])))
    assert len({key(read()), key(read(earlier_fix)), key(read(another_priority))}) == 3


@pytest.mark.integration
def test_assess_shows_it_from_the_cache_and_keeps_it(past, monkeypatch, command):
    monkeypatch.setattr(replays, "replayed", lambda *arguments: pytest.fail("it was not cached"))
    result = srm.assess(read(release="Milestone=5.0"), criteria=CRITERIA | {"planned": "50d"}, track_record=1)
    assert result.track_record.rows == past.track_record.rows
    result.save("a.nc")
    shown = command("report", "a.nc", "--report", "a.html")
    assert f"Track record: f{past.verdict[1:]}" in " ".join(shown.out.split())
    with open("a.html", encoding="utf-8") as page:
        assert 'data-chart="track_record"' in page.read()
    rows = command("report", "a.nc", "--max-open", 9, "--json").json["track_record"]["releases"]
    assert [row["chance_met"] for row in rows] == [None] * 3 and rows[0]["ships"]["median"] > 0


@pytest.mark.integration
def test_the_command_takes_a_folder_of_projects(past, command, tmp_path):
    for name in ("a", "b"):
        (tmp_path / "all" / name).mkdir(parents=True)
        BUGS.to_csv(tmp_path / "all" / name / "bugs.csv", index=False)
    CHANGES.to_csv(tmp_path / "all/a/changes.csv", index=False)
    RELEASES.to_csv(tmp_path / "all/a/releases.csv", index=False)
    done = command("backtest", "all", "--by-release", 1, "--table", "rows.csv")
    said = " ".join((done.out + done.err).split())
    assert done.code == 0 and "When it shipped" in said and "no release is known to have shipped" in said
    assert "CRPS" not in said and pd.read_csv("rows.csv")["weeks_before"].tolist() == [8, 4, 1]


def test_the_agile_forecast_of_a_steady_throughput_is_a_division():
    end = pd.Timestamp("2024-06-30 23:00")
    closed = [end - pd.Timedelta(days=3.5 * place + 1) for place in range(24)]
    bugs = pd.DataFrame({"Created": pd.Timestamp("2024-01-01"), "Resolved": [*closed, *[None] * 9], "Milestone": "1.0"})
    log = srm.read(bugs, release="1.0", end="2024-06-30")
    draws = replays.agile_monte_carlo(EventHistory(log).current, log, srm.Criteria(max_open=1), 4, 0)
    assert np.flatnonzero(draws.days_counts).tolist() == [35] and np.flatnonzero(draws.open_counts).tolist() == [1]
    assert draws.chance_met == 1


def record(*ranges, agile_error=1.0):
    def said(ships, error):
        held = ships[1] <= 28 <= ships[2]
        return Prediction(Interval(*ships), None, held, Interval(0, 0, 0), True, None, error, error)

    facts = {"file": "", "name": "", "weeks_before": 4, "as_of": "2023-12-04", "shipped": "2024-01-01"}
    facts |= {"open_then": 9, "open_when_shipped": 0, "criteria_held": None, "converged": True}
    rows = [ScoredReplay(**facts, ours=said(x, 0.5), agile=said(x, agile_error)) for x in ranges]
    return TrackRecord(rows, [], 0, "")


def test_a_bad_record_says_so():
    good = record(*[(34, 20, 50)] * 7, (34, 30, 50))
    assert good.sentence == (
        "Four weeks out, 7 of 8 ranges for the shipping date held, and the date given was typically 6 days too late."
    )
    assert "too narrow" in record(*[(34, 20, 50)] * 4, *[(20, 15, 25)] * 4).sentence
    assert "longer than the time left" in record(*[(90, 20, 300)] * 4).sentence
    assert "did better" in record(*[(34, 20, 50)] * 4, agile_error=0.4).sentence


@pytest.mark.parametrize(
    ("source", "options", "remedy"),
    [
        ("example:ohba", {"track_record": 2}, "needs a tracker's export"),
        ("example:tracker", {"track_record": 2}, "Give their dates"),
        ("example:release", {"track_record": 0}, "from 1 to"),
        ("example:release", {"track_record": 2, "crews": 2}, "Leave out"),
    ],
)
def test_what_cannot_be_replayed_is_refused_before_any_fit(source, options, remedy):
    with pytest.raises(srm.InputError, match=remedy):
        srm.assess(srm.read(source), **options)
