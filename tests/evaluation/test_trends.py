"""The trend of the outlook, and the bugs that `since` names."""

from datetime import timedelta

import pytest
from simulated_team import Team
from support import jira_export, with_open

import bayes_srm as srm
from bayes_srm.assessment.changes import bug_changes
from bayes_srm.evaluation.trends import Asked, Trend, Week, _cuts, asked_for, trend_of

STEADY = ("example:tracker", {}, {"max_open": 12, "probability": 0.8, "planned": "42d"}, "2025-02-16")
DRIVEN = ("example:release", {"release": "7.0"}, {"max_open": 5, "search": "70d"}, "2024-05-12")


@pytest.mark.integration
@pytest.mark.parametrize(("source", "reading", "criteria", "day"), [STEADY, DRIVEN])
def test_a_past_week_is_what_would_have_been_said_then(source, reading, criteria, day, tmp_path):
    log = srm.read(source, **reading)
    settings = {"models": "goel-okumoto", "seed": 1}
    today = srm.assess(log, criteria=criteria, **settings)
    past, last = trend_of(today, Asked(1), settings, print).rows
    then = srm.assess(log.as_of(_cuts(log, 1)[0]), criteria=criteria | {"planned": day}, **settings)
    assert (past.open, past.chance_met) == (then.log.open, then.release.planned.chance_met)
    assert past.date == (log.today - timedelta(weeks=1)).isoformat()
    assert past.even_chance_time == then.release.first_pass.median + past.time
    assert (last.chance_met, last.likely_time) == (today.release.planned.chance_met, today.release.ready_by(0.85))
    then.ask(criteria={"max_open": 99}).save(tmp_path / "then.nc")
    assert srm.trend([today, tmp_path]).rows == [pytest.approx(past), pytest.approx(last)]


