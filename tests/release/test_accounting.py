"""Every open row counts, is a doubt, or is excluded for a reason. All rows are simulated."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import jira_export, with_open

import bayes_srm as srm
from bayes_srm.domain.bugs import Disposition
from bayes_srm.release.accounting import Standing, account
from bayes_srm.release.explanation import explain
from bayes_srm.release.scopes import Scope
from bayes_srm.release.verdict import verdict

BLOCKERS = {"groups": [{"name": "Blockers", "where": ["Priority=Blocker"], "max_open": 0}], "search": 7}
QUICK = {"models": "constant", "draws": 400, "seed": 1}
COUNTED, UNCLEAR, OTHER_TYPE = Standing.COUNTED, Standing.UNCLEAR, Standing.OTHER_TYPE
DATED = {"Resolved": pd.Timestamp("2024-10-27")}


def standing(table, **options):
    log = srm.read(table, **options)
    return account(Scope(where=("Priority=Blocker",)), log)[log.bugs.keys(np.arange(log.bugs.size)).index("NEW-300")]


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        ({"Status": "Reopened", "Duplicate of": "APP-1", "Resolution": "Duplicate"} | DATED, {}, COUNTED),
        ({"Status": None, "Resolution": "Duplicate"}, {}, UNCLEAR),
        ({"Status": "Closed", "Resolution": "Duplicate"} | DATED, {}, Standing.CLOSED),
        ({"Status": "Needs rework"} | DATED, {}, UNCLEAR),
        ({"Status": "Needs rework"} | DATED, {"closed_status": "Needs rework"}, Standing.CLOSED),
        ({"Status": "Reopened", "Status Category": "Done"} | DATED, {}, UNCLEAR),
        ({"Status": "Rejected"}, {}, UNCLEAR),
        ({"Pull request": "https://example.test/1"}, {}, COUNTED),
        ({"Issue Type": None, "Pull request": "https://example.test/1"}, {}, UNCLEAR),
        ({"Issue Type": "Task"}, {}, OTHER_TYPE),
        ({"Issue Type": "Task"}, {"types": "Bug,Task"}, COUNTED),
        ({"Issue Type": "Sub-task"}, {"types": ["Bug", "Task"]}, Standing.DISMISSED),
        ({"Issue Type": "Security bug"}, {"types": "Bug"}, COUNTED),
        ({"Issue Type": None, "Labels": "enhancement"}, {}, OTHER_TYPE),
        ({"Issue Type": None, "Labels": "enhancement"}, {"types": "bug"}, Standing.DISMISSED),
        ({"Created": "soon"}, {"skip_bad_rows": True}, Standing.DISMISSED),
        ({}, {"end": "2024-06-01"}, Standing.LATER),
    ],
)
def test_the_standing_of_a_row(cells, options, expected):
    assert standing(with_open(jira_export(), **cells), **options) == expected


def test_a_status_that_always_has_a_closing_date_is_closed():
    table = with_open(jira_export(), Status="Shipped", **DATED).replace({"Status": {"Closed": "Shipped"}})
    assert standing(table) == Standing.CLOSED


def test_the_table_keeps_every_row():
    table = with_open(with_open(jira_export(), **{"Issue Type": "Story"}), Created="soon")
    log = srm.read(pd.concat([table, table[:2]]), skip_bad_rows=True, where="Priority!=Minor", end="2024-06-01")
    assert log.bugs.size == 304 == log.failures + sum(log.left_out.values())
    assert np.bincount(log.bugs.disposition).tolist() == [300, 1, 2, 0, 1]
    assert log.until(50).bugs.keys(np.arange(304)) == log.bugs.keys(np.arange(304))


def test_an_open_copy_of_a_closed_issue_is_a_doubt_unless_it_is_older():
    table = with_open(jira_export())
    closed = table[-1:].assign(Status="Closed", **DATED)
    log = srm.read(pd.concat([table, closed]))
    assert account(Scope(), log)[log.bugs.disposition == Disposition.REPEATED] == UNCLEAR
    updated = pd.concat([table.assign(Updated=table["Created"]), closed.assign(Updated=DATED["Resolved"])])
    assert UNCLEAR not in account(Scope(), srm.read(updated))
    assert UNCLEAR not in account(Scope(), srm.read(pd.concat([table, table[-1:]])))


def test_a_release_is_the_bugs_targeted_at_it_or_found_in_it():
    table = jira_export().assign(**{"Affects Version/s": "1.0", "Fix Version/s": ""})
    table.loc[[0, 20], "Affects Version/s"] = "2.0"
    table.loc[[1, 21], "Fix Version/s"] = "v2.0.1"
    assert (srm.read(table, release="2.0").failures, srm.read(table, release="2.0").open) == (4, 2)
    by_one_column = account(Scope(), srm.read(table, release="Affects Version/s=2.0"))
    assert by_one_column[:3].tolist() == [COUNTED, UNCLEAR, Standing.NOT_CHOSEN]


@pytest.mark.slow
def test_a_row_without_a_standing_is_a_doubt_that_cannot_be_accepted():
    log = srm.read(jira_export())
    states = log.bugs.open_state.copy()
    states[0] = 0  # as if a fault had lost it between the table and the series
    result = srm.assess(replace(log, bugs=replace(log.bugs, open_state=states)), criteria={"max_open": 9}, **QUICK)
    assert (result.gate, result.doubt_codes) == ("untrusted", ["unaccounted"])
    with pytest.raises(srm.InputError, match="no doubt 'unaccounted'"):
        result.ask(accept="unaccounted")


@pytest.mark.slow
def test_other_types_hold_a_limit_of_zero_and_are_named():
    result = srm.assess(srm.read(with_open(jira_export(), 3, **{"Issue Type": "Task"})), criteria=BLOCKERS, **QUICK)
    assert result.doubt_codes == ["other-types"] and "'NEW-300', 'NEW-301', 'NEW-302'" in str(result.doubts[0])
    assert result.ask(criteria={"max_open": 5, "search": 7}).gate == "pass"


def test_a_stated_count_does_not_overrule_the_statuses():
    log = srm.read(jira_export().drop(columns="Resolved"))
    result = srm.assess(log, criteria={"max_open": 0, "search": 7}, repair_time="2d", open_bugs=0, **QUICK)
    assert (result.gate, result.doubt_codes) == ("untrusted", ["open-bugs-overruled"])


@pytest.mark.parametrize("other", ["A (failures)", "max_open: Priority=Minor"])
def test_no_limit_replaces_another(other):
    limits = [
        {"name": "A", "where": "P=1", "max_open": 5, "max_failures": 4},
        {"where": "Priority=Minor", "max_open": 9},
    ]
    for groups in ([*limits, {"name": other, "where": "P=2", "max_open": 0}],) * 2:
        with pytest.raises(srm.InputError, match="is taken"):
            srm.Criteria(groups=groups, mission=1)
        groups.reverse()


def test_explain_says_how_an_issue_was_read_and_what_it_meets():
    log = srm.read(with_open(jira_export(), Priority="release-blocker"), where="Status!=Gone")
    assert explain("new-300", log, srm.Criteria(**BLOCKERS)) == [
        "NEW-300 (DataFrame, row 302) is open, and is read as a bug: 'Issue Type' is 'Bug' and 'Status' is 'Open'.",
        "Limit 'Blockers': it may count, and is a doubt if that would break the limit. "
        "It meets 'Status!=Gone' with 'Open'. It may meet 'Priority=Blocker' with 'release-blocker'.",
    ]
    with pytest.raises(srm.InputError, match=r"has no issue 'NEW-301'.*Did you mean 'NEW-300'"):
        explain("NEW-301", log, srm.Criteria(**BLOCKERS))


@pytest.mark.slow
def test_explain_leaves_the_gate_its_exit_code(command):
    with_open(jira_export()).to_csv("bugs.csv", index=False)
    Path("release.toml").write_text(
        'file = "bugs.csv"\n[[criteria.groups]]\nwhere = ["Priority=Blocker"]\nmax_open = 0'
    )
    done = command("gate", "--explain", "NEW-300", "--model", "constant")
    assert done.code == 1 and "it counts." in done.out and len(done.out.splitlines()) <= 5


@pytest.mark.parametrize(
    ("count", "probability", "doubts", "expected"),
    [
        (0, 0.9, [], "pass"),
        (0, 0.9, ["quiet-end"], "untrusted"),
        (0, 0.89, ["quiet-end"], "fail"),
        (0, 0.89, ["too-close"], "untrusted"),
        (1, 1.0, ["not-converged"], "fail"),
    ],
)
def test_the_verdict(count, probability, doubts, expected):
    assert verdict([(count, 0)], probability, 0.9, doubts) == expected
