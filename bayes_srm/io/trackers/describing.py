"""What tells a reader which bug is meant: its key, title, link, priority, assignee and last change."""

import re

import numpy as np

from bayes_srm.cells.dates import read_dates
from bayes_srm.cells.table import Table
from bayes_srm.errors import InputError
from bayes_srm.io.roles import Roles

# Patterns of `header_key`, the most telling first.
_PATTERNS = {
    "key": ["issuekey|key|idreadable", "iid|number"],
    "title": ["summary|title|subject|shortdesc(?:ription)?|headline", "zusammenfassung|titel|thema|resume|sujet|titre"],
    "link": ["htmlurl|weburl|link|permalink", "url|issueurl"],
    "priority": ["priority(?:name)?|prioritat|priorite|prioridad", "(?:bug)?severity|importance"],
    "assignee": [
        "assignees?(?:displayname)?|assignedto(?:displayname|realname)?",
        "(?:assignees?|assignedto)(?:name|login|username)|owner|bearbeiter|zugewiesenan",
    ],
}
_LAST_CHANGE = re.compile("(?:date)?(?:last)?(?:updated|changed|modified)(?:on|at|date|atutc)?|lastchangetime|deltats")
_GITHUB_API = re.compile("^https://api.github.com/repos/")


def descriptions(table: Table, roles: Roles) -> dict[str, np.ndarray]:
    """Give the descriptions that the export has, with a text for each row.

    Without a column of keys, a bug is known by its row.
    """
    columns = {name: describing_columns(table, name) for name in _PATTERNS}
    columns["key"] = roles.named.get("id") or columns["key"] or roles.all("id")
    found = {name: np.array(table.cells(own[0]), object) for name, own in columns.items() if own}
    found.setdefault("key", np.full(len(table), "", object))
    for position in np.flatnonzero(found["key"] == ""):
        row = table.rows[position]
        found["key"][position] = table.place(row) if len(table.parts) > 1 else f"row {row + 1}"
    if "link" in found:
        found["link"] = np.array(list(map(_own_page, found["link"], found["key"])), object)
    return {name: found[name] for name in _PATTERNS if name in found and found[name].any()}


def describing_columns(table: Table, name: str) -> list[int]:
    keys = table.keys
    matches = ([i for i, key in enumerate(keys) if re.fullmatch(pattern, key)] for pattern in _PATTERNS[name])
    return next(filter(None, matches), [])


def _own_page(link: str, key: str) -> str:
    """Bugzilla's URL is where the bug shows, so a link must end with the key. No other scheme is safe to follow."""
    is_own = link.startswith(("https://", "http://")) and (link.endswith(key.lstrip("#")) or "/issues/" in link)
    return _GITHUB_API.sub("https://github.com/", link) if is_own else ""


def last_change_times(table: Table, roles: Roles) -> np.ndarray | None:
    """Give each row's last change, in seconds since 1970.

    They only describe, so a column that cannot be read is no error.
    """
    keys = table.keys
    column = next(
        iter(roles.named.get("updated") or (i for i in roles.all("updated") if _LAST_CHANGE.fullmatch(keys[i]))), None
    )
    if column is None:
        return None
    try:
        # Beside the opening dates, which may be what shows whether the day or the month comes first.
        return read_dates(table.silenced(), [column, roles.all("opened")[0]], table.date_order)[0]
    except InputError:
        return None
