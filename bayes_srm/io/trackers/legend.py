"""For `inspect`: the role of each column, and how each type, status and resolution was read."""

import re
from collections import Counter

import numpy as np

from bayes_srm.cells.table import Table
from bayes_srm.cells.words import is_undecided, quoted, squashed
from bayes_srm.domain.read_report import ClassedValue, ColumnRole
from bayes_srm.io.options import TRACKER_ROLES
from bayes_srm.io.roles import Roles
from bayes_srm.io.trackers.statuses import CLOSED, OPEN, UNKNOWN, state_named
from bayes_srm.io.trackers.triage import dismissal, type_named

MOST_LISTED = 100  # values of one column
# Resolutions that close a real bug, beside the words that are statuses too.
_OF_A_REAL_BUG = re.compile(
    "(?:solved|solution|workaround|fix|implemented|delivered|deployed).*|later|remind|deferred|postponed|notplanned"
    "|moved|migrated|inactive|suspended|reopened|knownerror|autoclosed|stale|upstream|eol|pendingclosed"
)
_STATE_NAMES = {OPEN: "open", CLOSED: "closed", UNKNOWN: "not known"}


def column_roles(table: Table, roles: Roles, of_issues: bool) -> tuple[ColumnRole, ...]:
    used = dict(roles.used)
    for role in reversed(TRACKER_ROLES) if of_issues else ("covariates",):
        # Only these are read from more than their first column.
        many = role in ("closed", "resolution", "labels", "covariates")
        columns = roles.named.get(role, roles.guessed.get(role, []))
        used |= dict.fromkeys(columns if many else columns[:1], role)
    named = {column for columns in roles.named.values() for column in columns}

    def recognised_by(column: int) -> str | None:
        if column not in used:
            return None
        if column in named or used[column] == "covariates":
            return "option"
        return "values" if column in roles.by_values else "header"

    return tuple(ColumnRole(header, used.get(i), recognised_by(i)) for i, header in enumerate(table.headers))


def _resolution_read_as(value: str) -> str:
    if is_undecided(value) or state_named(value) == OPEN:
        return "no resolution"
    known = state_named(value) == CLOSED or _OF_A_REAL_BUG.fullmatch(squashed(value))
    return dismissal(value) or ("a real bug" if known else "not known")


def classed_values(
    table: Table, roles: Roles, fates: np.ndarray, chosen: np.ndarray, kept: np.ndarray
) -> tuple[ClassedValue, ...]:
    """Count how each type, status and resolution was read.

    That is among the rows that the filters have `chosen`, of which some were `kept` as bugs.
    """
    found = []
    for role in ("type", "status", "resolution"):
        if (column := roles.first(role)) is None:
            continue
        cells = np.array(table.cells(column), object)
        counted = Counter(cells[kept].tolist())
        in_state = {name: set(cells[chosen][fates[chosen] == state].tolist()) for state, name in _STATE_NAMES.items()}
        for value, rows in Counter(cells[chosen].tolist()).most_common(MOST_LISTED):
            if role == "type":
                read_as = type_named(value) or "not known"
            elif role == "resolution":
                read_as = _resolution_read_as(value)
            else:
                states = " or ".join(name for name, values in in_state.items() if value in values)
                read_as = (dismissal(value) or states) if states == "closed" else states
            found.append(ClassedValue(role, value, read_as, rows, counted[value]))
    return tuple(found)


def tell_unknown_resolutions(table: Table, roles: Roles, fates: np.ndarray) -> None:
    if (column := roles.first("resolution")) is None:
        return
    counts = Counter(table.select(fates != OPEN).cells(column)).most_common()
    if unknown := [(value, rows) for value, rows in counts if _resolution_read_as(value) == "not known"]:
        listed = ", ".join(f"{quoted(value)} ({rows:,})" for value, rows in unknown[:8])
        rest = f" and {len(unknown) - 8} more" if len(unknown) > 8 else ""
        table.notes.append(
            f"Resolutions that are not known, and count as real bugs: {listed}{rest}. Leave any out with `where`."
        )
