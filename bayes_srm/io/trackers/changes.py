"""`changes`: a tracker's history, with a row for each change to a cell."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_srm.cells.date_text import DAY, to_datetime
from bayes_srm.cells.dates import read_dates
from bayes_srm.cells.table import Table
from bayes_srm.cells.words import header_key, some_of
from bayes_srm.domain.releases import FOUND_IN, TARGETED_AT, Release, version_columns
from bayes_srm.errors import InputError
from bayes_srm.io.options import ReadOptions
from bayes_srm.io.roles import Roles
from bayes_srm.io.trackers.describing import describing_columns
from bayes_srm.io.trackers.side_tables import find_columns, load_side_table, table_of_rows

_CHANGE_HEADERS = {
    "key": ["(?:issue|bug)?key", "(?:issue|bug|ticket)(?:id|number)?", "iid|number|id"],
    "time": ["time(?:stamp)?|when|bugwhen|date(?:time)?|changedate", "(?:changed|created|updated)(?:at|on|date)?"],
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
    """Those of `changes`, or else those that came with the `bugs`, to which what is learnt is added."""
    own = bugs.history if options.changes is None else None
    if own:
        table = table_of_rows(f"the history of {bugs.source}", list(_CHANGE_HEADERS), own.rows)
    elif options.changes is not None:
        table = load_side_table(options.changes, "changes", _CHANGE_HEADERS, options)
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
    if unknown:
        bugs.warnings.append(f"Changes to {some_of(unknown)} are left out, for the bugs have no such column.")
    columns = np.array([column_of[field] for field in cells["field"]], int)
    # Changes of one moment keep their order, unless the file runs backwards.
    runs_backwards = (np.diff(times) < 0).any() and not (np.diff(times) > 0).any()
    order = np.lexsort([np.arange(times.size) * (-1 if runs_backwards else 1), times])
    order = order[columns[order] >= 0]
    keys, before, after = (cells[name][order] for name in ("key", "from", "to"))
    since = own.since if own else None
    return Changes(table.source, keys, times[order], columns[order], before, after, own is not None, since)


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
    """By its header or else by its meaning, for Jira's history calls "Fix Version/s" Fix Version. -1 for none."""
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
