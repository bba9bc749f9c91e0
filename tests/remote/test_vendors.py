"""What is peculiar to each vendor's tracker."""

import inspect
import os
import re
from datetime import timedelta
from pathlib import Path

import graphql
import pytest
from azure.devops.v7_1.location.models import ConnectionData
from azure.devops.v7_1.work_item_tracking import models
from azure.devops.v7_1.work_item_tracking.work_item_tracking_client import WorkItemTrackingClient
from stand_ins import NOW, AzureDevOps, Gitea, GitHub, GitLab, JiraCloud, with_history

import bayes_srm as srm

pytestmark = pytest.mark.integration

THEN = NOW - timedelta(days=60)


def keys(log):
    return set(log.bugs.keys(log.bugs.own))


def test_githubs_queries_and_the_stand_ins_answers_follow_its_schema(monkeypatch):
    if "OPENAPI_OF_GITHUB" not in os.environ:
        pytest.skip("needs GitHub's schema: run `.ci/prepare`, and export what it prints")
    published = Path(os.environ["OPENAPI_OF_GITHUB"]).parents[1] / "schema.graphql"
    schema = graphql.build_schema(published.read_text(encoding="utf-8"), assume_valid=True)
    with with_history(GitHub()).serving() as server:
        server.issues[4].change(NOW, "is_bug", False)
        server.give_token(monkeypatch, "a-token")
        srm.read(server.address, fetch_history="all")
    request = next(request for request in server.requests if "graphql" in request.path)
    query, data = request.query["query"], server.answer(request)[1]["data"]
    assert not graphql.validate(schema, graphql.parse(query))
    assert graphql.validate(schema, graphql.parse(query.replace("milestoneTitle", "title")))
    repository = {"issue": lambda info, number: data["repository"][f"issue{number}"]}
    run = graphql.execute(schema, graphql.parse(query), {"repository": repository}, None, request.query["variables"])
    assert (run.data, run.errors) == (data, None)


@pytest.mark.parametrize("has_token", [False, True])
def test_github_gives_its_issue_fields_and_changes_of_type(has_token, monkeypatch):
    with with_history(GitHub()).serving() as server:
        if has_token:
            server.give_token(monkeypatch, "a-token")
        server.issues[5].change(NOW - timedelta(days=5), "is_bug", True)
        assert keys(srm.read(server.address, where="Urgency=Blocker")) == {"150"}
        assert "6" in keys(srm.read(server.address)) and "6" not in keys(srm.read(server.address, end=THEN))


def test_a_long_timeline_of_gitea_is_read_to_its_end():
    with with_history(Gitea()).serving() as server:
        server.issues[9].comments = 70
        assert "10" in keys(srm.read(server.address, release="milestone=1.0", end=THEN))


def test_init_on_gitlab_counts_no_features_and_says_what_a_token_would_add(command, monkeypatch):
    with with_history(GitLab()).serving() as server:
        done = command("init", server.address)
        assert "releases could not be fetched" in done.out + done.err and "GITLAB_TOKEN" in done.out + done.err
        assert command("inspect", "--json").json["data"]["failures"] == 120
        Path("release.toml").unlink()
        server.give_token(monkeypatch, "a-token")
        command("init", server.address)
    assert 'release = "milestone=2.0"' in Path("release.toml").read_text()


def test_a_gate_that_read_without_a_token_says_so(command, reduced):
    with GitLab().serving() as server:
        done = command("gate", server.address, "--max-open", 9, "--model", "constant", "--summary", "gate.md")
    assert all(
        "without a token" in " ".join(text.split()) for text in (done.out + done.err, Path("gate.md").read_text())
    )


@pytest.mark.parametrize("path", ["groups/acme/team/-/issues", "acme/team", "acme/team/app/issues/12"])
def test_a_pasted_address_of_gitlab(path):
    with GitLab().serving() as server:
        assert srm.read(f"gitlab+{server.base}/{path}").failures == 120


def test_jira_cloud_says_what_its_history_and_its_boards_need():
    with with_history(JiraCloud()).serving() as server:
        assert "history only with a token" in " ".join(srm.read(server.address, release="2.0").warnings)
        server.interfere = lambda request: (401, {}, {}) if "agile" in request.path else None
        with pytest.raises(srm.InputError, match="read:board-scope"):
            srm.read(f"{server.base}/jira/secure/RapidBoard.jspa?rapidView=3")


def test_jira_cloud_may_leave_out_an_empty_list_of_changes(monkeypatch):
    with JiraCloud().serving() as server:
        server.give_token(monkeypatch, "a-token")
        server.interfere = lambda request: (200, {}, {}) if "bulkfetch" in request.path else None
        assert not srm.read(server.address, fetch_history="all").warnings


def test_azure_follows_an_item_that_is_retyped_or_moved_to_another_project():
    with AzureDevOps().serving() as server:
        before = keys(srm.read(server.address))
        server.issues[-1].change(NOW, "is_bug", False)
        server.moved = (149,)
        assert before - keys(srm.read(server.address)) == {"149", "150"}


def test_an_iteration_that_is_over_has_not_shipped_while_work_in_it_goes_on():
    with with_history(AzureDevOps()).serving() as server:
        server.issues[-10].version = "1.0"
        assert [release.shipped for release in srm.read(server.address).releases] == [None, None]


@pytest.mark.parametrize(
    "answer", [(203, b"<html>Sign in", {}), (200, {"authenticatedUser": {"providerDisplayName": "Anonymous"}}, {})]
)
def test_azure_takes_a_bad_token_for_a_visitors(answer, monkeypatch):
    with AzureDevOps(
        interfere=lambda request: answer if "connectionData" in request.path else None
    ).serving() as server:
        server.give_token(monkeypatch, "a-token")
        with pytest.raises(srm.InputError, match="AZURE_DEVOPS_TOKEN"):
            srm.read(server.address)


def test_the_stand_in_for_azure_and_our_requests_follow_microsofts_package(monkeypatch):
    def follows(body, model):
        return set(body) <= {each["key"] for each in model._attribute_map.values()}

    with with_history(AzureDevOps()).serving() as server:
        server.give_token(monkeypatch, "a-token")
        srm.read(server.address)
    asked = {request.path.rpartition("/")[2]: request for request in server.requests}
    answers = {name: server.answer(request)[1] for name, request in asked.items()}
    assert follows(answers["connectionData"], ConnectionData)
    assert follows(answers["workitemrevisions"], models.StreamedBatch)
    for model, bodies in (
        (models.WorkItem, answers["workitemrevisions"]["values"] + answers["workitemsbatch"]["value"]),
        (models.WorkItemStateColor, answers["states"]["value"]),
        (models.WorkItemClassificationNode, [answers["iterations"], *answers["iterations"]["children"]]),
    ):
        assert bodies and all(follows(body, model) for body in bodies)
    assert follows(set(asked["workitemsbatch"].query) - {"api-version"}, models.WorkItemBatchGetRequest)
    for name, method in (
        ("workitemrevisions", "read_reporting_revisions_get"),
        ("iterations", "get_classification_node"),
    ):
        source = inspect.getsource(getattr(WorkItemTrackingClient, method))
        assert set(asked[name].query) <= {"api-version", *re.findall(r"query_parameters\['(.*?)'\]", source)}
