"""`changes`: a tracker's history, with a row for each change to a cell."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_srm.cells.date_text import DAY, to_datetime
from bayes_srm.cells.dates import read_dates
from bayes_srm.cells.table import Table
from bayes_srm.cells.words import bare_key, header_key, some_of
from bayes_srm.domain.releases import FOUND_IN, TARGETED_AT, Release, version_columns
from bayes_srm.errors import InputError
from bayes_srm.io.options import ReadOptions
from bayes_srm.io.roles import Roles
from bayes_srm.io.trackers.describing import describing_columns
from bayes_srm.io.trackers.side_tables import find_columns, load_side_table, table_of_rows

_CHANGE_HEADERS = {
    "key": ["(?:issue|bug)?key", "(?:issue|bug|ticket)(?:id|number)?", "iid|number|id"],
    "time": [
        "time(?:stamp)?|when|bugwhen|date(?:time)?|changedate",
        *(f"{word}(?:at|on|date)?" for word in ("changed", "(?:updated|modified)", "created")),
    ],
    "field": ["field(?:name)?|what|property|attribute|column"],
    "from": ["from(?:string|value)", "from|old(?:value)?|removed|before|previous(?:value)?"],
    "to": ["to(?:string|value)", "to|new(?:value)?|added|after"],
}
# The names that trackers give to a field in their histories, as patterns of `header_key`.
_FIELD_ROLES = {
    "status": "(?:bug)?status|state",
    "type": "(?:issue)?type|tracker",
    "labels": "labels?|tags?|keywords",
    "resolution": "resolution",
}
# Fields that say neither whether a bug is open nor whether it counts, so that an export may lack them.
_COUNTED_BY_NOTHING = re.compile(
    "assign.*|owner|reporter|qacontact|cc|watchers?|votes?|summary|title|subject|shortdesc|description|comments?"
    "|environment|attachments?.*|.*links?|url|seealso|rank|duedate|deadline|.*estimate|timespent|worklog.*|storypoints"
    "|flag.*|.*whiteboard|resolution|resolved|resolutiondate|cflastresolved|everconfirmed|isconfirmed|workflow"
)


class Changes(NamedTuple):
    """The oldest comes first."""

    source: str
    keys: np.ndarray
    times: np.ndarray  # in seconds since 1970
    columns: np.ndarray  # of the bugs; where a header is repeated, the first
    before: np.ndarray
    after: np.ndarray
    is_own: bool  # it came from the tracker with the issues, and so is as new as they are
    since: float | None  # where only the later changes are known


def read_changes(bugs: Table, roles: Roles, options: ReadOptions) -> Changes | None:
    """Read the file of `changes`, or else the changes that came with the `bugs`. What is learnt is noted on `bugs`."""
    own = bugs.history if options.changes is None else None
    if own:
        table = table_of_rows(f"the history of {bugs.source}", list(_CHANGE_HEADERS), own.rows)
    elif options.changes is not None:
        table = load_side_table(options.changes, "changes", _CHANGE_HEADERS, options)
        if table.history:  # a tracker's own reply, in which each issue has its changes
            table = table_of_rows(table.source, list(_CHANGE_HEADERS), table.history.rows)
    else:
        return None
    places = find_columns(table, _CHANGE_HEADERS)
    cells = {name: np.array(table.cells(column), object) for name, column in places.items()}
    (times,) = read_dates(table, [places["time"]], table.date_order)
    for name, is_blank in {"key": cells["key"] == "", "field": cells["field"] == "", "time": np.isnan(times)}.items():
        table.refuse(is_blank, places[name], f"gives no {name}. Fill it in, or delete the row")
    column_of = {field: _column_of(field, bugs, roles) for field in dict.fromkeys(cells["field"])}
    unknown = [field for field, column in column_of.items() if column < 0]
    if unknown and len(unknown) == len(column_of):
        raise table.problem(f"its fields, {some_of(unknown)}, are no headers of the bugs. Use {bugs.listing()}")
    vital = [field for field in unknown if not _COUNTED_BY_NOTHING.fullmatch(header_key(field))]
    if vital:
        bugs.doubt("history without columns", fields=some_of(vital))
    elif unknown:
        bugs.warnings.append(f"Changes to {some_of(unknown)} are left out, for the bugs have no such column.")
    columns = np.array([column_of[field] for field in cells["field"]], int)
    # Changes of one moment keep their order, unless the file runs backwards.
    runs_backwards = (np.diff(times) < 0).any() and not (np.diff(times) > 0).any()
    order = np.lexsort([np.arange(times.size) * (-1 if runs_backwards else 1), _ends_a_move(cells, times), times])
    order = order[columns[order] >= 0]
    keys, before, after = (cells[name][order] for name in ("key", "from", "to"))
    since = own.since if own else None
    return Changes(table.source, keys, times[order], columns[order], before, after, own is not None, since)


def _ends_a_move(cells: dict[str, np.ndarray], times: np.ndarray) -> np.ndarray:
    """Mark each addition that comes at one moment with the removal of another value, and so must follow it."""
    moments = list(zip(cells["key"], cells["field"], times.tolist(), strict=True))
    removed = {moments[row]: cells["from"][row] for row in np.flatnonzero(cells["to"] == "").tolist()}
    is_last = np.zeros(times.size, bool)
    for row in np.flatnonzero(cells["from"] == "").tolist():
        is_last[row] = removed.get(moments[row]) not in (None, cells["to"][row])
    return is_last


def rows_changed(changes: Changes, table: Table, rows: np.ndarray, roles: Roles) -> np.ndarray:
    """Give the place in `table` of each change's issue, among some `rows`, or -1."""
    keys = list(map(_spelt, changes.keys))
    columns = [*describing_columns(table, "key"), *roles.all("id")]
    lookups = [dict(zip(map(_spelt, table.select(rows).cells(i)), rows.tolist(), strict=True)) for i in columns]
    # Jira has both a key and an id, and the changes may use either.
    found = [np.array([lookup.get(key, -1) for key in keys], int) for lookup in lookups]
    return max(found, key=lambda each: (each >= 0).sum(), default=np.full(len(keys), -1))


