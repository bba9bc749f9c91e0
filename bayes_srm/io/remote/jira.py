"""Jira Cloud and Jira Data Center: a project, a query in JQL, or a saved filter."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import chain
from typing import Any
from urllib.parse import SplitResult, parse_qsl, urlencode, urlsplit

from bayes_srm.domain.releases import Release
from bayes_srm.errors import InputError
from bayes_srm.io.remote.client import Client, Refused
from bayes_srm.io.remote.credentials import Token, first_set
from bayes_srm.io.remote.events import Change, listed_release, moment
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
    merged,
    name_of,
    names_of,
)
from bayes_srm.io.tables.changelogs import jira_changes

# By the header of Jira's own CSV export, the field of its API.
_NAMED = {"Issue Type": "issuetype", "Status": "status", "Resolution": "resolution", "Priority": "priority"}
_LISTED = {
    "Affects Version/s": "versions",
    "Fix Version/s": "fixVersions",
    "Component/s": "components",
    "Labels": "labels",
}
_OTHERS = ("summary", "created", "updated", "resolutiondate", "statuscategorychangedate", "assignee")
_CUSTOM = re.compile(r"(?:bug )?severity|target versions?(?:/s)?", re.IGNORECASE)
_FIRST_PAGE = re.compile(r"/(?:jira/(?:software|core|servicedesk)|browse|projects|issues|secure)(?:/|$)")
_PROJECT = re.compile(r"/(?:browse|projects)/([A-Za-z]\w*)(?:-\d+)?(?:/|$)")
_QUOTED_OR_ORDER = re.compile(r"""("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')|\border\s+by\b.*""", re.IGNORECASE | re.DOTALL)
_CLOUD_HOSTS = re.compile(r"\.atlassian\.net$|^api\.atlassian\.com$")
_ADDRESS_VARIABLES = ("JIRA_EMAIL", "JIRA_USER_EMAIL")
GATEWAY = "https://api.atlassian.com/ex/jira"
CHANGELOGS_AT_ONCE, MOST_FIELDS, CHANGES_IN_A_PAGE = 1000, 10, 10_000  # Jira's own limits
MOST_PROJECTS = 20  # chosen by hand: of a search, whose versions are fetched
DEEP_OFFSET = 500  # a failure before this is not for the depth of the search
Changelog = tuple[str, list[dict[str, Any]]]  # the key of an issue, and its histories


