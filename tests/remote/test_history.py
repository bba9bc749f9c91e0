"""Changes and releases from each tracker's stand-in: only what is needed, once, and never at the cost of the issues."""

import json
from datetime import date, timedelta
from pathlib import Path

import pytest
from stand_ins import (
    NOW,
    STAND_INS,
    AzureDevOps,
    Gitea,
    GitHub,
    GitLab,
    JiraCloud,
    JiraDataCenter,
    Redmine,
    with_history,
)

import bayes_srm as srm
from bayes_srm.domain.matching import Condition, Match
from bayes_srm.io.remote.events import Event, changes_to_a_value, listed_release
from bayes_srm.io.remote.history import Need

pytestmark = pytest.mark.integration

THEN = NOW - timedelta(days=60)


@pytest.fixture(params=STAND_INS)
def server(request, monkeypatch):
    with with_history(request.param()).serving() as serving:
        if serving.needs_a_token_for_history:
            serving.give_token(monkeypatch, "a-token")
        yield serving


def open_keys(log, *conditions):
    bugs = log.bugs
    chosen = bugs.own & bugs.is_open & (bugs.match(map(Condition.parse, conditions)) == Match.YES)
    return {int(key.rpartition("-")[2]) for key in bugs.keys(chosen)}


def asks_for_history(request):
    return "changelog" in str(request) or any(
        word in request.path for word in ("events", "timeline", "graphql", "/issues/")
    )


def test_the_tracker_as_it_stood(server):
    now = srm.read(server.address, release=f"{server.version}=2.0")
    then = srm.read(server.address, release=f"{server.version}=1.0", end=THEN)
    assert not now.doubts and not then.doubts
    assert open_keys(now) >= {10, 20} and open_keys(then) >= {10, 30} and 20 not in open_keys(then)
    assert open_keys(then, server.blocker) == {30} and open_keys(now, server.blocker) == {150}
    shipped, due = (NOW + timedelta(days=days) for days in (-45, 30))
    assert [(each.name, each.shipped) for each in now.releases] == [("1.0", shipped.date()), ("2.0", None)]
    assert now.releases[1].plans[-1].day == due.date()


def test_no_history_is_fetched_that_the_question_does_not_need(server):
    for options in ({}, {"release": f"{server.version}=2.0", "fetch_history": "none"}):
        assert srm.read(server.address, **options).bugs.history is None
    assert not any(map(asks_for_history, server.requests))


def test_looking_back_needs_only_the_issues_that_changed_since():
    with with_history(Redmine()).serving() as server:
        srm.read(server.address, end=NOW - timedelta(days=10))
    changed = [x for x in server.issues if x.updated >= NOW - timedelta(days=10)]
    assert sum(map(asks_for_history, server.requests)) == len(changed) < 15


def test_a_trend_needs_only_the_history_of_its_weeks(monkeypatch):
    with with_history(GitLab()).serving() as server:
        server.give_token(monkeypatch, "a-token")
        histories = [srm.read(server.address, fetch_history=far).bugs.history for far in ("2w", "all")]
    assert 0 < histories[0].ids.size < histories[1].ids.size and histories[1].since is None


def test_an_endgame_needs_only_the_latest_releases():
    releases = [listed_release(str(year), f"{year}-01-01", None) for year in range(2000, 2020)]
    assert Need(endgame=True).since(releases, NOW).date() == date(2007, 1, 1)
    assert Need(endgame=True).since(releases[:12], NOW) is None


def test_a_second_run_fetches_only_the_history_of_what_changed(server):
    options = {"release": f"{server.version}=2.0"}
    first = srm.read(server.address, **options)
    server.requests.clear()
    assert srm.read(server.address, **options).bugs.history.ids.size == first.bugs.history.ids.size
    assert len(server.requests) <= 10 and not any(map(asks_for_history, server.requests))
    server.issues[9].change(NOW, "version", "1.0")
    assert srm.read(server.address, **options).bugs.history.ids.size == first.bugs.history.ids.size + 1


