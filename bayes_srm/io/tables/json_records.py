"""JSON from a tracker's API or command line: one list, pages one after another, or one record a line."""

import json
import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from typing import Any

import numpy as np

from bayes_srm.cells.table import Envelope, OwnHistory, Table, check_size, gather
from bayes_srm.cells.words import quoted, some_of, squashed
from bayes_srm.errors import InputError, setting
from bayes_srm.io.lexicon import words_for
from bayes_srm.io.options import ReadOptions
from bayes_srm.io.roles import is_known_header
from bayes_srm.io.tables.changelogs import Histories
from bayes_srm.io.tables.paging import envelope_of
from bayes_srm.io.tables.typed_cells import UNNAMED, cell_text

_SKIPPED = r"(?:\s|```\w*|//.*)*+"  # code fences and comments come along when JSON is pasted
JSON_START = re.compile(_SKIPPED + r'(?:\{\s*["}]|\[\s*(?:[\[\]{]|-?[\d.]+\s*,|$))')
_LISTS = ("issues", "bugs", "items", "value", "workItems", "nodes", "edges", "results", "data", "tasks")
_OF_NAMED_VALUES = ("customFields", "custom_fields", "fields")
_WRAPPERS = ("data", "repository", "project", "search", "issues", "node", "result")
_SPACE = re.compile(_SKIPPED)
_OF_A_RECORD = {"id", "number", "key", "createdAt", "created_at"}
_OPENING = {"createdAt", "created_at", "created", "created_on", "creation_time", "date_created"}
_FATE = {"state", "status", "closed", "closedAt", "closed_at", "closed_on", "completedAt", "resolvedAt"}
_OTHER_LISTS = {"pullRequests", "mergeRequests", "milestones", "projects", "projectsV2", "discussions", "deployments"}
_ONLY_NAMES = {"id", "key", "url", "self", "expand", "number", "iid", "rev", "node_id", "html_url"}
_ID = re.compile("[0-9a-f]{24}")
_OF_A_CARD = {"idList", "idShort", "dateLastActivity", "closed"}
_DONE = re.compile("done|closed|resolved|fixed|completed?|finished|released|shipped|verified|wontfix|duplicate|invalid")


