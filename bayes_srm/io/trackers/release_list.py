"""`releases`: the name of each release, the day on which it shipped, and its plans."""

from datetime import date

import numpy as np

from bayes_srm.cells.date_text import to_datetime
from bayes_srm.cells.dates import read_dates
from bayes_srm.cells.table import Table
from bayes_srm.cells.words import plain, some_of, squashed
from bayes_srm.domain.bugs import Bugs
from bayes_srm.domain.releases import TARGETED_AT, InRelease, Plan, Release, version_columns
from bayes_srm.io.options import ReadOptions
from bayes_srm.io.trackers.side_tables import find_columns, load_side_table, table_of_rows

_RELEASE_HEADERS = {
    "name": ["name|(?:release|version|milestone)name", "title|version|fixversion|milestone|release|tag(?:name)?"],
    "date": [
        "date|(?:actual|real)(?:release|ship)?(?:date)?|(?:release|ship(?:ping)?)date",
        "(?:released|shipped|published|closed)(?:on|at|date)",
        "shipped|released",
    ],
    "planned": [
        "plan(?:ned)?(?:release|ship)?(?:date|for)?",
        "due(?:date|on)?|targetdate|deadline",
        "plan(?:ned)?(?:release|ship)?on",
    ],
    "planned_on": ["plannedon|plannedat|(?:plan(?:ned)?)?(?:asof|stoodon|seton|madeon)(?:date)?"],
}
_STATE_HEADERS = {"state": ["released|isreleased|state|status"]}
_DATED = ("date", "planned", "planned_on")
_NOT_SHIPPED = ("false", "no", "0", "unreleased", "open", "active", "planned", "locked")
Days = list[date | None]


def read_releases(bugs: Table, options: ReadOptions, last_day: date) -> tuple[Release, ...] | None:
    """Read the file `releases`, or else the list that came with the `bugs`, whose data end on `last_day`."""
    if options.releases is not None:
        table = load_side_table(options.releases, "releases", _RELEASE_HEADERS | _STATE_HEADERS, options)
    elif bugs.releases:
        rows = [row for row in bugs.releases if row[0].strip()]
        table = table_of_rows(f"the releases of {bugs.source}", list(_RELEASE_HEADERS), rows)
    else:
        return None
    columns = find_columns(table, _RELEASE_HEADERS, _DATED)
    if "planned" not in columns:
        columns = find_columns(table, _RELEASE_HEADERS, ("planned", "planned_on"))
    names = table.cells(columns["name"])
    table.refuse(np.array(names) == "", columns["name"], "names no release. Fill it in, or delete the row")
    shipped, planned, planned_on = _read_days(table, columns)

    # Jira has one date for a version, which is a plan until the version is marked as released.
    states = set(find_columns(table, _STATE_HEADERS, ("state",)).values()) - set(columns.values())
    is_plan = table.any_of(states, lambda cell: squashed(cell) in _NOT_SHIPPED)
    is_ahead = np.array([bool(day and day > last_day) for day in shipped], bool) & ~is_plan
    if is_ahead.any():
        ahead = some_of(np.array(names)[is_ahead].tolist())
        bugs.notes.append(f"Read as planned, for their dates are after the data: {ahead}.")
    for row in np.flatnonzero(is_plan | is_ahead).tolist():
        planned[row] = planned[row] or shipped[row]
        shipped[row] = None

    releases: dict[str, Release] = {}
    for row, name in enumerate(names):
        due = planned[row]
        listed = Release(name, (Plan(due, planned_on[row]),) if due else (), shipped[row])
        known = releases.get(plain(name), listed)
        if options.releases is not None and _contradicts(listed, known):
            remedy = "Keep one row for it, or give each plan the day on which it stood as `planned_on`"
            raise table.problem_at(row, columns["name"], f"is listed before, with other dates. {remedy}")
        # Plans are put in order only at the end, for that drops those which repeat another.
        plans = (*known.plans, *listed.plans)
        releases[plain(name)] = Release(known.name, plans, listed.shipped or known.shipped)
    return tuple(_with_standing_plan(release, last_day) for release in releases.values())


def _read_days(table: Table, columns: dict[str, int]) -> list[Days]:
    """Read the columns of `_DATED`. One that is missing is blank."""
    present = [name for name in _DATED if name in columns]
    moments = read_dates(table, [columns[name] for name in present], table.date_order, utc=False)
    days = {name: [_day(seconds) for seconds in each] for name, each in zip(present, moments, strict=True)}
    return [days.get(name, [None] * len(table)) for name in _DATED]


def _day(seconds: float) -> date | None:
    return None if np.isnan(seconds) else to_datetime(seconds).date()


def _contradicts(row: Release, known: Release) -> bool:
    if row.shipped and known.shipped and row.shipped != known.shipped:
        return True
    return any(new.planned_on == old.planned_on and new != old for new in row.plans for old in known.plans)


def _with_standing_plan(release: Release, last_day: date) -> Release:
    """Put the plans in order. The due date of a release that is still to ship stands on the last day of the data."""
    release = release.with_plans(())
    if release.shipped or not release.plans or release.plans[0].planned_on:
        return release
    latest = max(last_day, release.plans[-1].planned_on or last_day)
    return release.with_plans([Plan(release.plans[0].day, latest)])


def tell_of_early_dates(releases: tuple[Release, ...], bugs: Bugs, told: Table) -> None:
    """Warn of releases that are dated before the first bug that is targeted at them. Times are in seconds."""
    columns = version_columns(bugs.table, TARGETED_AT)
    if not columns and bugs.release and not version_columns(bugs.table):
        columns = bugs.release.columns(bugs.table)
    if not columns or not releases:
        return
    naming = InRelease.parse(f"={releases[0].name}", tuple(release.name for release in releases))
    cells, first_rows = np.unique(bugs.table.select(bugs.is_bug).joined_cells(columns), return_index=True)
    first_bug: dict[str, float] = {}
    for cell, opened in zip(cells.tolist(), bugs.opened[bugs.is_bug][first_rows].tolist(), strict=True):
        for name in naming.releases_in(cell):
            first_bug[name] = min(opened, first_bug.get(name, np.inf))
    early = [
        f"{release.name} ({release.shipped}; first bug {first_day})"
        for release in releases
        if release.shipped and release.name in first_bug
        for first_day in [to_datetime(first_bug[release.name]).date()]
        if release.shipped < first_day
    ]
    if early:
        told.warnings.append(
            f"Some releases are dated before their first bug: {some_of(early, 3)}. Check those dates in `releases`."
        )
