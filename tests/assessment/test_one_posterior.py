"""However a question is put, it has one answer. All data are simulated."""

from dataclasses import FrozenInstanceError
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import in_words, jira_export

import bayes_srm as srm

QUICK = {"models": "constant", "seed": 1}


@pytest.fixture(scope="module")
def quick_blockers():
    table = jira_export(400, still_open=0)
    rng = np.random.default_rng(2)
    is_blocker = rng.random(400) < 0.2
    fixed = table["Created"] + pd.to_timedelta(rng.exponential(np.where(is_blocker, 4, 40)), "D").ceil("min")
    table = table.assign(Priority=np.where(is_blocker, "Blocker", "Major"), Resolved=fixed.where(fixed < "2024-10-27"))
    return table.drop(columns="Status")


@pytest.mark.slow
def test_asking_gives_what_assessing_would_have(quick_blockers, tmp_path):
    log = srm.read(quick_blockers)
    criteria = {"planned": 21, "search": 21, "groups": [{"where": ["Priority=Blocker"], "max_open": 1}]}
    srm.assess(log, **QUICK).save(tmp_path / "saved.nc")
    at_once = srm.assess(log, criteria=criteria, **QUICK).release
    later = srm.load(tmp_path / "saved.nc").ask(criteria=criteria).release
    assert (later.planned, later.first_pass) == (at_once.planned, at_once.first_pass)


def test_reading_a_decision_starts_nothing(quick_blockers, monkeypatch):
    table = quick_blockers.assign(Priority=quick_blockers["Priority"].mask(quick_blockers.index > 390))
    criteria = {"max_failures": 90, "mission": 30, "planned": 14, "search": 14}
    result = srm.assess(srm.read(table, where="Priority=Major"), criteria=criteria, **QUICK)
    assert result.failures_with_unknown is not None
    monkeypatch.setattr("bayes_srm.inference.problem.Problem.run_nuts", None)
    assert result.gate == "pass"
    decision = result.release
    monkeypatch.setattr("bayes_srm.forecast.failures.FailurePaths._locate", None)
    assert decision.planned.chance_met > 0.9 and decision.passes_by(7) == 1 and repr(decision)
    with pytest.raises(FrozenInstanceError):
        decision.planned = None


@pytest.mark.parametrize("where", ["Version=2.0", "Created>=2024-10-02", "Sprint=Otter"])
def test_new_bugs_are_of_the_newest_version(where):
    table = jira_export()
    is_new = table["Created"] >= "2024-10-02"
    table = table.assign(Version=np.where(is_new, "2.0", "1.0"), Sprint=np.where(is_new, "Otter", "Newt"))
    limits = [
        {"name": "New", "where": [where], "max_failures": 9},
        {"name": "Old", "where": ["Version=1.0"], "max_failures": 9},
    ]
    result = srm.assess(srm.read(table), criteria={"mission": 30, "groups": limits}, backlog=False, **QUICK)
    new, old = (result.forecast.new_failures(30, result.forecast.members(x)).mean() for x in result.criteria.scopes)
    assert new == result.new_failures(30).mean()
    # A kind that has not come among n bugs has Jeffreys's share, whose mean is 1 / (2 n + 2).
    assert old < new / is_new.sum()


class TestDaysOff:
    """A team gets 2 bugs in each working day and fixes each in 5 of them. It is off for the three weeks to 26 May."""

    RATE, MEAN, BOUND = 2.0, 5.0, 12
    OFF = pd.date_range("2024-05-04", "2024-05-26").strftime("%Y-%m-%d").tolist()

    def log(self, seed):
        rng = np.random.default_rng(seed)
        days = pd.bdate_range(end="2024-04-29", periods=1000)
        opened = np.sort(rng.uniform(0, 1000, rng.poisson(1000 * self.RATE)))
        closed = opened + rng.exponential(self.MEAN, opened.size)

        def dates(times):
            return (days[times.clip(max=999).astype(int)] + pd.to_timedelta(times % 1, "D")).where(times < 1000)

        table = pd.DataFrame({"Created": dates(opened), "Resolved": dates(closed)})
        return srm.read(table, end="2024-04-29", holidays=self.OFF)

    @pytest.mark.slow
    def test_the_planned_date_agrees_with_a_simulation_of_its_six_working_days(self):
        log = self.log(0)
        result = srm.assess(log, criteria={"max_open": self.BOUND, "planned": "2024-05-28"}, noise="poisson", **QUICK)
        rng = np.random.default_rng(1)
        stays = np.exp(-6 / self.MEAN)
        still_open = rng.binomial(log.open, stays, 100_000) + rng.poisson(self.RATE * self.MEAN * (1 - stays), 100_000)
        # 2,000 bugs give each rate within 2.2%, and the two move the probability by about 0.016 and 0.010.
        assert result.release.planned.chance_met == approx(np.mean(still_open <= self.BOUND), abs=3 * 0.019)
        assert "the next 29 days (to 2024-05-28; 6 working days)" in in_words(result)
        assert (
            result.ask(criteria={"max_open": self.BOUND, "planned": "29d"}).release.planned[:4]
            == result.release.planned[:4]
        )
        assert result.log.date(result.log.end) == datetime(2024, 4, 29, 23, 59, 59) and not log.warnings

    def test_a_tracker_that_never_rests_is_warned_of(self):
        log = srm.read(jira_export(), end="2024-04-29", holidays=self.OFF)
        assert any("came on days off" in warning for warning in log.warnings)
