"""The gate never passes with an open bug that breaks a limit, and passes a finished release, however they are written.

All rows are simulated. The oracle knows nothing of the package: it looks at the rows as a suspicious person would.
"""

import json
import re
import tempfile
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import jira_export

import bayes_srm as srm

EMPTY = dict.fromkeys(("Resolved", "Resolution", "Duplicate of", "Pull request"), "")
BLOCKER = EMPTY | {"Issue key": "APP-900", "Issue Type": "Bug", "Priority": "Blocker", "Status": "Open"}
BLOCKER |= {"Created": "2024-02-27 09:00", "Version": "2.0", "Labels": "blocker"}
BLANKS = ["", " ", "-", "None", "TBD", "Needs triage"]
SPELLINGS = {
    "Priority": [
        "BLOCKER",
        " blocker ",
        "Blocker!",
        "1 - Blocker",
        "P0 (Blocker)",
        "Bloker",
        "Block\u200ber",
        "🔥 Blocker",
    ],
    "Version": [
        "2.0.0",
        "v2.0",
        "V2.0",
        "2.0-rc1",
        "2.0 RC 2",
        "Release 2.0",
        "2.0.x",
        "1.9, 2.0",
        "1.9 2.0",
        "2_0",
        "2",
    ],
    "Labels": [
        "release-blocker",
        "ReleaseBlocker",
        "ui, blocker",
        "ui;Blocker",
        "priority/blocker",
        "blockers",
        "ui blocker",
    ],
    "Issue Type": ["bug", "BUG", "Defect", "Task", "Story", "Sub-task", "Incident", "Bgu"],
    "Status": ["OPEN", "In Progress", "Reopened", "Re-opened", "Needs rework", "Waiting for QA", "Verified failed"],
}
LEFTOVERS = {
    "Resolved": ["2024-02-28 09:00"],
    "Duplicate of": ["APP-3", "3"],
    "Pull request": ["https://example.test/pull/7"],
}


class Gate(NamedTuple):
    criteria: dict
    reading: dict
    columns: tuple[str, ...]  # in which the limit looks for a blocker of 2.0


def on(*where):
    return {"groups": [{"where": list(where), "max_open": 0}]}


GATES = [
    Gate(on("Priority=Blocker"), {}, ("Priority",)),
    Gate(on("Priority=Blocker", "Version=2.0"), {}, ("Priority", "Version")),
    Gate(on("Labels=blocker"), {}, ("Labels",)),
    Gate({"groups": [{"values": ["Blocker"], "max_open": 0}]}, {"by": "Priority"}, ("Priority",)),
    Gate({"max_open": 0}, {"release": "Version=2.0"}, ("Version",)),
    Gate({"max_open": 0}, {"release": "2.0"}, ("Version",)),
    Gate({"max_open": 0}, {"where": ["Priority=Blocker,Critical"]}, ("Priority",)),
]
FLAGS = [
    {},
    {"working_days": True},
    {"start": "2024-01-10"},
    {"all_rows": True},
    {"types": "Bug,Task,Story,Sub-task,Defect"},
]
FORMATS = ["frame", "csv", "semicolons", "utf-16", "json", "xlsx", "two files"]


def finished_release():
    """Release 2.0 and its blockers are closed. Three minor bugs of the next release are open."""
    table = jira_export(60, still_open=0).astype(str)
    table["Created"] = pd.date_range("2024-01-01 09:00", periods=60).strftime("%Y-%m-%d %H:%M")
    table["Resolved"] = pd.date_range("2024-01-01 17:00", periods=60).strftime("%Y-%m-%d %H:%M")
    rows = [EMPTY | row | {"Resolution": "Fixed", "Version": "2.0", "Labels": "ui"} for row in table.to_dict("records")]
    for row in rows[::10]:
        row |= {"Priority": "Blocker", "Labels": "blocker"}
    for row in rows[-3:]:
        row |= EMPTY | {"Status": "Open", "Priority": "Minor", "Version": "3.0"}
    return rows


def may_break(row, gate):
    """The oracle. A row is harmless only if it is plainly closed, or a cell plainly names something else."""
    if row["Status"].strip().lower() in ("closed", "done", "resolved") and row["Resolved"]:
        return False
    other = {
        "Priority": "minor|major|trivial",
        "Version": r"v?(3\.0|2\.1|12\.0|1\.9)(\.0|-rc2)?",
        "Labels": "ui|non-blocker",
    }
    return not any(re.fullmatch(other[column], row[column].strip().lower()) for column in gate.columns)