@pytest.mark.integration
def test_the_command_replays_in_processes_and_draws_the_trend(command, tmp_path):
    words = ("assess", "example:tracker", "--max-open", 12, "--planned", "42d", "--model", "goel-okumoto", "--seed", 1)
    result = command(*words, "--trend", 2, "--report", "page.html", "--save", "today.nc", "--json").json
    assert [week["date"] for week in result["trend"]["weeks"]] == ["2024-12-22", "2024-12-29", "2025-01-05"]
    assert "Trend since 22 December: worse" in (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "no trend yet" in command("report", "today.nc", "--trend", ".").out
    assert "assess or gate" in command("report", "today.nc", "--trend", 2).err


@pytest.mark.parametrize("written", [0, "-1", ["2", "3"], 2.5, 105, True])
def test_a_number_of_weeks_must_be_whole_and_few(written):
    with pytest.raises(srm.InputError, match="number of weeks"):
        asked_for(written)


def test_a_trend_says_where_it_has_hindsight_or_no_log():
    log = srm.read(jira_export(), where="Priority=Major", start="2024-10-20")
    today = srm.assess(log, criteria={"max_open": 0, "search": 7}, models="constant", seed=1)
    found = " ".join(trend_of(today, Asked(2), {"models": "constant"}, print).warnings)
    assert "today's priority and version" in found and "cannot go back 2 weeks" in found


@pytest.mark.parametrize(
    ("chances", "excess", "word"),
    [
        ((0.3, 0.4, 0.5, 0.6), (9, 9, 9, 9), "better"),
        ((0.5, 0.51, 0.49, 0.52), (9, 3, 5, 1), "steady"),
        ((0.5, 0.8, 0.2, 0.52), (9, 9, 9, 9), "unclear"),
        ((0.5, 0.8, 0.7, 0.6, 0.55, 0.52, 0.5), (9,) * 7, "worse"),  # though it ends where it began
        ((0, 0, 0, 0), (38, 45, 60, 67), "worse"),
        ((0, 0, 0, 0), (67, 66, 68, 67), "steady"),
    ],
)
def test_the_direction_is_judged_by_all_the_weeks(chances, excess, word, tracker):
    blank = Week._make([None] * len(Week._fields))
    pairs = enumerate(zip(chances, excess, strict=True))
    rows = [blank._replace(time=7.0 * week, chance_met=chance, excess=over) for week, (chance, over) in pairs]
    assert Trend(rows, [], tracker.log, srm.Criteria(max_open=30, planned=60)).direction == word


def test_a_week_has_the_log_that_a_run_on_that_day_reads():
    log = srm.read("example:release", release="7.0")
    for cut in _cuts(log, 7):
        week = log.as_of(cut)
        read = srm.read("example:release", release="7.0", end=week.today)
        assert (week.open, week.failures, week.releases) == (read.open, read.failures, read.releases)
        assert (week.end, week.onset, *week.times) == pytest.approx((read.end, read.onset, *read.times), abs=1e-6)


@pytest.mark.slow
def test_a_saved_result_serves_for_its_week_and_one_of_another_release_is_skipped(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "results").mkdir()
    usual = ("example:release", "--no-endgame", "--model", "constant", "--max-open", 100, "--search", 14)
    command("assess", *usual, "--release", "6.0", "--end", "2024-01-15", "--save", "results/old.nc")
    command(
        "assess",
        *usual,
        "--release",
        "7.0",
        "--end",
        "2024-04-06",
        "--planned",
        "2024-05-05",
        "--save",
        "results/last.nc",
    )
    done = command(
        "gate", *usual, "--release", "7.0", "--trend", 2, "--trend", "results", "--since", "results/old.nc", "--json"
    )
    found = done.json
    assert [week["date"] for week in found["trend"]["weeks"]] == ["2024-03-31", "2024-04-06", "2024-04-14"]
    assert done.code == 0 and "since" not in found and sum("old.nc" in each for each in found["warnings"]) == 1
    text = " ".join(command("gate", *usual, "--release", "7.0", "--since", "results/last.nc").out.split())
    assert "The planned date moved from 5 May to 12 May." in text


def test_only_an_open_bug_with_another_version_is_deferred():
    before = with_open(jira_export(), 5, Priority="Major").assign(Milestone="2.0")
    after = before.copy()
    keys = before["Issue key"].tail(5).tolist()
    moved, fixed, blank, raised, _ = before.index[-5:]
    after.loc[[moved, fixed, blank], "Milestone"] = ["3.0", "3.0", ""]
    after.loc[fixed, ["Status", "Resolved"]] = ["Closed", after.loc[fixed, "Created"]]
    after.loc[raised, "Priority"] = "Blocker"
    then, now = (srm.read(table, release="2.0", blank_means_no=["Milestone"]) for table in (before, after))
    found = bug_changes(then, now, then.end, [])
    assert [found.deferred, found.closed, found.dropped, found.became_blockers] == [[key] for key in keys[:4]]


@pytest.mark.parametrize("has_keys", [True, False])
def test_the_bugs_that_came_and_left_add_up(has_keys):
    team = Team(releases=3)
    bugs, changes, releases = team.tracker()
    before, after = (team.date(team.ship_days[-2] - days) for days in (21, 3))
    reading = {"changes": changes, "releases": releases, "release": "3.0"} if has_keys else {}
    table = bugs if has_keys else bugs.drop(columns="Issue key")
    then, now = (srm.read(rows, end=end, **reading) for rows, end in ((table[::-1], before), (table, after)))
    found = bug_changes(then, now, now.time_of(before))
    assert then.open + len(found.came) - len(found.closed) - len(found.deferred) == now.open and not found.dropped
    moved = changes[(changes["from"] == "3.0") & changes["time"].between(before, after)]["key"]
    open_then = set(then.bugs.keys(then.bugs.own & then.bugs.is_open))
    fixed = bugs[bugs["Resolved"].between(before, after)]
    fixed_after_a_move = set(moved) & open_then & set(fixed["Issue key"])
    assert set(found.deferred) == set(moved) & open_then - fixed_after_a_move and bool(found.deferred) == has_keys
    in_scope = (fixed["Milestone"] == "3.0") | fixed["Issue key"].isin(fixed_after_a_move) | (not has_keys)
    assert len(found.closed) == in_scope.sum()


@pytest.mark.integration
def test_since_gives_the_planned_dates_chance_as_it_was(tracker, command, tmp_path):
    criteria = STEADY[2] | {"planned": STEADY[3]}
    old = srm.assess(tracker.log.until(tracker.log.end - 14), criteria=criteria, models="goel-okumoto", seed=1)
    assert tracker.ask(criteria=criteria).since(old).planned_chance_then == old.release.planned.chance_met
    old.save(tmp_path / "old.nc")
    tracker.ask(criteria=criteria).save(tmp_path / "new.nc")
    said = " ".join(command("report", "new.nc", "--since", "old.nc").out.split())
    assert "The chance on 16 February went from" in said and "Came: DEMO-" in said and "Closed: DEMO-" in said


def test_a_release_that_had_no_bug_yet_is_not_forecast():
    log = srm.read("example:release", release="7.0")
    with pytest.raises(srm.InputError, match="at least one bug"):
        srm.assess(log.until(log.end - 56), models="constant")
