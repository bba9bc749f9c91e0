"""`defer` and `bounds`, and the date to commit to."""

import numpy as np
import pytest
from pytest import approx
from support import jira_export, with_open

import bayes_srm as srm
from bayes_srm.project.settings import criteria_overridden
from bayes_srm.release.explanation import explain

CRITERIA = {"max_open": 12, "probability": 0.8, "planned": "2025-02-16"}


def test_the_remedys_bugs_are_enough_once_deferred(tracker):
    before = tracker.ask(criteria=CRITERIA)
    keys = before.release.planned.needs.close
    after = tracker.ask(criteria=CRITERIA | {"defer": [key.lower() for key in keys]})
    assert after.open_counts["max_open"].known == 15 - len(keys) and after.backlog.open_now == 15
    assert before.release.planned.chance_met < 0.8 <= after.release.planned.chance_met
    assert after.release.planned.needs.close == []
    # The paths themselves, less the deferred bugs that each still has open.
    counts, *_, closed_by = before.forecast.queue.follow(np.array([42.0]), [None])
    places = before.open_bugs().query("key in @keys").index
    share = np.mean(counts[:, 0, 0] - (closed_by[:, places] > 0).sum(1) <= 12)
    assert after.release.planned.chance_met == approx(share, abs=4 * 0.5 / np.sqrt(len(counts)))


def test_only_the_bugs_that_are_named_leave_the_gate(tmp_path):
    log = srm.read(with_open(jira_export(), 2))
    limit = {"groups": [{"name": "Blockers", "where": ["Priority=Blocker"], "max_open": 0}], "search": 14}
    result = srm.assess(log, criteria=limit | {"defer": ["NEW-300"]}, models="constant", seed=1)
    assert result.gate == "fail"
    with pytest.raises(srm.InputError, match="'NEW-30',"):
        result.ask(criteria=limit | {"defer": ["NEW-300", "NEW-30"]})
    assert "`defer` names it" in explain("NEW-300", log, result.criteria)[1]
    result.ask(criteria=limit | {"defer": "NEW-301", "bounds": {"Blockers": 1}}).save(tmp_path / "saved.nc")
    assert srm.load(tmp_path / "saved.nc").gate == "pass"
    assert result.ask(criteria=limit | {"defer": ["NEW-300", "#NEW-301"]}).gate == "pass"


def test_a_key_that_two_issues_share_is_refused():
    table = with_open(jira_export(), 2).assign(**{"Issue id": range(302)})
    table.loc[301, "Issue key"] = "new-300"
    with pytest.raises(srm.InputError, match="key of 2 open issues"):
        srm.assess(srm.read(table), criteria={"max_open": 5, "defer": ["NEW-300"]})


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"bounds": {"Blockers": 1}}, "no limit 'Blockers'"),
        ({"bounds": {"max_open": 1.5}}, "whole number"),
        ({"bounds": 3}, "by its name"),
    ],
)
def test_a_bound_that_fits_no_limit_is_refused(more, message):
    with pytest.raises(srm.InputError, match=message):
        srm.Criteria(max_open=3, **more)


@pytest.mark.slow
@pytest.mark.parametrize("reading", [{}, {"working_days": True}])
def test_the_date_to_commit_to_is_the_first_with_the_chance_asked_for(reading, command):
    result = srm.assess(srm.read("example:tracker", **reading), criteria=CRITERIA, models="goel-okumoto", seed=1)
    day = result.log.date(result.log.end + result.release.commit_time).date()
    assert result.release.planned.needs.date == str(day)
    then, sooner = (np.datetime64(day) - days for days in (0, 4))
    chances = [result.ask(criteria=CRITERIA | {"planned": str(x)}).release.planned.chance_met for x in (sooner, then)]
    assert chances[0] < 0.8 <= chances[1]


def test_a_flag_for_a_limit_overrides_its_earlier_bound():
    earlier = {"max_open": 20, "bounds": {"max_open": 30}}
    assert srm.Criteria.of(criteria_overridden(earlier, {"max_open": 3})).limits["max_open"].bound == 3
