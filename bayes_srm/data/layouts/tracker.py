"""One row an issue: when it was opened and, perhaps, closed."""

from typing import NamedTuple

import numpy as np

from bayes_srm.data.layouts.filters import Condition, apply_conditions, meeting
from bayes_srm.data.layouts.grouping import read_groups
from bayes_srm.data.layouts.releases import Releases
from bayes_srm.data.layouts.roles import Roles
from bayes_srm.data.layouts.selection import bugs_among, check_selection
from bayes_srm.data.layouts.statuses import CLOSED, OPEN, UNKNOWN, read_states, tell_statuses
from bayes_srm.data.layouts.timeline import Timeline
from bayes_srm.data.layouts.triage import doubt_unread_columns, real_bugs
from bayes_srm.data.options import TRACKER_ROLES, ReadOptions
from bayes_srm.data.tables.date_text import DAY, to_datetime
from bayes_srm.data.tables.dates import holds_dates, read_dates
from bayes_srm.data.tables.joining import check_joins
from bayes_srm.data.tables.numbers import filled_sample, holds_numbers, read_numbers
from bayes_srm.data.tables.paging import REPEATS, check_whole
from bayes_srm.data.tables.table import Table
from bayes_srm.data.words import plain, quoted, some_of
from bayes_srm.errors import setting


class _Issues(NamedTuple):
    """One value for each row of the table."""

    opened: np.ndarray
    closed: np.ndarray
    states: np.ndarray

    def select(self, rows: np.ndarray) -> "_Issues":
        return _Issues(*(values[rows] for values in self))


def read_tracker(table: Table, roles: Roles, options: ReadOptions) -> Timeline:
    table.require_rows()
    opening = roles.all("opened")[0]
    dated = not holds_numbers(table, opening) or (not options.unit and holds_dates(table, opening, numbers_too=True))
    roles.guessed["closed"] = [i for i in roles.guessed["closed"] if not _holds_flags_or_names(table, i)]
    opened, closed = _read_times(table, roles, options, dated)
    # Even a row that is left out shows that the tracker was watched until then.
    last = np.nanmax(np.append(opened, closed))
    issues = _Issues(opened, closed, read_states(table, roles, options))
    conditions = apply_conditions(table, options)
    candidates, releases = meeting(conditions, table), Releases(table, options.release) if options.release else None
    if releases:
        conditions.append(releases.condition)
        table.count_left_out("of other releases", candidates & ~releases.condition.met)
        if not (candidates & releases.condition.met).any():
            raise table.problem("no row of that `release` is left by `where`. Check the two")
    kept = _kept_rows(table, roles, options, issues, conditions)
    check_whole(table)
    check_joins(table, opened, has_ids=roles.has("id"))
    understood = {i for condition in conditions for i in condition.columns}
    doubt_unread_columns(table, roles, understood.union(table.named(options.by, "`by`") if options.by else ()))
    if options.end is None:
        _tell_of_borrowed_end(table, issues.select(meeting(conditions, table)), last, dated)
    by_date = np.where(np.isnan(closed), OPEN, CLOSED) if roles.has("closed") else UNKNOWN
    fates = np.where(issues.states == UNKNOWN, by_date, issues.states)
    check_selection(table, roles, conditions, opened, fates, dated)
    earlier = {}
    if releases:
        others = bugs_among(table, roles, issues.states, candidates & ~releases.condition.met)
        earlier = releases.earlier(table.select(others), opened[others], opened[kept])
    table, issues, reports, opened = table.select(kept), issues.select(kept), np.sort(opened), opened[kept]
    roles.describe("a tracker export", [role for role in TRACKER_ROLES if role != "updated"])
    tell_statuses(table, roles, issues.states)
    if (kind := roles.first("type")) is not None:
        table.notes.append(f"Types counted as bugs: {some_of(table.cells(kind), 30)}.")
    closing = _closing_times(table, roles, options, issues, dated, last)
    zero, scale = (opened.min(), DAY) if dated else (0.0, 1.0)
    order = np.argsort(opened, kind="stable")
    return Timeline(
        (opened[order] - zero) / scale,
        (last - zero) / scale,
        closed=None if closing is None else (closing[order] - zero) / scale,
        origin=to_datetime(zero) if dated else None,
        reports=(reports - zero) / scale if dated else None,
        groups=read_groups(table.select(order), options.by) if options.by else None,
        earlier={name: (times - zero) / scale for name, times in earlier.items()},
    )


