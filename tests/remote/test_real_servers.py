"""Against a real Redmine and a real Gitea, each with a database of its own, on the loopback address."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import real_servers
import requests
from real_servers import DELETED, RELABELLED, REOPENED, TEAM

import bayes_srm as srm
from bayes_srm.summary.assessment import summarise
from bayes_srm.utils.plain_data import as_plain

pytestmark = pytest.mark.servers

QUICK = ("--model", "constant")


@pytest.fixture(scope="module")
def redmine(tmp_path_factory):
    with real_servers.redmine(tmp_path_factory.mktemp("redmine", numbered=False)) as running:
        yield running


@pytest.fixture(scope="module")
def gitea(tmp_path_factory):
    with real_servers.gitea(tmp_path_factory.mktemp("gitea")) as running:
        yield running


@pytest.fixture(params=["gitea", "redmine"])
def played(request, monkeypatch):
    """The address of the simulated project, its header for priorities, and a way to delete an issue."""
    base, token = request.getfixturevalue(request.param)
    monkeypatch.setenv(f"{request.param.upper()}_URL", base)
    if request.param == "gitea":
        monkeypatch.setenv("GITEA_TOKEN", token)
        issue, headers = f"{base}/api/v1/repos/tester/app/issues/{DELETED}", {"Authorization": f"token {token}"}
        return f"{base}/tester/app", "labels", lambda: requests.delete(issue, headers=headers).raise_for_status()
    monkeypatch.setenv("REDMINE_API_KEY", token)
    issue, headers = f"{base}/issues/{DELETED}.json", {"X-Redmine-API-Key": token}
    return f"{base}/projects/played", "priority", lambda: requests.delete(issue, headers=headers).raise_for_status()


def test_the_outlook_from_the_address_is_that_from_files(played, reduced):
    address, header, _ = played
    bugs, changes, releases = real_servers.project()
    bugs = bugs.rename(columns={"Priority": header})
    changes = changes.replace({"field": {"Priority": header}})
    question = {"criteria": {"max_open": 5, "groups": [{"where": [f"{header}=Blocker"], "max_open": 1}]}, "seed": 1}
    options = {"release": "4.0", "end": TEAM.date(TEAM.ship_days[-2] + 14)}
    logs = srm.read(address, **options), srm.read(bugs, changes=changes, releases=releases, **options)
    live, filed = (as_plain(summarise(srm.assess(log, models="constant", **question))) for log in logs)
    assert live["endgame"]["earlier_releases"] == 3 and live["endgame"]["expects_deferrals"]
    assert live["release"]["planned"]["date"] == str(TEAM.date(TEAM.ship_days[-1]).date())
    for part in ("release", "backlog", "endgame"):
        assert live[part] == filed[part]


def test_bugs_that_were_moved_reopened_relabelled_and_deleted(played, command):
    address, header, delete = played
    _, changes, _ = real_servers.project()
    moved, when = changes.query("field == 'Milestone' and `from` == '2.0'").iloc[0][["key", "time"]]

    def open_on(day, **options):
        bugs = srm.read(address, end=day, **options).bugs
        return set(map(int, bugs.keys(bugs.own & bugs.is_open)))

    before, after = TEAM.date(60), TEAM.date(80)
    assert moved in open_on(when - (after - before) / 1000, release="2.0") - open_on(
        when + (after - before), release="2.0"
    )
    assert REOPENED in open_on(after) - open_on(before)
    assert RELABELLED in open_on(before, where=f"{header}=Blocker") - open_on(after, where=f"{header}=Blocker")
    assert DELETED in open_on(after)
    delete()
    assert DELETED not in open_on(after)
    assert command("inspect", address, "--json").json["account"]["name"] in ("tester", "admin")


def test_gitea_refuses_a_wrong_token(gitea, command, monkeypatch):
    monkeypatch.setenv("GITEA_URL", gitea[0])
    monkeypatch.setenv("GITEA_TOKEN", "0" * 40)
    assert "401" in command("inspect", f"gitea+{gitea[0]}/tester/app/milestones").err


def test_without_a_key(redmine, command, reduced):
    assert command("init", f"redmine+{redmine[0]}/projects/public/issues").code == 0
    assert all(
        word in Path("release.toml").read_text() for word in ("priority=Immediate", 'release = "fixed_version=2.0"')
    )
    result = command("assess", *QUICK, "--json").json
    assert (result["data"]["failures"], result["data"]["open"], result["data"]["left_out"]) == (
        116,
        4,
        {"not bugs": 13},
    )
    assert command("gate", *QUICK, "--max-open", 4).code == 0
    private = command("inspect", f"redmine+{redmine[0]}/projects/private")
    assert private.code == 2 and "REDMINE_API_KEY" in private.err


def test_with_a_key(redmine, command, monkeypatch, reduced):
    base, key = redmine
    monkeypatch.setenv("REDMINE_URL", base)
    monkeypatch.setenv("REDMINE_API_KEY", key)
    assert command("init", f"{base}/projects/private").code == 0
    result = command("assess", *QUICK, "--max-open", 9, "--json").json
    assert (result["data"]["failures"], result["release"]["limits"]["Immediate bugs"]["now"]) == (27, 1)
    assert command("gate", *QUICK, "--max-open", 9).code == 1
    assert srm.read(f"{base}/projects/public").open == 5

    session, blocker = requests.Session(), result["open_bugs"][0]["link"]
    session.headers["X-Redmine-API-Key"] = key
    statuses = {
        each["name"]: each["id"] for each in session.get(f"{base}/issue_statuses.json").json()["issue_statuses"]
    }
    session.put(f"{blocker}.json", json={"issue": {"status_id": statuses["Closed"]}}).raise_for_status()
    told = []
    assert srm.read(f"{base}/projects/private", progress=told.append).open == 4
    assert told == ["Fetched 1 of 1 changed issues"] and command("gate", *QUICK, "--max-open", 9).code == 0

    monkeypatch.setenv("REDMINE_API_KEY", "0" * 40)
    assert "401" in command("inspect", f"{base}/projects/public").err


def test_redmine_with_its_api_switched_off(redmine, command, monkeypatch, tmp_path_factory):
    with closing(sqlite3.connect(tmp_path_factory.getbasetemp() / "redmine/redmine.sqlite")) as database, database:
        database.execute("UPDATE settings SET value = '0', updated_on = '2999-01-01' WHERE name = 'rest_api_enabled'")
    monkeypatch.setenv("REDMINE_URL", redmine[0])
    monkeypatch.setenv("REDMINE_API_KEY", redmine[1])
    done = command("gate", f"{redmine[0]}/projects/public", "--max-open", 99)
    assert done.code == 2 and "REST web service" in done.err