class Jira(Tracker):
    example = "https://SITE.atlassian.net/browse/KEY, or that of a search or a saved filter"
    usual_hosts = r"^jira\.|\.atlassian\.net$"
    token_variables = ("JIRA_API_TOKEN", "JIRA_TOKEN", "JIRA_PERSONAL_TOKEN")
    host_variables = ("JIRA_URL", "JIRA_BASE_URL", "JIRA_SERVER", "JIRA_HOST")
    key, created, updated = "Issue key", "Created", "Updated"
    type_columns = ("Issue Type",)

    def __init__(self, url: SplitResult) -> None:
        page = _FIRST_PAGE.search(url.path)
        self._site = f"{url.scheme}://{url.netloc.lower()}{url.path[: page.start() if page else None].rstrip('/')}"
        self.api = self._site
        asked = dict(parse_qsl(url.query))
        found = _PROJECT.search(url.path)
        project = (found[1] if found else asked.get("projectKey", "")).upper()
        own = _QUOTED_OR_ORDER.sub(lambda match: match[1] or "", asked.get("jql", "")).strip()
        saved = asked.get("filter", "")
        search = [f"({own})"] if own else [f"filter = {saved}"] if saved.isdecimal() else []
        # An issue that was opened from a search is only one of its results, which may be of several projects.
        is_in_project = re.fullmatch(r"\w+", project) and not (search and "/browse/" in url.path)
        self._jql = " AND ".join([*([f'project = "{project}"'] if is_in_project else []), *search])
        self._board = "" if self._jql else asked.get("rapidView", "")
        if not (self._jql or self._board.isdecimal()):
            raise self._names_no_project(url)
        self.is_whole_project = bool(is_in_project and not search)
        is_narrowed = saved or "/versions/" in url.path or "rapidView" in asked or "/boards/" in url.path
        self.has_ignored_filter = self.is_whole_project and bool(is_narrowed)
        if self._board:
            self.address = f"{self._site}/secure/RapidBoard.jspa?rapidView={self._board}"
        elif self.is_whole_project:
            self.address = f"{self._site}/browse/{project}"
        else:
            self.address = f"{self._site}/issues/?{urlencode({'jql': self._jql})}"
        self._is_cloud = bool(_CLOUD_HOSTS.search(url.netloc.lower()))
        self._custom: dict[str, list[str]] = {}  # by their name, the ids of custom fields
        self._project = project if self.is_whole_project else None
        self._names: dict[tuple[str, str], str] = {}
        self._lists: dict[str, Any] = {}

    @property
    def site(self) -> str:
        return self._site

    def token(self) -> Token | None:
        token = super().token()
        user = first_set((*(_ADDRESS_VARIABLES if self._is_cloud else ()), "JIRA_USERNAME", "JIRA_USER"))
        return replace(token, user=token.user or user[1]) if token and user else token

    def headers(self, token: Token) -> dict[str, str]:
        """Cloud takes an e-mail address with its token, and Data Center a personal access token alone."""
        return {"Authorization": f"Basic {token.basic}" if token.user else f"Bearer {token.secret}"}

    def how_to_give_a_token(self) -> str:
        needs_address = self._is_cloud and not first_set(_ADDRESS_VARIABLES)
        return super().how_to_give_a_token() + " Jira Cloud also needs your address in JIRA_EMAIL." * needs_address

    def connect(self, client: Client) -> None:
        """Ask whether the server is Cloud, and so whether an e-mail address goes with the token."""
        if not self._is_cloud and first_set(_ADDRESS_VARIABLES):
            client.authorise({})
        about = client.get_if_there(f"{self.api}/rest/api/2/serverInfo") if not self._is_cloud else None
        self._is_cloud |= name_of(about, "deploymentType") == "Cloud"
        self.pages_by_offset = not self._is_cloud
        client.token = self.token()
        client.authorise(self.headers(client.token) if client.token else {})

    def account(self, client: Client) -> str | None:
        try:
            user = client.get(f"{self.api}/rest/api/2/myself").body
        except Refused as refusal:
            if refusal.status == 404 or (refusal.status == 403 and not self._is_cloud):
                return None
            if not self._is_cloud or refusal.status not in (401, 403):
                raise
            user = self._through_the_gateway(client, refusal)
        return user.get("displayName") or user.get("name")

    def _through_the_gateway(self, client: Client, refusal: Refused) -> dict[str, Any]:
        """A token with scopes works only there. It goes there only from a site that Atlassian itself runs."""
        assert client.token is not None
        with suppress(Refused):
            client.authorise({})
            is_run_by_atlassian = _CLOUD_HOSTS.search(urlsplit(self._site).netloc)
            tenant = client.get_if_there(f"{self._site}/_edge/tenant_info") if is_run_by_atlassian else None
            cloud_id = name_of(tenant, "cloudId") or ""
            if re.fullmatch(r"[\w-]+", cloud_id):
                self.api = f"{GATEWAY}/{cloud_id}"
                client.authorise(self.headers(client.token), self.api)
                return dict(client.get(f"{self.api}/rest/api/2/myself").body)
        address = "" if client.token.user else " Jira Cloud also needs your address in JIRA_EMAIL."
        raise InputError(
            f"{refusal}{address} A scoped token works only at api.atlassian.com, and needs the scopes read:jira-work "
            "and read:jira-user."
        )

    def _filter_of_the_board(self, client: Client) -> int:
        try:
            return int(client.get(f"{self.api}/rest/agile/1.0/board/{self._board}/configuration").body["filter"]["id"])
        except Refused as refusal:
            if not self._is_cloud or refusal.status not in (401, 403):
                raise
            raise InputError(
                f"{refusal} For a board, a scoped token also needs read:board-scope.admin:jira-software and "
                "read:project:jira. Or give the address of its project."
            ) from None

    def pages(self, client: Client, since: datetime | None, resume: Any) -> Iterator[Page]:
        """A listing goes on from a day before the newest issue that came, as a cursor does not last."""
        self._jql = self._jql or f"filter = {self._filter_of_the_board(client)}"
        fields = client.get_if_there(f"{self.api}/rest/api/2/field")
        self._custom = {}
        for field in fields if isinstance(fields, list) else ():
            if _CUSTOM.fullmatch(field["name"]):
                self._custom.setdefault(field["name"], []).append(field["id"])
        jql = self._updated_since(since, client)
        if self._is_cloud:
            return self._cloud_pages(client, jql + (f' AND created >= "{resume}"' if resume else ""), resume)
        return self._data_center_pages(client, jql, resume or "")

    def _updated_since(self, since: datetime | None, client: Client) -> str:
        """A date in JQL is in the account's own time zone, and a time ago is in none."""
        if since is None:
            return self._jql
        minutes = math.ceil((max(datetime.now(UTC), client.server_time or since) - since) / timedelta(minutes=1))
        return f'{self._jql} AND updated >= "-{max(minutes, 1)}m"'

    def _note_warnings(self, body: dict[str, Any]) -> None:
        said = [*(body.get("warnings") or ()), *(body.get("warningMessages") or ())]
        self.server_warnings = [*self.server_warnings, *(str(name_of(each, "message") or each) for each in said)]

    def _query(self, jql: str) -> dict[str, Any]:
        fields = ",".join([*_NAMED.values(), *_LISTED.values(), *_OTHERS, *chain(*self._custom.values())])
        return {"jql": f"{jql} ORDER BY created ASC, key ASC", "fields": fields, "maxResults": PAGE_SIZE}

    def _cloud_pages(self, client: Client, jql: str, newest: str | None) -> Iterator[Page]:
        cursor, followed = None, set[str | None]()
        while cursor not in followed:
            followed.add(cursor)
            body = client.get(f"{self.api}/rest/api/3/search/jql", self._query(jql) | {"nextPageToken": cursor}).body
            self._note_warnings(body)
            newest = _day_before(body["issues"]) or newest
            yield Page(body["issues"], None, newest)
            if body.get("isLast", not body.get("nextPageToken")):
                return
            cursor = body["nextPageToken"]
        raise client.repeats()

    def _data_center_pages(self, client: Client, jql: str, start: str = "", **more: str) -> Iterator[Page]:
        """A search may fail past 10,000 results. It then starts again from a day before the newest issue that came."""
        newest, offset = start, 0
        while True:
            query = self._query(jql + (f' AND created >= "{start}"' if start else "")) | {"startAt": offset, **more}
            try:
                body = client.get(f"{self.api}/rest/api/2/search", query).body
            except Refused as refusal:
                if refusal.status not in (400, 500) or newest == start or offset < DEEP_OFFSET:
                    raise
                start, offset = newest, 0
                continue
            self._note_warnings(body)
            issues = body["issues"]
            yield Page(issues, None if start else body["total"], _day_before(issues) or newest)
            if issues and (offset := offset + len(issues)) < body["total"]:
                newest = _day_before(issues)
            elif offset >= body["total"] or newest == start:
                return
            else:
                start, offset = newest, 0

    def count(self, client: Client) -> int | None:
        if self._is_cloud:  # which only estimates it
            return None
        return int(
            client.get(f"{self.api}/rest/api/2/search", {"jql": self._jql, "maxResults": 1, "fields": "created"}).body[
                "total"
            ]
        )

    def row(self, issue: Issue) -> Row:
        fields = issue["fields"]
        category = name_of(name_of(fields.get("status"), "statusCategory"), "key")
        is_closed = {"done": True, "new": False, "indeterminate": False}.get(category)
        return {
            "Issue key": issue["key"],
            "Issue id": issue.get("id"),
            "Summary": fields.get("summary"),
            **{header: name_of(fields.get(name)) for header, name in _NAMED.items()},
            "Is closed": is_closed,
            "Created": fields["created"],
            "Resolved": fields.get("resolutiondate") or (fields.get("statuscategorychangedate") if is_closed else None),
            "Updated": fields.get("updated"),
            **{header: names_of(fields.get(name)) for header, name in _LISTED.items()},
            **{header: merged(list(map(fields.get, ids))) for header, ids in self._custom.items()},
            "Assignee": name_of(fields.get("assignee"), "displayName"),
            "Link": f"{self._site}/browse/{issue['key']}",
        }

    def _whole_list(self, client: Client, path: str) -> list[dict[str, Any]]:
        if path not in self._lists:
            self._lists[path] = client.get(f"{self.api}/rest/api/2/{path}").body
        return self._lists[path]

    def names(self, client: Client) -> dict[str, str]:
        """A search is always fetched whole, and so needs none."""
        found: dict[str, str] = {}
        for path in (*_NAMED.values(), f"project/{self._project}/versions") if self._project else ():
            found |= by_id(path, partial(self._whole_list, client, path))
        return found

    def releases(self, client: Client, rows: Rows) -> list[Release]:
        """List the versions. One that is released but has no date is left out, or it would seem to be still to come."""
        found = []
        for project, _ in Counter(key.rpartition("-")[0] for key in rows).most_common(MOST_PROJECTS)[::-1]:
            for each in self._whole_list(client, f"project/{project}/versions"):
                if "id" in each:
                    self._names |= {(field, str(each["id"])): each["name"] for field in ("versions", "fixVersions")}
                day = each.get("releaseDate")
                if day or not each.get("released"):
                    found.append(listed_release(each["name"], day if each.get("released") else None, day))
        return found

    def changes(self, client: Client, wanted: Mapping[str, Row], issues: int, notes: Notes) -> Histories:
        if self._is_cloud and not client.token:
            raise client.problem(f"Jira Cloud gives the history only with a token. {self.how_to_give_a_token()[:-1]}")
        headers = {name: header for header, name in (_NAMED | _LISTED).items()}
        for field in _NAMED.values():
            listed = by_id(field, partial(self._whole_list, client, field))
            self._names |= {(field, key.removeprefix(f"{field} ")): name for key, name in listed.items()}
        headers |= {each: header for header, ids in self._custom.items() for each in ids}
        fetch = self._cloud_changelogs if self._is_cloud else self._data_center_changelogs
        for key, histories in fetch(client, wanted, list(headers)):
            # Data Center names a custom field, where Cloud gives its id too.
            changes = jira_changes(histories, headers | {name: name for name in self._custom}, self._names)
            yield key, [Change(*each) for each in changes]

    def _cloud_changelogs(self, client: Client, wanted: Mapping[str, Row], fields: list[str]) -> Iterator[Changelog]:
        """A search's own changelogs are cut short. One issue's may run over several pages."""
        keys = list(wanted)
        for first in range(0, len(keys), CHANGELOGS_AT_ONCE):
            batch = {str(wanted[key]["Issue id"]): key for key in keys[first : first + CHANGELOGS_AT_ONCE]}
            histories: dict[str, list[dict[str, Any]]] = {number: [] for number in batch}
            asked: dict[str, Any] = {"issueIdsOrKeys": list(batch), "maxResults": CHANGES_IN_A_PAGE}
            asked |= {"fieldIds": fields} if len(fields) <= MOST_FIELDS else {}
            followed = set()
            while True:
                body = client.get(f"{self.api}/rest/api/3/changelog/bulkfetch", body=asked).body
                for each in body.get("issueChangeLogs") or ():
                    histories.get(str(each["issueId"]), []).extend(each.get("changeHistories") or ())
                asked["nextPageToken"] = body.get("nextPageToken")
                if not asked["nextPageToken"]:
                    break
                if asked["nextPageToken"] in followed:
                    raise client.repeats()
                followed.add(asked["nextPageToken"])
            yield from ((key, histories[number]) for number, key in batch.items())

    def _data_center_changelogs(
        self, client: Client, wanted: Mapping[str, Row], fields: list[str]
    ) -> Iterator[Changelog]:
        updates = [row["Updated"] for row in wanted.values()]
        jql = self._updated_since(min(map(moment, updates)) - timedelta(minutes=1) if all(updates) else None, client)
        left = set(wanted)
        for page in self._data_center_pages(client, jql, expand="changelog", fields="created"):
            for issue in (each for each in page.issues if each["key"] in left):
                left.remove(issue["key"])
                yield issue["key"], issue["changelog"]["histories"]
        if left:
            raise client.problem(f"{len(left):,} issues changed while their history was fetched. Try again")


def _day_before(issues: list[Issue]) -> str:
    """Give a time in JQL that is before the last of some issues, in any account's time zone."""
    return f"{moment(issues[-1]['fields']['created']) - timedelta(days=1):%Y-%m-%d %H:%M}" if issues else ""
