"""Planned dates: how they are read and kept, and what they are worth."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from simulated_team import Team

import bayes_srm as srm
from bayes_srm.assessment.changes import with_saved_plans
from bayes_srm.domain.releases import Plan, Release
from bayes_srm.io.remote.cache import with_earlier_plans
from bayes_srm.models.endgame.prior import learnt_prior
from bayes_srm.models.endgame.time_left import DAYS_LEFT, Cadence, Slips, TimeLeft, plan_likelihood

TEAM = Team(releases=3)
BUGS, CHANGES, RELEASES = TEAM.tracker()


def days(count):
    return timedelta(days=count)


def shipped(*plans):
    """Eight releases. Each plan is the days by which it slipped, and the days that it had left when it was made."""
    dates = [date(2020, 1, 1) + days(200 * number) for number in range(8)]
    return [
        Release(str(day), tuple(Plan(day - days(slip), left and day - days(slip + left)) for slip, left in plans), day)
        for day in dates
    ]


def ships_within(limit, planned, releases):
    prior = learnt_prior().times
    before = TimeLeft(prior, np.log(80), Cadence(np.zeros(0), 0, 1)).probabilities()
    after = before * plan_likelihood(planned, Slips.of(releases, planned, prior), prior)
    return after[limit >= DAYS_LEFT].sum() / after.sum()


def test_a_plan_without_a_record_slips_as_other_teams_plans_do():
    assert ships_within(30, 30, []) < 0.3 and 0.4 < ships_within(50, 30, []) < 0.8


@pytest.mark.parametrize("plan", [(0, None), (0, 3), (2, None)], ids=["undated", "last-minute", "nearly kept"])
def test_a_last_due_date_is_no_record_of_keeping_plans(plan):
    assert ships_within(97, 90, shipped(plan)) == approx(ships_within(97, 90, []), abs=0.03)


def test_plans_as_they_stood_are_believed():
    assert ships_within(93, 90, shipped((0, 90))) > 0.85
    assert ships_within(110, 90, shipped((45, 90), (0, 3))) < 0.1


def test_the_slip_depends_on_the_time_that_was_left():
    """This team's early plans slip by two months. Those that it makes three weeks out hold."""
    releases = shipped((60, 200), (0, 21))
    early = [
        x._replace(plans=(x.plans[0], Plan(x.shipped - days(50), x.shipped - days(150)), x.plans[1])) for x in releases
    ]
    assert ships_within(160, 150, early) < 0.1
    kept = shipped((0, 21))
    assert ships_within(21, 14, kept) > 0.85 > 0.6 > ships_within(160, 150, kept)


def test_last_due_dates_that_were_missed_by_far_still_count():
    assert ships_within(45, 20, shipped((60, None))) < 0.25 < 0.5 < ships_within(45, 20, [])


def listed(rows, **options):
    table = pd.DataFrame(rows, columns=["name", "date", "planned", "planned_on"])
    return {each.name: each for each in srm.read(BUGS, releases=table, **options).releases}


ROWS = [
    ("3.0", None, "2023-08-20", "2023-07-01"),
    ("3.0", "2023-07-31", "2023-07-15", "2023-05-22"),
    ("4.0", None, "2023-10-09", None),
    ("5.0", "2023-12-18", None, None),
]


def test_a_release_may_have_a_row_for_each_plan():
    found = listed(ROWS)
    assert found["3.0"].shipped == date(2023, 7, 31) and found["3.0"].planned == date(2023, 8, 20)
    assert [plan.planned_on for plan in found["3.0"].plans] == [date(2023, 5, 22), date(2023, 7, 1)]
    assert found["4.0"].plans[-1] == (date(2023, 10, 9), srm.read(BUGS).today)
    with pytest.raises(srm.InputError, match=r"row 6.*listed before.*planned_on"):
        listed([*ROWS, ("3.0", None, "2023-09-01", "2023-07-01")])


def test_a_look_back_has_the_plan_of_its_day_and_keeps_those_to_come():
    found = listed(ROWS, end="2023-06-15")
    assert [(x.shipped, str(x.planned)) for x in found.values()] == [
        (None, day) for day in ("2023-07-15", "2023-10-09", "2023-12-18")
    ]


def test_planned_on_alone_is_the_planned_date():
    table = pd.DataFrame({"name": ["4.0"], "date": [None], "Planned on": ["2023-10-09"]})
    assert srm.read(BUGS, releases=table).releases[0].planned == date(2023, 10, 9)


def test_a_release_that_is_dated_before_its_first_bug_is_named():
    log = srm.read(BUGS, releases=RELEASES.assign(date=[*RELEASES.date[:2], date(2023, 1, 1)]))
    assert [text for text in log.warnings if "before their first bug: '3.0 (2023-01-01" in text]
    assert not srm.read(BUGS, releases=RELEASES).warnings


def test_each_download_adds_its_due_date(tmp_path, monkeypatch):
    monkeypatch.setattr("bayes_srm.io.remote.cache.cache_folder", lambda: tmp_path)
    seen = [
        (date(2024, 3, 1), date(2024, 1, 1)),
        (date(2024, 3, 1), date(2024, 1, 8)),
        (date(2024, 4, 1), date(2024, 2, 20)),
    ]
    for due, today in seen:
        with_earlier_plans([Release("1.0", (Plan(due),))], "https://example.org/a", today)
    done = [Release("1.0", shipped=date(2024, 4, 2))]
    assert with_earlier_plans(done, "https://example.org/a", date(2024, 5, 1))[0].plans == (seen[0], seen[2])
    assert with_earlier_plans(done, "https://example.org/b", date(2024, 5, 1))[0].plans == ()


def test_a_saved_result_brings_the_plan_of_its_day(tmp_path):
    files = {"changes": CHANGES, "releases": RELEASES}
    then = srm.read(BUGS, release="3.0", end="2023-06-15", **files)
    srm.assess(then, criteria={"max_open": 5, "planned": "2023-07-10"}, seed=1).save(tmp_path / "old.nc")
    now = with_saved_plans(srm.read(BUGS, release="4.0", **files), [srm.load(tmp_path / "old.nc")], srm.Criteria())
    assert now.releases[2].plans == ((date(2023, 7, 10), date(2023, 6, 15)),)
    other = srm.read(Team(releases=3, seed=5).tracker().bugs, release="4.0", releases=RELEASES)
    assert with_saved_plans(other, [srm.load(tmp_path / "old.nc")], srm.Criteria()).releases == other.releases
