"""GitHub and its Enterprise Server."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any
from urllib.parse import SplitResult

from bayes_srm.domain.releases import Release
from bayes_srm.io.remote.client import Client, Refused
from bayes_srm.io.remote.credentials import Token, from_environment, from_netrc, hosts_named, origin_of
from bayes_srm.io.remote.events import (
    Change,
    Event,
    changes_of_state,
    changes_to_a_list,
    changes_to_a_value,
    listed_release,
    moment,
)
from bayes_srm.io.remote.tracker import PAGE_SIZE, Issue, Page, Row, Tracker, has_filter, name_of, names_of, utc_text

# Chosen by hand: about so many issues' events fill a page, and the events of a repository may stop after so many pages.
ISSUES_IN_A_PAGE, DEEPEST_PAGE = 20, 250


class GitHub(Tracker):
    example = "https://github.com/OWNER/REPO"
    usual_hosts = r"^(?:www\.|api\.)?github\.|\.ghe\.com$"
    token_variables, host_variables = ("GITHUB_TOKEN", "GH_TOKEN"), ("GITHUB_API_URL",)
    public_host, key = "api.github.com", "number"
    created, updated = "created_at", "updated_at"
    shows_issues_by_account = False

    def __init__(self, url: SplitResult) -> None:
        path = re.sub("^/api/v3(?=/repos/)", "", url.path)
        is_of_api = path != url.path or url.netloc.startswith("api.")
        if not (
            found := re.match(
                r"/([\w.-]+)/([\w.-]+?)(?:\.git)?(/.*)?$", path.removeprefix("/repos" if is_of_api else "")
            )
        ):
            raise self._names_no_project(url)
        host = re.sub(r"^(?:www|api)\.(?=github\.com$|.*\.ghe\.com$)", "", url.netloc.lower())
        self._site, self._repository = f"{url.scheme}://{host}", f"{found[1]}/{found[2]}"
        self.address = f"{self._site}/{self._repository}"
        self.has_ignored_filter = has_filter(url) or (found[3] or "").startswith(("/milestone/", "/labels/"))
        named = os.environ.get("GITHUB_API_URL", "").strip().rstrip("/")
        if host == "github.com" or host.endswith(".ghe.com"):
            self.api = f"https://api.{host}"
        elif "://" in named and origin_of(named) in (origin_of(self._site), origin_of(f"{url.scheme}://api.{host}")):
            self.api = named
        else:
            self.api = f"{self._site}/api/v3"

    def token(self) -> Token | None:
        """As the `gh` command does, it also takes an Enterprise token, and a .netrc entry for the site's own name."""
        api, variables = origin_of(self.api), ("GH_ENTERPRISE_TOKEN", "GITHUB_ENTERPRISE_TOKEN")
        enterprise = from_environment(api, variables, hosts_named(["GH_HOST", "GITHUB_API_URL"]))
        is_public = api.host == self.public_host
        return (
            (None if is_public else enterprise)
            or super().token()
            or (from_netrc(origin_of("github.com")) if is_public else None)
        )

    def headers(self, token: Token) -> dict[str, str]:
        return {"Authorization": f"Bearer {token.secret}"}

    def account(self, client: Client) -> str | None:
        """A workflow's token is nobody's."""
        return name_of(client.get_if_there(f"{self.api}/user"), "login")

    def pages(self, client: Client, since: datetime | None) -> Iterator[Page]:
        query = {
            "state": "all",
            "per_page": PAGE_SIZE,
            "sort": "created",
            "direction": "asc",
            "since": since and utc_text(since),
        }
        for reply in client.linked_pages(f"{self.api}/repos/{self._repository}/issues", query):
            if reply.next_link:  # older Enterprise Servers have no cursor
                self.pages_by_offset = "after=" not in reply.next_link
            yield Page(reply.body)

    def row(self, issue: Issue) -> Row:
        if issue.get("pull_request"):  # it only shows that the tracker was in use
            return {name: issue.get(name) for name in ("number", "state", "created_at", "closed_at")} | {
                "pull_request": True
            }
        return {
            **{name: issue[name] for name in ("number", "state", "created_at")},
            **{name: issue.get(name) for name in ("closed_at", "updated_at", "title", "state_reason", "html_url")},
            "type": name_of(issue.get("type")),
            "labels": names_of(issue.get("labels")),
            "milestone": name_of(issue.get("milestone"), "title"),
            "assignees": names_of(issue.get("assignees"), "login"),
        }

    def _listed(self, client: Client, what: str, **query: str) -> Iterator[list[dict[str, Any]]]:
        for reply in client.linked_pages(
            f"{self.api}/repos/{self._repository}/{what}", {"per_page": PAGE_SIZE, **query}
        ):
            yield reply.body

    def releases(self, client: Client, keys: Sequence[str]) -> list[Release]:
        return [
            listed_release(
                each["title"], each.get("closed_at") if each["state"] == "closed" else None, each.get("due_on")
            )
            for page in self._listed(client, "milestones", state="all")
            for each in page
        ]

    def changes_of(self, client: Client, row: Row) -> list[Change]:
        return _changes_in([each for page in self._listed(client, f"issues/{row['number']}/events") for each in page])

    def changes(self, client: Client, wanted: Mapping[str, Row], issues: int) -> Iterator[tuple[str, list[Change]]]:
        """Issue by issue if few are wanted, and else from the events of the whole repository."""
        left = dict(wanted)
        if len(left) * ISSUES_IN_A_PAGE <= issues:
            try:
                for key, changes in super().changes(client, wanted, issues):
                    del left[key]
                    yield key, changes
                return
            except Refused as refusal:
                if refusal.status != 404:
                    raise
        yield from self._changes_in_the_repository(client, left, issues)

    def _changes_in_the_repository(
        self, client: Client, wanted: Mapping[str, Row], issues: int
    ) -> Iterator[tuple[str, list[Change]]]:
        """The newest events come first, so an issue's history is whole once they are older than the issue."""
        waiting = sorted(wanted, key=lambda key: moment(wanted[key]["created_at"]))
        events = defaultdict(list)
        pages = 0
        for page in self._listed(client, "issues/events"):
            pages += 1
            for event in page:
                key = str(name_of(event.pop("issue", None), "number"))
                if key in wanted:
                    events[key].append(
                        {name: event.get(name) for name in ("event", "created_at", "label", "milestone")}
                    )
            times = [moment(event["created_at"]) for event in page]
            while waiting and times and times[-1] < min(times[0], moment(wanted[waiting[-1]]["created_at"])):
                key = waiting.pop()
                yield key, _changes_in(events.pop(key, [])[::-1])
            if not waiting:
                return
            client.progress(f"Fetched {pages:,} pages of events")
        if pages >= DEEPEST_PAGE:
            yield from super().changes(client, {key: wanted[key] for key in waiting}, issues)
        else:
            yield from ((key, _changes_in(events[key][::-1])) for key in waiting)


def _changes_in(events: list[dict[str, Any]]) -> list[Change]:
    def of_kinds(added: str, removed: str, field: str, name: str) -> list[Event]:
        own = (each for each in events if each["event"] in (added, removed))
        return [Event(each["created_at"], each[field][name], each["event"] == added) for each in own]

    closings = [(x["created_at"], x["event"] == "closed") for x in events if x["event"] in ("closed", "reopened")]
    return [
        *changes_to_a_value("milestone", of_kinds("milestoned", "demilestoned", "milestone", "title")),
        *changes_to_a_list("labels", of_kinds("labeled", "unlabeled", "label", "name")),
        *changes_of_state(closings),
    ]