@pytest.mark.parametrize("server", [kind for kind in STAND_INS if kind is not AzureDevOps], indirect=True)
@pytest.mark.parametrize("refusal", [(403, {}, {}), (404, {}, {}), (500, b"", {}), (200, ["odd"], {})])
def test_without_its_history_the_issues_still_serve(server, refusal):
    server.interfere = lambda request: refusal if asks_for_history(request) else None
    log = srm.read(server.address, release=f"{server.version}=2.0")
    assert log.bugs.history is None and 10 in open_keys(log) and not log.doubts
    assert any("goes on without it" in warning for warning in log.warnings)


@pytest.mark.parametrize("interruption", ["limit", "keyboard"])
def test_it_goes_on_where_it_was_stopped(interruption):
    def stop(request):
        is_used_up = interruption == "limit" and sum(map(asks_for_history, server.requests)) > 50
        return (429, {}, {"Retry-After": "3600"}) if is_used_up else None

    def progress(step):
        if interruption == "keyboard" and step.startswith("Fetched the history of 50 "):
            raise KeyboardInterrupt

    with with_history(Redmine(interfere=stop)).serving() as server:
        try:
            assert "50 issues is kept" in srm.read(server.address, release="2.0", progress=progress).warnings[0]
        except KeyboardInterrupt:
            assert interruption == "keyboard"
        server.interfere = lambda request: None
        server.requests.clear()
        assert srm.read(server.address, release="2.0").bugs.history
    assert sum(map(asks_for_history, server.requests)) == sum(issue.is_bug for issue in server.issues) - 50


def test_an_issue_that_is_deleted_meanwhile_costs_no_history():
    with with_history(Gitea(interfere=lambda x: (404, {}, {}) if "/issues/7/" in x.path else None)).serving() as server:
        assert srm.read(server.address, release="2.0").bugs.history


def test_a_renamed_milestone_is_no_contradiction():
    with with_history(GitHub()).serving() as server:
        server.issues[9].changes[-1] = server.issues[9].changes[-1]._replace(after="Next")
        assert not srm.read(server.address, release="2.0").doubts


def test_a_move_is_told_in_any_order():
    first, second = "2024-01-01T00:00:00Z", "2024-02-01T00:00:00Z"
    added, removed = Event(second, "2.0", True), Event(second, "1.0", False)
    for events in ([added, removed], [removed, added], [added]):
        changes = changes_to_a_value("milestone", [Event(first, "1.0", True), *events])
        assert (changes[1].before, changes[-1].after) == ("1.0", "2.0")


def test_a_fetched_file_has_the_history(server, command):
    assert command("fetch", server.address, "--output", "bugs.json").code == 0
    then = srm.read("bugs.json", release=f"{server.version}=1.0", end=THEN)
    assert open_keys(then, server.blocker) == {30} and not then.doubts


@pytest.mark.parametrize("is_cut_short", [False, True])
def test_the_changelog_in_a_jira_export(is_cut_short, tmp_path):
    server = with_history(JiraDataCenter())
    issues = [
        server.shown(x, "created,resolutiondate,status,issuetype,priority,fixVersions", True) for x in server.issues
    ]
    issues[9]["changelog"]["total"] += is_cut_short
    (tmp_path / "export.json").write_text(json.dumps({"total": len(issues), "issues": issues}))
    log = srm.read(tmp_path / "export.json", end=THEN, release="1.0")
    if is_cut_short:
        assert log.bugs.history is None and "'APP-10' is cut short" in " ".join(log.warnings)
    else:
        assert open_keys(log, "priority=Blocker") == {30} and not log.doubts


@pytest.mark.parametrize("kind", [GitHub, JiraCloud, AzureDevOps])
def test_two_commands_from_an_address_to_the_outlook(kind, command, reduced, monkeypatch):
    with with_history(kind()).serving() as server:
        server.give_token(monkeypatch, "a-token")
        assert command("init", server.address).code == 0
        result = command("assess", "--model", "constant", "--seed", 1, "--json").json
    assert f'release = "{server.version}=2.0"' in Path("release.toml").read_text()
    assert result["release"]["planned"]["date"] == str(NOW.date() + timedelta(days=30))
    assert result["endgame"]["expects_deferrals"] and result["endgame"]["earlier_releases"] == 1