def _tell_of_borrowed_end(table: Table, chosen: _Issues, last: float, dated: bool) -> None:
    own, first = np.nanmax(np.append(chosen.opened, chosen.closed)), chosen.opened.min()
    if last - own > (DAY if dated else 0):
        until, since = (f"{to_datetime(x):%Y-%m-%d}" if dated else f"{x:g}" for x in (last, own))
        (table.warnings if last - own > (last - first) / 10 else table.notes).append(
            f"The observation ends at {until}, by rows that were filtered out; those kept end at {since}. "
            "Give `end` to say until when they were watched."
        )


def _holds_flags_or_names(table: Table, column: int) -> bool:
    """As gh's `closed`, which is true or false."""
    sample = filled_sample(table, column)
    return bool(sample) and not any(c.isdigit() for cell in sample if cell not in ("0", "1") for c in cell)


def _read_times(table: Table, roles: Roles, options: ReadOptions, dated: bool) -> tuple[np.ndarray, np.ndarray]:
    columns = [roles.all("opened")[0], *roles.all("closed")]
    if dated:
        opened, *closings = read_dates(table, columns, options.date_order)
    else:
        opened, *closings = (read_numbers(table, column, optional=True) for column in columns)
    table.refuse(np.isnan(opened), columns[0], "gives no opening time. Fill it in, or delete the row", bad=True)
    closed = np.full(len(table), np.nan)
    for closing in closings:
        closed = np.where(np.isnan(closed), closing, closed)
    return opened, closed


def _kept_rows(
    table: Table, roles: Roles, options: ReadOptions, issues: _Issues, conditions: list[Condition]
) -> np.ndarray:
    rows = np.flatnonzero(chosen := meeting(conditions, table))
    if conditions and table.parts and roles.has("id"):  # a later export may show that an issue no longer matches
        changed, latest = np.nan_to_num(_recency(table, roles, options, issues), nan=-np.inf), dict[object, float]()
        names = list(zip(table.cells(roles.all("id")[0]), issues.opened, strict=True))
        for row in np.flatnonzero(~chosen):
            latest[names[row]] = max(latest.get(names[row], -np.inf), changed[row])
        outdated = np.array([bool(names[row][0]) and changed[row] < latest.get(names[row], -np.inf) for row in rows])
        table.count_left_out(REPEATS, outdated)
        rows = rows[~outdated]
    rows = rows[_latest_of_each_issue(table.select(rows), roles, options, issues.select(rows))]
    if not options.all_rows:
        picked = {column for condition in conditions if condition.relation == "=" for column in condition.columns}
        rows = rows[real_bugs(table.select(rows), roles, issues.states[rows], picked)]
    if not rows.size:
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in table.left_out.items())
        raise table.problem(f"no bugs are left after leaving out {reasons}. Keep them with `all_rows=True`")
    return rows


def _latest_of_each_issue(table: Table, roles: Roles, options: ReadOptions, issues: _Issues) -> np.ndarray:
    """Overlapping exports repeat issues. Two projects may share a number, but not its opening time too."""
    kept = np.ones(len(table), bool)
    if (column := roles.first("id")) is None:
        return kept
    ids = table.cells(column)
    if len(set(ids)) == len(ids):
        return kept
    recency = _recency(table, roles, options, issues)
    latest = {}
    for row in np.argsort(np.nan_to_num(recency, nan=-np.inf), kind="stable").tolist():
        latest[plain(ids[row]) or row, issues.opened[row]] = row
    kept[:] = False
    kept[list(latest.values())] = True
    table.count_left_out(REPEATS, ~kept)
    if shared := len(latest) - len({issue for issue, _ in latest}):
        table.warnings.append(
            f"{shared:,} rows repeat an earlier {quoted(table.headers[column])} with another opening time, "
            "and are counted as other issues. If another column names the issue, give `columns='id=HEADER'`."
        )
    return kept


