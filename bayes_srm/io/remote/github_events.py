"""The events of GitHub's issues: asking GraphQL for those of many at once, and reading them as changes."""

from collections.abc import Sequence
from typing import Any

from bayes_srm.io.remote.client import Client
from bayes_srm.io.remote.events import Change, Event, changes_of_state, changes_to_a_list, changes_to_a_value
from bayes_srm.io.remote.tracker import Histories, name_of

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
