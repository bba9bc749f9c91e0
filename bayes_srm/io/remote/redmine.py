"""Redmine: the issues of a project and of its subprojects."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import datetime
from functools import partial
from typing import Any
from urllib.parse import SplitResult

from bayes_srm.domain.releases import Release
from bayes_srm.io.remote.client import Client, Refused
from bayes_srm.io.remote.credentials import Token
from bayes_srm.io.remote.events import Change, listed_release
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
    merged,
    name_of,
    utc_text,
)

_NAMED = ("tracker", "status", "priority", "category", "fixed_version", "assigned_to", "project")
# The columns whose changes are read: where the names of their values are listed, and under which field.
_LISTS = {
    "status": ("issue_statuses.json", "issue_statuses"),
    "priority": ("enumerations/issue_priorities.json", "issue_priorities"),
    "tracker": ("trackers.json", "trackers"),
    "fixed_version": ("versions.json", "versions"),
}


class Redmine(Tracker):
    example = "redmine+https://HOST/projects/NAME"
    usual_hosts = r"^(?:www\.)?redmine\."
    token_variables, host_variables, key = ("REDMINE_API_KEY", "REDMINE_KEY"), ("REDMINE_URL", "REDMINE_HOST"), "id"
    created, updated = "created_on", "updated_on"
    type_columns = ("tracker",)

    def __init__(self, url: SplitResult) -> None:
        if not (found := re.match(r"(.*?)/projects/([\w-]+)", url.path)):
            raise self._names_no_project(url)
        self.api = f"{url.scheme}://{url.netloc.lower()}{found[1]}"
        self.address, self.has_ignored_filter = f"{self.api}/projects/{found[2]}", has_filter(url)
        self._closed_statuses = dict[int, bool]()
        self._lists: dict[str, list[dict[str, Any]]] = {}
        self._names: dict[str, str] = {}  # by a column and the id of one of its values

    def headers(self, token: Token) -> dict[str, str]:
        """An API key is forty hexadecimal digits. Anything else in .netrc is the account's password."""
        is_password = token.user and not re.fullmatch("[0-9a-f]{40}", token.secret)
        return {"Authorization": f"Basic {token.basic}"} if is_password else {"X-Redmine-API-Key": token.secret}

    def account(self, client: Client) -> str | None:
        """A key that is wrong, or ignored, is otherwise taken for a stranger, who sees only the public issues."""
        try:
            user = client.get(f"{self.api}/users/current.json").body["user"]
        except Refused as refusal:
            if refusal.status == 403:
                raise client.problem(
                    "the server ignores the key, so it would show only the public issues. Have its administrator "
                    "enable the REST web service, under Administration, Settings, API"
                ) from None
            if refusal.status != 404:
                raise
            return None
        return user.get("login") or f"{user.get('firstname', '')} {user.get('lastname', '')}".strip()

    def pages(self, client: Client, since: datetime | None, resume: Any) -> Iterator[Page]:
        query = {"status_id": "*", "sort": "id", "limit": PAGE_SIZE, "updated_on": since and f">={utc_text(since)}"}
        offset = resume or 0
        while True:
            body = client.get(f"{self.address}/issues.json", query | {"offset": offset}).body
            if not self._closed_statuses and any("is_closed" not in issue["status"] for issue in body["issues"]):
                statuses = client.get(f"{self.api}/issue_statuses.json").body["issue_statuses"]  # before Redmine 5
                self._closed_statuses = {status["id"]: bool(status.get("is_closed")) for status in statuses}
            offset += len(body["issues"])
            yield Page(body["issues"], body["total_count"], offset)
            if not body["issues"] or offset >= body["total_count"]:
                return

    def count(self, client: Client) -> int | None:
        return int(client.get(f"{self.address}/issues.json", {"status_id": "*", "limit": 1}).body["total_count"])

    def row(self, issue: Issue) -> Row:
        row = {
            **{name: issue[name] for name in ("id", "created_on")},
            **{name: issue.get(name) for name in ("closed_on", "updated_on", "subject")},
            **{name: name_of(issue.get(name)) for name in _NAMED},
            "is_closed": issue["status"].get("is_closed", self._closed_statuses.get(issue["status"].get("id"))),
            "link": f"{self.api}/issues/{issue['id']}",
        }
        custom = defaultdict(list)
        for field in issue.get("custom_fields", ()):
            if field["name"].lower() not in row:
                custom[field["name"]].append(field.get("value"))
        return row | {name: merged(values) for name, values in custom.items()}

    def _whole_list(self, client: Client, column: str) -> list[dict[str, Any]]:
        """List the values that a column may have."""
        if column not in self._lists:
            path, field = _LISTS[column]
            site = self.address if column == "fixed_version" else self.api
            self._lists[column] = client.get(f"{site}/{path}").body[field]
        return self._lists[column]

    def names(self, client: Client) -> dict[str, str]:
        found: dict[str, str] = {}
        for column in _LISTS:
            found |= by_id(column, partial(self._whole_list, client, column))
        return found

    def releases(self, client: Client, rows: Rows) -> list[Release]:
        """A version has one date, which stands for its shipping once it is closed."""
        found = []
        for each in self._whole_list(client, "fixed_version"):
            dates = filter(None, [each.get("due_date"), each.get("updated_on")])
            shipped = min(dates, default=None) if each["status"] == "closed" else None
            found.append(listed_release(each["name"], shipped, each.get("due_date")))
        return found

    def changes(self, client: Client, wanted: Mapping[str, Row], issues: int, notes: Notes) -> Histories:
        """A journal has only the ids of values."""
        self._names = self.names(client)
        return super().changes(client, wanted, issues, notes)

    def changes_of(self, client: Client, row: Row) -> list[Change]:
        issue = client.get(f"{self.api}/issues/{row['id']}.json", {"include": "journals"}).body["issue"]
        columns = {f"{column}_id": column for column in _LISTS}
        # A subproject's version, or a priority that is no longer offered, is in no list.
        self._names |= {f"{x} {issue[x].get('id')}": issue[x]["name"] for x in columns.values() if issue.get(x)}
        custom = {str(each.get("id")): each["name"] for each in issue.get("custom_fields", ())}
        found = []
        for journal in issue["journals"]:
            for detail in journal["details"]:
                values = [str(detail.get(end) or "") for end in ("old_value", "new_value")]
                if detail["property"] == "attr" and detail["name"] in columns:
                    column = columns[detail["name"]]
                    names = (self._names.get(f"{column} {x}") or (x and f"unknown {column} {x}") for x in values)
                    found.append(Change(journal["created_on"], column, *names))
                elif detail["property"] == "cf" and re.search("(?i)severity", custom.get(detail["name"], "")):
                    found.append(Change(journal["created_on"], custom[detail["name"]], *values))
        return found