def _recency(table: Table, roles: Roles, options: ReadOptions, issues: _Issues) -> np.ndarray:
    return _last_changes(table, roles, options) if roles.has("updated") else issues.closed


def _last_changes(table: Table, roles: Roles, options: ReadOptions) -> np.ndarray:
    column = roles.all("updated")[0]
    if not holds_dates(table, column, numbers_too=True):
        return np.full(len(table), np.nan)
    # With the other dates, so that they settle its order of day and month.
    others = [i for i in (roles.all("opened")[0], *roles.all("closed")) if holds_dates(table, i)]
    return read_dates(table, [column, *others], options.date_order)[0]


def _closing_times(
    table: Table, roles: Roles, options: ReadOptions, issues: _Issues, dated: bool, last: float
) -> np.ndarray | None:
    """NaN for a bug that is open. None where the export does not say when bugs were closed."""
    opened, closed, states = issues
    if not roles.has("closed") or (np.isnan(closed).all() and (states == CLOSED).any()):
        hint = f"closed={table.headers[roles.all('updated')[0]]}" if roles.has("updated") else "closed=HEADER"
        remedy = f"To use a column as such: {setting('columns', hint)}."
        if roles.has("status") and not (states == CLOSED).any():
            remedy = "Export the closed bugs too, with their closing times."
        table.notes.append(f"No closing times, so no backlog. {remedy}")
        return None
    if stray := int(((states == OPEN) & ~np.isnan(closed)).sum()):
        table.notes.append(f"{stray:,} bugs have a closing date but an open status, and count as open.")
    if (status := roles.first("status")) is not None and (states == UNKNOWN).any():
        names = some_of(table.select(states == UNKNOWN).cells(status))
        table.warnings.append(
            f"A bug whose status is {names} counts as closed only if it has a closing date. "
            "Say which with `open_status` or `closed_status`."
        )
    closed = np.where(states == OPEN, np.nan, closed)
    _check_order(table, roles, opened, closed, DAY if dated else 0.0)
    closed = np.maximum(closed, opened)
    if (undated := (states == CLOSED) & np.isnan(closed)).any():
        changed = _last_changes(table, roles, options) if dated and roles.has("updated") else closed
        typical = np.median((closed - opened)[~np.isnan(closed)]) if not np.isnan(closed).all() else 0.0
        guess = np.clip(np.where(np.isnan(changed), opened + typical, changed), opened, last)
        basis = "after the median time open" if np.isnan(changed[undated]).all() else "at their last change"
        table.warnings.append(f"{undated.sum():,} closed bugs have no closing date, and are taken as closed {basis}.")
        closed = np.where(undated, guess, closed)
    return closed


def _check_order(table: Table, roles: Roles, opened: np.ndarray, closed: np.ndarray, grace: float) -> None:
    """A closing date without a time of day, or in another zone, may precede the opening by some hours."""
    if (wrong := opened - closed > grace).any():
        position = int(wrong.argmax())
        column = next(i for i in roles.all("closed") if table.cell(position, i))
        remedy = "Correct it or delete the row"
        if (key := roles.first("id")) is not None:
            remedy = f"Correct it, or give {setting('where', f'{table.headers[key]}!={table.cell(position, key)}')}"
        opening = quoted(table.cell(position, roles.all("opened")[0]))
        table.refuse(wrong, column, f"is before the bug was opened, at {opening}. {remedy}", bad=True)
    if early := int((closed < opened).sum()):
        table.notes.append(f"{early:,} bugs closed less than a day before they opened count as closed at once.")
