"""Recognising a tracker's column by its cells, where its header is not known."""

import re
from collections.abc import Callable

import numpy as np

from bayes_srm.cells.date_text import DAY
from bayes_srm.cells.dates import holds_dates, read_dates
from bayes_srm.cells.numbers import filled_sample, holds_numbers
from bayes_srm.cells.table import Table
from bayes_srm.cells.words import is_undecided, quoted, some_of
from bayes_srm.errors import InputError, setting
from bayes_srm.io.lexicon import headers_for
from bayes_srm.io.options import TRACKER_ROLES, ReadOptions
from bayes_srm.io.roles import Roles
from bayes_srm.io.trackers.statuses import CLOSED, OPEN, UNKNOWN, is_category, read_states, state_named
from bayes_srm.io.trackers.triage import dismissal, type_named

# Chosen by hand. Few trackers have more statuses, types or resolutions, and real exports have a few stray rows.
MOST_VALUES, LEAST_AGREEMENT = 30, 0.9
# What these say of a bug is not what it is, or what became of it.
_ABOUT_SOMETHING_ELSE = re.compile(
    "link|parent|epic|sprint|milestone|label|tag|component|previous|comment|summary|title"
)


def recognise_by_values(table: Table, roles: Roles, options: ReadOptions, dated: bool) -> None:
    """Give each role that no header claims to the one column that fits it, if there is just one."""
    roles.guessed["resolution"] = [i for i in roles.guessed["resolution"] if not holds_dates(table, i)]
    _adopt(table, roles, "status", lambda column: _holds_statuses(_few_values(table, column)))
    _adopt(table, roles, "type", lambda column: _holds_types(_few_values(table, column)))
    if not _is_vacant(roles, "resolution") and not _is_vacant(roles, "closed"):
        return
    has_closing_time = table.any_of(roles.all("closed"), lambda cell: not is_undecided(cell))
    states = read_states(table.silenced(), roles, options, has_closing_time)
    if roles.has("closed"):
        states = np.where(states == UNKNOWN, np.where(has_closing_time, CLOSED, OPEN), states)
    _adopt(table, roles, "resolution", lambda column: _holds_resolutions(table, column, states))
    if dated:
        _adopt(table, roles, "closed", lambda column: _holds_closing_times(table, roles, column, states))


def _is_vacant(roles: Roles, role: str) -> bool:
    return role not in roles.named and not roles.has(role)


def _adopt(table: Table, roles: Roles, role: str, fits: Callable[[int], bool]) -> None:
    if not _is_vacant(roles, role):
        return
    taken = {column for each in TRACKER_ROLES for column in roles.all(each)}
    free = [
        column
        for column, key in enumerate(table.keys)
        if column not in taken
        and not (is_category(key) or key in headers_for("severity") or _ABOUT_SOMETHING_ELSE.search(key))
    ]
    if len(found := list(filter(fits, free))) == 1:
        roles.assign(role, found[0])
        roles.by_values.add(found[0])
        table.notes.append(
            f"{quoted(table.headers[found[0]])} is read as {role} by its values, "
            f"{some_of(filled_sample(table, found[0]), 3)}. "
            f"If that is wrong, give {setting('columns', f'{role}=')}."
        )


def _few_values(table: Table, column: int) -> list[str]:
    """The distinct values of a column of categories; none of any other column."""
    if len(set(filled_sample(table, column))) > MOST_VALUES or holds_numbers(table, column):
        return []
    values = [cell for cell in set(table.cells(column)) if not is_undecided(cell)]
    return values if len(values) <= MOST_VALUES else []


def _holds_statuses(values: list[str]) -> bool:
    """A resolution has only one word for open, which is not Open or New."""
    states = [state_named(value) for value in values if value.lower() != "unresolved"]
    return OPEN in states and CLOSED in states and 2 * states.count(UNKNOWN) < len(states)


def _holds_types(values: list[str]) -> bool:
    """All must be known: a type drops rows, and a column that sorts bugs by their area may hold Bug and Docs too."""
    return set(map(type_named, values)) == {"bug", "other work"}


def _holds_resolutions(table: Table, column: int, states: np.ndarray) -> bool:
    if not any(map(dismissal, _few_values(table, column))):
        return False
    return _filled_when_closed(
        table.apply(column, lambda cell: not is_undecided(cell) and state_named(cell) != OPEN), states
    )


def _holds_closing_times(table: Table, roles: Roles, column: int, states: np.ndarray) -> bool:
    if not holds_dates(table, column) or not (states == OPEN).any():
        return False
    try:
        opened, closed = read_dates(table.silenced(), [roles.all("opened")[0], column], table.date_order)
    except InputError:
        return False
    return _filled_when_closed(~np.isnan(closed), states) and not (closed < opened - DAY).any()


def _filled_when_closed(filled: np.ndarray, states: np.ndarray) -> bool:
    of_closed, of_open = filled[states == CLOSED], filled[states == OPEN]
    agrees = of_closed.sum() >= LEAST_AGREEMENT * of_closed.size > 0
    return bool(agrees and (~of_open).sum() >= LEAST_AGREEMENT * of_open.size)
