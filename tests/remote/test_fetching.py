"""A download is complete, or is an error."""

import json
import os
import ssl
import stat
from datetime import UTC, datetime, timedelta
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import trustme
from pytest import approx
from stand_ins import (
    NOW,
    STAND_INS,
    AzureDevOps,
    GitHub,
    GitLab,
    Issue,
    JiraCloud,
    JiraDataCenter,
    Redmine,
    is_later_page,
    simulated_issues,
)
from stand_ins.server import PLACES_IN_A_LIST

import bayes_srm as srm
from bayes_srm.io.remote import jira, listing


def assert_is(log, issues):
    bugs = [issue for issue in issues if issue.is_bug]
    days = [
        [np.nan if x is None else (x - bugs[0].opened) / timedelta(days=1) for x in (b.opened, b.closed)] for b in bugs
    ]
    assert np.column_stack([log.times, log.closed]) == approx(np.array(days), abs=1e-5, nan_ok=True)


@pytest.fixture(params=STAND_INS)
def server(request, monkeypatch):
    with request.param().serving() as serving:
        if serving.needs_a_token_for_history:
            serving.give_token(monkeypatch, "a-token")
        yield serving


def test_every_bug_is_read_until_the_time_of_the_fetch(server):
    before, log = datetime.now(UTC), srm.read(server.address)
    assert_is(log, server.issues)
    assert before - timedelta(seconds=2) <= log.date(log.end).replace(tzinfo=UTC) <= datetime.now(UTC)
    assert not log.warnings and log.bugs.descriptions["link"][-1].endswith("150")


def test_a_fetched_file_reads_the_same(server, command):
    assert command("fetch", server.address, "--output", "bugs.json", "--json").json["issues"] == 150
    live, kept = srm.read(server.address), srm.read("bugs.json")
    assert_is(kept, server.issues)
    assert (kept.left_out, kept.warnings, kept.values) == (live.left_out, live.warnings, live.values)
    assert (
        f"{kept.date(kept.end) + timedelta(milliseconds=1):%Y-%m-%dT%H:%M:%SZ}"
        == json.loads(Path("bugs.json").read_text())["fetched_at"]
    )


def test_a_second_run_asks_only_for_changes(server):
    srm.read(server.address)
    server.issues[-1].closed = server.issues[2].changed = datetime.now(UTC).replace(microsecond=0)
    server.issues[2].closed = None
    server.issues.append(Issue(151, server.issues[-1].closed, None))
    server.requests.clear()
    assert_is(srm.read(server.address), server.issues)
    assert sum(map(is_later_page, server.requests)) == isinstance(server, AzureDevOps)  # which goes on from its place


def test_a_deleted_issue_is_noticed(server, monkeypatch):
    srm.read(server.address)
    del server.issues[-1]
    if isinstance(server, GitHub | JiraCloud):  # which give no count
        assert srm.read(server.address).open == 5
        monkeypatch.setattr(listing, "FETCH_ALL_AFTER", timedelta(0))
    assert_is(srm.read(server.address), server.issues)


def test_refresh_and_a_damaged_cache_fetch_everything(tmp_path):
    with GitHub().serving() as server:
        srm.read(server.address)
        del server.issues[-1]
        assert_is(srm.read(server.address, refresh=True), server.issues)
        (cached,) = (tmp_path / "trackers").iterdir()
        assert [stat.S_IMODE(path.stat().st_mode) for path in (cached.parent, cached)] == [0o700, 0o600]
        cached.write_text("[{")
        assert_is(srm.read(server.address), server.issues)


def test_a_query_is_always_fetched_whole():
    """An issue that stops matching it would never be among the changes."""
    with JiraCloud().serving() as server:
        srm.read(address := f"jira+{server.base}/jira/issues/?filter=7")
        del server.issues[-1]
        assert_is(log := srm.read(address, where="Severity=S2"), server.issues)
    assert server.requests[-2].query["jql"].startswith("filter = 7 ORDER") and not log.doubts


@pytest.mark.parametrize(
    "failure", [(401, {}, {}), (500, b"", {}), (200, b'[{"number": 1', {}), (200, b"<html>", {}), (200, {"a": 1}, {})]
)
def test_half_a_download_is_never_used_or_written(server, failure, command, tmp_path):
    server.interfere = lambda request: failure if is_later_page(request) else None
    done = command("fetch", server.address, "--output", "bugs.json")
    assert done.code == 2 and done.err.startswith("Error: http://127.0.0.1") and not list(tmp_path.iterdir())


def test_pages_that_repeat(server):
    def first_page_again(request):
        if is_later_page(request):
            status, body, _ = server.answer(
                request._replace(query={k: v for k, v in request.query.items() if k not in PLACES_IN_A_LIST})
            )
            return status, body, server.answer(request)[2]
        return None

    server.interfere = first_page_again
    with pytest.raises(srm.InputError, match="same page again"):
        srm.read(server.address)


def test_fewer_issues_than_the_server_counts():
    with GitLab().serving() as server:
        server.interfere = lambda request: (200, server.answer(request)[1], {"X-Total": "150"})
        with pytest.raises(srm.InputError, match="counts 150 issues, but its pages held 40"):
            srm.read(server.address)


