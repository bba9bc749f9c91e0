import os

import pytest

from bayes_srm.io.remote import cache, client


@pytest.fixture(autouse=True)
def isolated(monkeypatch, tmp_path):
    """No token, proxy or cache of the person who runs the tests."""
    for name in os.environ:
        if name.upper().startswith(
            ("GITHUB_", "GH_", "GITLAB_", "GL_", "CI_", "JIRA_", "REDMINE_", "GITEA_", "FORGEJO_", "AZURE_", "SYSTEM_")
        ) or name.upper().endswith("_PROXY"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(client, "FIRST_PAUSE", 0)


@pytest.fixture
def pauses(monkeypatch):
    """The seconds for which the client would have slept."""
    slept = []
    monkeypatch.setattr(client, "time", type("Clock", (), {"sleep": slept.append}))
    return slept
