"""A tracker's own words for changes and releases, in the one form that the reader takes."""

from collections.abc import Iterable
from datetime import UTC, date, datetime
from typing import Any, NamedTuple

from bayes_srm.domain.releases import Plan, Release


class Change(NamedTuple):
    time: str
    field: str  # a column of the row
    before: str
    after: str


class Event(NamedTuple):
    """A value was added to a field, or removed from it."""

    time: str
    value: str
    is_added: bool


def listed_release(name: str, shipped: str | None, due: str | None) -> Release:
    """Make a release of a tracker's own dates, of which only the day means anything.

    A tracker keeps only the last due date, so that of a release which has shipped is no record of a plan.
    """
    if shipped:
        return Release(name, shipped=date.fromisoformat(shipped[:10]))
    return Release(name, (Plan(date.fromisoformat(due[:10])),) if due else ())


def milestone_as_release(milestone: dict[str, Any]) -> Release:
    """Read a milestone of GitHub or Gitea, which ships as it is closed."""
    shipped = milestone.get("closed_at") if milestone["state"] == "closed" else None
    return listed_release(milestone["title"], shipped, milestone.get("due_on"))


def moment(text: str) -> datetime:
    time = datetime.fromisoformat(text)
    return time if time.tzinfo else time.replace(tzinfo=UTC)


def changes_to_a_list(field: str, events: Iterable[Event]) -> list[Change]:
    return [Change(time, field, *(("", value) if is_added else (value, ""))) for time, value, is_added in events]


def changes_to_a_value(field: str, events: Iterable[Event]) -> list[Change]:
    """A new value replaces the old one, whose removal may be told before it, after it or not at all."""
    changes = []
    current = None
    for time, value, is_added in sorted(events, key=lambda event: (moment(event.time), event.is_added)):
        if is_added:
            changes.append(Change(time, field, current or "", value))
            current = value
        elif current in (None, value):
            changes.append(Change(time, field, value, ""))
            current = ""
    return changes


def changes_of_state(closings: Iterable[tuple[str, bool]], open_word: str = "open") -> list[Change]:
    """Make the changes of state from the times at which an issue was closed, or opened again.

    An issue can be closed twice in a row.
    """
    changes = []
    was_closed = False
    for time, is_closed in sorted(closings, key=lambda closing: moment(closing[0])):
        if is_closed != was_closed:
            changes.append(Change(time, "state", *((open_word, "closed") if is_closed else ("closed", open_word))))
        was_closed = is_closed
    return changes
