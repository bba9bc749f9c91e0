"""Azure DevOps, Services and Server: the work items of a project, as a stream of their revisions."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any
from urllib.parse import SplitResult, quote, unquote

from bayes_srm.domain.releases import Release
from bayes_srm.io.remote.client import Client, Refused
from bayes_srm.io.remote.credentials import Origin, Token, origin_of
from bayes_srm.io.remote.events import listed_release, moment
from bayes_srm.io.remote.tracker import Issue, Page, Row, Rows, Tracker, has_filter, name_of

SERVICES = "dev.azure.com"
API_VERSION = "5.0"  # which Server has had since 2019
ITEMS_AT_ONCE = 200  # its own limit
DEEPEST_ITERATION = 14  # likewise
QUIET = timedelta(weeks=4)  # chosen by hand: what is open in an iteration after so long without a closing is left over
# By the header of its own CSV export, the field of its API.
HEADERS = {
    "Work Item Type": "System.WorkItemType",
    "Title": "System.Title",
    "State": "System.State",
    "Reason": "System.Reason",
    "Priority": "Microsoft.VSTS.Common.Priority",
    "Severity": "Microsoft.VSTS.Common.Severity",
    "Tags": "System.Tags",
    "Area Path": "System.AreaPath",
    "Assigned To": "System.AssignedTo",
    "Created Date": "System.CreatedDate",
    "Changed Date": "System.ChangedDate",
}
_OTHER_FIELDS = ("System.IterationPath", "System.IterationId", "System.TeamProject", "System.IsDeleted")
_IS_CLOSED = {"proposed": False, "inprogress": False, "resolved": True, "completed": True, "removed": True}
_OLD_HOST = re.compile(r"([\w-]+)\.visualstudio\.com")


class AzureDevOps(Tracker):
    example = "https://dev.azure.com/ORGANISATION/PROJECT, or azure+https://HOST/COLLECTION/PROJECT"
    usual_hosts = r"^dev\.azure\.com$|\.visualstudio\.com$"
    token_variables = ("AZURE_DEVOPS_TOKEN", "AZURE_DEVOPS_EXT_PAT", "SYSTEM_ACCESSTOKEN")
    host_variables = ("AZURE_DEVOPS_URL", "SYSTEM_COLLECTIONURI")
    public_host = SERVICES
    key, created, updated = "id", "Created Date", "Changed Date"
    type_columns = ("Work Item Type",)

    def __init__(self, url: SplitResult) -> None:
        host = url.netloc.lower()
        # The product's own pages start with an underscore, which no project's name may.
        before, _, page = url.path.partition("/_")
        parts = [unquote(part) for part in before.split("/") if part]
        old_host = _OLD_HOST.fullmatch(host)
        if old_host:
            host, parts = SERVICES, [old_host[1], *(part for part in parts if part.lower() != "defaultcollection")]
        parts = parts[:2] if host == SERVICES else parts
        if len(parts) < 2:
            raise self._names_no_project(url)
        self._project = parts[-1]
        self._collection = f"{url.scheme}://{host}/{'/'.join(map(quote, parts[:-1]))}"
        self.address = f"{self._collection}/{quote(self._project)}"
        self.api = f"{self.address}/_apis/wit"
        self.has_ignored_filter = has_filter(url) or page.startswith(("queries/", "sprints/"))
        self._categories: dict[str, dict[str, str]] = {}  # by a type of work item, and then by state
        self._iterations: dict[str, dict[str, Any]] | None = None  # by id

    @property
    def site(self) -> str:
        return self._collection

    def hosts_of_the_token(self) -> list[Origin]:
        named = super().hosts_of_the_token()
        return [origin_of(SERVICES) if _OLD_HOST.fullmatch(each.host) else each for each in named]

    def token(self) -> Token | None:
        token = super().token()
        return token and replace(token, user=token.user or "")

    def headers(self, token: Token) -> dict[str, str]:
        return {"Authorization": f"Basic {token.basic}"}

    def account(self, client: Client) -> str | None:
        """A public project may take a bad token for a visitor's, who sees less."""
        user = name_of(client.get_if_there(f"{self._collection}/_apis/connectionData"), "authenticatedUser")
        name = name_of(user, "providerDisplayName")
        if name == "Anonymous":
            assert client.token is not None
            raise client.problem(f"it takes us for an anonymous visitor. Check the token in {client.token.found_in}")
        return name

    def _get(self, client: Client, path: str, **query: Any) -> Any:
        return client.get(f"{self.api}/{path}", {"api-version": API_VERSION, **query}).body

    def pages(self, client: Client, since: datetime | None, resume: Any) -> Iterator[Page]:
        """Yield every revision of every item, the oldest first. A filter on types would hide one that was retyped."""
        query = {"fields": ",".join([*HEADERS.values(), *_OTHER_FIELDS]), "includeDeleted": "true"}
        followed = set()
        while resume not in followed:
            followed.add(resume)
            body = self._get(client, "reporting/workitemrevisions", **query, continuationToken=resume)
            for kind in {each["fields"].get("System.WorkItemType") for each in body["values"]} - {None}:
                self._learn_states(client, kind)
            resume = body["continuationToken"] if body["values"] else body.get("continuationToken") or resume
            yield Page(body["values"], None, resume)
            if body["isLastBatch"]:
                return
        raise client.repeats()

    def _learn_states(self, client: Client, kind: str) -> None:
        if kind not in self._categories:
            url = f"{self.api}/workitemtypes/{quote(kind, safe='')}/states?api-version={API_VERSION}-preview.1"
            states = name_of(client.get_if_there(url), "value") or ()
            self._categories[kind] = {state["name"]: state.get("category", "").lower() for state in states}

    def row(self, issue: Issue) -> Row:
        """Give a revision as a row, without its closing time. An iteration has its present path, below the project."""
        fields = issue["fields"]
        row = {"id": issue["id"], **{header: fields.get(name) for header, name in HEADERS.items()}}
        row["Assigned To"] = re.sub(r"\s*<.*>$", "", name_of(row["Assigned To"], "displayName") or "")
        row["Is closed"] = _IS_CLOSED.get(self._categories.get(row["Work Item Type"], {}).get(row["State"], ""))
        iteration = (self._iterations or {}).get(str(fields.get("System.IterationId")))
        as_it_was = fields.get("System.IterationPath", "").partition("\\")[2]
        row["Iteration Path"] = iteration["path"] if iteration else as_it_was
        return row | {"Link": f"{self.address}/_workitems/edit/{issue['id']}"}

    def moved_away(self, client: Client, ids: list[str]) -> list[str]:
        """Find the items that are now in another project. Their revisions just stop, so they would stay open."""
        moved: list[str] = []
        if self._iterations is None:  # which has the project's own name
            return moved
        for first in range(0, len(ids), ITEMS_AT_ONCE):
            batch = list(map(int, ids[first : first + ITEMS_AT_ONCE]))
            asked = {"ids": batch, "fields": ["System.TeamProject"], "errorPolicy": "omit"}
            url = f"{self._collection}/_apis/wit/workitemsbatch"
            try:
                items = client.get(url, {"api-version": API_VERSION}, asked).body["value"]
            except Refused:
                return moved
            homes = {str(item["id"]): item["fields"]["System.TeamProject"].casefold() for item in items if item}
            moved += [key for key, home in homes.items() if home != self._project.casefold()]
        return moved

    def _iterations_by_id(self, client: Client) -> dict[str, dict[str, Any]]:
        def below(node: dict[str, Any], path: tuple[str, ...]) -> Iterator[tuple[str, dict[str, Any]]]:
            for child in node.get("children") or ():
                own = (*path, child["name"])
                yield str(child["id"]), {"path": "\\".join(own), **(child.get("attributes") or {})}
                yield from below(child, own)

        if self._iterations is None:
            root = self._get(client, "classificationnodes/iterations", **{"$depth": DEEPEST_ITERATION})
            self._project = root["name"]  # the address may have its id
            self._iterations = dict(below(root, ()))
        return self._iterations

    def names(self, client: Client) -> dict[str, str]:
        try:
            return {f"iteration {key}": each["path"] for key, each in self._iterations_by_id(client).items()}
        except Refused as refusal:
            if refusal.status >= 500:
                raise
            return {}

    def releases(self, client: Client, rows: Rows) -> list[Release]:
        """Take an iteration as shipped once it is over and the work in it has stopped, for nothing else says so."""
        now = datetime.now(UTC)
        items = [json.loads(text) for text in rows.values()]
        with_open_items = {item["Iteration Path"] for item in items if not item["Is closed"]}
        closed_lately = {
            item["Iteration Path"] for item in items if item["Is closed"] and now - moment(item["Closed Date"]) < QUIET
        }
        found = []
        for each in self._iterations_by_id(client).values():
            finish = each.get("finishDate")
            is_over = finish and moment(finish).date() < now.date()
            is_in_hand = _is_above(each["path"], with_open_items) and _is_above(each["path"], closed_lately)
            found.append(listed_release(each["path"], finish if is_over and not is_in_hand else None, finish))
        return found


def _is_above(iteration: str, paths: set[str]) -> bool:
    """Say whether one of some paths is that of an iteration, or lies below it."""
    return any(f"{path}\\".startswith(f"{iteration}\\") for path in paths)