def _spelt(key: str) -> str:
    """A spreadsheet may have written the number 12 as 12.0."""
    return bare_key(key).removesuffix(".0")


def known_since(changes: Changes, releases: Sequence[Release], first_bug: float) -> float | None:
    """Give the time from which the history is known, or None if it is whole.

    A tracker says so itself. A file is taken to start late if a release shipped before the day of its first change.
    """
    if changes.is_own or not changes.times.size:
        return changes.since
    first_change = changes.times[0] // DAY * DAY
    days = to_datetime(first_bug).date(), to_datetime(first_change).date()
    has_missed_one = any(release.shipped and days[0] < release.shipped < days[1] for release in releases)
    return float(first_change) if has_missed_one else None


def _column_of(field: str, bugs: Table, roles: Roles) -> int:
    """Find the column of a changed field, or -1.

    It goes by the header or else by the meaning, for Jira's history calls "Fix Version/s" Fix Version.
    """
    key = header_key(field)
    try:
        return -1 if field.isdigit() else bugs.named(field, "`changes`")[0]
    except InputError:
        pass
    found = [i for i, header in enumerate(bugs.keys) if header in (f"{key}s", f"{key}name", f"{key}title")]
    found += [i for role, names in _FIELD_ROLES.items() if re.fullmatch(names, key) for i in roles.all(role)]
    if TARGETED_AT.fullmatch(key) or key == "target":
        found += version_columns(bugs, TARGETED_AT)
    elif FOUND_IN.fullmatch(key):
        found += version_columns(bugs, FOUND_IN)
    elif key == "priority":
        found += describing_columns(bugs, "priority")
    return found[0] if found else -1
