import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_srm as srm
from bayes_srm.io.remote.addresses import tracker_at


@pytest.mark.parametrize(
    ("copied", "project", "api"),
    [
        ("https://github.com/acme/app", "https://github.com/acme/app", "https://api.github.com"),
        (" https://www.github.com/acme/app.git ", "https://github.com/acme/app", "https://api.github.com"),
        ("https://github.com/acme/vue.js/issues/12#top", "https://github.com/acme/vue.js", "https://api.github.com"),
        ("https://api.github.com/repos/acme/app/issues", "https://github.com/acme/app", "https://api.github.com"),
        ("https://corp.ghe.com/acme/app/", "https://corp.ghe.com/acme/app", "https://api.corp.ghe.com"),
        ("github+https://code.test:8443/acme/app", "https://code.test:8443/acme/app", "https://code.test:8443/api/v3"),
        ("https://gitlab.com/a/b/c/-/issues/?state=opened", "https://gitlab.com/a/b/c", "https://gitlab.com/api/v4"),
        ("https://code.test/groups/a/-/issues", "https://code.test/groups/a", "https://code.test/api/v4"),
        ("https://gitlab.com/a/b/issues/12", "https://gitlab.com/a/b", "https://gitlab.com/api/v4"),
        (
            "https://dev.azure.com/a/My%20Shop/_boards/board/t/Team",
            "https://dev.azure.com/a/My%20Shop",
            "https://dev.azure.com/a/My%20Shop/_apis/wit",
        ),
        (
            "https://a.visualstudio.com/DefaultCollection/b/_workitems",
            "https://dev.azure.com/a/b",
            "https://dev.azure.com/a/b/_apis/wit",
        ),
        (
            "azure+https://code.test/tfs/Main/b",
            "https://code.test/tfs/Main/b",
            "https://code.test/tfs/Main/b/_apis/wit",
        ),
        ("https://a.atlassian.net/browse/app-12", "https://a.atlassian.net/browse/APP", "https://a.atlassian.net"),
        (
            "https://a.atlassian.net/jira/software/c/projects/APP/boards/1",
            "https://a.atlassian.net/browse/APP",
            "https://a.atlassian.net",
        ),
        ("https://bugs.test/jira/projects/APP/summary", "https://bugs.test/jira/browse/APP", "https://bugs.test/jira"),
        (
            "jira+https://bugs.test/secure/RapidBoard.jspa?projectKey=APP",
            "https://bugs.test/browse/APP",
            "https://bugs.test",
        ),
        (
            "jira+https://bugs.test/issues/?filter=12",
            "https://bugs.test/issues/?jql=filter+%3D+12",
            "https://bugs.test",
        ),
        (
            "redmine+https://bugs.test/r/projects/app/issues?query_id=3",
            "https://bugs.test/r/projects/app",
            "https://bugs.test/r",
        ),
        ("https://codeberg.org/acme/app/milestone/3", "https://codeberg.org/acme/app", "https://codeberg.org/api/v1"),
        ("forgejo+https://code.test/git/a/b/issues", "https://code.test/git/a/b", "https://code.test/git/api/v1"),
        (
            "https://bugs.test/browse/APP-3?jql=labels=x",
            "https://bugs.test/issues/?jql=%28labels%3Dx%29",
            "https://bugs.test",
        ),
        ("https://bugs.test/browse/APP-3?jql=", "https://bugs.test/browse/APP", "https://bugs.test"),
    ],
)
def test_addresses_as_people_copy_them(copied, project, api):
    tracker = tracker_at(copied)
    assert (tracker.address, tracker.api) == (project, api)


def test_only_a_query_that_chooses_issues_is_told_of():
    queries = ("tab=readme-ov-file", "page=2", "q=is:open", "labels=bug")
    assert [tracker_at(f"https://github.com/a/b?{x}").has_ignored_filter for x in queries] == [False, False, True, True]


def test_a_query_loses_its_order_but_not_its_text():
    tracker = tracker_at('https://jira.test/issues/?jql=summary ~ "order by" OR labels = x order by priority')
    assert tracker._jql == '(summary ~ "order by" OR labels = x)' and not tracker.is_whole_project


@pytest.mark.parametrize(
    ("address", "remedy"),
    [
        ("https://bugs.test/export.csv", r"Put github\+"),
        ("trac+https://bugs.test/a/b", r"Put github\+"),
        ("https://github.com/orgs/acme/projects/3", "is a project board"),
        ("https://dev.azure.com/acme", "names no project"),
        ("https://github.com/acme", "names no project"),
        ("jira+https://bugs.test/issues/?filter=-4", "names no project"),
        ("jira+ftp://bugs.test/browse/APP", "not valid"),
        ("https://me:hunter2@github.com/acme/app", "holds a name, password or token"),
        ("https://gitlab.com/a/b?private_token=hunter2", "holds a name, password or token"),
        ("redmine+https://bugs.test/projects/app?key=hunter2", "holds a name, password or token"),
    ],
)
def test_an_address_that_cannot_be_used(address, remedy):
    with pytest.raises(srm.InputError, match=remedy) as error:
        tracker_at(address)
    assert "hunter2" not in str(error.value)


@given(
    st.sampled_from(["github", "gitlab", "gitea", "jira", "redmine", "azure"]),
    st.text("ab/.:@?=&[]%\\ -#1", max_size=25),
)
def test_any_address_is_understood_or_refused(kind, rest):
    try:
        assert tracker_at(f"{kind}+https://{rest}").api.startswith("https://")
    except srm.InputError as error:
        assert str(error).endswith(".")
