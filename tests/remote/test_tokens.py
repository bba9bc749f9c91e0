"""A token goes to the host that the environment names for it, and nowhere else."""

import base64
import sys
from pathlib import Path

import pytest
from stand_ins import STAND_INS, GitHub, JiraCloud

import bayes_srm as srm
from bayes_srm.io.remote.addresses import tracker_at
from bayes_srm.io.remote.client import Client
from bayes_srm.io.remote.credentials import Token

SECRET = "a-token-for-the-tests"


def has_the_token(received):
    return any(form in str(received) for form in (SECRET, base64.b64encode(f":{SECRET}".encode()).decode()))


@pytest.mark.parametrize("kind", STAND_INS)
def test_it_goes_only_to_the_host_and_port_that_are_named(kind, monkeypatch):
    with kind().serving() as named, kind().serving() as other:
        monkeypatch.setenv(kind.token_variable, SECRET)
        srm.read(other.address)
        named.give_token(monkeypatch, SECRET)
        srm.read(other.address)
        srm.read(named.address)
    assert not has_the_token(other.everything_received)
    assert all(has_the_token(request.headers) and SECRET not in str(request.query) for request in named.requests)


@pytest.mark.parametrize(
    ("address", "environment", "is_sent"),
    [
        ("https://github.com/a/b", {"GH_TOKEN": SECRET}, True),
        ("https://github.com/a/b", {"GITHUB_TOKEN": SECRET, "GITHUB_API_URL": "https://api.github.com"}, True),
        ("https://github.com/a/b", {"GITHUB_TOKEN": SECRET, "GITHUB_API_URL": "https://code.test/api/v3"}, False),
        ("https://github.com.test/a/b", {"GITHUB_TOKEN": SECRET}, False),
        ("github+https://code.test/a/b", {"GH_ENTERPRISE_TOKEN": SECRET, "GH_HOST": "code.test"}, True),
        ("https://gitlab.com/a/b", {"GITLAB_TOKEN": SECRET}, True),
        ("http://gitlab.com/a/b", {"GITLAB_TOKEN": SECRET}, False),
        ("https://gitlab.com/a/b", {"GITLAB_TOKEN": SECRET, "GITLAB_HOST": "code.test"}, False),
        ("https://code.test/a/b", {"GITLAB_TOKEN": SECRET, "GITLAB_HOST": "code.test"}, True),
        ("https://dev.azure.com/a/b", {"AZURE_DEVOPS_EXT_PAT": SECRET}, True),
        (
            "https://a.visualstudio.com/b",
            {"SYSTEM_ACCESSTOKEN": SECRET, "SYSTEM_COLLECTIONURI": "https://a.visualstudio.com/"},
            True,
        ),
        ("azure+https://code.test/tfs/a/b", {"AZURE_DEVOPS_TOKEN": SECRET}, False),
        ("https://a.atlassian.net/browse/A", {"JIRA_API_TOKEN": SECRET}, False),
        ("https://b.atlassian.net/browse/A", {"JIRA_API_TOKEN": SECRET, "JIRA_URL": "https://a.atlassian.net"}, False),
    ],
)
def test_which_host_a_token_is_for(address, environment, is_sent, monkeypatch):
    """No request is made."""
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    assert (tracker_at(address).token() is not None) == is_sent


@pytest.mark.parametrize("header", ["Location", "Link"])
def test_it_follows_no_redirect_or_link_to_another_port(header, monkeypatch):
    with GitHub().serving() as named, GitHub().serving() as other:
        url = f"{other.base}/api/v3/repos/acme/app/issues?state=all"
        led_away = (302, {}, {header: url}) if header == "Location" else (200, [], {header: f'<{url}>; rel="next"'})
        named.interfere = lambda request: led_away
        named.give_token(monkeypatch, SECRET)
        with pytest.raises(srm.InputError, match="not followed"):
            srm.read(named.address)
    assert not other.requests


def test_it_never_travels_in_the_clear(monkeypatch):
    with pytest.raises(srm.InputError, match="plain HTTP"):  # before any request
        Client("a tracker", "http://bugs.test", Token(SECRET, "a variable"), {}, "", print)
    with GitHub().serving() as server, GitHub().serving() as proxy:
        server.give_token(monkeypatch, SECRET)
        monkeypatch.setenv("HTTP_PROXY", proxy.base)
        srm.read(server.address)
    assert not proxy.requests


def test_netrc_serves_by_the_name_of_the_host_alone(tmp_path):
    with JiraCloud().serving() as server:
        (tmp_path / "netrc").write_text(f"default login me password {SECRET}\n")
        srm.read(server.address)
        assert "Authorization" not in server.everything_received
        (tmp_path / "netrc").write_text(f"machine 127.0.0.1 login me password {SECRET}\n")
        srm.read(server.address)
    assert server.requests[-1].headers["Authorization"] == "Basic " + base64.b64encode(f"me:{SECRET}".encode()).decode()


@pytest.mark.parametrize(
    "refusal",
    [
        (401, {"message": f"{SECRET} is bad"}, {}),
        (200, {"issues": []}, {"X-Seraph-LoginReason": "AUTHENTICATED_FAILED"}),
    ],
)
def test_a_bad_token_is_an_error_that_does_not_show_it(refusal, monkeypatch, command):
    with JiraCloud(interfere=lambda request: refusal).serving() as server:
        server.give_token(monkeypatch, SECRET)
        done = command("inspect", server.address)
        monkeypatch.setenv("JIRA_API_TOKEN", f"{SECRET}\nmore")
        broken = command("inspect", server.address)
    for each in (done, broken):
        assert each.code == 2 and "JIRA_API_TOKEN" in each.err and SECRET not in each.err


@pytest.mark.slow
def test_it_is_in_nothing_that_is_written(monkeypatch, command, tmp_path, reduced):
    with GitHub().serving() as server:
        server.give_token(monkeypatch, SECRET)
        written = ("--save", "a.nc", "--report", "a.html", "--summary", "a.md", "--bugs", "a.csv")
        done = command("gate", server.address, "--model", "constant", "--max-open", 9, *written)
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert done.code == 0 and len(files) == 6 and server.address in sys.argv and SECRET not in done.out + done.err
    assert not any(SECRET.encode() in Path(path).read_bytes() + path.name.encode() for path in files)