def read_json(text: str, source: str) -> Table:
    pages: list[Envelope] = []
    cards: list[dict[str, Any]] = []
    snapshots: list[dict[str, Any]] = []
    histories = Histories()

    def records() -> Iterator[Any]:
        for document in _documents(text):
            own_cards = cards_in(document)
            cards.extend(own_cards)
            if own_cards and isinstance(document, dict):  # a board's export is whole
                pages.append(Envelope(0, False, more_after=False, more_before=False))
            is_snapshot = isinstance(document, dict) and {"fetched_at", "whole_project"} <= document.keys()
            if is_snapshot:
                snapshots.append({name: document[name] for name in document.keys() & {"releases", "history_since"}})
            for record in own_cards or _records(document, pages):
                if isinstance(record, dict):
                    histories.take_from(record, is_snapshot)
                yield record

    try:
        table = table_of_records(records(), source)
    except json.JSONDecodeError as error:
        found = quoted(text[error.pos : error.pos + 20])
        raise InputError(
            f"{source}, line {error.lineno}, column {error.colno}: {found} "
            f"is not valid JSON ({error.msg}). Export it again; the file may be cut short."
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(f"{source}: is JSON nested too deeply, or with a huge number. Check the file.") from None
    if set(table.headers) <= _ONLY_NAMES and not histories.has_changelogs:
        raise table.problem(
            "names its issues, but gives no dates. Ask Jira for fields=created,resolutiondate,status,resolution,"
            "issuetype; Azure DevOps for the work items themselves, with System.CreatedDate, System.State and "
            "Microsoft.VSTS.Common.ClosedDate; or GitHub for number, state, createdAt and closedAt"
        )
    table.is_reply, table.pages = True, pages
    if cards:
        tell_of_lists(table, cards)
    _warn_of_unnamed(table)
    try:
        _add_history_and_releases(table, histories, snapshots)
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
        table.warnings.append("The file's history is not as its tracker writes it, and is left out. Export it again.")
    return table


def _add_history_and_releases(table: Table, histories: Histories, snapshots: list[dict[str, Any]]) -> None:
    listed = {each["name"]: each for snapshot in snapshots for each in snapshot.get("releases", ())}
    plans = [*listed.values(), *(release | plan for release in listed.values() for plan in release.get("plans", ()))]
    table.releases = [
        [cell_text(x.get(name)) for name in ("name", "date", "planned", "planned_on")] for x in plans
    ] or None
    if snapshots and all("history_since" in snapshot for snapshot in snapshots):
        times = [datetime.fromisoformat(x["history_since"]).timestamp() for x in snapshots if x["history_since"]]
        table.history = OwnHistory(histories.rows(), max(times, default=None))
    elif histories.has_changelogs and (histories.cut_short or histories.without_changelog):
        which = some_of(histories.cut_short, 5) or f"{histories.without_changelog:,} issues"
        table.warnings.append(
            f"The changelog of {which} is cut short or missing, so the history is left out. Give the tracker's address."
        )
    elif histories.has_changelogs:
        table.history = OwnHistory(histories.rows())


def _warn_of_unnamed(table: Table) -> None:
    for column, header in enumerate(table.headers):
        matters = is_known_header(header, ReadOptions()) or table.keys[column] in ("priority", "severity")
        if matters and UNNAMED in table.cells(column):
            row = table.cells(column).index(UNNAMED)
            table.warnings.append(
                f"{table.place(row)}, column {quoted(header)}: the object has no name, so its value is not known. "
                'Export that field as text, or as an object with a "name".'
            )


def table_of_records(records: Iterable[Any], source: str) -> Table:
    """A column for each field that any record has."""
    columns: dict[str, int] = {}

    def cells(record: Any) -> list[str]:
        fields = _fields(record) if isinstance(record, dict) else {"": record}
        if not fields.keys() <= columns.keys():
            for name in fields:
                columns.setdefault(name, len(columns))
            check_size(source, 1, len(columns))
        return [cell_text(fields.get(name), name) for name in columns]

    grid = gather(map(cells, records), source)
    if not columns:
        raise InputError(f"{source}: holds no records. Check the query that made it.")
    # Azure DevOps qualifies its fields, as in Microsoft.VSTS.Common.ClosedDate.
    headers = [cell_text(re.sub(r"^(?:System|Microsoft)\..*?(\w+)$", r"\1", name)) for name in columns]
    return Table(source, [h or "column 1" for h in headers], grid, np.arange(len(grid)), has_header=any(headers))


def _documents(text: str) -> Iterator[Any]:
    decoder, position = json.JSONDecoder(), 0
    while (space := _SPACE.match(text, position)) and space.end() < len(text):
        document, position = decoder.raw_decode(text, space.end())
        yield document


def _records(node: Any, pages: list[Envelope], around: dict[str, Any] | None = None) -> Iterator[Any]:
    """The records inside pages and envelopes. `around` is what the wrappers of a page say."""
    if isinstance(node, list):
        for item in node:
            yield from _records(item, pages, around)
    elif isinstance(node, dict) and (inside := _contents(node)):
        is_page = isinstance(inside[0], list)
        pages.append(envelope_of(node, is_page, around or {}))
        yield from _records(inside, pages, None if is_page else (around or {}) | node)
    else:
        yield node


def _contents(node: dict[str, Any]) -> list[Any]:
    # An issue may list its sub-issues, so only a field called `issues` makes a milestone of it.
    if _is_issue(node) and not _holds_issues(node.get("issues")):
        return []
    # GraphQL nests its list of issues under whatever the query named, beside any other fields of that parent.
    leading = {name: child for name, child in node.items() if _holds_issues(child)}
    if leading:
        return [child for name, child in leading.items() if name not in _OTHER_LISTS] or list(leading.values())
    if node.keys() & {*_OF_A_RECORD, "fields", "state"}:
        return []
    inside = [node[name] for name in _LISTS if isinstance(node.get(name), list)]
    inside += [node[name] for name in _WRAPPERS if isinstance(node.get(name), dict)]
    return inside[:1] or _only_list(node)


def _only_list(node: dict[str, Any]) -> list[Any]:
    """Find the records of a wrapper with a name of its own, such as ServiceNow's `result` or Redmine's `versions`."""
    lists = [x for name, x in node.items() if isinstance(x, list) and x and isinstance(x[0], dict) and name != "errors"]
    is_record = any(
        is_known_header(name, ReadOptions()) for name, x in node.items() if isinstance(x, str) and name != "status"
    )
    return lists if len(lists) == 1 and not is_record and "name" not in node else []


def _is_issue(node: dict[str, Any]) -> bool:
    return "fields" in node or bool(node.keys() & _OPENING and node.keys() & _FATE)


def _holds_issues(node: Any) -> bool:
    """Say whether it is a list of issues, or has one inside."""
    if isinstance(node, dict):
        return any(map(_holds_issues, node.values()))
    if not (isinstance(node, list) and (first := next(filter(None, node), None)) and isinstance(first, dict)):
        return False
    first = first["node"] if isinstance(first.get("node"), dict) else first
    return _is_issue(first) or _holds_issues(first)


def _fields(record: dict[str, Any]) -> dict[str, Any]:
    """Jira and Azure DevOps keep all but the id under `fields`."""
    if isinstance(record.get("fields"), dict):
        record = {**record, **record["fields"]}
    for name in _OF_NAMED_VALUES:  # YouTrack, Redmine and ClickUp list a field's name beside its value
        listed = record.get(name)
        if isinstance(listed, list) and all(isinstance(each, dict) and "name" in each for each in listed):
            own = {field: value for field, value in record.items() if field != name}
            record = {str(each["name"]): each.get("value") for each in listed} | own
    if isinstance(links := record.get("_links"), dict) and "closed_as_duplicate_of" in links:  # GitLab
        record["closed_as_duplicate_of"] = links["closed_as_duplicate_of"]
    status = record.get("status")
    if isinstance(status, dict):
        if isinstance(category := status.get("statusCategory"), dict):
            record["statusCategory"] = category.get("key", category.get("name"))
        if "is_closed" in status:  # Redmine
            record["is_closed"] = status["is_closed"]
        if "status" in status and status.get("type") in ("open", "custom", "done", "closed"):  # ClickUp
            record["is_closed"] = status["type"] in ("done", "closed")
            if record.get("date_done"):
                record["date_closed"] = record["date_done"]
    return record


def cards_in(document: Any) -> list[dict[str, Any]]:
    """The records of a board, of its lists with their cards, or of bare cards. Any other document has none."""
    board = document if isinstance(document, dict) else {"cards": document, "lists": document}
    lists = _objects(board.get("lists"))
    cards = list(filter(_is_card, _objects(board.get("cards"))))
    cards = cards or [
        {"idList": each.get("id"), **card} for each in lists for card in _objects(each.get("cards")) if _is_card(card)
    ]
    if not cards:
        return []
    by_id = {str(each.get("id")): each for each in lists}
    moves = _last_moves(_objects(board.get("actions")))
    return [_record(card, by_id.get(str(card.get("idList")), {}), moves.get(card["id"])) for card in cards]


def _objects(node: Any) -> list[dict[str, Any]]:
    return [item for item in node if isinstance(item, dict)] if isinstance(node, list) else []


def _is_card(node: dict[str, Any]) -> bool:
    # Other databases have such ids too, but their records say when they were made.
    if not (_ID.fullmatch(str(node.get("id"))) and node.keys() & _OF_A_CARD) or "cards" in node:
        return False
    return "idList" in node or not any(re.search("creat|open|report", name.lower()) for name in node)


def _last_moves(actions: list[dict[str, Any]]) -> dict[str, str]:
    """Find when each card entered its list, as far back as the export's actions reach."""
    moves = {}
    for action in sorted(actions, key=lambda action: str(action.get("date"))):
        match action:
            case {"date": str(date), "data": {"listAfter": _, "card": {"id": str(card)}}}:
                moves[card] = date
    return moves


def _record(card: dict[str, Any], its_list: dict[str, Any], moved: str | None) -> dict[str, Any]:
    name = str(its_list.get("name") or card.get("idList") or "No list")
    is_done = bool(_DONE.fullmatch(squashed(name))) or squashed(name) in words_for("closed")
    is_archived = bool(card.get("closed") or its_list.get("closed"))
    # A status of their own lets the user close these cards, and not the rest of their list.
    mark = " (archived)" if is_archived else " (ticked)" if card.get("dueComplete") else ""
    record = {
        "id": card["id"],
        "name": card.get("name"),
        "created": datetime.fromtimestamp(int(card["id"][:8], 16), UTC),
        "status": name if is_done else name + mark,
        "is_closed": is_done,
        "archived": is_archived,
        # Every card has one, as `closed_status` may close any list.
        "closed_at": (moved if is_done or not mark else None) or card.get("dateLastActivity"),
        "url": card.get("shortUrl"),
    }
    if labels := _objects(card.get("labels")):
        record["labels"] = [label.get("name") or label.get("color") for label in labels]
    return record


def tell_of_lists(table: Table, cards: list[dict[str, Any]]) -> None:
    done = [card["status"] for card in cards if card["is_closed"]]
    others = [card["status"] for card in cards if not card["is_closed"]]
    parts = [f"{table.source} holds Trello cards, which are judged by their list, even if archived."]
    if done:
        parts.append(
            f"Those in {some_of(done)} count as closed, when they were moved there or else at their last activity; "
            "`open_status` overrules that."
        )
    if others:
        example = next((status for status in others if status.endswith(" (archived)")), others[-1])
        parts.append(
            f"Those in {some_of(others)} count as open; name any that are finished, "
            f"as in {setting('closed_status', example)}."
        )
    table.warnings.append(" ".join(parts))