def written(rows, form, folder):
    table = pd.DataFrame(rows)
    path = Path(folder, "bugs." + (form if form in ("json", "xlsx") else "csv"))
    if form == "frame":
        return table
    if form == "json":
        path.write_text(json.dumps(rows))
    elif form == "xlsx":
        table.to_excel(path, index=False)
    elif form == "two files":
        table[:40].to_csv(path.with_name("first.csv"), index=False)
        table[35:].to_csv(path, index=False)
        return [path.with_name("first.csv"), path]
    else:
        encoding = "utf-16" if form == "utf-16" else "utf-8"
        table.to_csv(path, index=False, sep=";" if form == "semicolons" else ",", encoding=encoding)
    return path


@pytest.fixture(scope="module")
def verdict():
    """The real gate, but for one growth fit that all cases share: no verdict on open bugs rests on it."""
    first = srm.assess(srm.read(pd.DataFrame(finished_release())), models="constant", backlog=False, draws=400, seed=1)

    def of(rows, gate, flags, form):
        with tempfile.TemporaryDirectory() as folder:
            log = srm.read(written(rows, form, folder), **gate.reading, **flags)
        with patch("bayes_srm.assessment.assess.fit_growth", return_value=(first.fits, first.weights)):
            criteria = gate.criteria | {"search": 7}
            return srm.assess(log, criteria=criteria, repair_time="1d", crews="unlimited", horizon=1, seed=1).gate

    return of


def changes(choices):
    cells = st.sampled_from([(column, cell) for column, cells in choices.items() for cell in cells])
    return st.lists(cells, max_size=3).map(dict)


disguises = changes({column: cells + BLANKS[:1] for column, cells in (SPELLINGS | LEFTOVERS).items()})
blanks = changes(dict.fromkeys(SPELLINGS, BLANKS))
harmless = changes(
    {
        "Priority": ["minor", " Major ", "TRIVIAL"],
        "Version": ["v3.0", "3.0.0", "2.1", "12.0", "1.9-rc2"],
        "Labels": ["non-blocker", "UI"],
        "Issue Type": ["Task", "Story", "", "bug"],
        "Status": ["In Progress", "Reopened", "Needs rework", ""],
    }
    | LEFTOVERS
)
runs = st.tuples(st.sampled_from(GATES), st.sampled_from(FLAGS), st.sampled_from(FORMATS))


@pytest.mark.integration
@settings(max_examples=400)
@given(disguises, st.one_of(st.just({}), blanks), st.integers(0, 60), runs)
def test_an_open_blocker_never_passes(verdict, disguise, blank, place, run):
    gate, flags, form = run
    bug = BLOCKER | blank | disguise
    rows = finished_release()
    rows.insert(place, bug)
    assert may_break(bug, gate)
    if "types" in flags and bug["Issue Type"] in ("Incident", "Bgu"):  # then the user has excluded it
        flags = {}
    assert verdict(rows, gate, flags, form) != "pass"


@pytest.mark.slow
@settings(max_examples=60)
@given(changes(SPELLINGS), st.sampled_from(["Closed", "DONE", " resolved"]), harmless, runs)
def test_a_finished_release_passes(verdict, spelling, status, of_a_later_bug, run):
    gate, flags, form = run
    rows = finished_release()
    rows[-1] |= of_a_later_bug
    rows.insert(30, BLOCKER | spelling | {"Status": status, "Resolved": "2024-02-28 09:00"})
    assert not any(may_break(row, gate) for row in rows)
    assert verdict(rows, gate, flags, form) == "pass"


@pytest.mark.integration
@settings(max_examples=8, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(disguises, st.sampled_from(["csv", "semicolons", "json"]))
def test_the_command_exits_accordingly(command, tmp_path, disguise, form):
    Path("release.toml").write_text('[[criteria.groups]]\nwhere = ["Priority=Blocker", "Version=2.0"]\nmax_open = 0')
    for rows, codes in ((finished_release(), [0]), ([*finished_release(), BLOCKER | disguise], [1, 3])):
        source = written(rows, form, tmp_path)
        assert command("gate", source, "--config", "release.toml", "--model", "constant").code in codes
