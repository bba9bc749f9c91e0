"""Gitea, and its fork Forgejo."""

import re
from collections.abc import Iterator
from datetime import datetime
from itertools import count
from typing import Any
from urllib.parse import SplitResult

from bayes_srm.domain.releases import Release
from bayes_srm.io.remote.client import Client, Reply
from bayes_srm.io.remote.credentials import Token, path_named
from bayes_srm.io.remote.events import Change, Event, changes_of_state, changes_to_a_list, milestone_as_release
from bayes_srm.io.remote.tracker import (
    PAGE_SIZE,
    Issue,
    Page,
    Row,
    Rows,
    Tracker,
    by_id,
    has_filter,
    name_of,
    names_of,
    stated_total,
    utc_text,
)

_REPOSITORY = re.compile(r"(?:/api/v1/repos)?/([\w.-]+)/([\w.-]+?)(?:\.git)?(/.*)?$")
_UNDER_A_PATH = re.compile(r"(.*)/[\w.-]+/[\w.-]+/(?:issues|milestones?)(?:/\d+)?/?$")


class Gitea(Tracker):
    example = "gitea+https://HOST/OWNER/REPO"
    usual_hosts = r"^(?:www\.)?(?:gitea|forgejo)\.|^codeberg\.org$"
    token_variables = ("GITEA_TOKEN", "FORGEJO_TOKEN")
    host_variables = ("GITEA_URL", "FORGEJO_URL", "GITEA_SERVER_URL")
    key, created, updated = "number", "created_at", "updated_at"
    type_columns = ("labels",)

    def __init__(self, url: SplitResult) -> None:
        site = f"{url.scheme}://{url.netloc.lower()}"
        page = _UNDER_A_PATH.match(url.path)
        root = path_named(site, self.host_variables) or (page[1].removesuffix("/api/v1/repos") if page else "")
        found = _REPOSITORY.match(url.path.removeprefix(root))
        if not found:
            raise self._names_no_project(url)
        self.address = f"{site}{root}/{found[1]}/{found[2]}"
        self.api = f"{site}{root}/api/v1"
        self.has_ignored_filter = has_filter(url) or (found[3] or "").startswith("/milestone/")
        self._repository = f"{self.api}/repos/{found[1]}/{found[2]}"
        self._lists: dict[str, list[dict[str, Any]]] = {}

    @property
    def site(self) -> str:
        return self.api.removesuffix("/api/v1")

    def headers(self, token: Token) -> dict[str, str]:
        return {"Authorization": f"token {token.secret}"}

    def account(self, client: Client) -> str | None:
        return name_of(client.get_if_there(f"{self.api}/user"), "login")

    def _numbered_pages(
        self, client: Client, what: str, query: dict[str, Any], first: int = 1, seen: int = 0
    ) -> Iterator[Reply]:
        """The server lowers `limit` to its own maximum, and not every list has a Link header."""
        for page in count(first):
            reply = client.get(f"{self._repository}/{what}", query | {"limit": PAGE_SIZE, "page": page})
            yield reply
            seen += len(reply.body)
            total = stated_total(reply, "X-Total-Count")
            if not reply.body or (not reply.next_link and (total is None or seen >= total)):
                return

    def pages(self, client: Client, since: datetime | None, resume: Any) -> Iterator[Page]:
        """The newest come first, whatever is asked."""
        query = {"state": "all", "type": "issues", "since": since and utc_text(since)}
        first, seen = resume or (1, 0)
        for number, reply in enumerate(self._numbered_pages(client, "issues", query, first, seen), first):
            seen += len(reply.body)
            yield Page(reply.body, stated_total(reply, "X-Total-Count"), [number + 1, seen])

    def count(self, client: Client) -> int | None:
        reply = client.get(f"{self._repository}/issues", {"state": "all", "type": "issues", "limit": 1})
        return stated_total(reply, "X-Total-Count")

    def row(self, issue: Issue) -> Row:
        return {
            **{name: issue[name] for name in ("number", "state", "created_at")},
            **{name: issue.get(name) for name in ("closed_at", "updated_at", "title")},
            "html_url": f"{self.address}/issues/{issue['number']}",
            "labels": names_of(issue.get("labels")),
            "milestone": name_of(issue.get("milestone"), "title"),
            "assignees": names_of(issue.get("assignees"), "login"),
        } | ({"pull_request": True} if issue.get("pull_request") else {})

    def _whole_list(self, client: Client, what: str) -> list[dict[str, Any]]:
        if what not in self._lists:
            replies = self._numbered_pages(client, what, {"state": "all"})
            self._lists[what] = [each for reply in replies for each in reply.body]
        return self._lists[what]

    def releases(self, client: Client, rows: Rows) -> list[Release]:
        return list(map(milestone_as_release, self._whole_list(client, "milestones")))

    def names(self, client: Client) -> dict[str, str]:
        milestones = by_id("milestone", lambda: self._whole_list(client, "milestones"), "title")
        of_owner = f"{self.api}/orgs/{self._repository.split('/')[-2]}/labels?limit={PAGE_SIZE}"
        labels = by_id("label", lambda: [*self._whole_list(client, "labels"), *(client.get_if_there(of_owner) or ())])
        return milestones | labels

    def _timeline(self, client: Client, number: int) -> list[dict[str, Any]]:
        """Read pages until one brings nothing new. No header says whether more follow."""
        events: list[dict[str, Any]] = []
        previous = None
        for page in count(1):
            url = f"{self._repository}/issues/{number}/timeline"
            found = client.get(url, {"limit": PAGE_SIZE, "page": page}).body
            if not found or found == previous:
                break
            events += found
            previous = found
        return events

    def changes_of(self, client: Client, row: Row) -> list[Change]:
        """A milestone that was deleted has no title."""
        events = self._timeline(client, row["number"])
        of_kind = {kind: [x for x in events if x["type"] == kind] for kind in ("milestone", "label")}
        moves = [
            Change(
                x["created_at"],
                "milestone",
                *(name_of(x.get(end), "title") or "" for end in ("old_milestone", "milestone")),
            )
            for x in of_kind["milestone"]
        ]
        labels = [
            Event(x["created_at"], x["label"]["name"], x["body"] == "1") for x in of_kind["label"] if x.get("label")
        ]
        closings = [(x["created_at"], x["type"] == "close") for x in events if x["type"] in ("close", "reopen")]
        return [*moves, *changes_to_a_list("labels", labels), *changes_of_state(closings)]
