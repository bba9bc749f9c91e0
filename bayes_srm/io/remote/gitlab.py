"""GitLab: the issues of a project, or of all those in a group."""

from collections.abc import Iterator, Sequence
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
from bayes_srm.io.remote.tracker import (
    PAGE_SIZE,
    Issue,
    Page,
    Row,
    Tracker,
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

    def __init__(self, url: SplitResult) -> None:
        site = f"{url.scheme}://{url.netloc.lower().replace('www.gitlab.com', 'gitlab.com')}"
        # Only the environment can say that GitLab is installed under a path.
        root = path_named(site, self.host_variables).removesuffix("/api/v4")
        project, _, page = url.path.removeprefix(root).partition("/-/")
        project = unquote(project).strip("/").removesuffix("/issues").removesuffix(".git")
        if "/" not in project:
            raise self._names_no_project(url)
        self._is_group = project.startswith("groups/")
        self.address, self.api = f"{site}{root}/{project}", f"{site}{root}/api/v4"
        self.has_ignored_filter = has_filter(url) or page.startswith("milestones/")
        kind = "groups" if self._is_group else "projects"
        self._project = f"{self.api}/{kind}/{quote(project.removeprefix('groups/'), safe='')}"
        self._issues = f"{self._project}/issues"

    def headers(self, token: Token) -> dict[str, str]:
        return {"PRIVATE-TOKEN": token.secret}

    def account(self, client: Client) -> str | None:
        return name_of(client.get_if_there(f"{self.api}/user"), "username")

    def pages(self, client: Client, since: datetime | None) -> Iterator[Page]:
        """Past the largest offset that the server allows, it starts again from the newest issue that came."""
        query = {"state": "all", "scope": "all", "per_page": PAGE_SIZE, "order_by": "created_at", "sort": "asc"}
        query["updated_after"] = since and utc_text(since)
        start = newest = None
        while True:
            try:
                for reply in client.linked_pages(self._issues, query | {"created_after": start}, stays_here=True):
                    yield Page(reply.body, None if start else stated_total(reply, "X-Total"))
                    newest = reply.body[-1]["created_at"] if reply.body else newest
                return
            except Refused as refusal:
                if refusal.status != OFFSET_TOO_LARGE or newest == start:
                    raise
                start = newest

    def count(self, client: Client) -> int | None:
        """It is left out above 10,000."""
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

    def releases(self, client: Client, keys: Sequence[str]) -> list[Release]:
        """A milestone has no closing time. Its due date stands for that, unless it was last changed before then."""
        found = []
        related = dict.fromkeys(("include_ancestors", "include_descendants")[: 1 + self._is_group], "true")
        for each in self._listed(client, f"{self._project}/milestones", **related):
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
            """One that was deleted has no name."""
            return [Event(x["created_at"], x[kind][name], x["action"] == "add") for x in events(kind) if x.get(kind)]

        return [
            *changes_of_state([(x["created_at"], x["state"] == "closed") for x in events("state")], "opened"),
            *changes_to_a_list("labels", added_and_removed("label", "name")),
            *changes_to_a_value("milestone", added_and_removed("milestone", "title")),
        ]
