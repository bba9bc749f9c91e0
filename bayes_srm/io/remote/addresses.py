"""Which tracker an address names. People copy it from the browser, so it may be that of any page of the project."""

import re
from urllib.parse import SplitResult, parse_qsl, urlsplit

from bayes_srm.errors import InputError
from bayes_srm.io.remote.azure import AzureDevOps
from bayes_srm.io.remote.credentials import hosts_named, origin_of
from bayes_srm.io.remote.gitea import Gitea
from bayes_srm.io.remote.github import GitHub
from bayes_srm.io.remote.gitlab import GitLab
from bayes_srm.io.remote.jira import Jira
from bayes_srm.io.remote.redmine import Redmine
from bayes_srm.io.remote.tracker import Tracker

TRACKERS: dict[str, type[Tracker]] = {
    "github": GitHub,
    "gitlab": GitLab,
    "gitea": Gitea,
    "forgejo": Gitea,
    "jira": Jira,
    "redmine": Redmine,
    "azure": AzureDevOps,
}
_SECRET_PARAMETER = re.compile("key|api_?key|.*token|.*password|.*secret", re.IGNORECASE)


def tracker_at(address: str) -> Tracker:
    kind, _, written = address.strip().partition("+") if re.match(r"\s*\w+\+", address) else ("", "", address.strip())
    url = _checked(written)
    if not (kind := kind.lower() or _recognised(url) or "") or kind not in TRACKERS:
        raise InputError(
            f"{url.scheme}://{url.netloc}{url.path}: does not say which tracker it is. Put github+, gitlab+, gitea+, "
            "jira+, redmine+ or azure+ before the address. A file on the web must be downloaded first."
        )
    return TRACKERS[kind](url)


def _checked(written: str) -> SplitResult:
    """No message repeats the address, which may hold a secret."""
    try:
        url = urlsplit(written)
        is_valid = url.scheme in ("http", "https") and url.hostname and url.port != 0
    except ValueError:
        is_valid = False
    if not is_valid or not re.fullmatch(r"[\w.:@%\[\]-]+", url.netloc) or not written.isprintable():
        raise InputError("The tracker's address is not valid. Copy it from the browser, with its https://.")
    if "@" in url.netloc or any(_SECRET_PARAMETER.fullmatch(name) for name, _ in parse_qsl(url.query)):
        raise InputError(
            f"The address of {url.hostname} holds a name, password or token, which reports and saved results would "
            "keep. Take it out, and put the token in the environment or in .netrc."
        )
    return url


def _recognised(url: SplitResult) -> str | None:
    host = url.hostname or ""
    named = (
        kind for kind, tracker in TRACKERS.items() if origin_of(url.geturl()) in hosts_named(tracker.host_variables)
    )
    by_host = (kind for kind, tracker in TRACKERS.items() if re.search(tracker.usual_hosts, host))
    by_path = (
        kind
        for kind, mark in (
            ("gitlab", "/-/"),
            ("azure", "/_workitems"),
            ("azure", "/_boards/"),
            ("azure", "/_backlogs/"),
            ("jira", "/browse/"),
            ("jira", "/jira/"),
            ("jira", "/secure/RapidBoard.jspa"),
        )
        if mark in url.path
    )
    return next(named, None) or next(by_host, None) or next(by_path, None)
