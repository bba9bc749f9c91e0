"""A list of releases, a history or a cache never makes the gate pass, and a pass says what it left out.

All rows are simulated.
"""

import tempfile
from datetime import timedelta
from pathlib import Path
from unittest.mock import patch

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from stand_ins import NOW, Gitea, GitHub, JiraDataCenter
from support import jira_export, with_open

import bayes_srm as srm
from bayes_srm.io.remote import cache
from bayes_srm.release.not_counted import not_counted

NO_BLOCKERS = {"groups": [{"name": "Blockers", "where": ["Priority=Blocker"], "max_open": 0}]}
LIMIT = '[[criteria.groups]]\nname = "Blockers"\nwhere = ["Priority=Blocker"]\nmax_open = 0\n'
QUICK = ("--model", "constant", "--no-endgame", "--draws", 400, "--horizon", "2d", "--search", "2d")
CHANGE_HEADERS = ["key", "time", "field", "from", "to"]
# Each release, with the names of others.
RELEASES = {
    "2.0": ["1.9", "2.1", "12.0", "2.0.1"],
    "2024.10": ["2024.1", "2024.11"],
    "2024-Q2": ["2024-Q1", "2025-Q2"],
    "Shop\\2024\\Q2": ["Shop\\2024\\Q3", "Shop\\2025\\Q2\\Sprint 7"],
    "Falcon": ["Eagle"],
}
PREFIXES = ["", "v", "Release ", "release/", "Shop "]
SUFFIXES = ["", " GA", "-rc1", ".x", " (final)", "\\Sprint 7", "/beta", "-hotfix"]


def finished(release):
    """Every bug is closed, but for a minor one."""
    table = jira_export(120, still_open=0).assign(Milestone=release)
    return with_open(table, Priority="Minor", Milestone=release)


def changes(*rows):
    return pd.DataFrame(rows, columns=CHANGE_HEADERS)


@pytest.fixture(scope="module")
def gate():
    """The real gate, but for one growth fit that all cases share: no verdict on open bugs rests on it."""
    first = srm.assess(srm.read(finished("2.0")), models="constant", backlog=False, draws=400, seed=1)
    quick = {"repair_time": "1d", "crews": "unlimited", "horizon": 1, "seed": 1, "endgame": False}

    def of(source, criteria=NO_BLOCKERS, **reading):
        log = srm.read(source, **reading)
        with patch("bayes_srm.assessment.assess.fit_growth", return_value=(first.fits, first.weights)):
            return srm.assess(log, criteria=criteria | {"search": 7}, **quick)

    return of


@st.composite
def blockers(draw):
    """Draw a release, the version of an open blocker, and whether a person would take that for the release."""
    release = draw(st.sampled_from(list(RELEASES)))
    if draw(st.booleans()):
        return release, draw(st.sampled_from(PREFIXES)) + release + draw(st.sampled_from(SUFFIXES)), True
    return release, draw(st.sampled_from([*RELEASES[release], "Needs triage", "Backlog", "2.x"])), False


@pytest.mark.integration
@settings(max_examples=150)
@given(blockers(), st.sampled_from([None, "", "2024-02-01"]), st.sampled_from(["none", "raised", "moved", "reopened"]))
def test_no_list_of_releases_and_no_history_hides_a_blocker(gate, blocker, listed_with_date, past):
    release, version, is_the_release = blocker
    table = with_open(finished(release), Milestone=version, Created=pd.Timestamp("2024-10-01"))
    key = table["Issue key"].iloc[-1]
    steps = {
        "raised": [("2024-10-02", "Priority", "Minor", "Blocker")],
        "moved": [("2024-10-02", "Milestone", "", version), ("2024-10-02", "Milestone", RELEASES[release][0], "")],
        "reopened": [("2024-10-02", "Status", "Open", "Closed"), ("2024-10-03", "Status", "Closed", "Open")],
    }
    evidence = {"changes": changes(*((key, *step) for step in steps[past]))} if past in steps else {}
    if listed_with_date is not None:
        dates = dict.fromkeys(RELEASES[release], "") | {version: listed_with_date, release: ""}
        evidence["releases"] = pd.DataFrame(dates.items(), columns=["name", "date"])
    after = gate(table, release=f"Milestone={release}", **evidence)
    if after.gate == "pass":
        assert not is_the_release
        assert [each.keys for each in not_counted(after.criteria, after.log)] == [[key]]


