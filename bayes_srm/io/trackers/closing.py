"""When each issue was opened, closed and last changed, and which row counts where an issue has several."""

import re
from typing import NamedTuple

import numpy as np

from bayes_srm.cells.date_text import DAY
from bayes_srm.cells.dates import holds_dates, read_dates
from bayes_srm.cells.numbers import read_numbers
from bayes_srm.cells.table import Table
from bayes_srm.cells.words import plain, quoted, some_of
from bayes_srm.domain.bugs import Disposition
from bayes_srm.errors import setting
from bayes_srm.io.roles import Roles
from bayes_srm.io.trackers.statuses import CLOSED, OPEN, UNKNOWN
from bayes_srm.io.trackers.triage import Triage

_PLANS = re.compile("due|target|deadline|planned|start")


class Issues(NamedTuple):
    """One value for each row of the table."""

    opened: np.ndarray
    closed: np.ndarray
    states: np.ndarray


def read_times(table: Table, roles: Roles, dated: bool) -> tuple[np.ndarray, np.ndarray]:
    columns = [roles.all("opened")[0], *roles.all("closed")]
    if dated:
        opened, *closings = read_dates(table, columns, table.date_order)
    else:
        opened, *closings = (read_numbers(table, column, optional=True) for column in columns)
    table.refuse(np.isnan(opened), columns[0], "gives no opening time. Fill it in, or delete the row", bad=True)
    closed = np.full(len(table), np.nan)
    for closing in closings:
        closed = np.where(np.isnan(closed), closing, closed)
    return opened, closed


def last_changes(table: Table, roles: Roles) -> np.ndarray:
    column = roles.all("updated")[0]
    if not holds_dates(table, column, numbers_too=True):
        return np.full(len(table), np.nan)
    # With the other dates, so that they settle its order of day and month.
    others = [i for i in (roles.all("opened")[0], *roles.all("closed")) if holds_dates(table, i)]
    return read_dates(table, [column, *others], table.date_order)[0]


def closing_times(table: Table, roles: Roles, issues: Issues, kept: np.ndarray, dated: bool) -> np.ndarray | None:
    """Give each row's closing time.

    It is NaN for a row that is open, and None if the export does not say. Only the `kept` rows need be valid.
    """
    opened, closed, states = issues
    last = np.nanmax(np.append(opened, closed))
    if np.isnan(closed[kept]).all() and (not roles.has("closed") or (states[kept] == CLOSED).any()):
        others = [i for i in range(len(table.headers)) if i not in roles.all("opened") and holds_dates(table, i)]
        # The last change comes last: it is often long after the fix.
        others.sort(key=lambda i: (i in roles.all("updated"), (table.apply(i, bool) != (states == CLOSED)).sum()))
        offered = [i for i in others if not _PLANS.search(table.keys[i])][:3]
        hints = " or ".join(table.option("closed", i) for i in offered) or setting("columns", "closed=HEADER")
        remedy = f"To use a column as such: {hints}."
        if set(offered) & set(roles.all("updated")):
            remedy += " A bug's last change may be long after its fix, which makes repairs look slower."
        if roles.has("status") and not (states[kept] == CLOSED).any():
            remedy = "Export the closed bugs too, with their closing times."
        table.notes.append(f"No closing times, so no backlog. {remedy}")
        return None
    if stray := int((kept & (states == OPEN) & ~np.isnan(closed)).sum()):
        table.notes.append(f"{stray:,} bugs have a closing date but an open status, and count as open.")
    if (status := roles.first("status")) is not None and (kept & (states == UNKNOWN)).any():
        names = some_of(table.select(kept & (states == UNKNOWN)).cells(status))
        table.warnings.append(
            f"A bug whose status is {names} counts as closed only if it has a closing date. "
            "Say which with `open_status` or `closed_status`."
        )
    closed = np.where(states == OPEN, np.nan, closed)
    _check_order(table.select(kept), roles, opened[kept], closed[kept], DAY if dated else 0.0)
    closed = np.maximum(closed, opened)
    undated = (states == CLOSED) & np.isnan(closed)
    if not undated.any():
        return closed
    changed = np.full(len(table), np.nan)
    if dated and roles.has("updated"):
        changed[undated] = last_changes(table.select(undated), roles)
    durations = (closed - opened)[kept & ~np.isnan(closed)]
    typical = np.median(durations) if durations.size else 0.0
    if (undated & kept).any():
        basis = "after the median time open" if np.isnan(changed[kept]).all() else "at their last change"
        count = (undated & kept).sum()
        table.warnings.append(f"{count:,} closed bugs have no closing date, and are taken as closed {basis}.")
    guess = np.clip(np.where(np.isnan(changed), opened + typical, changed), opened, last)
    return np.where(undated, guess, closed)


def _check_order(table: Table, roles: Roles, opened: np.ndarray, closed: np.ndarray, grace: float) -> None:
    """A closing date without a time of day, or in another zone, may precede the opening by some hours."""
    if (wrong := opened - closed > grace).any():
        position = int(wrong.argmax())
        # A closing time may come from the changes, and then has no cell.
        column = next(i for i in [*roles.all("closed"), *roles.all("status")] if table.cell(position, i))
        remedy = "Correct it or delete the row"
        if (key := roles.first("id")) is not None:
            remedy = f"Correct it, or give {setting('where', f'{table.headers[key]}!={table.cell(position, key)}')}"
        opening = quoted(table.cell(position, roles.all("opened")[0]))
        table.refuse(wrong, column, f"is before the bug was opened, at {opening}. {remedy}", bad=True)
    if early := int((closed < opened).sum()):
        table.notes.append(f"{early:,} bugs closed less than a day before they opened count as closed at once.")


def dismiss_repeats(triage: Triage, issues: Issues, chosen: np.ndarray) -> None:
    """Two projects may share a number, but not its opening time too. Of rows equally new, a `chosen` one is kept."""
    table = triage.table
    column = triage.roles.first("id")
    if column is None or len(set(table.cells(column))) == len(table):
        return
    ids = map(plain, table.cells(column))
    names = [(key or row, opened) for row, (key, opened) in enumerate(zip(ids, issues.opened, strict=True))]
    changed = last_changes(table, triage.roles) if triage.roles.has("updated") else np.full(len(table), np.nan)
    recency = changed if triage.roles.has("updated") else issues.closed
    newest = {names[row]: row for row in np.lexsort([chosen, np.nan_to_num(recency, nan=-np.inf)]).tolist()}
    kept = np.array([newest[name] for name in names])
    # Without times of change, a row is known to be older only if its whole file is.
    parts = np.split(np.fmax(issues.opened, issues.closed), table.part_starts[1:])
    exported = np.concatenate([np.full(part.size, part.max(initial=-np.inf)) for part in parts])
    is_older = (changed < changed[kept]) | (exported < exported[kept])
    triage.dismiss(Disposition.REPEATED, kept != np.arange(len(table)), [column], ~is_older)
    own = {names[row] for row in np.flatnonzero(chosen)}
    shared = len(own) - len({key for key, _ in own})
    if shared:
        table.warnings.append(
            f"{shared:,} rows repeat an earlier {quoted(table.headers[column])} with another opening time, "
            "and are counted as other issues. If another column names the issue, give `columns='id=HEADER'`."
        )
