"""GitLab: the issues of a project, or of all those in a group."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any
from urllib.parse import SplitResult, quote, unquote

from bayes_srm.domain.releases import Release
from bayes_srm.io.remote.client import Client, Refused
from bayes_srm.io.remote.credentials import Token, path_named
from bayes_srm.io.remote.events import (
    Change,
    Event,
    changes_of_state,
    changes_to_a_list,
    changes_to_a_value,
    listed_release,
)
from bayes_srm.io.remote.gitlab_activity import References, activity
from bayes_srm.io.remote.tracker import (
    PAGE_SIZE,
    Histories,
    Issue,
    Notes,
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

OFFSET_TOO_LARGE = 405


class GitLab(Tracker):
    example = "https://gitlab.com/GROUP/PROJECT"
    usual_hosts = r"^(?:www\.)?gitlab\."
    token_variables = ("GITLAB_TOKEN", "GL_TOKEN", "GITLAB_PRIVATE_TOKEN")
    host_variables = ("GITLAB_URL", "GITLAB_HOST", "CI_SERVER_URL", "CI_API_V4_URL")
    public_host, key = "gitlab.com", "id"
    created, updated = "created_at", "updated_at"
    type_columns = ("labels",)

    def __init__(self, url: SplitResult) -> None:
        site = f"{url.scheme}://{url.netloc.lower().replace('www.gitlab.com', 'gitlab.com')}"
        # Only the environment can say that GitLab is installed under a path.
        root = path_named(site, self.host_variables).removesuffix("/api/v4")
        project, _, page = url.path.removeprefix(root).partition("/-/")
        project = re.sub(r"(?:\.git|/issues(?:/\d+)?)$", "", unquote(project).strip("/"))
        if not project or project.split("/")[0] in ("dashboard", "explore", "users") or project == "groups":
            raise self._names_no_project(url)
        self.address, self.api = f"{site}{root}/{project}", f"{site}{root}/api/v4"
        self.has_ignored_filter = has_filter(url) or page.startswith(("milestones/", "boards"))
        self._path = project.removeprefix("groups/")
        self._is_group = project.startswith("groups/") or "/" not in project
        self._lists: dict[str, list[dict[str, Any]]] = {}

    @property
    def _project(self) -> str:
        return f"{self.api}/{'groups' if self._is_group else 'projects'}/{quote(self._path, safe='')}"

    @property
    def _issues(self) -> str:
        return f"{self._project}/issues"

    def connect(self, client: Client) -> None:
        """Ask whether the address is a subgroup's or a project's, which only the server can tell."""
        if not self._is_group and client.get_if_there(self._project) is None:
            group = client.get_if_there(f"{self.api}/groups/{quote(self._path, safe='')}?with_projects=false")
            self._is_group = isinstance(group, dict) and "full_path" in group

    def headers(self, token: Token) -> dict[str, str]:
        return {"PRIVATE-TOKEN": token.secret}

    def account(self, client: Client) -> str | None:
        return name_of(client.get_if_there(f"{self.api}/user"), "username")

    def pages(self, client: Client, since: datetime | None, resume: Any) -> Iterator[Page]:
        """Past the largest offset that the server allows, it starts again from the newest issue that came."""
        query = {"state": "all", "scope": "all", "per_page": PAGE_SIZE, "order_by": "created_at", "sort": "asc"}
        query["updated_after"] = since and utc_text(since)
        start = newest = resume
        while True:
            try:
                for reply in client.linked_pages(self._issues, query | {"created_after": start}, stays_here=True):
                    newest = reply.body[-1]["created_at"] if reply.body else newest
                    yield Page(reply.body, None if start else stated_total(reply, "X-Total"), newest)
                return
            except Refused as refusal:
                if refusal.status != OFFSET_TOO_LARGE or newest == start:
                    raise
                start = newest

    def count(self, client: Client) -> int | None:
        """Ask for the number of issues, which the server leaves out above 10,000."""
        return stated_total(client.get(self._issues, {"state": "all", "scope": "all", "per_page": 1}), "X-Total")

    def row(self, issue: Issue) -> Row:
        number = name_of(issue.get("references"), "full") if self._is_group else issue.get("iid")
        return {
            "id": issue.get("id", number),
            "iid": number,
            **{name: issue[name] for name in ("state", "created_at")},
            **{
                name: issue.get(name)
                for name in ("closed_at", "updated_at", "title", "issue_type", "web_url", "moved_to_id")
            },
            "severity": None if issue.get("severity") == "UNKNOWN" else issue.get("severity"),
            "labels": names_of(issue.get("labels")),
            "milestone": name_of(issue.get("milestone"), "title"),
            "assignees": names_of(issue.get("assignees"), "username"),
            "closed_as_duplicate_of": name_of(issue.get("_links"), "closed_as_duplicate_of"),
        }

    def _listed(self, client: Client, url: str, **query: str) -> list[dict[str, Any]]:
        replies = client.linked_pages(url, {"per_page": PAGE_SIZE, **query}, stays_here=True)
        return [each for reply in replies for each in reply.body]

    def _whole_list(self, client: Client, what: str) -> list[dict[str, Any]]:
        """List the milestones or the labels, with those of the groups above and the projects below."""
        if what not in self._lists:
            related = dict.fromkeys(("include_ancestors", "include_descendants")[: 1 + self._is_group], "true")
            self._lists[what] = self._listed(client, f"{self._project}/{what}", **related if what != "labels" else {})
        return self._lists[what]

    def names(self, client: Client) -> dict[str, str]:
        milestones = by_id("milestone", lambda: self._whole_list(client, "milestones"), "title")
        return milestones | by_id("label", lambda: self._whole_list(client, "labels"))

    def changes(self, client: Client, wanted: Mapping[str, Row], issues: int, notes: Notes) -> Histories:
        """Ask GraphQL for many issues at once, and then issue by issue for the rest."""
        left = dict(wanted)
        if client.token and not self._is_group:
            with suppress(Refused):
                lists = (self._whole_list(client, what) for what in ("milestones", "labels"))
                url = f"{self.api.removesuffix('/v4')}/graphql"
                for key, changes in activity(client, url, self._path, wanted, References.of(*lists)):
                    del left[key]
                    yield key, changes
        yield from super().changes(client, left, issues, notes)

    def releases(self, client: Client, rows: Rows) -> list[Release]:
        """A milestone has no closing time. Its due date stands for that, unless it was last changed before then."""
        found = []
        for each in self._whole_list(client, "milestones"):
            dates = filter(None, [each.get("due_date"), each.get("updated_at")])
            shipped = min(dates, default=None) if each["state"] == "closed" else None
            found.append(listed_release(each["title"], shipped, each.get("due_date")))
        return found

    def changes_of(self, client: Client, row: Row) -> list[Change]:
        path, _, number = str(row["iid"]).rpartition("#")
        project = f"{self.api}/projects/{quote(path, safe='')}" if self._is_group else self._project

        def events(kind: str) -> list[dict[str, Any]]:
            return self._listed(client, f"{project}/issues/{number}/resource_{kind}_events")

        def added_and_removed(kind: str, name: str) -> list[Event]:
            """List the labels or milestones that were added and removed. One that was deleted has no name."""
            return [Event(x["created_at"], x[kind][name], x["action"] == "add") for x in events(kind) if x.get(kind)]

        return [
            *changes_of_state([(x["created_at"], x["state"] == "closed") for x in events("state")], "opened"),
            *changes_to_a_list("labels", added_and_removed("label", "name")),
            *changes_to_a_value("milestone", added_and_removed("milestone", "title")),
        ]