@pytest.mark.integration
@settings(max_examples=30)
@given(
    st.integers(15, 60),
    st.sampled_from(["APP-5", "APP-900"]),
    st.sampled_from(["Assignee", "Status"]),
    st.integers(0, 9),
)
def test_no_history_makes_an_old_export_fresh(gate, days_old, key, field, hours):
    table = finished("2.0")
    end = table["Created"].max() + pd.Timedelta(days=days_old)
    values = {"Assignee": ("a", "b"), "Status": ("Resolved", "Closed")}[field]
    history = changes(
        ("APP-6", table["Resolved"][6], "Status", "Open", "Closed"),
        (key, end - pd.Timedelta(hours=hours), field, *values),
    )
    assert gate(table, end=end).gate == gate(table, end=end, changes=history).gate == "untrusted"


@pytest.mark.integration
@settings(max_examples=25)
@given(st.sampled_from([GitHub, Gitea, JiraDataCenter]), st.permutations(["2.0", "Next", "1.9"]))
def test_no_cache_hides_a_blocker_whose_version_was_renamed(gate, kind, earlier_names):
    def name_the_versions(of_the_rest, of_the_blocker):
        server.releases = [(name, NOW + timedelta(days=9), False) for name in (of_the_rest, of_the_blocker)]
        for issue in server.issues:
            issue.version = of_the_blocker if issue.number > 100 else of_the_rest

    with (
        kind().serving() as server,
        tempfile.TemporaryDirectory() as folder,
        patch.object(cache, "cache_folder", lambda: Path(folder)),
    ):
        name_the_versions(*earlier_names[:2])
        srm.read(server.address)
        name_the_versions("1.9", "2.0")
        criteria = {"groups": [{"where": [server.blocker], "max_open": 0}]}
        assert gate(server.address, criteria, release=f"{server.version}=2.0", fetch_history="none").gate == "fail"


@pytest.mark.parametrize("version", ["Backlog", "2.next", "Icebox, later"])
def test_a_version_is_unclear_until_it_is_named_as_elsewhere(gate, version):
    table = with_open(finished("2.1"), Milestone=version)
    assert "elsewhere" in str(gate(table, release="2.1").doubts[0])
    passed = gate(table, release="2.1", elsewhere=[version])
    assert passed.gate == "pass" and not_counted(passed.criteria, passed.log)[0].value == version


@pytest.mark.slow
def test_every_view_of_a_pass_says_what_it_left_out(command):
    table = with_open(with_open(finished("2.0"), 2, Milestone="3.0"), Milestone="2.0", **{"Issue Type": "Task"})
    table.to_csv("bugs.csv", index=False)
    Path("release.toml").write_text(f'file = "bugs.csv"\n[read]\nrelease = "2.0"\ntypes = ["Bug"]\n{LIMIT}')
    done = command("gate", *QUICK, "--summary", "gate.md", "--report", "gate.html")
    assert done.code == 0
    for view in (done.out, Path("gate.md").read_text(), Path("gate.html").read_text()):
        assert all(word in view.partition("Not counted")[2] for word in ("3.0", "NEW-121", "Task", "NEW-123"))
    left_out = command("gate", *QUICK, "--json").json["gate"]["not_counted"]
    assert [(each["reason"], each["value"], len(each["keys"])) for each in left_out] == [
        ("version", "3.0", 2),
        ("type", "Task", 1),
    ]
    ignoring = command("gate", "bugs.csv", "--max-open", 9, *QUICK)
    assert "release.toml" in ignoring.out + ignoring.err