@pytest.mark.parametrize("kind", [GitLab, JiraDataCenter, Redmine])
def test_a_deletion_between_two_pages_hides_no_other_issue(kind):
    def delete_once(request):
        if is_later_page(request) and len(server.issues) == 150:
            del server.issues[3]

    with kind(interfere=delete_once).serving() as server:
        assert_is(srm.read(server.address), server.issues)


@pytest.mark.parametrize("kind", [GitLab, JiraDataCenter])
def test_more_issues_than_one_search_gives(kind, monkeypatch):
    monkeypatch.setattr(jira, "DEEP_OFFSET", 0)
    with kind(page=20, deepest=50).serving() as server:
        assert_is(srm.read(server.address), server.issues)


@pytest.mark.parametrize(
    ("refusal", "seconds"),
    [
        ((403, {"message": "secondary rate limit"}, {"Retry-After": "7"}), 7),
        ((403, {"message": "API rate limit exceeded"}, {}), 60),
        ((429, {}, {}), 60),
        ((403, {}, {"X-RateLimit-Remaining": "0", "X-RateLimit-Reset": "1"}), 1),
        ((503, {}, {}), 0),
        ((200, b"[{", {}), 0),
    ],
)
def test_it_waits_as_long_as_it_is_told_and_goes_on(refusal, seconds, pauses):
    refusals = [refusal, (502, b"", {})]
    with GitHub(
        interfere=lambda request: refusals.pop() if refusals and is_later_page(request) else None
    ).serving() as server:
        assert_is(srm.read(server.address), server.issues)
    assert pauses == [seconds]


def test_a_long_wait_is_an_error_that_offers_a_token(pauses):
    limited = 403, {}, {"X-RateLimit-Remaining": "0", "X-RateLimit-Reset": str(int(NOW.timestamp()) + 7200)}
    with (
        GitHub(interfere=lambda request: limited).serving() as server,
        pytest.raises(srm.InputError, match="GITHUB_TOKEN"),
    ):
        srm.read(server.address)
    assert not pauses


def test_a_moved_repository():
    def moved(request):
        return (301, {}, {"Location": "/api/v3/repos/acme/app/issues?state=all"}) if "old" in request.path else None

    with GitHub(interfere=moved).serving() as server:
        assert_is(srm.read(f"github+{server.base}/acme/old"), server.issues)


def test_a_project_with_nothing_open_is_no_doubt_but_a_filter_in_the_address_is_told():
    with GitHub(simulated_issues(still_open=0)).serving() as server:
        log = srm.read(f"{server.address}?q=is:open")
    assert (log.open, log.doubts) == (0, ()) and "is not applied" in log.warnings[0]


def test_a_proxy_is_used(monkeypatch):
    with GitHub(page=200).serving() as proxy, GitHub().serving() as server:
        monkeypatch.setenv("HTTP_PROXY", proxy.base)
        assert_is(srm.read(server.address), proxy.issues)
    assert not server.requests


def test_a_certificate_needs_its_authority(monkeypatch, tmp_path):
    authority, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(tmp_path / "authority.pem")
    with GitHub().serving(tls) as server:
        with pytest.raises(srm.InputError, match="REQUESTS_CA_BUNDLE"):
            srm.read(server.address)
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "authority.pem"))
        assert_is(srm.read(server.address), server.issues)


def test_an_address_serves_in_the_settings_and_in_a_backtest(command):
    with Redmine().serving() as server:
        assert command("init", server.address).code == 0
        assert command("inspect", "--json").json["data"]["open"] == 5
        Path("release.toml").write_text(f'file = "{server.address}"')
        done = command("backtest", "--cutoffs", 1, "--model", "constant", "--no-backlog", "--seed", 1, "--json")
    assert done.json["forecasts"] and not done.json["errors"]


def test_the_stand_in_answers_as_githubs_description_says():
    if not (path := os.environ.get("OPENAPI_OF_GITHUB")):
        pytest.skip("needs GitHub's OpenAPI description: run `.ci/prepare`, and export what it prints")

    def with_nulls(node):
        """OpenAPI 3.0 spells that its own way."""
        if isinstance(node, list):
            return list(map(with_nulls, node))
        if not isinstance(node, dict):
            return node
        plain = {name: with_nulls(child) for name, child in node.items()}
        return {"anyOf": [{"type": "null"}, plain]} if node.get("nullable") is True else plain

    description = json.loads(Path(path).read_text(encoding="utf-8"))
    operation, components = description["paths"]["/repos/{owner}/{repo}/issues"]["get"], description["components"]
    schema = operation["responses"]["200"]["content"]["application/json"]["schema"]
    validator = jsonschema.Draft4Validator(schema | {"components": {"schemas": with_nulls(components["schemas"])}})
    with GitHub().serving() as server:
        srm.read(server.address)
        srm.read(server.address)
    requests = [request for request in server.requests if request.path.endswith("/issues")]
    for request in requests:
        validator.validate(server.answer(request)[1])
    assert not validator.is_valid([server.shown(server.issues[0]) | {"closed_at": 5}])
    known = [components["parameters"][x["$ref"].split("/")[-1]] if "$ref" in x else x for x in operation["parameters"]]
    allowed = {each["name"]: each["schema"].get("enum") for each in known}
    assert "since" in requests[-1].query
    assert all(allowed[name] is None or value in allowed[name] for name, value in requests[-1].query.items())
