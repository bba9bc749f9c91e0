"""A long download asks for little, leaves some of the rate limit, and goes on where it was stopped."""

import json
import time
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace

import pytest
from stand_ins import STAND_INS, GitHub, GitLab, simulated_issues, with_history

import bayes_srm as srm
from bayes_srm.project.concurrent_reading import read_concurrently

pytestmark = pytest.mark.integration


def fetch(command, server, *flags):
    """Give the issues with their history, or None where the run did not get them whole."""
    done = command("fetch", server.address, "--output", "bugs.json", *flags)
    fetched = json.loads(Path("bugs.json").read_text()) if done.code == 0 else {}
    return sorted(fetched["issues"], key=str) if "history_since" in fetched else None


@pytest.mark.parametrize(("kind", "has_token"), [*((kind, True) for kind in STAND_INS), (GitHub, False)])
def test_a_download_that_the_rate_limit_stops_three_times_ends_with_the_same_data(
    kind, has_token, command, monkeypatch
):
    with with_history(kind(page=3)).serving() as server:
        if has_token:
            server.give_token(monkeypatch, "a-token")
        whole = fetch(command, server)
        requests = len(server.requests)
        for run in range(3):
            server.budget = requests // 4
            assert fetch(command, server, *["--refresh"] * (run == 0)) is None
        server.budget = None
        server.requests.clear()
        assert whole and fetch(command, server) == whole
    assert len(server.requests) < 0.8 * requests


def test_what_changes_while_a_download_is_stopped_is_not_missed(command):
    with with_history(GitHub(page=10, budget=8)).serving() as server:
        assert fetch(command, server) is None
        server.issues[0].change(datetime.now(UTC).replace(microsecond=0), "priority", "Blocker")
        server.budget = None
        assert fetch(command, server) == fetch(command, server, "--refresh")


def test_a_part_of_a_tokens_limit_is_left_to_other_jobs(command, monkeypatch):
    with GitHub(page=1, budget=100, limit=100).serving() as server:
        server.give_token(monkeypatch, "a-token")
        done = command("inspect", server.address)
    assert done.code == 2 and "left to other jobs" in done.err and server.budget == 20


@pytest.mark.slow
def test_a_portfolio_waits_for_a_source_that_spares_the_limit(monkeypatch):
    pauses = []

    def pause(seconds):
        pauses.append(seconds)
        server.budget = None
        time.sleep(4)

    monkeypatch.setattr("bayes_srm.project.concurrent_reading.LONGEST_SILENCE", 3.0)
    monkeypatch.setattr("bayes_srm.io.remote.client.LONGEST_WAIT", 10_000)
    monkeypatch.setattr("bayes_srm.io.remote.client.time", SimpleNamespace(sleep=pause))
    with GitHub(page=1, budget=100, limit=100).serving() as server:
        server.give_token(monkeypatch, "a-token")
        ((_, log),) = read_concurrently([server.address], lambda path, heard: srm.read(path, progress=heard), print)
    assert pauses and isinstance(log, srm.FailureLog)


@pytest.mark.parametrize("kind", [GitHub, GitLab])
def test_graphql_gives_the_same_history_in_few_requests(kind, command, monkeypatch):
    with with_history(kind(simulated_issues(400, days=400), page=100)).serving() as server:
        server.give_token(monkeypatch, "a-token")
        in_bulk = fetch(command, server)
        assert len(server.requests) <= 20
        server.interfere = lambda request: (404, {}, {}) if "graphql" in request.path else None
        assert in_bulk and fetch(command, server, "--refresh") == in_bulk


def test_other_work_costs_no_history(command, monkeypatch):
    with with_history(GitLab()).serving() as server:
        server.give_token(monkeypatch, "a-token")
        command("inspect", server.address, "--release", "milestone=2.0")
    asked = {iid for request in server.requests for iid in request.query.get("variables", {}).get("iids", ())}
    assert asked == {str(issue.number) for issue in server.issues if issue.is_bug}
