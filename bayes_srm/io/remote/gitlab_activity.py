"""The history of many of GitLab's issues at once, from the notes of their activity in GraphQL.

GraphQL tells of a change only in a sentence, such as "added ~12 label". Where one cannot be read, or the changes do not
lead to the issue as it is, that issue is left to the REST API.
"""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from bayes_srm.io.remote.client import Client
from bayes_srm.io.remote.events import Change, Event, changes_of_state, changes_to_a_list, changes_to_a_value, moment
from bayes_srm.io.remote.tracker import Histories, Row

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