@pytest.mark.parametrize(
    "change",
    [
        ("APP-900", "Priority", "Major", "Blocker"),
        ("OLD-7", "Status", "Closed", "Reopened"),
        ("APP-7", "Severity", "S3", "S1"),
    ],
    ids=["only the changes know it", "a key that moved", "a missing column"],
)
def test_a_change_that_cannot_be_applied_is_a_doubt(gate, change):
    table = finished("2.0")
    history = changes(
        ("APP-6", table["Resolved"][6], "Status", "Open", "Closed"), (change[0], "2024-10-01", *change[1:])
    )
    assert gate(table, changes=history[:1]).gate == "pass"
    assert gate(table, changes=history).doubt_codes == ["history"]


def test_a_status_in_the_history_that_is_not_known_is_open():
    table = with_open(
        finished("2.0"), Status="Closed", Created=pd.Timestamp("2024-04-01"), Resolved=pd.Timestamp("2024-04-03")
    )
    steps = [
        ("2024-04-03", "Open", "Closed"),
        ("2024-04-05", "Closed", "Failed QA"),
        ("2024-04-20", "Failed QA", "Closed"),
    ]
    history = changes(*(("NEW-121", time, "Status", *values) for time, *values in steps))
    bugs = srm.read(table, changes=history, end="2024-04-10").bugs
    assert "NEW-121" in bugs.keys(bugs.is_open)


@pytest.mark.parametrize("order", [1, -1])
def test_a_move_that_is_logged_as_an_addition_and_a_removal(order):
    rows = [("NEW-121", "2024-06-01", "Milestone", "", "2.0"), ("NEW-121", "2024-06-01", "Milestone", "1.9", "")]
    table = with_open(finished("1.9"), Milestone="2.0", Created=pd.Timestamp("2024-04-01"))
    then = srm.read(table, changes=changes(*rows[::order]), release="1.9", end="2024-05-01")
    assert not then.doubts and "NEW-121" in then.bugs.keys(then.bugs.own)


def test_a_blocker_of_the_last_day_in_its_own_time_zone(gate):
    table = finished("2.0")
    history = changes(("APP-6", table["Resolved"][6], "Status", "Open", "Closed"))
    table = with_open(table.astype({"Created": str}), Created="2024-10-27T21:00:00-08:00")
    assert gate(table, end="2024-10-27", changes=history).gate != "pass"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cells", "lines"),
    [
        ({"Issue Type": "Incident"}, ""),
        ({"Priority": "Showstopper"}, ""),
        ({"Priority": "Minor"}, 'end = "2024-10-20"'),
    ],
    ids=["a new type", "a new priority", "a frozen day"],
)
def test_settings_that_have_aged_are_a_doubt(command, cells, lines):
    table = finished("2.0")
    table.loc[:5, "Priority"] = "Blocker"
    table.to_csv("bugs.csv", index=False)
    command("init", "bugs.csv")
    assert command("gate", "--max-open", 99, *QUICK).code == 0
    with_open(table, **cells).to_csv("bugs.csv", index=False)
    Path("release.toml").write_text(Path("release.toml").read_text().replace("[read]\n", f"[read]\n{lines}\n"))
    codes = command("gate", "--max-open", 99, *QUICK, "--json").json["gate"]["doubt_codes"]
    assert codes == ["early-end" if lines else "aged-settings"]


def test_a_release_that_has_shipped_is_a_doubt(gate):
    releases = pd.DataFrame({"name": ["2.0", "3.0"], "date": ["2024-10-01", ""]})
    assert gate(finished("2.0"), release="2.0", releases=releases).doubt_codes == ["aged-settings"]


def test_a_version_without_quotes_keeps_its_last_zero(command):
    with_open(finished("2.1"), 3, Milestone="2.10").to_csv("bugs.csv", index=False)
    Path("release.toml").write_text('file = "bugs.csv"\n[read]\nrelease = 2.10\n')
    assert command("inspect", "--json").json["data"]["open"] == 3
