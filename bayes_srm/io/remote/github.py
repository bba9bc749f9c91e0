"""GitHub and its Enterprise Server."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any
from urllib.parse import SplitResult

from bayes_srm.domain.releases import Release
from bayes_srm.errors import InputError
from bayes_srm.io.remote.client import Client, Refused
from bayes_srm.io.remote.credentials import Token, from_environment, from_netrc, hosts_named, origin_of
from bayes_srm.io.remote.events import (
    Change,
    Event,
    changes_of_state,
    changes_to_a_list,
    changes_to_a_value,
    milestone_as_release,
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
    utc_text,
)

# Chosen by hand: about so many issues' events fill a page, and the events of a repository may stop after so many pages.
ISSUES_IN_A_PAGE, DEEPEST_PAGE = 20, 250
ISSUES_IN_A_QUERY = 50  # more may take longer than the ten seconds that GitHub allows
EVENT_FIELDS = ("id", "event", "created_at", "label", "milestone", "issue_type", "prev_issue_type")
# By its name in the REST API, each kind of event with the fields that GraphQL is asked for.
_EVENTS = {
    "closed": "",
    "reopened": "",
    "labeled": "label { name }",
    "unlabeled": "label { name }",
    "milestoned": "milestoneTitle",
    "demilestoned": "milestoneTitle",
}
_OF_TYPES = {
    "issue_type_added": "issueType { name }",
    "issue_type_changed": "issueType { name } prevIssueType { name }",
    "issue_type_removed": "issueType { name }",
}


class GitHub(Tracker):
    example = "https://github.com/OWNER/REPO"
    usual_hosts = r"^(?:www\.|api\.)?github\.|\.ghe\.com$"
    token_variables, host_variables = ("GITHUB_TOKEN", "GH_TOKEN"), ("GITHUB_API_URL",)
    public_host, key = "api.github.com", "number"
    created, updated = "created_at", "updated_at"
    type_columns = ("type", "labels")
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
        if found[1] in ("orgs", "users"):
            raise InputError(
                f"{url.scheme}://{url.netloc}{url.path}: is a project board or an organisation, whose items may "
                f"be of many repositories. Give the repository's own address, like {self.example}."
            )
        host = re.sub(r"^(?:www|api)\.(?=github\.com$|.*\.ghe\.com$)", "", url.netloc.lower())
        self._site, self._repository = f"{url.scheme}://{host}", f"{found[1]}/{found[2]}"
        self.address = f"{self._site}/{self._repository}"
        self.has_ignored_filter = has_filter(url) or (found[3] or "").startswith(
            ("/milestone/", "/labels/", "/projects/")
        )
        named = os.environ.get("GITHUB_API_URL", "").strip().rstrip("/")
        if host == "github.com" or host.endswith(".ghe.com"):
            self.api = f"https://api.{host}"
        elif "://" in named and origin_of(named) in (origin_of(self._site), origin_of(f"{url.scheme}://api.{host}")):
            self.api = named
        else:
            self.api = f"{self._site}/api/v3"
        self._lists: dict[str, list[dict[str, Any]]] = {}

    def token(self) -> Token | None:
        """Find the token.

        As the `gh` command does, it also takes an Enterprise token, and a .netrc entry for the site's own name.
        """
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

    def pages(self, client: Client, since: datetime | None, resume: Any) -> Iterator[Page]:
        query = {
            "state": "all",
            "per_page": PAGE_SIZE,
            "sort": "created",
            "direction": "asc",
            "since": since and utc_text(since),
        }
        link = resume
        for reply in client.linked_pages(link or f"{self.api}/repos/{self._repository}/issues", {} if link else query):
            link = reply.next_link or link
            self.pages_by_offset = "after=" not in (link or "")  # older Enterprise Servers have no cursor
            yield Page(reply.body, None, link)

    def row(self, issue: Issue) -> Row:
        if issue.get("pull_request"):  # it only shows that the tracker was in use
            return {name: issue.get(name) for name in ("number", "state", "created_at", "closed_at")} | {
                "pull_request": True
            }
        row = {
            **{name: issue[name] for name in ("number", "state", "created_at")},
            **{name: issue.get(name) for name in ("closed_at", "updated_at", "title", "state_reason", "html_url")},
            "type": name_of(issue.get("type")),
            "labels": names_of(issue.get("labels")),
            "milestone": name_of(issue.get("milestone"), "title"),
            "assignees": names_of(issue.get("assignees"), "login"),
        }
        for field in issue.get("issue_field_values") or ():  # an organisation's own, such as Priority
            name = field.get("issue_field_name") or ""
            if name and name.lower() not in row:
                chosen = name_of(field.get("single_select_option")) or names_of(field.get("multi_select_options"))
                row[name] = chosen or field.get("value")
        return row

    def _listed(self, client: Client, what: str, **query: str) -> Iterator[list[dict[str, Any]]]:
        for reply in client.linked_pages(
            f"{self.api}/repos/{self._repository}/{what}", {"per_page": PAGE_SIZE, **query}
        ):
            yield reply.body

    def _whole_list(self, client: Client, what: str, **query: str) -> list[dict[str, Any]]:
        if what not in self._lists:
            self._lists[what] = [each for page in self._listed(client, what, **query) for each in page]
        return self._lists[what]

    def releases(self, client: Client, rows: Rows) -> list[Release]:
        return list(map(milestone_as_release, self._whole_list(client, "milestones", state="all")))

    def names(self, client: Client) -> dict[str, str]:
        milestones = by_id("milestone", lambda: self._whole_list(client, "milestones", state="all"), "title")
        return milestones | by_id("label", lambda: self._whole_list(client, "labels"))

    def changes_of(self, client: Client, row: Row) -> list[Change]:
        return changes_in([each for page in self._listed(client, f"issues/{row['number']}/events") for each in page])

    def changes(self, client: Client, wanted: Mapping[str, Row], issues: int, notes: Notes) -> Histories:
        """Ask GraphQL if there is a token. Of the rest, ask issue by issue if they are few, or else the repository."""
        left = dict(wanted)

        def taken(histories: Histories) -> Histories:
            for key, changes in histories:
                del left[key]
                yield key, changes

        if client.token:
            url = f"{self.api.removesuffix('/v3')}/graphql"
            yield from taken(timelines(client, url, self._repository, list(left)))
        if notes:  # of a reading of the repository's events that was stopped
            yield from taken(self._changes_in_the_repository(client, dict(left), issues, notes))
        if len(left) * ISSUES_IN_A_PAGE <= issues:
            try:
                yield from taken(super().changes(client, dict(left), issues, notes))
            except Refused as refusal:
                if refusal.status != 404:
                    raise
        if left:
            yield from self._changes_in_the_repository(client, left, issues, notes)

    def _changes_in_the_repository(
        self, client: Client, wanted: Mapping[str, Row], issues: int, notes: Notes
    ) -> Histories:
        """Read the events of all issues. The newest come first, so an issue's are whole once they are older than it.

        A reading that goes on after a stop serves only the issues that have not changed since it began.
        """
        if not notes:
            updated = {key: row.get("updated_at") for key, row in wanted.items()}
            notes |= {"updated": updated, "events": {}, "pages": 0, "link": None}
        waiting = [key for key, row in wanted.items() if notes["updated"].get(key, "") == row.get("updated_at")]
        waiting.sort(key=lambda key: moment(wanted[key]["created_at"]))
        events: dict[str, list[dict[str, Any]]] = notes["events"]
        url = notes["link"] or f"{self.api}/repos/{self._repository}/issues/events"
        for reply in client.linked_pages(url, {} if notes["link"] else {"per_page": PAGE_SIZE}) if waiting else ():
            for event in reply.body:
                key = str(name_of(event.get("issue"), "number"))
                kept = {name: event[name] for name in EVENT_FIELDS if name in event}
                # New events push older ones on to the next page.
                if key in notes["updated"] and kept not in events.setdefault(key, []):
                    events[key].append(kept)
            notes["pages"] += 1
            notes["link"] = reply.next_link or notes["link"]
            times = [moment(event["created_at"]) for event in reply.body]
            while waiting and times and times[-1] < min(times[0], moment(wanted[waiting[-1]]["created_at"])):
                key = waiting.pop()
                yield key, changes_in(events.pop(key, [])[::-1])
            if not waiting:
                break
            client.progress(f"Fetched {notes['pages']:,} pages of events")
        is_cut_off = notes["pages"] >= DEEPEST_PAGE
        notes.clear()
        if is_cut_off:
            yield from super().changes(client, {key: wanted[key] for key in waiting}, issues, notes)
        else:
            yield from ((key, changes_in(events.get(key, [])[::-1])) for key in waiting)


def _type_name(event: str) -> str:
    return event.title().replace("_", "") + "Event"


def timeline_query(numbers: Sequence[str], with_types: bool) -> str:
    """Write the query for some issues. An older Enterprise Server knows no types of issue."""
    events = _EVENTS | _OF_TYPES if with_types else _EVENTS
    kinds = ", ".join(f"{event.upper()}_EVENT" for event in events)
    parts = " ".join(f"... on {_type_name(event)} {{ createdAt {fields} }}" for event, fields in events.items())
    page = f"pageInfo {{ hasNextPage }} nodes {{ __typename {parts} }}"
    items = f"timelineItems(first: 100, itemTypes: [{kinds}]) {{ {page} }}"
    issues = " ".join(f"issue{int(number)}: issue(number: {int(number)}) {{ ...events }}" for number in numbers)
    repository = f"repository(owner: $owner, name: $name) {{ {issues} }}"
    return f"query($owner: String!, $name: String!) {{ {repository} }} fragment events on Issue {{ {items} }}"


def timelines(client: Client, url: str, repository: str, numbers: list[str]) -> Histories:
    """Yield the history of those issues for which GraphQL gives it whole."""
    variables = dict(zip(("owner", "name"), repository.split("/"), strict=True))
    with_types = True
    for first in range(0, len(numbers), ISSUES_IN_A_QUERY):
        batch = numbers[first : first + ISSUES_IN_A_QUERY]
        data = client.graphql(url, timeline_query(batch, with_types), variables)
        if data is None and not first:
            with_types = False
            data = client.graphql(url, timeline_query(batch, with_types), variables)
        if not (data and data["repository"]):
            return
        for number in batch:
            issue = data["repository"][f"issue{number}"]
            if issue is None:  # it was deleted after it was listed
                yield number, []
            elif not issue["timelineItems"]["pageInfo"]["hasNextPage"]:
                yield number, changes_in(list(map(_as_rest, filter(None, issue["timelineItems"]["nodes"]))))


def _as_rest(node: dict[str, Any]) -> dict[str, Any]:
    return {
        "event": next(event for event in _EVENTS | _OF_TYPES if _type_name(event) == node["__typename"]),
        "created_at": node["createdAt"],
        "label": node.get("label"),
        "milestone": {"title": node.get("milestoneTitle")},
        "issue_type": node.get("issueType"),
        "prev_issue_type": node.get("prevIssueType"),
    }


def changes_in(events: list[dict[str, Any]]) -> list[Change]:
    def of_kinds(added: str, removed: str, field: str, name: str) -> list[Event]:
        own = (each for each in events if each["event"] in (added, removed))
        return [Event(each["created_at"], each[field][name], each["event"] == added) for each in own]

    closings = [(x["created_at"], x["event"] == "closed") for x in events if x["event"] in ("closed", "reopened")]
    return [
        *changes_to_a_value("milestone", of_kinds("milestoned", "demilestoned", "milestone", "title")),
        *changes_to_a_list("labels", of_kinds("labeled", "unlabeled", "label", "name")),
        *changes_of_state(closings),
        *(_change_of_type(each) for each in events if each["event"] in _OF_TYPES),
    ]


def _change_of_type(event: dict[str, Any]) -> Change:
    before, after = (name_of(event.get(end)) or "" for end in ("prev_issue_type", "issue_type"))
    if event["event"] == "issue_type_removed":
        before, after = before or after, ""
    return Change(event["created_at"], "type", before, after)
