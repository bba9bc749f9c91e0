"""The histories that come inside JSON: those of Jira, of Bugzilla, and of a snapshot of a tracker."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from typing import Any

from bayes_srm.cells.words import header_key

# By the `header_key` of a changelog's name for it, the field of Jira's API.
JIRA_FIELDS = {
    **{name: name for name in ("status", "priority", "issuetype", "labels", "resolution", "versions")},
    **dict.fromkeys(("fixversion", "fixversions"), "fixVersions"),
    **dict.fromkeys(("component", "components"), "components"),
    "version": "versions",
}
BUGZILLA_FIELDS = {"status", "resolution", "priority", "severity", "type", "target_milestone", "version", "keywords"}
Names = Mapping[tuple[str, str], str]  # by a field and the id of one of its values


def jira_changes(histories: Iterable[dict[str, Any]], headers: Mapping[str, str], names: Names) -> Iterator[list[str]]:
    """The time, the header, and the values before and after, for the fields that have `headers`.

    A changelog keeps the name that a value had at the time, in English, so its id says better what it is called now.
    """
    for history in histories:
        time = history["created"]
        if isinstance(time, int | float):  # in seconds or in milliseconds
            time = datetime.fromtimestamp(time / 1000 if time > 1e11 else time, UTC).isoformat()
        for item in history["items"]:
            known = (item.get("fieldId"), JIRA_FIELDS.get(header_key(item.get("field") or "")), item.get("field"))
            field = next((name for name in known if name in headers), None)
            if field is None:
                continue
            ends = [names.get((field, str(item.get(end)))) or item.get(f"{end}String") or "" for end in ("from", "to")]
            yield [time, headers[field], *(", ".join(end.split()) if field == "labels" else end for end in ends)]


class Histories:
    """Takes the history out of each record as it passes."""

    def __init__(self) -> None:
        self._changes: list[list[str]] = []
        self._changelogs: list[tuple[str, list[dict[str, Any]], dict[str, str]]] = []
        self._bugzilla: list[tuple[str, list[dict[str, Any]]]] = []
        self._columns: set[str] = set()  # of Bugzilla's fields, those that its bugs came with
        self._names: dict[tuple[str, str], str] = {}
        self.cut_short: list[str] = []  # the keys of the issues whose changelog lacks some of its changes
        self.without_changelog = 0

    def take_from(self, record: dict[str, Any], is_snapshot: bool) -> None:
        key = str(next((record[name] for name in ("Issue key", "key", "number", "id") if name in record), ""))
        if is_snapshot:
            self._changes += [[key, *change] for change in record.pop("changes", ())]
        history = record.get("history")
        if isinstance(history, list) and all(isinstance(each, dict) and "changes" in each for each in history):
            self._bugzilla.append((key, record.pop("history")))
            self._columns |= record.keys() & BUGZILLA_FIELDS
            return
        fields = record["fields"] if isinstance(record.get("fields"), dict) else {}
        changelog = record.get("changelog")
        if not (isinstance(changelog, dict) and "histories" in changelog):
            self.without_changelog += 1
            return
        del record["changelog"]
        # A reply without fields is a file of changes for another export.
        headers = {name: name for name in JIRA_FIELDS.values() if not fields or name in fields}
        for name in headers if fields else ():
            for value in fields[name] if isinstance(fields[name], list) else [fields[name]]:
                if isinstance(value, dict) and {"id", "name"} <= value.keys():
                    self._names[name, str(value["id"])] = value["name"]
        self._changelogs.append((key, changelog["histories"], headers))
        if changelog.get("total", 0) > len(changelog["histories"]):
            self.cut_short.append(key)

    @property
    def has_changelogs(self) -> bool:
        return bool(self._changelogs or self._bugzilla)

    def rows(self) -> list[list[str]]:
        """List the changes. Each has the key, the time, the field, and the values before and after."""
        of_jira = (
            [key, *change]
            for key, own, headers in self._changelogs
            for change in jira_changes(own, headers, self._names)
        )
        of_bugzilla = (
            [key, entry["when"], change["field_name"], change["removed"], change["added"]]
            for key, entries in self._bugzilla
            for entry in entries
            for change in entry["changes"]
            if change["field_name"] in BUGZILLA_FIELDS and change["field_name"] in (self._columns or BUGZILLA_FIELDS)
        )
        return [*self._changes, *of_jira, *of_bugzilla]
