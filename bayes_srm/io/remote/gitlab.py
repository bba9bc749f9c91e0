"""GitLab: the issues of a project, or of all those in a group.

The history of many issues comes at once, from the notes of their activity in GraphQL.
GraphQL tells of a change only in a sentence, such as "added ~12 label". Where one cannot be read, or the changes do not
lead to the issue as it is, that issue is left to the REST API.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple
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
    moment,
)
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
WORK_ITEMS_IN_A_QUERY = 50
ACTIVITY_QUERY = """query($path: ID!, $iids: [String!]) {
  project(fullPath: $path) { workItems(iids: $iids, first: 50) { nodes { iid widgets {
    ... on WorkItemWidgetNotes { discussions(filter: ONLY_ACTIVITY, first: 50) {
      pageInfo { hasNextPage }
      nodes { notes { nodes { body createdAt systemNoteMetadata { action } } } }
    } }
  } } } }
}"""
_REFERENCE = re.compile(r"""[\w./-]*([~%])(?:"([^"]*)"|([^\s"]+))|\b(added|removed)\b""")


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


class References(NamedTuple):
    """The names that a note's references stand for: ~ and a label's id, or % and a milestone's number."""

    names: dict[str, str]

    @classmethod
    def of(cls, milestones: list[dict[str, Any]], labels: list[dict[str, Any]]) -> "References":
        own = {f"%{each['iid']}": each["title"] for each in milestones if each.get("project_id") and "iid" in each}
        return cls(own | {f"~{each['id']}": each["name"] for each in labels})

    def events(self, note: dict[str, Any]) -> list[Event]:
        """Read what a note adds and removes. It raises KeyError for a reference that is not known."""
        found = []
        is_added = True
        for sign, in_quotes, bare, verb in _REFERENCE.findall(note["body"]):
            if verb:
                is_added = verb == "added"
            else:
                name = self.names[sign + bare] if bare.isdecimal() else in_quotes or bare
                found.append(Event(note["createdAt"], name, is_added))
        return found


def activity(client: Client, url: str, path: str, wanted: Mapping[str, Row], references: References) -> Histories:
    """Yield the history of those issues for which GraphQL gives it whole."""
    keys = list(wanted)
    for first in range(0, len(keys), WORK_ITEMS_IN_A_QUERY):
        key_of = {str(wanted[key]["iid"]): key for key in keys[first : first + WORK_ITEMS_IN_A_QUERY]}
        data = client.graphql(url, ACTIVITY_QUERY, {"path": path, "iids": list(key_of)})
        if not (data and data.get("project")):
            return
        for item in data["project"]["workItems"]["nodes"]:
            key = key_of[item["iid"]]
            discussions = next((each["discussions"] for each in item["widgets"] if each.get("discussions")), None)
            if discussions and not discussions["pageInfo"]["hasNextPage"]:
                notes = [note for each in discussions["nodes"] for note in each["notes"]["nodes"]]
                changes = _changes(notes, references, wanted[key])
                if changes is not None:
                    yield key, changes


def _changes(notes: list[dict[str, Any]], references: References, row: Row) -> list[Change] | None:
    def of(*actions: str) -> list[dict[str, Any]]:
        return [note for note in notes if (note["systemNoteMetadata"] or {}).get("action") in actions]

    try:
        labels = [event for note in of("label") for event in references.events(note)]
        milestones = [event for note in of("milestone") for event in references.events(note)]
    except KeyError:
        return None
    closings = [(note["createdAt"], note["body"].startswith("closed")) for note in of("closed", "opened", "reopened")]
    changes = [
        *changes_of_state(closings, "opened"),
        *changes_to_a_list("labels", labels),
        *changes_to_a_value("milestone", milestones),
    ]
    last = {change.field: change.after for change in sorted(changes, key=lambda change: moment(change.time))}
    agrees = last.get("state", "opened") == row["state"] and last.get("milestone", "") == (row["milestone"] or "")
    has_its_labels = {event.value for event in labels} >= set(row["labels"])
    return changes if agrees and has_its_labels else None
