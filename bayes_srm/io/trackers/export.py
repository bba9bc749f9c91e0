"""One row an issue: when it was opened and, perhaps, closed."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from bayes_srm.cells.date_text import DAY, to_datetime
from bayes_srm.cells.dates import read_dates
from bayes_srm.cells.table import Table
from bayes_srm.cells.words import plain, some_of
from bayes_srm.domain.bugs import Bugs, Disposition, Period
from bayes_srm.domain.matching import Match
from bayes_srm.io.filters import Filters, apply_filters, meeting
from bayes_srm.io.options import TRACKER_ROLES, ReadOptions
from bayes_srm.io.roles import Roles
from bayes_srm.io.tables.joining import check_joins
from bayes_srm.io.tables.paging import REPEATS, check_whole, tell_of_fetches
from bayes_srm.io.timeline import Timeline
from bayes_srm.io.trackers.changes import Changes, known_since, read_changes, rows_changed
from bayes_srm.io.trackers.closing import Issues, closing_times, dismiss_repeats, read_times
from bayes_srm.io.trackers.describing import descriptions, last_change_times
from bayes_srm.io.trackers.earlier_states import with_history
from bayes_srm.io.trackers.legend import classed_values, tell_unknown_resolutions
from bayes_srm.io.trackers.release_list import read_releases, tell_of_early_dates
from bayes_srm.io.trackers.releases import release_asked, with_release
from bayes_srm.io.trackers.selection import check_selection, doubt_new_values, fate_columns
from bayes_srm.io.trackers.statuses import CLOSED, OPEN, UNKNOWN, may_be_open, read_states, state_named, tell_statuses
from bayes_srm.io.trackers.triage import Triage, doubt_unread_columns, warn_of_unsorted

# These keys of `left_out` are public.
LEFT_OUT_AS = {
    Disposition.REPEATED: REPEATS,
    Disposition.PULL_REQUEST: "pull requests",
    Disposition.OTHER_WORK: "not bugs",
    Disposition.MOVED: "moved issues",
    Disposition.DUPLICATE: "duplicates",
    Disposition.INVALID: "invalid reports",
}


def read_tracker(table: Table, roles: Roles, options: ReadOptions) -> Timeline:
    dated = roles.has_dated_openings(options)
    opened, closed = read_times(table, roles, dated)
    # Even a row that is left out shows that the tracker was watched until then.
    last = np.nanmax(np.append(opened, closed))
    if table.fetches and dated:
        last = max(last, min(fetch.time for fetch in table.fetches))
    if not dated and (options.changes is not None or options.releases is not None):
        raise table.problem("`changes` and `releases` need bugs with dates, and these have numbers. Leave them out")
    changes = read_changes(table, roles, options) if dated else None
    last_row = last
    if changes:
        last = changes.times.max(initial=last)
        last_row = last if changes.is_own else last_row
        closed = _with_closings_from(changes, table, roles, options, closed)
    releases = read_releases(table, options, to_datetime(last).date()) if dated else None
    tell_of_fetches(table)
    issues = Issues(opened, closed, read_states(table, roles, options, ~np.isnan(closed)))
    by_date = np.where(np.isnan(closed), OPEN, CLOSED) if roles.has("closed") or not np.isnan(closed).all() else UNKNOWN
    fates = np.where(issues.states == UNKNOWN, by_date, issues.states)
    table.blank_means_no |= fate_columns(table, roles) - set(roles.all("status"))
    filters = apply_filters(table, options.where)
    if options.release:
        filters = with_release(filters, release_asked(options, table, releases), table, fates == OPEN)
    chosen = meeting(filters, table)
    triage = _triage(table, roles, options, issues, fates, filters)
    kept = _kept_rows(triage, chosen)
    check_whole(table)
    check_joins(table, opened, has_ids=roles.has("id"))
    understood = {column for each in filters for column in each.columns(table)}
    doubt_unread_columns(table, roles, understood.union(table.named(options.by, "`by`") if options.by else ()))
    if options.end is None and not table.fetches:
        _tell_of_borrowed_end(table, np.append(opened[chosen], closed[chosen]), last, dated)
    roles.describe("a tracker export", [role for role in TRACKER_ROLES if role != "updated"])
    tell_statuses(table.select(kept), roles, issues.states[kept])
    if roles.has("type"):
        table.notes.append(f"Types counted as bugs: {some_of(table.select(kept).cells(roles.all('type')[0]), 30)}.")
    tell_unknown_resolutions(table.select(kept), roles, fates[kept])
    bugs = _table_of_bugs(triage, filters, opened, closing_times(table, roles, issues, kept, dated), dated)
    check_selection(table, roles, bugs, fates, dated)
    doubt_new_values(options.known_values, bugs, table)
    tell_of_early_dates(releases or (), bugs, table)
    if changes:
        changes = changes._replace(since=known_since(changes, releases or (), opened.min()))
        bugs = with_history(bugs, changes, table, roles, options)
    zero = opened[kept].min() if dated else 0.0
    scale = DAY if dated else 1.0
    return Timeline(
        (np.sort(opened[kept]) - zero) / scale,
        (last - zero) / scale,
        origin=to_datetime(zero) if dated else None,
        reports=(np.sort(opened) - zero) / scale if dated else None,
        bugs=bugs.on_clock(lambda times: (times - zero) / scale),
        values=classed_values(table, roles, fates, chosen, kept),
        releases=releases,
        unvouched=(last - last_row) / scale,
        zone_shifts=_zone_shifts(bugs, roles) if changes and options.end is not None else None,
    )


def _with_closings_from(
    changes: Changes, table: Table, roles: Roles, options: ReadOptions, closed: np.ndarray
) -> np.ndarray:
    """Give a closed issue without a closing time that of the change which closed it."""
    status = roles.first("status")
    states = read_states(table.silenced(), roles, options, ~np.isnan(closed))
    is_undated = (states == CLOSED) & np.isnan(closed)
    if status is None or not is_undated.any():
        return closed
    closed_names = {plain(cell) for cell in table.select(states == CLOSED).cells(status)}

    def is_closed(name: str) -> bool:
        return plain(name) in closed_names or state_named(name) == CLOSED

    found = np.full(closed.size, np.nan)
    rows = rows_changed(changes, table, np.arange(len(table)), roles)
    for place in np.flatnonzero((changes.columns == status) & (rows >= 0)).tolist():
        if not is_closed(changes.after[place]):
            found[rows[place]] = np.nan
        elif np.isnan(found[rows[place]]):
            found[rows[place]] = changes.times[place]
    is_found = is_undated & ~np.isnan(found)
    if is_found.any():
        table.notes.append(f"The closing times of {is_found.sum():,} issues are those of their changes of status.")
    return np.where(is_found, found, closed)


def _zone_shifts(bugs: Bugs, roles: Roles) -> np.ndarray:
    is_readable = ~np.isnan(bugs.opened)
    readable = bugs.table.select(is_readable)
    columns = [roles.all("opened")[0], *roles.all("closed")]
    shifts = np.zeros(bugs.size)
    local = read_dates(readable, columns, readable.date_order, utc=False)[0]
    shifts[is_readable] = (local - bugs.opened[is_readable]) / DAY
    return shifts


def _triage(
    table: Table, roles: Roles, options: ReadOptions, issues: Issues, fates: np.ndarray, filters: Filters
) -> Triage:
    unsure = may_be_open(table, roles, options, issues.states, ~np.isnan(issues.closed))
    open_state = np.select([fates == OPEN, unsure], [Match.YES, Match.UNKNOWN], Match.NO).astype(np.int8)
    triage = Triage(table, roles, open_state)
    triage.note_cells(open_state == Match.UNKNOWN, sorted(fate_columns(table, roles) - set(roles.all("updated"))))
    dismiss_repeats(triage, issues, meeting(filters, table))
    if not options.all_rows:
        triage.dismiss_pull_requests()
        triage.dismiss_other_work(options.types, filters)
        triage.dismiss_by_fate(issues.states, filters)
    return triage


def _kept_rows(triage: Triage, chosen: np.ndarray) -> np.ndarray:
    table = triage.table
    for disposition, reason in LEFT_OUT_AS.items():
        table.count_left_out(reason, chosen & (triage.disposition == disposition))
    kept = chosen & (triage.disposition == Disposition.BUG)
    if not kept.any():
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in table.left_out.items())
        raise table.problem(f"no bugs are left after leaving out {reasons}. Keep them with `all_rows=True`")
    warn_of_unsorted(table, triage.roles, triage.unsorted & kept)
    return kept


def _table_of_bugs(
    triage: Triage, filters: Filters, opened: np.ndarray, closed: np.ndarray | None, dated: bool
) -> Bugs:
    """Every row, in the order of their opening, and then those that could not be read."""
    table = triage.table
    order = np.argsort(opened, kind="stable")
    unreadable = np.array(list(table.unreadable), int)
    whole = replace(table, rows=np.append(table.rows[order], unreadable)).silenced()

    def by_id(values: np.ndarray, if_unreadable: ArrayLike) -> np.ndarray:
        return np.append(values[order], np.full(unreadable.size, if_unreadable, values.dtype))

    changed = last_change_times(table, triage.roles) if dated else None
    return Bugs(
        whole,
        opened=by_id(opened, np.nan),
        closed=None if closed is None else by_id(closed, np.nan),
        open_state=by_id(triage.open_state, Match.UNKNOWN),
        disposition=by_id(triage.disposition, Disposition.UNREADABLE),
        reasons=by_id(triage.reasons, list(table.unreadable.values())),
        is_presumed=by_id(triage.is_presumed, False),
        period=np.full(len(whole), Period.WITHIN, np.int8),
        filters={condition: by_id(match, Match.NO) for condition, match in filters.items()},
        descriptions=descriptions(whole, triage.roles),
        changed=None if changed is None else by_id(changed, np.nan),
    )


def _tell_of_borrowed_end(table: Table, times: np.ndarray, last: float, dated: bool) -> None:
    own = np.nanmax(times)
    first = np.nanmin(times)
    if last - own > (DAY if dated else 0):
        until, since = (f"{to_datetime(x):%Y-%m-%d}" if dated else f"{x:g}" for x in (last, own))
        (table.warnings if last - own > (last - first) / 10 else table.notes).append(
            f"The observation ends at {until}, by rows that were filtered out; those kept end at {since}. "
            "Give `end` to say until when they were watched."
        )
