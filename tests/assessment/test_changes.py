from dataclasses import replace
from pathlib import Path

import pytest
from support import jira_export

import bayes_srm as srm

QUICK = {"models": "goel-okumoto", "seed": 1}


@pytest.mark.slow
def test_what_came_against_what_was_forecast(command, tracker):
    words = ("example:tracker", "--model", "goel-okumoto", "--seed", 1, "--search", 100)
    command("assess", *words, "--end", "2024-11-05", "--max-open", 10, "--save", "old.nc")
    old, asked = srm.load("old.nc"), ("--max-open", 12, "--since", "old.nc", "--summary", "gate.md", "--json")
    since = command("gate", *words, *asked, "--save", "new.nc").json["since"]
    assert since["new_failures"] == tracker.log.failures - old.log.failures
    assert since["forecast"] == old.ask(horizon=since["elapsed"]).release.new_failures._asdict()
    assert since["criteria_changed"] == {"max_open": [10, 12]} and since["filters_changed"] is None
    assert "max open from 10 to 12" in Path("gate.md").read_text(encoding="utf-8")
    refused = command("report", "old.nc", "--since", "new.nc")
    assert refused.code == 2 and "wrong order" in refused.err


def test_other_filters_are_told_and_other_projects_refused(tracker, assessed, ohba):
    filtered = srm.assess(srm.read("example:tracker", where="Priority=Major", end=300), backlog=False, **QUICK)
    assert tracker.since(filtered).filters_changed == (("`where='Priority=Major'`",), ())
    assert assessed.since(srm.assess(ohba.until(15), **QUICK)).new_failures == ohba.counts[15:].sum()
    for new, log in (
        (tracker, srm.read(jira_export())),
        (tracker, ohba),
        (assessed, replace(ohba, counts=ohba.counts + 1)),
    ):
        with pytest.raises(srm.InputError, match=f"{log.source} and {new.log.source} are not of one project"):
            new.since(replace(filtered, log=log))
